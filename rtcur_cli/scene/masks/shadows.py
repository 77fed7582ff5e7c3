"""Measuring how dark a scene's shadows get, which the network is told.

A shadow darkens the scene without changing its hue or hiding its texture. So does a plain grey coat, as
far as one pixel can tell. But over a whole sample the scene's texture shows through shadows and not
through coats, and that tells how dark this scene's shadows get.
"""

from collections.abc import Iterable

import cv2
import numpy as np

from rtcur_cli.scene.pictures.imaging import (
    ORIGIN,
    REFERENCE_PIXELS,
    Planes420,
    above,
    at_most,
    doubled,
    fitted,
    half_shape,
    halved,
    resized,
    square,
)

#: Shadows are taken to keep at least this share of the light, unless the sample shows darker ones,
FAINT = 0.7
#: and never less than this, where nothing can be told from a dark object.
DARKEST = 0.35
#: Depths are judged in steps of this.
STEP = 0.05
#: A depth is a shadow's when more than this share of the scene's texture shows through it.
SEE_THROUGH = 0.2
#: The texture that must show through, per frame and step, to count: less could be chance.
CHANCE = 0.001
#: Relative contrast beyond this counts no more, so that a few strong edges cannot outvote the rest.
STRONG_TEXTURE = 0.04
#: Darkening by fewer levels than this is no evidence either way.
DARKER = 15
#: How far chroma may stray from the darkened background's, in levels.
HUE = 10
#: Added to both brightnesses in a ratio, which noise would otherwise swamp in the dark.
DARK = 4
_BLACK = float(ORIGIN[0, 0, 0]) - DARK


def evidence(picture: Planes420, background: Planes420) -> np.ndarray:
    """Per step of depth, how much more of the background's texture shows than would through an object."""
    size = fitted(picture[0].shape, REFERENCE_PIXELS)
    half = half_shape(size)
    picture, background = (list(map(resized, planes, (size, half, half))) for planes in (picture, background))
    steps = np.zeros(round(1 / STEP) + 1)
    darker = above(cv2.subtract(background[0], picture[0]), DARKER)
    if len(picture) > 1:
        ratio = _ratio(halved(picture[0]), halved(background[0]))
        darker &= doubled(_same_hue(picture[1:], background[1:], ratio, 1.2 * HUE), size)
    inside = cv2.erode(darker, square(3))
    where = np.flatnonzero(inside > 0)
    if not where.size:
        return steps

    def around(plane: np.ndarray, side: int) -> np.ndarray:
        total = cv2.boxFilter(plane, cv2.CV_16U, (side, side), normalize=False).ravel()[where]
        return np.maximum(total / np.float32(side * side) - ORIGIN[0, 0], 0) + DARK

    (seen, seen_wide), (known, known_wide) = (
        (around(p[0], 2), around(p[0], 6)) for p in (picture, background)
    )
    texture, expected = (
        np.log(ratio).clip(-2 * STRONG_TEXTURE, 2 * STRONG_TEXTURE)
        for ratio in (seen / seen_wide, known / known_wide)
    )
    shown = (texture - SEE_THROUGH * expected) * expected.clip(-STRONG_TEXTURE, STRONG_TEXTURE)
    depths = (np.minimum(seen_wide / known_wide, 1) / STEP).astype(np.intp)
    return np.bincount(depths, shown, len(steps)) * REFERENCE_PIXELS / inside.size


def darkest_shadow(evidences: np.ndarray) -> float:
    """The least share of the light that this scene's shadows keep, from each sampled frame's evidence."""
    deep = evidences.mean(axis=0)[round(DARKEST / STEP) : round(FAINT / STEP)]
    support = np.cumsum([0, *(deep[::-1] - CHANCE)])
    return FAINT - STEP * int(support.argmax())


def _ratio(seen: np.ndarray, known: np.ndarray) -> np.ndarray:
    """From two lumas, the share of the light that is left, with 255 for all of it or more."""
    return cv2.divide(cv2.subtract(seen, _BLACK), cv2.subtract(known, _BLACK), scale=255)


def _same_hue(
    chroma: Iterable[np.ndarray], usual: Iterable[np.ndarray], ratio: np.ndarray, limit: float
) -> np.ndarray:
    # The darkened chroma is 128 + ratio × (known − 128), which is ratio × known + 128 × (1 − ratio).
    grey = 128 - (ratio >> 1)
    strays = (
        cv2.absdiff(seen, cv2.add(cv2.multiply(known, ratio, scale=1 / 256), grey))
        for seen, known in zip(chroma, usual, strict=True)
    )
    return at_most(cv2.add(*strays), limit)
