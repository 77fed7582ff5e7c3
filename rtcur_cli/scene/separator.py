"""Applying a fitted background to frames as they stream past."""

import copy
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import cv2
import numpy as np

from rtcur_cli.scene.background.detail import detailed_basis
from rtcur_cli.scene.background.frame_weights import FrameWeights, ShownWeights
from rtcur_cli.scene.camera.warping import Motions, differs, out_of_frame, simplest, steadied
from rtcur_cli.scene.lazy import once
from rtcur_cli.scene.masks.detector import MaskOptions, detect
from rtcur_cli.scene.masks.found import Found
from rtcur_cli.scene.masks.gate import Baseline, Camera, Comparison, compare, hidden
from rtcur_cli.scene.masks.neighbours import with_neighbours
from rtcur_cli.scene.model import Model
from rtcur_cli.scene.pictures import noise
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import Planes420, blocks, combined, to_420
from rtcur_cli.scene.pictures.patch import Box, Patch, shrunk
from rtcur_cli.video.frames import Planes

#: A lookout is this much more sensitive than the masks, since it follows the light on its own.
KEENER = 1.15
#: It takes so many frames together, which spreads Python's overhead.
LOOKOUT_CHUNK = 10


class Pending(NamedTuple):
    """The rest of one frame's work, which any thread can do at any later time."""

    background: Callable[[], Planes]
    #: Takes the frames around it, as ``with_neighbours`` gives them, or none.
    found: Callable[[Sequence["Pending"]], Found]
    #: None if masks take no evidence from the frames around.
    compared: Callable[[], Comparison] | None = None
    #: As in a ``Separation``.
    to_scene: np.ndarray | None = None


def finder(
    compared: Callable[[], Comparison], options: MaskOptions, back: np.ndarray | None = None
) -> Callable[[Sequence[Pending]], Found]:
    """A ``Pending.found`` that asks the network."""

    def found(neighbours: Sequence[Pending]) -> Found:
        return detect(
            compared(), [each.compared().trace for each in neighbours if each.compared], options, back
        )

    return found


class Separator(Protocol):
    plate: Planes

    def follow(self, frames: Sequence[Planes], motions: Motions | None = None) -> list[Pending]:
        """Do the part of the work that has to be done in order, given the ``motions`` if they are known."""

    def enlarge(self, levels: np.ndarray) -> Patch:
        """A found mask at the source's size."""

    def rest(self) -> None:
        """Let go of whatever is large and can be made again."""


class _Camera(NamedTuple):
    #: Its motion and the inverse; None while it is where the scene was fitted.
    motion: np.ndarray | None
    back: np.ndarray | None
    unseen: list[Box]


#: A background that is ready to compare with, and its brightness.
_Light = tuple[Callable[[], Planes420], float]


class TunedSeparator:
    def __init__(self, model: Model, options: MaskOptions) -> None:
        self.plate = model.plate
        self._model, self._options = model, options
        self._grid = Grid(model.layout, model.stretch)
        self._basis = to_420(model.basis)
        self._frame_weights = FrameWeights(model, self._basis)
        self._shown_weights = ShownWeights(model, options.sensitivity)
        self._baseline = Baseline(model.spread, model.darkest_shadow, Camera(model.aligner is not None))
        self._camera = _Camera(None, None, [])
        #: The latest background as the camera saw it, after the inverse that it was made with.
        self._shown: tuple[np.ndarray | None, Callable[[], Planes]]
        self.rest()

    def follow(self, frames: Sequence[Planes], motions: Motions | None = None) -> list[Pending]:
        pictures, cameras = self._steady(frames, motions)
        return self._pending(pictures, cameras, self._frame_weights.weights(pictures))

    def lookout(self, step: int) -> "Lookout":
        """``step`` is that of a frame's neighbours."""
        keener = copy.copy(self)
        keener._options = replace(self._options, sensitivity=KEENER * self._options.sensitivity)
        return Lookout(keener, step)

    def follow_light(self, weights: np.ndarray) -> _Light:
        """Take in the next frame's weights. That is all that a frame with nothing in it leaves behind."""
        if self._shown_weights.follow(weights):
            self._show()
        return self._backdrop, self._brightness

    def _pending(
        self, pictures: list[Planes420], cameras: list[_Camera], weights: np.ndarray
    ) -> list[Pending]:
        pending, options = [], self._options
        for picture, camera, own in zip(pictures, cameras, weights, strict=True):
            compared = once(_compare, picture, self.follow_light(own), camera, self._baseline, options)
            pending.append(
                Pending(self._background(camera.back), finder(compared, options, camera.back), compared)
            )
        return pending

    def _steady(
        self, frames: Iterable[Planes], motions: Motions | None
    ) -> tuple[list[Planes420], list[_Camera]]:
        seen, aligner = list(map(self._grid.reduce_420, frames)), self._model.aligner
        if motions is None:
            motions = (
                aligner.motions([picture[0] for picture in seen]) if aligner and seen else [None] * len(seen)
            )
        pictures, cameras = [], []
        for picture, motion in zip(seen, motions, strict=True):
            camera = self._move(motion)
            steady = [steadied(plane, camera.motion, self._grid.shape) for plane in picture]
            pictures.append(noise.softened(steady, self._model.blur))
            cameras.append(camera)
        return pictures, cameras

    def enlarge(self, levels: np.ndarray) -> Patch:
        return self._grid.enlarge(levels)

    def rest(self) -> None:
        """Drop the basis at the source's size. It is built when a background next needs it."""
        self._full_basis = once(detailed_basis, self._grid, self._model)
        self._show()

    def _move(self, motion: np.ndarray | None) -> _Camera:
        held, shape = self._camera.motion, self._grid.shape
        # While too little of the scene shows, the camera is taken to stay where it was.
        if motion is not None and (held is None or differs(motion, held, shape)):
            motion = simplest(motion, shape)
            self._camera = _Camera(motion, cv2.invertAffineTransform(motion), out_of_frame(motion, shape))
        return self._camera

    def _background(self, back: np.ndarray | None) -> Callable[[], Planes]:
        """The same builder while the light and the camera stay, so that repeats are known as such."""
        if back is not self._shown[0]:
            self._shown = back, once(_shaken, self._planes, back, self._grid)
        return self._shown[1]

    def _show(self) -> None:
        weights, self._brightness = self._shown_weights.weights, self._shown_weights.brightness
        self._planes = once(_planes, self._grid, self._full_basis, weights)
        self._shown = None, self._planes
        # Nothing here may refer to the separator, or its memory would wait for the garbage collector.
        if self._grid.shape[1:] == self._grid.layout.shapes[0]:
            # One build then serves the mask and the output.
            planes = functools.partial(_as_analysed, self._planes, self._grid, self._model.blur)
        else:
            planes = functools.partial(combined, self._basis, weights)
        self._backdrop = once(planes)


class Lookout:
    """Judges frames ahead of a separator, and leaves it as it was. A lookout is for one thread."""

    def __init__(self, separator: TunedSeparator, step: int) -> None:
        self._own, self._step = copy.copy(separator), step
        self._own._shown_weights = copy.copy(separator._shown_weights)

    def fork(self) -> "Lookout":
        return Lookout(self._own, self._step)

    def find(self, frame: Planes) -> Found:
        return self._own.follow([frame])[0].found(())

    def weights_if_quiet(self, frames: Iterator[Planes]) -> np.ndarray | None:
        """The weights of a run of frames, which is used up; None if their masks could hold anything."""
        own, weights = self._own, []

        def followed() -> Iterator[Pending]:
            while (steady := own._steady(itertools.islice(frames, LOOKOUT_CHUNK), None))[0]:
                weights.append(own._frame_weights.weights(steady[0]))
                yield from own._pending(*steady, weights[-1])

        stirs = False
        for pending, neighbours in with_neighbours(followed(), self._step):
            stirs = stirs or bool(pending.found(neighbours).boxes)
        return np.concatenate(weights) if weights and not stirs else None


def _compare(
    picture: Planes420, light: _Light, camera: _Camera, baseline: Baseline, options: MaskOptions
) -> Comparison:
    background, brightness = light[0](), light[1]
    if options.ignore is not None:
        picture = hidden(picture, background, options.ignore)
    # A picture that was steadied is a copy.
    for strip in camera.unseen:
        for plane, known, part in zip(picture, background, (strip, *[shrunk(strip, 2, 2)] * 2), strict=False):
            plane[part] = known[part]
    return compare(picture, background, baseline, options.sensitivity, brightness)


def _as_analysed(planes: Callable[[], Planes], grid: Grid, blur: float) -> Planes420:
    return noise.softened(grid.reduce_420(planes()), blur)


def _planes(grid: Grid, basis: Callable[[], list[np.ndarray]], weights: np.ndarray) -> Planes:
    return weighted_planes(grid, basis(), weights)


def weighted_planes(grid: Grid, basis: Sequence[np.ndarray], weights: np.ndarray) -> Planes:
    """The source's planes from a weighted sum of lifted ones."""
    planes = []
    for channel, components in enumerate(basis):
        count, rows, columns = components.shape
        strips = [
            grid.stored(
                np.dot(weights, components[:, strip].reshape(count, -1)).reshape(-1, columns), channel
            )
            for strip in blocks(rows, columns * components.itemsize)
        ]
        planes.append(strips[0] if len(strips) == 1 else np.concatenate(strips))
    return tuple(planes)


def _shaken(background: Callable[[], Planes], back: np.ndarray, grid: Grid) -> Planes:
    return tuple(steadied(plane, back, grid.shape) for plane in background())
