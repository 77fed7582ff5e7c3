"""From a picture and its background to the mask of whole objects."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.imaging import (
    REFERENCE_PIXELS,
    Slim,
    above,
    at_most,
    capped,
    contrasts_at,
    doubled,
    scaled,
    slimmed,
    square,
)
from rtcur_cli.scene.mechanisms import ALL, Mechanisms
from rtcur_cli.scene.model import Model
from rtcur_cli.scene.shadows import without_shadows
from rtcur_cli.scene.tolerance import Backdrop, narrowing

#: A pixel's score is its residual in units of its tolerance, times this.
UNIT = 32
#: Chroma is coarse and bleeds, so it counts only above this share of the strongest within BLEED pixels.
BLEED_SHARE, BLEED = 0.7, 2
#: An object's outline is on average this much sharper than the background there, on a scale of 0 to 1.
OUTLINE = 0.15
#: Edges fainter than this many levels count for little in that.
FAINT_EDGE = 20
#: Motion blur softens an outline, so a region with this area above this score needs none.
OBVIOUS_AREA, OBVIOUS_SCORE = 50, round(5.5 * UNIT)
#: Gaps up to twice this wide are closed, and holes up to this share of their object are filled.
GAP, HOLE = 2, 0.1
#: Work is confined to this far around the cores. While an object reaches further, it widens by the second.
SURROUND, WIDENING = 10, 12
#: Reciprocal tolerances are kept as whole numbers, times this.
_FIXED_POINT = 16

Box = tuple[slice, slice]


class Found(NamedTuple):
    #: None when nothing was found.
    mask: np.ndarray | None
    objects: int = 0


@dataclass(frozen=True)
class MaskOptions:
    sensitivity: float = 1.0
    #: In the pixels of the mask.
    min_area: float = 0.0
    keep_shadows: bool = False
    #: A mask of where never to find anything.
    ignore: np.ndarray | None = None


class Detector:
    """Holds no state between frames, so any thread can take any frame."""

    def __init__(self, model: Model, options: MaskOptions, mechanisms: Mechanisms = ALL) -> None:
        self._shape = model.cores.shape
        gains = np.rint(UNIT * _FIXED_POINT * options.sensitivity / model.tolerances)
        levels = gains.clip(1, 255).astype(np.uint8)
        if options.ignore is not None:
            levels &= ~options.ignore
        self._gains = slimmed(levels)
        self._cores = (model.cores * UNIT).astype(np.uint8)
        self._leeway = None if model.leeway is None else [slimmed(side) for side in model.leeway]
        self._darkest, self._options, self._mechanisms = model.darkest_shadow, options, mechanisms

    def backdrop(self, background: Slim) -> Backdrop:
        """A background made ready to compare any number of pictures with."""
        return Backdrop(background, self._leeway)

    def __call__(self, picture: Slim, backdrop: Backdrop, brightness: float) -> Found:
        """``brightness`` is the background's, as a share of the plate's."""
        score = self._score(backdrop.residuals(picture), 1 / (_FIXED_POINT * narrowing(brightness)))
        cores = above(cv2.GaussianBlur(score, (3, 3), 0), self._cores)
        if not cv2.hasNonZero(cores):
            return Found(None)
        # Capping the score keeps a strong object from fattening as it is smoothed.
        differs = above(cv2.GaussianBlur(capped(score, 2 * UNIT), (3, 3), 0), UNIT)
        box = self._surroundings(cores, differs)
        mask = differs[box]
        if self._mechanisms.shadow_removal and not self._options.keep_shadows:
            parts = _cut(picture, box), _cut(backdrop.planes, box)
            mask = without_shadows(mask, *parts, self._darkest, self._shape)
        mask = self._objects(mask, box, cores, score, (picture, backdrop.planes))
        if self._mechanisms.filling:
            mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, square(scaled(GAP, self._shape)))
        if self._options.ignore is not None:
            mask &= ~self._options.ignore[box]
        objects = tidy(mask, self._options.min_area, HOLE if self._mechanisms.filling else 0)
        if not objects:
            return Found(None)
        whole = np.zeros(self._shape, np.uint8)
        whole[box] = mask
        return Found(whole, objects)

    def _score(self, residuals: list[np.ndarray], scale: float) -> np.ndarray:
        score, *colour = (
            cv2.multiply(*pair, scale=scale) for pair in zip(residuals, self._gains, strict=True)
        )
        for half in colour:
            second = cv2.pyrUp(half)[: len(score), : score.shape[1]]
            if self._mechanisms.tight_colour:
                strongest = cv2.dilate(residuals[1], square(scaled(BLEED, half.shape)))
                strong = at_most(cv2.convertScaleAbs(strongest, alpha=BLEED_SHARE), residuals[1])
                second &= doubled(strong, score.shape)
            # When both differ, the weaker adds half of itself.
            score = cv2.add(cv2.max(score, second), cv2.min(score, second) >> 1)
        return score

    def _surroundings(self, cores: np.ndarray, differs: np.ndarray) -> Box:
        """An index of the part of the picture that holds every region with a core, and room around it."""
        left, top, width, height = cv2.boundingRect(cores)
        rows, columns = self._shape
        room = scaled(SURROUND, self._shape)
        top, bottom, left, right = top - room, top + height + room, left - room, left + width + room
        room = scaled(WIDENING, self._shape)
        while True:
            top, bottom, left, right = max(top, 0), min(bottom, rows), max(left, 0), min(right, columns)
            part = differs[top:bottom, left:right]
            cut = (
                top > 0 and np.count_nonzero(part[0]) > 0,
                bottom < rows and np.count_nonzero(part[-1]) > 0,
                left > 0 and np.count_nonzero(part[:, 0]) > 0,
                right < columns and np.count_nonzero(part[:, -1]) > 0,
            )
            if not any(cut):
                # On even pixels, so that the chroma can be cut at the same place.
                return np.s_[top & ~1 : bottom + bottom % 2, left & ~1 : right + right % 2]
            top, bottom = top - room * int(cut[0]), bottom + room * int(cut[1])
            left, right = left - room * int(cut[2]), right + room * int(cut[3])

    def _objects(
        self, mask: np.ndarray, box: Box, cores: np.ndarray, score: np.ndarray, pictures: Sequence[Slim]
    ) -> np.ndarray:
        """Keep the regions that have a core, and an outline that the background lacks. Stray light has none.

        The mask is the part in ``box``. ``pictures`` are the frame and its background.
        """
        cores, score = cores[box] & mask, score[box]
        dropped: list[np.ndarray] = []
        doubtful: list[np.ndarray] = []
        least = OBVIOUS_AREA * math.prod(self._shape) / REFERENCE_PIXELS
        for outline in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
            left, top, width, height = cv2.boundingRect(outline)
            region = slice(top, top + height), slice(left, left + width)
            if not cv2.hasNonZero(cores[region]):
                dropped.append(outline)
            elif width * height <= least or cv2.countNonZero(above(score[region], OBVIOUS_SCORE)) <= least:
                doubtful.append(outline)
        if self._mechanisms.outline:
            dropped += _soft(doubtful, box, pictures, OUTLINE / self._options.sensitivity)
        return cv2.drawContours(mask, dropped, -1, (0,), cv2.FILLED)


def _cut(picture: Slim, box: Box) -> Slim:
    half = tuple(slice(side.start // 2, side.stop // 2) for side in box)
    return [picture[0][box], *(plane[half] for plane in picture[1:])]


def _soft(outlines: list[np.ndarray], box: Box, pictures: Sequence[Slim], least: float) -> list[np.ndarray]:
    """The outlines along which no channel's edges are stronger than the background's by ``least``, of 1."""
    for channel, planes in enumerate(zip(*pictures, strict=True)):
        if not outlines:
            break
        points = np.concatenate(outlines)[:, 0] + (box[1].start, box[0].start)
        new, old = contrasts_at(planes, points >> 1 if channel else points).astype(np.float32)
        lengths = np.array([len(outline) for outline in outlines])
        gains = np.add.reduceat(
            np.maximum(new - old, 0) / (new + old + FAINT_EDGE), lengths.cumsum() - lengths
        )
        outlines = list(itertools.compress(outlines, gains < least * lengths))
    return outlines


def tidy(mask: np.ndarray, min_area: float, hole_share: float) -> int:
    """Fill small holes and drop small objects, in place, and count the objects that are left."""
    contours, hierarchy = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    if not contours:
        return 0
    parents = hierarchy[0, :, 3].tolist()
    areas = {parent: cv2.contourArea(contours[parent]) for parent in set(parents) - {-1}}
    holes = [
        index
        for index, parent in enumerate(parents)
        if parent >= 0 and cv2.contourArea(contours[index]) < hole_share * areas[parent]
    ]
    for hole in holes:
        cv2.drawContours(mask, [contours[hole]], 0, (255,), cv2.FILLED)
    if min_area <= 1:
        # An island in a hole that was filled is no longer an object of its own.
        if holes and parents.count(-1) > 1:
            return len(cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0])
        return parents.count(-1)
    _, labels, statistics, _ = cv2.connectedComponentsWithStats(mask)
    large = statistics[:, cv2.CC_STAT_AREA] >= min_area
    large[0] = False
    mask[:] = (large * np.uint8(255)).take(labels)
    return int(np.count_nonzero(large))
