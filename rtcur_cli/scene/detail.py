"""Putting back what a coarser picture lacks: detail finer than its pixels, and depth beyond eight bits."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor

import cv2
import numpy as np

from rtcur_cli.scene.grid import Grid
from rtcur_cli.scene.imaging import (
    at_most,
    averaged,
    blocky,
    centred,
    combined,
    distance,
    each,
    enlarged_mask,
    resized,
)
from rtcur_cli.scene.model import Model
from rtcur_cli.scene.motion import steadied
from rtcur_cli.video.frames import Planes

#: Below this many levels a pixel is too dark to tell how the light on it changes.
DARK = 8
#: A view gives detail where its misfit is within this many times the least of any, plus so many levels.
WORSE, SLACK = 2, 4


def clearest(stack: np.ndarray, basis: np.ndarray, weights: np.ndarray, pool: Executor) -> np.ndarray:
    """Per picture, a mask of where it is about as like its background as the likest picture is."""

    def misfit(picture: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return averaged(distance(picture, combined(basis.swapaxes(0, 1), weights)), 1)

    misfits = each(pool, misfit, stack, weights)
    limit = cv2.convertScaleAbs(misfits.min(axis=0), alpha=WORSE, beta=SLACK)
    for plane in misfits:
        plane[:] = at_most(plane, limit)
    return misfits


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
    views = _Views(clear)
    shortfall = grid.lift(plate - centred(views.picture(stack)))

    def restore(channel: int) -> np.ndarray:
        planes = (steadied(p[channel], m, grid.shape) for p, m in zip(frames, motions, strict=True))
        mean = views.mean(planes, grid.layout.shapes[channel])
        mean -= grid.layout.blank[channel]
        mean += shortfall[channel]
        return grid.stored(mean, channel)

    return tuple(pool.map(restore, range(len(plate))))


def detailed_basis(grid: Grid, model: Model) -> list[np.ndarray]:
    """Per plane of the source, the model's basis with the plate's detail lit as the pixels around it are."""
    plate = np.tensordot(model.typical, model.basis, 1)
    shares, basis = _shares(model.basis, model.weights, model.typical), grid.lift(model.basis)
    for components, still, coarse, blank in zip(
        basis, model.plate, grid.lift(plate), grid.layout.blank, strict=True
    ):
        _add_lit(components, still - np.float32(blank) - coarse, shares)
    return basis


def finer_basis(
    basis: np.ndarray,
    weights: np.ndarray,
    typical: np.ndarray,
    small: np.ndarray,
    stack: np.ndarray,
    clear: np.ndarray,
) -> np.ndarray:
    """A basis of the ``small`` pictures at the size of the ``stack`` that they were reduced from."""
    views = _Views(clear)
    mean = views.picture(small)
    details = views.picture(stack) - resized(mean, stack.shape)
    # The clear views were not all in the plate's light.
    wanted, seen = np.maximum([np.tensordot(typical, basis[:, 0], 1), centred(mean)[0]], 0) + DARK
    shares, finer = _shares(basis, weights, typical) * (wanted / seen), resized(basis, stack.shape)
    for components, detail in zip(finer.swapaxes(0, 1), details, strict=True):
        _add_lit(components, detail, shares)
    return finer


class _Views:
    """Means over a sample, of any size, each pixel's from the views whose masks are set there."""

    def __init__(self, masks: np.ndarray) -> None:
        self._masks = masks
        self._count = np.zeros(masks.shape[1:], np.uint8)
        for mask in masks:
            self._count += mask & 1

    def picture(self, stack: np.ndarray) -> np.ndarray:
        return np.array([self.mean(planes, stack.shape[2:]) for planes in stack.swapaxes(0, 1)])

    def mean(self, planes: Iterable[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        total = np.zeros(shape, np.float32)
        for plane, mask in zip(planes, self._masks, strict=True):
            cv2.accumulate(plane, total, enlarged_mask(mask, shape))
        total /= blocky(self._count, shape)
        return total


def _shares(basis: np.ndarray, weights: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """Each component's share of the brightness. Weighted typically, the shares add up to one."""
    luma = np.tensordot(typical, basis[:, 0], 1)
    steady = weights.mean(axis=0)
    steady /= max(float(steady @ typical), 1e-6)
    return (basis[:, 0] * (luma > 0) + DARK * steady[:, None, None]) / (np.maximum(luma, 0) + DARK)


def _add_lit(components: np.ndarray, detail: np.ndarray, shares: np.ndarray) -> None:
    for component, share in zip(components, shares, strict=True):
        component += detail * resized(share, detail.shape)
