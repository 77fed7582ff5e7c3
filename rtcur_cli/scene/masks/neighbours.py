"""Evidence over time: giving each frame one frame before it and one after."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
P = TypeVar("P")

#: A frame's neighbours lie about so many seconds from it, and no more frames than this.
STEP_SECONDS, STEP_FRAMES = 0.12, 7
#: The furthest that a frame's mask may look ahead. Slower footage has its frames judged alone.
LOOK_AHEAD_SECONDS = 0.4


def step_for(rate: float) -> int:
    """How many frames away the neighbours are, at so many frames a second; 0 if none is near enough."""
    return min(max(round(STEP_SECONDS * rate), 1), STEP_FRAMES) if LOOK_AHEAD_SECONDS * rate >= 1 else 0


def with_neighbours(items: Iterable[T], step: int, part: Callable[[T], P]) -> Iterator[tuple[T, list[P]]]:
    """Each item with a ``part`` of those a ``step`` before and after. One stands in for a missing other."""
    coming: deque[T | None] = deque([None] * step, maxlen=step + 1)
    past: deque[P] = deque(maxlen=step)
    for newest in itertools.chain(items, [None] * step):
        coming.append(newest)
        if (item := coming[0]) is not None:
            known = [past[0]] if 0 < step == len(past) else []
            if newest is not None or not known:
                known.append(part(item if newest is None else newest))
            yield item, [known[0], known[-1]]
            past.append(part(item))
