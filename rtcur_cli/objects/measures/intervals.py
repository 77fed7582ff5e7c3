"""Totals for each interval of a recording."""

import bisect
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rtcur_cli.objects.measures.lines import Crossing
from rtcur_cli.objects.measures.points import Points
from rtcur_cli.objects.measures.stays import Stay
from rtcur_cli.objects.measures.travel import Strides, summed
from rtcur_cli.video.clock.clock import Clock

#: The keys of an object's totals, beside each zone's name for the seconds in it, and "" for those in place.
DISTANCE, GROUND_DISTANCE = 0, 1
#: A clock that is put right can move a round time. Nearer than this share of an interval, it is the same one.
SLIVER = 0.02


class Counts(NamedTuple):
    start: float
    end: float
    #: By line and direction.
    crossings: Counter[tuple[str, str]]


class Totals(NamedTuple):
    start: float
    end: float
    id: int
    amounts: dict[int | str, float]


class Intervals:
    """They begin at round times of the clock, or else of the recording. A gap in a clock ends one."""

    def __init__(self, seconds: float, start: float) -> None:
        self._seconds = seconds
        self._edges, self._is_round = [start], False
        self._counts = defaultdict[int, Counter[tuple[str, str]]](Counter)
        self._totals = defaultdict[int, defaultdict[int, defaultdict[int | str, float]]](
            lambda: defaultdict(lambda: defaultdict(float))
        )
        self._counted = self._totalled = 0

    def reach(self, time: float, clock: Clock | None, *, is_end: bool = False) -> None:
        """Cut the recording into intervals as far as this time."""
        while True:
            since = late = self._edges[-1]
            if clock:
                when = clock.at(since)
                late = (when - when.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
            left = self._seconds - late % self._seconds
            left += self._seconds * (left < (SLIVER * self._seconds if self._is_round else 1e-5))
            gap = clock.unbroken(since)[1] if clock else math.inf
            if (edge := round(min(since + left, gap), 6)) > time - 1e-5 * is_end:
                break
            self._edges.append(edge)
            self._is_round = since + left < gap
        if is_end:
            self._edges.append(time)

    def add(
        self, points: Points, strides: Strides, crossings: Iterable[Crossing], stays: Iterable[Stay]
    ) -> None:
        for crossing in crossings:
            self._counts[self._index(crossing.time)][crossing.line, crossing.direction] += 1
        ids, times = points.id[points.new].astype(int), points.time[points.new]
        # An object that is there has a row, though it goes nowhere.
        for own, at, amounts in (
            (ids, times, np.zeros((len(ids), 3))),
            (strides.id, strides.time, strides.amounts),
        ):
            indices = np.searchsorted(self._edges[self._totalled + 1 :], at + 1e-7) + self._totalled
            for (id, index), (distance, on_ground, _) in summed([own, indices], amounts):
                self._totals[index][id][DISTANCE] += distance
                self._totals[index][id][GROUND_DISTANCE] += on_ground
        for zone, id, start, end in stays:
            for index in range(self._index(start), self._index(end - 1e-5) + 1):
                edges = [*self._edges[index : index + 2], math.inf]
                self._totals[index][id][zone] += min(end, edges[1]) - max(start, edges[0])

    def counts(self, before: float) -> Iterator[Counts]:
        """Those of the intervals that end by this time, each once."""
        while (index := self._counted) + 1 < len(self._edges) and self._edges[index + 1] <= before:
            self._counted += 1
            yield Counts(self._edges[index], self._edges[index + 1], self._counts.pop(index, Counter()))

    def totals(self, before: float) -> Iterator[Totals]:
        while (index := self._totalled) + 1 < len(self._edges) and self._edges[index + 1] <= before:
            self._totalled += 1
            for id, amounts in sorted(self._totals.pop(index, {}).items()):
                yield Totals(self._edges[index], self._edges[index + 1], id, amounts)

    def _index(self, time: float) -> int:
        return max(bisect.bisect(self._edges, time + 1e-7) - 1, 0)
