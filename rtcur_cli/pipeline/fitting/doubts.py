"""Judging each window by what the run can see for itself, for the warning ``unsure``."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.errors import Notice
from rtcur_cli.scene.masks.found import HALFWAY, LEVELS
from rtcur_cli.scene.model import Fit
from rtcur_cli.scene.separation import Separation

#: A window is unsure if this is passed by the network's undecided pixels, as a share of the foreground,
#: plus so many times the share of the scene that was never seen.
UNSURE, UNSEEN_WEIGHT = 0.35, 2.0
#: So is one in which the foreground takes more of the picture than this, on average. A crowd takes half.
MOST_FOREGROUND = 2 / 3
#: Of the frames with foreground, one in so many is judged. So many are needed, with so much undecided.
EVERY, FEWEST, LEAST_SHARE = 4, 3, 0.002
#: The message names so many stretches.
NAMED = 3
#: The cause that has the warning ``camera_moves`` for its own.
CAMERA = "camera"
_EVERYWHERE = "all over the picture"
_PLACES = [
    f"most of all at the {row} {column}"
    for row in ("top", "middle", "bottom")
    for column in ("left", "centre", "right")
]
_CAUSES = {
    "undecided": "much of the foreground is hard to tell from the scene, as with water, fog or deep shadow. "
    "Check the overlay, and try --sensitivity or --exclude",
    "never_seen": "something hides the scene or moves in it all the time. "
    "Try a longer --window, or give the empty scene with --reference or --learn",
    "unlike": "most of the picture differs from the background. "
    "Check the plate, and that any --model or --reference is of this view",
}


class Doubt(NamedTuple):
    """An entry of the report's ``unsure``."""

    start: float
    end: float
    where: str
    cause: str


class Doubts:
    """Of one window."""

    def __init__(self, fit: Fit | None) -> None:
        self._unseen = np.zeros((3, 3)) if fit is None or fit.unseen is None else _ninths(fit.unseen)
        self._undecided, self._foreground, self._frames = np.zeros((3, 3)), 0.0, 0
        #: Positive once the foreground has taken too much.
        self._excess = 0.0

    def add(self, separation: Separation) -> None:
        self._excess += separation.fraction - MOST_FOREGROUND
        if (levels := separation.levels) is not None:
            if self._frames % EVERY == 0:
                # The outline of anything passes through the threshold.
                rims = cv2.dilate(cv2.inRange(levels, HALFWAY + 4 * LEVELS, 255), None)
                undecided = cv2.inRange(levels, HALFWAY - LEVELS + 1, HALFWAY + LEVELS)
                self._undecided += _ninths(undecided & ~rims)
                self._foreground += separation.fraction
            self._frames += 1

    def verdict(self, start: float, end: float, *, unregistered: bool = False) -> Doubt | None:
        if unregistered:
            return Doubt(round(start, 6), round(end, 6), _EVERYWHERE, CAMERA)
        if self._excess > 0:
            return Doubt(round(start, 6), round(end, 6), _EVERYWHERE, "unlike")
        judged = -(-self._frames // EVERY)
        if judged < FEWEST or self._undecided.mean() < LEAST_SHARE * judged:
            return None
        undecided, unseen = self._undecided / self._foreground, UNSEEN_WEIGHT * self._unseen
        if undecided.mean() + unseen.mean() <= UNSURE:
            return None
        cause, shares = ("never_seen", unseen) if unseen.mean() > UNSURE / 4 else ("undecided", undecided)
        where = _PLACES[shares.argmax()] if shares.max() > 2 * shares.mean() else _EVERYWHERE
        return Doubt(round(start, 6), round(end, 6), where, cause)


def stretches(doubts: Sequence[Doubt]) -> str:
    named = "; ".join(f"from {each.start:.1f} s to {each.end:.1f} s, {each.where}" for each in doubts[:NAMED])
    return named + f"; and {len(doubts) - NAMED} more times, which report.json lists" * (len(doubts) > NAMED)


def unsure_notice(doubts: Sequence[Doubt]) -> Notice:
    causes = ". Elsewhere, ".join(dict.fromkeys(_CAUSES[each.cause] for each in doubts))
    return Notice("unsure", f"The result is likely to be poor {stretches(doubts)}. There, {causes}.")


def _ninths(mask: np.ndarray) -> np.ndarray:
    rows, columns = (side // 3 for side in mask.shape)
    parts = (
        mask[y * rows : (y + 1) * rows, x * columns : (x + 1) * columns] for y in range(3) for x in range(3)
    )
    return np.reshape([cv2.countNonZero(part) / max(part.size, 1) for part in parts], (3, 3))
