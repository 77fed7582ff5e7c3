"""Putting back what a coarser picture lacks: detail finer than its pixels, and depth beyond eight bits."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor

import cv2
import numpy as np

from rtcur_cli.scene.grid import Grid
from rtcur_cli.scene.imaging import (
    Lumas,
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
    pictures: Sequence[Sequence[np.ndarray]],
    motions: Sequence[np.ndarray | None],
    clear: np.ndarray,
    pool: Executor,
) -> Planes:
    """A centred ``plate`` as the source's planes, plus the mean of what ``clear`` views lost on the grid."""
    views = _Views(clear)
    means = (views.mean(planes, planes[0].shape) for planes in zip(*pictures, strict=True))
    shortfall = grid.lift(plate - centred(np.array([blocky(mean, grid.shape) for mean in means])))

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
        coarse += blank
        _add_lit(components, np.subtract(still, coarse, out=coarse), shares)
    return basis


def finer_basis(
    basis: np.ndarray,
    weights: np.ndarray,
    typical: np.ndarray,
    halves: Lumas,
    lumas: Lumas,
    clear: np.ndarray,
) -> np.ndarray:
    """A basis at twice the size, with the detail that ``lumas`` have and their ``halves`` lack."""
    views, shape = _Views(clear), lumas[0].shape
    mean = views.mean(halves, halves[0].shape)
    finer = np.empty((*basis.shape[:2], *shape), np.float32)
    finer[:, 0] = resized(basis[:, 0], shape)
    # Masks halve the chroma again, which undoes this exactly.
    finer[:, 1:] = basis[:, 1:].repeat(2, axis=2).repeat(2, axis=3)[..., : shape[0], : shape[1]]
    # The clear views were not all in the plate's light.
    wanted, seen = np.maximum([np.tensordot(typical, basis[:, 0], 1), centred(mean[None])[0]], 0) + DARK
    shares = _shares(basis, weights, typical) * (wanted / seen)
    _add_lit(finer[:, 0], views.mean(lumas, shape) - resized(mean, shape), shares)
    return finer


class _Views:
    """Means over a sample, of any size, each pixel's from the views whose masks are set there."""

    def __init__(self, masks: np.ndarray) -> None:
        self._masks = masks
        self._count = np.zeros(masks.shape[1:], np.uint8)
        for mask in masks:
            self._count += mask & 1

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
        cv2.accumulateProduct(detail, resized(share, detail.shape), component)
