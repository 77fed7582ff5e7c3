"""The cheap first look at a frame: which tiles differ from the background by more than they usually do."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.masks.spread import residuals
from rtcur_cli.scene.pictures.imaging import Planes420, above, halved, squashed

#: The side of a tile, in pixels.
TILE = 8
#: A tile opens if two by two of its pixels differ by so many spreads and so many levels more,
SPREADS, LEVELS = 3.0, 5.0
#: or if its mean differs by one spread and so many levels.
MEAN_LEVELS = 4.5
#: The score at which a tile opens, in uint8.
UNIT = 32
#: A squashed difference is halfway at so many spreads and so many levels more.
KNEE_SPREADS, KNEE_LEVELS = 2.0, 6.0
#: The gate opens more easily as the light falls, until it asks for this share.
IN_THE_DARK = 0.3
#: Reciprocals are kept as whole numbers, times this.
_FIXED_POINT = 32


class Camera(IntEnum):
    """How much of a difference may be an error of registration."""

    FIXED = 0
    SHAKING = 1
    MOVING = 2


class Baseline:
    """What is usual in a scene, at the sizes at which frames are compared with it."""

    def __init__(self, spread: np.ndarray, darkest_shadow: float, camera: Camera) -> None:
        """``spread`` is a model's."""
        self.darkest_shadow, self.camera = darkest_shadow, camera
        half = halved(spread)
        quarter = halved(half)
        self.knee = cv2.convertScaleAbs(spread[0], alpha=KNEE_SPREADS, beta=KNEE_LEVELS)
        self.mean_knee = cv2.convertScaleAbs(quarter[0], beta=MEAN_LEVELS)
        self.gains = np.rint(UNIT * _FIXED_POINT / (SPREADS * half[::2] + LEVELS)).clip(1).astype(np.uint8)
        #: At a quarter of the size: the chroma's knee, and the logarithm of each plane of the spread.
        self.coarse = np.array([KNEE_SPREADS * quarter[2] + 4, *(40 * np.log2(quarter + 1))])
        self.coarse = np.rint(self.coarse).clip(0, 255).astype(np.uint8)


Trace = tuple[np.ndarray, np.ndarray]


class Comparison(NamedTuple):
    """A frame beside its background."""

    picture: Planes420
    background: Planes420
    baseline: Baseline
    #: What the frames around it are shown of it, at a quarter of the size: the luma's signed difference,
    #: and the gate's score.
    trace: Trace
    #: A mask with a pixel for each tile, of those that are open; None if none is.
    tiles: np.ndarray | None


def compare(
    picture: Planes420,
    background: Planes420,
    baseline: Baseline,
    sensitivity: float = 1.0,
    brightness: float = 1.0,
) -> Comparison:
    """``brightness`` is the background's, as a share of that in which the spread was measured."""
    luma, *chroma = residuals(picture, background)
    score = cv2.multiply(halved(luma), baseline.gains[0], scale=1 / _FIXED_POINT)
    if chroma:
        cv2.max(score, cv2.multiply(chroma[0], baseline.gains[1], scale=1 / _FIXED_POINT), score)
    signed = squashed(quartered(picture[0]), quartered(background[0]), baseline.mean_knee)
    share = (IN_THE_DARK + (1 - IN_THE_DARK) * min(max(brightness, 0), 1)) / sensitivity
    tiles = quartered(above(score, min(UNIT * share, 254)))
    tiles |= above(cv2.absdiff(halved(signed), 128), 127 * share / (1 + share))
    trace = signed, halved(score)
    return Comparison(picture, background, baseline, trace, tiles if cv2.hasNonZero(tiles) else None)


def hidden(picture: Planes420, background: Planes420, mask: np.ndarray) -> Planes420:
    """The picture with the background in the place of what a mask covers."""
    masks: Iterable[np.ndarray] = [mask, *[halved(mask)] * 2]
    return list(map(cv2.copyTo, background, masks, map(np.copy, picture)))


def quartered(plane: np.ndarray) -> np.ndarray:
    return halved(halved(plane))
