"""All that objects change in a frame: themselves, their shadows and their reflections."""

import cv2
import numpy as np

from rtcur_cli.scene.masks.gate import Comparison
from rtcur_cli.scene.pictures.imaging import above, averaged, resized, scaled, square

#: A mean difference of more than this share of the gate's limit shows, where it joins an object or a shadow.
SHOWS = 0.4
#: It is followed for so many pixels, and the cover then grows by so many. Both are for the reference size.
REACH, MARGIN = 40, 3


def cover(comparison: Comparison, sure: np.ndarray) -> np.ndarray:
    """A mask at a quarter of the frame's size, from one of any size of the objects and plain shadows.

    The faint rim of a shadow is no shadow to the network, but would show where its owner was erased.
    """
    signed, gate = comparison.trace[0], comparison.gate
    sure = above(resized(sure, signed.shape), 0)
    # Averaging first leaves out noise, leaves and ripples, which are lighter as often as they are darker.
    change = cv2.absdiff(averaged(cv2.copyTo(np.full_like(signed, 128), sure, signed.copy()), 1), 128)
    shows = above(change, cv2.convertScaleAbs(resized(gate.limits[2], signed.shape), alpha=SHOWS))
    shows |= cv2.dilate(sure, None)
    for _ in range(scaled(REACH, signed.shape)):
        sure = cv2.dilate(sure, None) & shows
    return cv2.dilate(sure, square(scaled(MARGIN, signed.shape)))


def softened(mask: np.ndarray, ignore: np.ndarray | None) -> np.ndarray:
    """A cover that fades out beyond its edge. At any size, it leaves alone what is to be ignored."""
    soft = averaged(cv2.dilate(mask, None), 1)
    return soft if ignore is None else soft & ~cv2.dilate(above(resized(ignore, soft.shape), 0), None)
