"""Evidence over time: giving each frame one frame before it and one after."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

#: A frame's neighbours lie about so many seconds from it, and no more frames than this.
STEP_SECONDS, STEP_FRAMES = 0.12, 7
#: The furthest that a frame's mask may look ahead. Slower footage has its frames judged alone.
LOOK_AHEAD_SECONDS = 0.4


def step_for(rate: float) -> int:
    """How many frames away the neighbours are, at so many frames a second; 0 if none is near enough."""
    return min(max(round(STEP_SECONDS * rate), 1), STEP_FRAMES) if LOOK_AHEAD_SECONDS * rate >= 1 else 0


def with_neighbours(items: Iterable[T], step: int) -> Iterator[tuple[T, list[T]]]:
    """Each item with those a ``step`` before and after. If one is missing, the other stands for both."""
    held: deque[T | None] = deque([None] * 2 * step, maxlen=2 * step + 1)
    for newest in itertools.chain(items, [None] * step):
        held.append(newest)
        if (item := held[step]) is not None:
            known = [each for each in (held[0], held[-1]) if each is not None] or [item]
            yield item, [known[0], known[-1]]
