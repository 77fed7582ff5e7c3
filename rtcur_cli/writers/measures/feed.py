"""From rows that come late, and may come again put right, to batches for the measures."""

import heapq
import math
from collections.abc import Callable

import numpy as np

from rtcur_cli.objects.tracking.rows import TrackedObject
from rtcur_cli.objects.tracking.tracker import MEMORY_SECONDS


class Feed:
    """Hands rows on ``delay`` seconds after their time, in order, and each only once."""

    def __init__(
        self,
        measure: Callable[..., object],
        delay: float,
        write: Callable[[list[TrackedObject]], None] | None = None,
    ) -> None:
        self._measure, self.delay, self._write = measure, delay, write
        self._held: dict[tuple[float, int], TrackedObject] = {}
        self._order: list[tuple[float, int]] = []
        self._batch: list[TrackedObject] = []
        #: The time of each id's latest row that was handed on, and when each was found to have ended.
        self._latest: dict[int, float] = {}
        self._ended: dict[int, float] = {}
        self.fed = self._until = -math.inf

    def add(self, rows: list[TrackedObject], ended: list[int], now: float) -> None:
        for row in rows:
            if (key := (row.time, row.id)) not in self._held:
                heapq.heappush(self._order, key)
            self._held[key] = row
        self._ended |= dict.fromkeys(ended, now)
        self._until, count = now - self.delay, len(self._batch)
        while self._order and (self._order[0][0] < self._until or not self.delay):
            row = self._held.pop(heapq.heappop(self._order))
            if row.time > self._latest.get(row.id, -math.inf):
                self._latest[row.id] = row.time
                self._batch.append(row)
        if self._write:
            self._write(self._batch[count:])

    def measure(
        self, now: float, poses: dict[int, tuple[float, np.ndarray]], *, is_end: bool = False
    ) -> None:
        """Of the rows as they are written, so that measuring them again gives the same."""
        batch, self._batch, self.fed, fixed = self._batch, [], now, (0, np.eye(3))
        rows = [
            (row[0], round(row.time, 6), *row[2:7], round(row.x, 2), round(row.y, 2), row.area)
            for row in batch
        ]
        views = (
            np.array([poses.get(row.frame, fixed)[1] for row in batch]).reshape(-1, 3, 3) if poses else None
        )
        ended = [id for id, time in self._ended.items() if time <= self._until]
        for id in ended:
            del self._ended[id], self._latest[id]
        whole = math.inf if is_end else now - MEMORY_SECONDS
        self._measure(np.array(rows, float).reshape(-1, 10), views, ended, now, whole)
