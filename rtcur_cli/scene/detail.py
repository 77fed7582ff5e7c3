"""Putting back what the analysis grid lacks: detail finer than its pixels, and depth beyond eight bits."""

from collections.abc import Sequence
from concurrent.futures import Executor

import cv2
import numpy as np

from rtcur_cli.scene.grid import Grid
from rtcur_cli.scene.imaging import centred, resized
from rtcur_cli.scene.model import Model
from rtcur_cli.scene.motion import steadied
from rtcur_cli.video.frames import Planes

#: Below this many levels a pixel is too dark to tell how the light on it changes.
DARK = 8


def detailed_plate(
    grid: Grid,
    plate: np.ndarray,
    frames: Sequence[Planes],
    stack: np.ndarray,
    motions: Sequence[np.ndarray | None],
    clear: np.ndarray,
    pool: Executor,
) -> Planes:
    """A centred ``plate`` as the source's planes, plus the mean of what ``clear`` views lost on the grid."""
    seen = np.zeros(grid.shape[1:], np.uint8)
    coarse = np.zeros(grid.shape, np.float32)
    for picture, mask in zip(stack, clear, strict=True):
        seen += mask & 1
        for plane, total in zip(picture, coarse, strict=True):
            cv2.accumulate(plane, total, mask)
    lifted = grid.lift(plate)
    # Where the scene was never clear, the mean is taken to be the plate, and no detail is added.
    without_detail = grid.lift(np.where(seen > 0, centred(coarse / np.maximum(seen, 1)), plate))

    def restore(channel: int) -> np.ndarray:
        rows, columns = shape = grid.layout.shapes[channel]

        def enlarged(plane: np.ndarray) -> np.ndarray:
            return cv2.resize(plane, (columns, rows), interpolation=cv2.INTER_NEAREST)

        detail = np.zeros(shape, np.float32)
        for planes, motion, mask in zip(frames, motions, clear, strict=True):
            cv2.accumulate(steadied(planes[channel], motion, grid.shape), detail, enlarged(mask))
        count = enlarged(seen)
        detail /= np.maximum(count, 1)
        detail -= grid.layout.blank[channel]
        detail -= without_detail[channel]
        detail *= count > 0
        detail += lifted[channel]
        return grid.stored(detail, channel)

    return tuple(pool.map(restore, range(len(lifted))))


def detailed_basis(grid: Grid, model: Model) -> list[np.ndarray]:
    """Per plane of the source, the model's basis with the plate's detail lit as the pixels around it are."""
    plate = np.tensordot(model.typical, model.basis, 1)
    # Each component's share of the brightness. Weighted typically, the shares add up to one.
    steady = model.weights.mean(axis=0)
    steady /= max(float(steady @ model.typical), 1e-6)
    brightness = np.maximum(plate[0], 0)
    shares = (model.basis[:, 0] * (plate[0] > 0) + DARK * steady[:, None, None]) / (brightness + DARK)
    basis = grid.lift(model.basis)
    for components, still, coarse, blank in zip(
        basis, model.plate, grid.lift(plate), grid.layout.blank, strict=True
    ):
        detail = still - np.float32(blank) - coarse
        for component, share in zip(components, shares, strict=True):
            component += detail * resized(share, detail.shape)
    return basis
