"""How far each pixel usually strays from the background while nothing covers it."""

from collections.abc import Iterable
from concurrent.futures import Executor

import cv2
import numpy as np

from rtcur_cli.errors import Notice
from rtcur_cli.scene.pictures.imaging import (
    Planes420,
    averaged,
    contrast,
    enlarged_mask,
    extended,
    order_statistic,
    resized,
    scaled,
    seen_quantile,
    square,
)

#: A pixel's spread is this quantile of its uncovered residuals: robust to the odd object that was missed.
QUANTILE = 0.8
#: Where the scene is uncovered less often than this, the spread is likely the objects', and is discounted.
OFTEN = 0.5
#: Before objects are known, it is so many times this low quantile, since they may cover a place in most.
ABOVE_CALMEST, CALMEST = 2.0, 0.12
#: A patch of spread narrower than twice this, on plain ground, may be that of faint objects.
PASSING = 10
#: An edge flickers by up to this share of its contrast, through codecs and the slightest shake.
FLICKER = 0.4
#: Noise of more levels than this hides an object of ordinary contrast.
NOISY = 6.3


def residuals(picture: Iterable[np.ndarray], background: Iterable[np.ndarray]) -> list[np.ndarray]:
    """The size of the difference in luma and, if there is colour, in chroma."""
    luma, *chroma = map(cv2.absdiff, picture, background)
    return [luma, cv2.add(*chroma)] if chroma else [luma]


def uncovered(differences: Planes420, covered: np.ndarray, pool: Executor) -> np.ndarray:
    """Per kind of residual and pixel, its usual size in the sample where nothing covered the scene.

    Where something did, ``differences`` is zeroed in place. The masks may be of any size.
    """
    shape = differences[0].shape

    def usual(layers: np.ndarray) -> np.ndarray:
        seen = np.zeros(layers.shape[1:], np.uint8)
        for residual, mask in zip(layers, covered, strict=True):
            clear = enlarged_mask(~mask, residual.shape)
            residual &= clear
            seen += clear & 1
        own = order_statistic(layers, (seen * np.float32(1 - QUANTILE)).astype(np.uint8))
        trust = np.square(np.minimum(seen / np.float32(OFTEN * len(covered)), 1))
        elsewhere = np.float32(np.median(own[::4, ::4]))
        return averaged(resized(elsewhere + (own - elsewhere) * trust, shape), scaled(2, shape))

    return np.array(list(pool.map(usual, differences)))


def local_means(picture: Planes420, background: Planes420, shape: tuple[int, ...]) -> np.ndarray:
    """Of each kind of residual, at a smaller size, in quarters of a level."""
    return np.array(
        [averaged(resized(cv2.convertScaleAbs(r, alpha=4), shape), 1) for r in residuals(picture, background)]
    )


def despite_objects(means: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The usual residuals before any object is known, from the pictures' ``local_means`` and masks."""
    lowest = np.array([seen_quantile(kind, seen, CALMEST) for kind in means.swapaxes(0, 1)])
    return np.array(
        [averaged(kind * np.float32(ABOVE_CALMEST / 4), 1) for kind in extended(lowest, seen.max(axis=0))]
    )


def spread_of(usual: np.ndarray, plate: np.ndarray) -> np.ndarray:
    """A model's spread, from the ``usual`` residuals and the plate's luma.

    Its planes are the luma's noise, which leaves out what faint objects may have added; the luma's whole
    spread; and the chroma's, which is zero for grey footage.
    """
    luma = usual[0]
    everywhere = cv2.morphologyEx(luma, cv2.MORPH_OPEN, square(scaled(PASSING, plate.shape)))
    noise = np.minimum(luma, np.maximum(everywhere, cv2.dilate(contrast(plate), None) * np.float32(FLICKER)))
    return np.array([noise, luma, usual[1] if len(usual) > 1 else 0 * luma], np.float32).clip(0, 255)


def noise_notices(spread: np.ndarray) -> tuple[Notice, ...]:
    """A warning if even the calmest quarter of the picture would hide an object of ordinary contrast."""
    if np.quantile(spread[0, ::4, ::4], 0.25) <= NOISY:
        return ()
    message = (
        "The noise is so strong, beside the scene's contrast, that ordinary objects may be missed. "
        "Try --scale 0.5, which averages it away, or --sensitivity 1.5."
    )
    return (Notice("noisy", message),)
