"""Two bounds on the network's answer, for what is finer than it can see."""

from collections.abc import Sequence

import cv2
import numpy as np

from rtcur_cli.scene.masks.found import HALFWAY, LEVELS, SPECK
from rtcur_cli.scene.masks.gate import TEXTURE, Comparison, Trace
from rtcur_cli.scene.masks.network import TINTS
from rtcur_cli.scene.pictures.imaging import above, at_most, doubled, halved, square

#: Light falls in pools. Detail is at most twice this many pixels across.
FINE = 4
#: What does not last counts only in a frame with at most so many open tiles, which rain and snow exceed.
ALONE = 9
#: A change of colour by so many levels bleeds. Pixels with these shares of it lose so many log-odds.
VIVID, FRINGE, BLEEDING = 45, (0.28, 0.52), np.float32(2)
#: Detail ends where it has fallen to this share of its peak.
EDGE = 0.58
#: Over a texture, missed detail has to fill so many 255ths of its surroundings, as flakes and glints do not.
PATTERN = 13
#: The level that it is given in the soft mask.
SURE = HALFWAY + 6 * LEVELS


def trim_colour(odds: np.ndarray, share: np.ndarray, cells: np.ndarray) -> None:
    """Draw in, in place, the outline of a vivid colour, which bleeds beyond its object."""
    change = cv2.absdiff(*cells[TINTS].reshape(2, -1, cells.shape[1])).max(axis=0)
    vivid = np.flatnonzero(change > VIVID)
    if len(vivid):
        at = np.s_[:, *np.divmod(vivid, odds.shape[2])]
        own = share[at]
        odds[at] -= BLEEDING * ((own > FRINGE[0]) & (own < FRINGE[1]))


def raise_detail(levels: np.ndarray, comparison: Comparison, traces: Sequence[Trace]) -> None:
    """Mark, in place, fine detail that is far beyond what its place usually shows.

    A dark line could be a shadow, so it counts only on bare ground, such as an arena's.
    """
    gate, (luma, *chroma) = comparison.gate, comparison.picture
    limit, is_bare = gate.beyond_doubt
    size = cv2.absdiff(luma, gate.background[0]) if is_bare else cv2.subtract(comparison.half, gate.half)
    lighter = size
    if chroma:
        tint = cv2.max(*map(cv2.absdiff, chroma, gate.background[1:]))
        size = cv2.max(size, cv2.resize(tint, size.shape[::-1]) if is_bare else tint)
    fine = cv2.morphologyEx(size, cv2.MORPH_TOPHAT, square(FINE if is_bare else FINE // 2))
    detail = above(fine, limit)
    if not cv2.hasNonZero(detail):
        return
    detail &= at_most(cv2.convertScaleAbs(cv2.dilate(fine, None), alpha=EDGE), fine)
    if comparison.tiles is not None and cv2.countNonZero(comparison.tiles) > ALONE:
        near = doubled(cv2.dilate(cv2.max(traces[0][1], traces[1][1]), None), comparison.half.shape)
        detail &= above(doubled(near, size.shape) if is_bare else near, fine >> 2)
        if not is_bare:
            missed = detail & ~cv2.dilate(above(halved(levels), HALFWAY + SPECK), None)
            if cv2.countNonZero(missed) < PATTERN:
                return
            # A lens out of focus lightens dark lines, but brings no detail of its own.
            own = cv2.morphologyEx(comparison.half, cv2.MORPH_TOPHAT, square(FINE // 2))
            missed &= at_most(cv2.min(fine, lighter) >> 1, own)
            pattern = above(cv2.blur(missed, (15, 15)), PATTERN)
            # It goes on over the paler parts of a texture.
            detail |= above(cv2.add(cv2.min(fine, lighter), TEXTURE), limit)
            detail &= cv2.dilate(pattern, square(3 * FINE))
    detail &= SURE
    cv2.max(levels, detail if is_bare else doubled(detail, levels.shape), levels)
