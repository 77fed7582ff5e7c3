"""Soft alpha and true colour along a mask's outline, from a frame and its known background.

A pixel there is a mix, I = αF + (1 − α)B. The object's colour F is spread outwards from the pixels that it
covers most, which leaves α = (I − B)·(F − B) / |F − B|². A part that is nowhere opaque, such as a fast,
thin spoke, comes out too solid and too pale.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from rtcur_cli.scene.pictures.imaging import averaged, square

#: Alpha is measured this far beyond the outline, in pixels of a picture of the reference size,
BAND = 4
#: and this share as far within it, or so many pixels. Deeper in, an object is opaque however pale it is,
WITHIN, LEAST_WITHIN = 0.3, 3
#: but for the inner end of a gap, as between legs. That is within so many levels of the background.
GAP = 10
#: A pixel speaks for the object's colour by this power of its share of the strongest difference near it.
OPAQUE = 24
#: Where object and background are nearer than about this many levels, the mask decides.
INDISTINCT = 14.0
#: Alpha beyond these differs from clear or from solid by noise alone.
CLEAR, SOLID = 0.1, 0.96


def matte(
    seen: np.ndarray, known: np.ndarray, mask: np.ndarray, band: int, trust: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """The object's colour, and its alpha from 0 to 1.

    ``seen`` and ``known`` are float32 and indexed [channel, row, column], in the levels of 8-bit video.
    ``trust`` is how much each channel tells of where the outline is.
    """
    change, inside = seen - known, (mask > 0).astype(np.float32)
    strength = np.sqrt(np.square(change).sum(axis=0)) * inside
    share = strength / (cv2.dilate(strength, square(band)) + np.float32(1e-3))
    deep = cv2.erode(mask, square(max(round(WITHIN * band), LEAST_WITHIN))) > 0
    # A gap is followed in from the outside, so that a part of the background's colour is not taken for one.
    sharp = np.array(trust, np.float32)[:, None, None]
    gaps, clear = ~mask, (np.square(change * sharp).sum(axis=0) * inside <= GAP**2) * np.uint8(255)
    for _ in range(2 * band):
        gaps = cv2.dilate(gaps, None) & clear
    gaps &= cv2.dilate(
        cv2.morphologyEx((strength > 3 * GAP) * np.uint8(255), cv2.MORPH_CLOSE, square(band)), None
    )
    solid = deep & (cv2.dilate(gaps, None) == 0)
    # Lower shares would only make subnormal numbers, which are slow.
    weight = np.maximum(cv2.pow(share * (share > 0.5), OPAQUE), solid)

    def spread(plane: np.ndarray) -> np.ndarray:
        return cv2.GaussianBlur(plane, (4 * band + 1,) * 2, 0.7 * band)

    colour = np.array([spread(plane * weight) for plane in seen]) / (spread(weight) + np.float32(1e-20))
    full = colour - known
    trusted = full * sharp
    # A mask takes in every pixel that an object touches, so its rim is only partly covered.
    doubt, guess = np.float32(INDISTINCT**2), np.square(averaged(inside, 1))
    alpha = ((change * trusted).sum(axis=0) + doubt * guess) / ((full * trusted).sum(axis=0) + doubt)
    alpha = np.clip((alpha - CLEAR) / (SOLID - CLEAR), 0, 1)
    alpha[solid] = 1
    # A stripe of the background's colour is no hole, if the mask takes it in and the object goes on past it.
    half = square(max(1, band // 2))
    np.copyto(alpha, cv2.morphologyEx(alpha, cv2.MORPH_CLOSE, half), where=cv2.erode(mask & ~gaps, half) > 0)
    alpha[cv2.dilate(mask, square(band)) == 0] = 0
    return seen + (1 - alpha) * full, alpha
