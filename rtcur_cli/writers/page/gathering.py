"""What the page collects while frames pass, in memory that does not grow with the recording."""

import bisect
import math
from collections import defaultdict

#: Frames are timed to this share of a frame, in so many runs at most. Later ones count as evenly spaced.
TIME_TOLERANCE, MOST_RUNS = 0.1, 20_000
#: Lengths of a bin that read well, in seconds. Each divides the next, so that bins can be merged.
BIN_SECONDS = (0.1, 0.5, 1, 5, 10, 30, 60, 300, 600, 1800, 3600, 10800, 21600, 43200, 86400)
MOST_BINS = 72


class FrameTimes:
    """When each frame is shown, as runs of evenly spaced frames. A constant rate takes one run."""

    def __init__(self, step: float) -> None:
        self._step, self._count = step, 0
        #: Each run's first frame, counted from 0, that frame's time, and the step to the next.
        self.runs: list[tuple[int, float, float]] = []
        #: The steps that would time every frame of the latest run well enough.
        self._least, self._most = 0.0, math.inf

    def add(self, time: float) -> None:
        number, self._count = self._count, self._count + 1
        if len(self.runs) == MOST_RUNS:
            return
        if self.runs:
            first, start, _ = self.runs[-1]
            step, slack = (time - start) / (number - first), TIME_TOLERANCE * self._step / (number - first)
            if self._least <= step <= self._most:
                self._least, self._most = max(self._least, step - slack), min(self._most, step + slack)
                self.runs[-1] = first, start, step
                return
        self.runs.append((number, time, self._step))
        self._least, self._most = 0.0, math.inf

    def first_from(self, time: float) -> float:
        """The time of the first frame at or after a time, which may lie before the first run."""
        index = max(bisect.bisect(self.runs, time, key=lambda run: run[1]) - 1, 0)
        first, start, step = self.runs[index]
        steps = math.ceil((time - start) / step - 1e-3)
        if index + 1 < len(self.runs) and first + steps >= self.runs[index + 1][0]:
            return self.runs[index + 1][1]
        return start + steps * step


class Bins:
    """Sums over time, for any number of series. The bins grow longer as the recording does."""

    def __init__(self, start: float) -> None:
        self._start = start
        self.seconds: float = BIN_SECONDS[0]
        #: For each series, the sum in each bin that has one. Bin 0 begins at time 0.
        self.sums: dict[tuple[str, ...], dict[int, float]] = defaultdict(lambda: defaultdict(float))

    def count(self, series: tuple[str, ...], time: float) -> None:
        self.reach(time)
        self.sums[series][self._index(time)] += 1

    def spend(self, series: tuple[str, ...], start: float, end: float) -> None:
        """Give each bin its share of a stretch of time."""
        self.reach(end)
        for index in range(self._index(start), self._index(end) + 1):
            share = min(end, (index + 1) * self.seconds) - max(start, index * self.seconds)
            if share > 1e-6:
                self.sums[series][index] += share

    def reach(self, time: float) -> None:
        while time - self._start > MOST_BINS * self.seconds:
            longer = next((length for length in BIN_SECONDS if length > self.seconds), 2 * self.seconds)
            merged, self.seconds = round(longer / self.seconds), longer
            for sums in self.sums.values():
                short = dict(sums)
                sums.clear()
                for index, value in short.items():
                    sums[index // merged] += value

    def _index(self, time: float) -> int:
        return math.floor(time / self.seconds + 1e-9)
