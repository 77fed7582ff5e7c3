"""Choosing which stretches of a recording get the full treatment.

Key frames, the looks, are decoded first and are also the background's sample. The frames around any look
that shows something are opened. A fast scan passes over the rest; a full one sweeps them, and opens whatever
stirs there too.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import groupby

import numpy as np

from rtcur_cli.pipeline.memory import Budget
from rtcur_cli.pipeline.scanning.calm import Conditions
from rtcur_cli.pipeline.scanning.clocks import Clocks
from rtcur_cli.pipeline.scanning.sweep import sweep
from rtcur_cli.pipeline.threads import Ahead
from rtcur_cli.pipeline.windows import Window
from rtcur_cli.scene.masks.neighbours import step_for
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.separation import Swept, Unseen
from rtcur_cli.scene.separator import Lookout, Separator, TunedSeparator
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Frame, Group, Reader

#: A fast scan passes over no more than so many seconds between two looks.
LONGEST_GAP = 5.0
#: So many more groups are opened on each side of something. An object that one look misses is then still
#: followed, and the light and the tracker have a run-up.
MARGIN = 1
#: Of the looks that show nothing, one in so many is rendered all the same, for the preview.
SHOWN_EVERY = 6


class Scout:
    """Gives a run its sample and its frames. Creating it raises ``NoIndexError`` if ``groups`` does."""

    def __init__(self, reader: Reader, groups: Iterator[Group], settings: Settings, budget: Budget) -> None:
        self._reader, self._groups, self._budget = reader, groups, budget
        self._fast, self._step = settings.scan == "fast", step_for(float(reader.clip.rate))
        # With --min-duration 0 any foreground is an event, and an arena's animals need not travel.
        takes_all = settings.min_duration == 0 or settings.objects
        self._clocks = None if takes_all else Clocks(Grid(reader.clip.layout))
        #: The groups that have been read and not yet given out, and the looks that the sample has not had.
        self._waiting: deque[Group] = deque()
        self._unsampled: deque[Frame] = deque(maxlen=0 if settings.model or settings.learn else None)
        self._window = Window([])
        self._separator: Separator | None = None
        #: Those of the sample that the separator was fitted to.
        self._fitted: Conditions | None = None
        #: By ``pts``, the latest looks in which the separator finds nothing at all; and whether each showed
        #: something other than a clock.
        self._empty: set[int] = set()
        self._shows: dict[int, bool] = {}
        #: How many of the next groups are within the margin of something.
        self._owed = 0
        self.passed_over = False
        self._read()

    def sample(self, interval: float) -> Generator[Frame, None, None]:
        """The first look in each interval, which is what a reader's own sample of key frames holds."""
        clip, origin, latest = self._reader.clip, None, -1
        while self._unsampled or self._read():
            time = clip.seconds((look := self._unsampled.popleft()).pts)
            origin = time - min(interval, 1 / float(clip.rate)) / 2 if origin is None else origin
            if (number := math.floor((time - origin) / interval)) > latest:
                latest = number
                yield look

    def standing(self, window: Window) -> Separator | None:
        """The last separator, if a fast scan may keep it for a window that is alike and empty."""
        if not (self._fast and window.frames):
            return None
        conditions, separator = Conditions.of(window.frames, self._reader.clip.layout), self._separator
        if (
            isinstance(separator, TunedSeparator)
            and self._fitted
            and not (window.new_scene or window.change)
            and conditions.are_no_easier_than(self._fitted)
        ):
            lookout = separator.lookout(self._step)
            if not any(lookout.find(frame.planes).boxes for frame in window.frames):
                self._empty = {frame.pts for frame in window.take()}
                return separator
        self._fitted, self._empty = conditions, set()
        return None

    def judge_by(self, window: Window, separator: Separator) -> None:
        self._window, self._separator = window, separator

    def frames(self) -> Generator[Frame, None, None]:
        """Every frame. Those that were not opened have no planes, but for some of the looks."""
        # Leaving does not wait for a sweep, which ends when the reader is closed.
        pool = ThreadPoolExecutor(max(1, self._budget.sweepers), "rtcur-sweeper")
        try:
            while self._waiting or self._read():
                # This look may end a window, and what follows is then for the next one's separator to judge.
                yield (first := self._waiting[0].look)
                if not isinstance(self._separator, TunedSeparator) or self._window.leg:
                    self._waiting.clear()
                    self._unsampled.clear()
                    yield from (frame for frame in self._opened(first.pts, math.inf) if frame.pts > first.pts)
                    return
                batch = self._batch(self._separator, pool)
                with closing(batch):
                    yield from (frame for frame in batch if frame.pts > first.pts)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _read(self) -> bool:
        if group := next(self._groups, None):
            self._waiting.append(group)
            self._unsampled.append(group.look)
        return group is not None

    def _batch(self, separator: TunedSeparator, pool: ThreadPoolExecutor) -> Generator[Frame, None, None]:
        """The frames of the next groups, up to the window's end."""
        waiting, count = self._waiting, 1
        while count < self._budget.looks and self._has(count) and waiting[count].look.pts < self._window.end:
            count += 1
        self._has(count + MARGIN)
        ends = [*(group.look.pts for group in waiting), math.inf][1 : count + 1]
        opened, swept = self._choose(ends, separator.lookout(self._step), pool)
        for is_open, indices in groupby(range(count), opened.__contains__):
            run = list(indices)
            if is_open:
                first = waiting[0].look.pts
                for _ in run:
                    waiting.popleft()
                yield from self._opened(first, ends[run[-1]])
                continue
            self.passed_over = True
            for index in run:
                look, others, _ = waiting.popleft()
                if index % SHOWN_EVERY == 0 or look.pts not in self._empty:
                    yield look
                else:
                    yield Frame((), look.pts) if self._fast else _swept(look.pts, separator, swept[index][0])
                for number, pts in enumerate(others or (), 1):
                    yield Unseen((), pts) if self._fast else _swept(pts, separator, swept[index][number])
        self._empty = set()

    def _has(self, index: int) -> bool:
        while len(self._waiting) <= index and self._read():
            pass
        return len(self._waiting) > index

    def _choose(
        self, ends: list[float], lookout: Lookout, pool: ThreadPoolExecutor
    ) -> tuple[set[int], dict[int, np.ndarray]]:
        """Of the waiting groups that have these ends, which to open; and the weights of those swept."""
        count = len(ends)
        groups = list(self._waiting)[: count + 1 + MARGIN]
        self._shows = {group.look.pts: self._shows_something(group.look, lookout) for group in groups}
        showing = [index for index, shows in enumerate(self._shows.values()) if shows]
        opened = _widened({index - before for index in showing for before in (0, 1)}) | {*range(self._owed)}
        opened |= {index for index, end in enumerate(ends) if self._is_unsure(groups[index], end)}
        swept = {}
        if not self._fast:
            rest = sorted({*range(count)} - _bridged(opened))
            swept = sweep(self._reader, groups, rest, lookout, pool, self._budget.sweepers)
            opened |= _widened({*rest} - swept.keys())
        self._owed = sum(index in opened for index in range(count, count + MARGIN))
        return _bridged(opened), swept

    def _shows_something(self, look: Frame, lookout: Lookout) -> bool:
        if look.pts in self._empty or not (found := lookout.find(look.planes)).boxes:
            self._empty.add(look.pts)
            return False
        if not self._fast:
            return True  # This only spares a sweep.
        # The last looks of a batch are judged again, and a digit must not then vouch for itself.
        if look.pts in self._shows:
            return self._shows[look.pts]
        return not (self._clocks and self._clocks.explain(look, found))

    def _is_unsure(self, group: Group, end: float) -> bool:
        """Whether a group has to be opened whatever the looks at its ends show."""
        change = self._window.change
        # Only its pixels tell which scene a frame near a change belongs to.
        if group.others is None or end == math.inf or (change and end > change[0]):
            return True
        seconds = float((end - group.look.pts) * self._reader.clip.time_base)
        return self._fast and (group.restless or seconds > LONGEST_GAP + 1e-3)

    def _opened(self, first: int, end: float) -> Generator[Frame, None, None]:
        frames = Ahead(self._reader.between(first, end), self._budget.chunk + 1)
        try:
            yield from frames
        finally:
            frames.stop()


def _swept(pts: int, separator: TunedSeparator, weights: np.ndarray) -> Swept:
    frame = Swept((), pts)
    frame.follow = partial(separator.follow_light, weights)
    return frame


def _widened(indices: set[int]) -> set[int]:
    return {index + step for index in indices for step in range(-MARGIN, MARGIN + 1)}


def _bridged(indices: set[int]) -> set[int]:
    """A lone group between two that are opened costs less to decode than a new decoder does to start."""
    return indices | {index + 1 for index in indices if index + 2 in indices}
