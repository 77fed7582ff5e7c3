"""Putting back what a coarser picture lacks: detail finer than its pixels, and depth beyond eight bits."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor

import cv2
import numpy as np

from rtcur_cli.scene.camera.warping import Motions, steadied
from rtcur_cli.scene.model import Model
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import (
    DARK,
    ORIGIN,
    Lumas,
    at_most,
    averaged,
    blocky,
    combined,
    distance,
    each,
    enlarged_mask,
    resized,
)
from rtcur_cli.video.frames import Planes

#: A view gives detail where its misfit, plus so many levels for noise, is within this many times the least.
NOISE, WORSE = 4, 2


class ClearViews:
    """For each place, the one or more views of a sample that show the plate about as well as any does."""

    def __init__(
        self,
        stack: np.ndarray,
        basis: np.ndarray,
        weights: np.ndarray,
        typical: np.ndarray,
        unseen: np.ndarray,
        pool: Executor,
    ) -> None:
        """No view shows what the mask ``unseen`` has, and every mean is zero there."""
        self.unseen = unseen
        brightness = basis[:, 0].mean(axis=(1, 2))
        lights = (np.maximum(weights @ brightness, 0) + DARK) / (max(typical @ brightness, 0) + DARK)

        def misfit(picture: np.ndarray, weights: np.ndarray, light: float) -> np.ndarray:
            levels = averaged(distance(picture, combined(basis.swapaxes(0, 1), weights)), 1)
            # A dim view fits well whatever it shows, and a bright one may be clipped.
            doubt = max(light, 1 / light) ** 2
            return cv2.convertScaleAbs(levels, alpha=doubt, beta=doubt * NOISE)

        self._masks = each(pool, misfit, stack, weights, lights.tolist())
        limit = cv2.convertScaleAbs(self._masks.min(axis=0), alpha=WORSE)
        self._count, self._light = np.zeros((2, *limit.shape), np.float32)
        for mask, light in zip(self._masks, lights, strict=True):
            mask[:] = at_most(mask, limit) & ~unseen
            chosen = (mask & 1).astype(np.float32)
            self._count += chosen
            self._light += chosen * light

    def mean(self, planes: Iterable[np.ndarray], shape: tuple[int, ...], blank: float) -> np.ndarray:
        """Of a plane from each view, at any size: less its ``blank`` value, and in the plate's light.

        In their own light, the mean would have a step wherever the choice of views changes.
        """
        total = blocky(self._count * np.float32(-blank), shape)
        for plane, mask in zip(planes, self._masks, strict=True):
            cv2.accumulate(plane, total, enlarged_mask(mask, shape))
        total /= blocky(np.maximum(self._light, 1e-6), shape)
        return total


def detailed_plate(
    grid: Grid,
    plate: np.ndarray,
    frames: Sequence[Planes],
    pictures: Sequence[Sequence[np.ndarray]],
    motions: Motions,
    views: ClearViews,
    pool: Executor,
) -> Planes:
    """A centred ``plate`` as the source's planes, plus the mean of what the clear views lost on the grid."""
    means = [
        blocky(views.mean(planes, planes[0].shape, origin), grid.shape)
        for planes, origin in zip(zip(*pictures, strict=True), ORIGIN.ravel().tolist(), strict=False)
    ]
    shortfall = grid.lift(plate - means)
    # The means end in a step there, which would leave a line.
    unseen = cv2.dilate(views.unseen, None)
    bare = grid.lift(plate) if cv2.hasNonZero(unseen) else None

    def restore(channel: int) -> np.ndarray:
        planes = (steadied(p[channel], m, grid.shape) for p, m in zip(frames, motions, strict=True))
        mean = views.mean(planes, grid.layout.shapes[channel], grid.blank[channel])
        mean += shortfall[channel]
        if bare is not None:
            np.copyto(mean, bare[channel], where=blocky(unseen, mean.shape) > 0)
        return grid.stored(mean, channel)

    return tuple(pool.map(restore, range(len(plate))))


def detailed_basis(grid: Grid, model: Model) -> list[np.ndarray]:
    """Per plane of the source, the model's basis with the plate's detail lit as the pixels around it are."""
    plate = np.tensordot(model.typical, model.basis, 1)
    shares, basis = _shares(model.basis, model.weights, model.typical), grid.lift(model.basis)
    for components, still, coarse, blank in zip(
        basis, model.plate, grid.lift(plate), grid.blank, strict=True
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
    views: ClearViews,
) -> np.ndarray:
    """A basis at twice the size, with the detail that ``lumas`` have and their ``halves`` lack."""
    shape, black = lumas[0].shape, ORIGIN.item(0)
    # Masks halve the chroma again, which undoes its blocks exactly.
    finer = np.array(
        [[resized(luma, shape), *(blocky(part, shape) for part in rest)] for luma, *rest in basis]
    )
    detail = views.mean(lumas, shape, black) - resized(views.mean(halves, halves[0].shape, black), shape)
    detail[resized(views.unseen, shape) > 0] = 0
    _add_lit(finer[:, 0], detail, _shares(basis, weights, typical))
    return finer


def _add_lit(components: np.ndarray, detail: np.ndarray, shares: np.ndarray) -> None:
    for component, share in zip(components, shares, strict=True):
        cv2.accumulateProduct(detail, resized(share, detail.shape), component)


def _shares(basis: np.ndarray, weights: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """Each component's share of the brightness. Weighted typically, the shares add up to one."""
    luma = np.tensordot(typical, basis[:, 0], 1)
    steady = weights.mean(axis=0)
    steady /= max(float(steady @ typical), 1e-6)
    return (basis[:, 0] * (luma > 0) + DARK * steady[:, None, None]) / (np.maximum(luma, 0) + DARK)
