"""What is found in one frame: the connected regions of its mask."""

import math
from collections import defaultdict
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.pictures.imaging import above

#: A soft mask is foreground above this. The levels around it place an outline between pixels.
HALFWAY = 127
#: Its levels for each unit of log-odds.
LEVELS = 12
#: A speck or a hole is only the threshold's chance unless it goes so many levels beyond it somewhere.
SPECK = 3 * LEVELS // 2
#: Holes that together are under this share of their region have to go further.
SMALL, SMALL_HOLE = 0.1, 9 * LEVELS
#: A region shows no better for being over this share of the frame. One that is cut off counts so much.
AMPLE, CUT_OFF = 0.04, 0.2


class Found(NamedTuple):
    #: A soft mask; None when nothing was found.
    levels: np.ndarray | None = None
    #: The share of it that is foreground.
    fraction: float = 0.0
    #: Each region's left, top, width and height, in the mask's pixels.
    boxes: tuple[tuple[int, int, int, int], ...] = ()
    #: If it was asked for, a soft mask of any size of all that objects change.
    cover: np.ndarray | None = None

    @property
    def prominence(self) -> float:
        """How well the frame shows its objects: several whole ones do better than one that fills it."""
        rows, columns = (1, 1) if self.levels is None else self.levels.shape
        return sum(
            min(width * height / (rows * columns), AMPLE)
            * (1 if min(left, top, columns - left - width, rows - top - height) else CUT_OFF)
            for left, top, width, height in self.boxes
        )


def found_in(levels: np.ndarray, min_area: float = 0.0, max_area: float = math.inf) -> Found:
    """The regions of a soft mask. It is cleared, in place, of chance specks and holes, and of other sizes."""
    if cv2.norm(levels, cv2.NORM_INF) <= HALFWAY + SPECK:
        return Found()
    # Pixels that lie near the threshold go with those around them, which leaves few specks and holes.
    cv2.copyTo(cv2.medianBlur(levels, 3), cv2.inRange(levels, HALFWAY - SPECK, HALFWAY + SPECK), levels)
    mask = above(levels, HALFWAY)
    x, y, across, down = cv2.boundingRect(mask)
    used = mask[y : y + down, x : x + across]
    outlines, links = cv2.findContours(used, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE, offset=(x, y))
    sized, boxes = min_area > 1 or max_area < math.inf, []
    parents, holed = links[0, :, 3].tolist(), defaultdict[int, float](float)
    for outline, parent in zip(outlines, parents, strict=True):
        holed[parent] += cv2.contourArea(outline) if parent >= 0 else 0
    # Holes come first.
    for outline, parent in sorted(zip(outlines, parents, strict=True), key=lambda each: -each[1]):
        left, top, width, height = cv2.boundingRect(outline)
        box = np.s_[top : top + height, left : left + width]
        if parent >= 0:
            is_small = holed[parent] < SMALL * cv2.contourArea(outlines[parent])
            if levels[box].min() > HALFWAY - (SMALL_HOLE if is_small else SPECK):
                cv2.fillPoly(mask, [outline], 255)
                cv2.max(levels[box], mask[box] & (HALFWAY + LEVELS), levels[box])
            continue
        column, row = outline[0, 0].tolist()
        if column and mask[row, column - 1]:  # It lay in a hole that was filled.
            continue
        is_sure = cv2.norm(levels[box], cv2.NORM_INF) > HALFWAY + SPECK
        if sized or not is_sure:
            # Other regions may reach into the box, so this one is marked out.
            area, marked, *_ = cv2.floodFill(mask[box].copy(), None, (column - left, row - top), 1, flags=8)
            if not (is_sure and min_area <= area <= max_area):
                own = marked == 1
                levels[box][own], mask[box][own] = HALFWAY - LEVELS, 0
                continue
        if min(width, height) <= 2:  # Enlarging would blur it away.
            levels[box] |= mask[box]
        boxes.append((left, top, width, height))
    return Found(levels, cv2.countNonZero(used) / mask.size, tuple(boxes)) if boxes else Found()
