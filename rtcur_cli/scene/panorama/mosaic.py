"""Samples laid on a canvas: a tensor with missing entries, and the sharp picture that they make together."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor

import cv2
import numpy as np

from rtcur_cli.scene.camera.homography import resizing, shift, viewed
from rtcur_cli.scene.panorama.canvas import between, footprint
from rtcur_cli.scene.pictures.imaging import (
    DARK,
    ORIGIN,
    extended,
    logarithm,
    resized,
    seen_quantile,
)
from rtcur_cli.video.frames import Layout, Planes


def exposures(lumas: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Each layer's gain against the usual one, by least squares over all pairs that overlap."""
    step = max(1, round((lumas[0].size / 1500) ** 0.5))
    values = logarithm(lumas[:, ::step, ::step]).reshape(len(lumas), -1)
    values[seen[:, ::step, ::step].reshape(values.shape) == 0] = np.nan
    # Sorting puts what either layer did not see last, so the median is in the middle of the rest.
    ratios = np.sort(values[:, None] - values, axis=2)
    shared = np.count_nonzero(~np.isnan(ratios), axis=2)
    medians = np.nan_to_num(np.take_along_axis(ratios, shared[..., None] // 2, axis=2)[..., 0])
    weights = np.square(shared / max(shared.max(), 1))
    laplacian = np.diag(weights.sum(axis=1) + 1e-6) - weights
    logarithms = np.linalg.solve(laplacian, (weights * (medians - medians.T) / 2).sum(axis=1))
    return np.exp(logarithms - np.median(logarithms))


def exposed(picture: Sequence[np.ndarray] | np.ndarray, gain: float) -> np.ndarray:
    origins = ORIGIN.ravel() - (DARK, 0, 0)
    return np.array(
        [
            cv2.addWeighted(plane, gain, plane, 0, float(origin) * (1 - gain))
            for plane, origin in zip(picture, origins, strict=False)
        ]
    )


def completed(stack: np.ndarray, seen: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The stack with a first guess in its missing entries: the others' median, at each one's exposure."""
    evened = np.array([exposed(picture, 1 / gain) for picture, gain in zip(stack, gains, strict=True)])
    guess = np.array([seen_quantile(channel, seen, 0.5) for channel in evened.swapaxes(0, 1)])
    guess = extended(guess, seen.max(axis=0))
    for whole, picture, mask, gain in zip(evened, stack, seen, gains, strict=True):
        whole[:] = exposed(guess, gain)
        np.copyto(whole, picture, where=mask > 0)
    return evened


def blended(
    frames: Sequence[Planes],
    placements: Sequence[np.ndarray],
    weights: np.ndarray,
    layout: Layout,
    canvas: Layout,
    blanks: Sequence[float],
    pool: Executor,
) -> list[np.ndarray]:
    """The weighted sum of frames on the canvas, less their blank values. The weights may be coarse."""

    def summed(channel: int) -> np.ndarray:
        small, shape = layout.shapes[channel], canvas.shapes[channel]
        total = resized(weights.sum(axis=0) * np.float32(-blanks[channel]), shape).copy()
        for planes, placement, weight in zip(frames, placements, weights, strict=True):
            placed = between(placement, layout.shapes[0], canvas.shapes[0], small, shape)
            box = footprint(placed, small, shape, math.ceil(2 * shape[0] / len(weight)))
            part, corner = total[box], shift(box[1].start, box[0].start)
            if part.size:
                values = viewed(planes[channel], np.linalg.solve(placed, corner), part.shape)
                shares = viewed(weight, resizing(shape, weight.shape) @ corner, part.shape)
                cv2.accumulateProduct(values.astype(np.float32), shares, part)
        return total

    return list(pool.map(summed, range(len(blanks))))
