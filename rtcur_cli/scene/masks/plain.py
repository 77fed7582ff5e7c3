"""A floor under the network, which fails on what it was never shown."""

import cv2
import numpy as np

from rtcur_cli.scene.masks.features import AFTER, BEFORE, GROUND, HUE, TINTS, Features
from rtcur_cli.scene.masks.gate import UNIT
from rtcur_cli.scene.pictures.imaging import above, at_most, doubled, square

#: In the features' own scales: a change of hue of about 40 levels in clean footage, a background whose U and
#: V are within 35 levels of grey, and a gate's score in a neighbour.
VIVID, DULL, LASTING = 218, 80, 2 * UNIT
#: There a pixel has at least these log-odds, if its share of the largest difference near by is over this.
FLOOR, MOST = 3.0, 140
#: Ground is bare up to these edges, which are about half a level.
BARE = 18
#: A line has at least the first squashed difference, and stands out by the second. It gains so many levels.
LINE, STANDING_OUT, BENEFIT = 60, 10, 84


def raise_vivid(odds: np.ndarray, features: Features) -> None:
    """Raise the log-odds, in place, of a vivid colour that stays over dull ground, whatever its shape.

    Light barely changes a hue. Where the background is the vivid one, the difference could be its ghost.
    """
    cells = features.cells
    plain = above(cells[HUE], VIVID)
    if not cv2.hasNonZero(plain):
        return
    plain &= at_most(cv2.max(*(cv2.absdiff(plane, 128) for plane in cells[TINTS])), DULL)
    plain &= _lasting(cells, LASTING)
    # Beside what the network has found, a cell may hold its shadow too.
    found = above(np.ascontiguousarray(odds[2::4, 2::4]), 2 * FLOOR)
    plain = cv2.dilate(plain, None) & ~cv2.dilate(found, square(2))
    left, top, width, height = cv2.boundingRect(plain)
    if width:
        box = np.s_[4 * top : 4 * (top + height), 4 * left : 4 * (left + width)]
        share = features.guides[1][box]
        where = doubled(doubled(plain[top : top + height, left : left + width])) & above(share, MOST)
        np.maximum(odds[box], FLOOR, out=odds[box], where=where > 0)


def raise_lines(levels: np.ndarray, features: Features) -> None:
    """Give the benefit of the doubt, in place, to a sharp line that lasts on bare ground, as in an arena.

    With no texture to hide, a faint tail looks just like a shadow.
    """
    cells = features.cells
    if 2 * cv2.countNonZero(at_most(cells[GROUND], BARE)) < cells[GROUND].size:
        return
    change = cv2.absdiff(features.guides[0], 128)
    lines = above(cv2.morphologyEx(change, cv2.MORPH_TOPHAT, square(1)), STANDING_OUT) & above(change, LINE)
    # One step more takes it across the shadow at a body's edge.
    lines = cv2.dilate(lines, None) & above(change, LINE)
    cv2.add(levels, lines & doubled(doubled(_lasting(cells, UNIT // 2))) & BENEFIT, levels)


def _lasting(cells: np.ndarray, score: int) -> np.ndarray:
    """A mask of the cells near which either neighbour passes a score of the gate's."""
    return above(cv2.dilate(cv2.max(cells[BEFORE], cells[AFTER]), square(2)), score)
