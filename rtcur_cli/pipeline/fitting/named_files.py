"""Reading the files that options name: a photo of the empty scene, a region to ignore, a saved model."""

import math
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from rtcur_cli.errors import UsageError
from rtcur_cli.objects.placing import placed
from rtcur_cli.scene.masks.detector import MaskOptions
from rtcur_cli.scene.model import Model
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import resized
from rtcur_cli.settings import Settings
from rtcur_cli.video.colour import from_rgb, to_rgb
from rtcur_cli.video.frames import Layout, Planes
from rtcur_cli.video.stacks.stills import read_still
from rtcur_cli.writers.model import load_model

#: A picture of another size is resized if its shape is within this of the frame's.
SHAPE_TOLERANCE = 0.02


def reference_for(path: Path, layout: Layout) -> Planes:
    photo = _still(path, "--reference", layout)
    channels = resized(np.moveaxis(np.atleast_3d(photo), 2, 0).copy(), (layout.height, layout.width))
    return from_rgb(np.dstack(tuple(channels)) if photo.ndim == 3 else channels[0], layout)


def mask_options(settings: Settings, layout: Layout) -> MaskOptions:
    """The mask's settings, in the pixels of the mask that is worked on."""
    shape = layout.shapes[0] if settings.paper else Grid(layout).shape[1:]
    ignore = None
    if settings.ignore:
        picture = np.atleast_3d(_still(settings.ignore, "--ignore", layout)).max(axis=2)
        # Half of its own brightest value, so that a mask of zeros and ones works too.
        white = (picture > picture.max() / 2).astype(np.float32)
        ignore = (resized(white, shape) > 0) * np.uint8(255)
    for polygon in placed("exclude", settings, layout):
        white = np.zeros(layout.shapes[0], np.float32)
        cv2.fillPoly(white, [np.rint(polygon.points).astype(np.int32)], (1,))
        excluded = (resized(white, shape) > 0) * np.uint8(255)
        ignore = excluded if ignore is None else ignore | excluded
    source_pixels = layout.width * layout.height / settings.scale**2
    min_area = min(settings.min_area or 0, 2 * source_pixels) / source_pixels * shape[0] * shape[1]
    return MaskOptions(
        sensitivity=settings.sensitivity,
        min_area=min_area,
        max_area=(settings.max_area or math.inf) / source_pixels * shape[0] * shape[1],
        keep_shadows=settings.shadows,
        ignore=ignore,
        with_cover="erased" in (*settings.write, settings.stdout),
    )


def model_for(path: Path, layout: Layout, stabilize: str) -> Model:
    """A saved model, made ready for footage that may be stored in another way than it was fitted on."""
    model = load_model(path)
    saved = model.layout
    if (saved.width, saved.height) != (layout.width, layout.height):
        raise UsageError(
            f"--model: {path} was fitted on {saved.width}×{saved.height} frames, and these are "
            f"{layout.width}×{layout.height}. Use --scale to match them, or fit a model on this footage."
        )
    if len(saved.shapes) != len(layout.shapes):
        kinds = ("grey", "colour") if saved.family == "grey" else ("colour", "grey")
        raise UsageError(
            f"--model: {path} was fitted on {kinds[0]} frames, and these are {kinds[1]}. "
            "Fit a model on this footage."
        )
    if stabilize == "on" and model.aligner is None:
        raise UsageError(
            f"--stabilize: {path} was fitted without it. Fit the model again with --stabilize on."
        )
    plate = model.plate if saved == layout else from_rgb(to_rgb(model.plate, saved, native=True), layout)
    return replace(model, layout=layout, plate=plate, aligner=None if stabilize == "off" else model.aligner)


def _still(path: Path, flag: str, layout: Layout) -> np.ndarray:
    picture = read_still(path)
    height, width = picture.shape[:2]
    shapes = (layout.width / layout.height, float(layout.width / layout.height * layout.pixel_aspect))
    if all(abs(width / height / shape - 1) > SHAPE_TOLERANCE + 1 / layout.height for shape in shapes):
        raise UsageError(
            f"{flag}: {path} is {width}×{height}, and the frames are {layout.width}×{layout.height}. "
            "Give a picture of the same shape; plate.png is a good one to start from."
        )
    return picture
