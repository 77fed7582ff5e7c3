"""Choosing which stretches of a recording are rendered.

Key frames are decoded first, and are also the background's sample. The groups of pictures around any that
shows something are rendered. A fast scan skips the rest; a full one checks their every frame, and renders
whatever has foreground there too.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import groupby

import numpy as np

from rtcur_cli.pipeline.fitting.backgrounds import Solved
from rtcur_cli.pipeline.render import Part, Quiet
from rtcur_cli.pipeline.scanning.calm import Conditions
from rtcur_cli.pipeline.scanning.checking import SENSITIVITY, found_alone, quiet_groups
from rtcur_cli.pipeline.scanning.clocks import Clocks
from rtcur_cli.pipeline.scanning.plan import LONGEST_GAP, groups_for
from rtcur_cli.pipeline.schedule import Windows
from rtcur_cli.pipeline.threads import Ahead
from rtcur_cli.pipeline.windows import Window
from rtcur_cli.scene.separator import TunedSeparator
from rtcur_cli.video.frames import Frame, Group, NoIndexError

#: So many more groups are rendered on each side of something. An object that one key frame misses is then
#: still followed, and the light and the tracker have a run-up.
MARGIN = 1
#: Of the key frames that show nothing, one in so many is rendered all the same, for the preview.
SHOWN_EVERY = 6


class Scan(Windows):
    """The windows of a run whose outputs show no quiet frame. An input with no index is rendered whole."""

    def parts(self) -> Iterator[Part]:
        settings, store = self._settings, self._store
        self._fast, self._has_skipped = settings.scan == "fast", False
        # With --min-duration 0 any foreground is an event, and an arena's animals need not travel.
        self._clocks = None if settings.min_duration == 0 or settings.objects else Clocks(self._grid)
        #: The groups that have been read and not yet given out, and the key frames yet to be sampled.
        self._waiting: deque[Group] = deque()
        self._unsampled: deque[Frame] = deque(maxlen=0 if settings.model or settings.learn else None)
        #: The latest background, and the conditions of the sample that it was fitted to.
        self._solved: Solved | None = None
        self._fitted: Conditions | None = None
        #: By ``pts``, the latest key frames in which nothing at all is found; and whether each showed
        #: something other than a clock.
        self._empty: set[int] = set()
        self._shows: dict[int, bool] = {}
        #: How many of the next groups are within the margin of something.
        self._owed, cause = 0, ""
        try:
            with self._record.stopwatch("sample"):
                groups = groups_for(store.input, store.reader, settings, self._budget)
                self._groups = store.ahead(groups, self._budget.keys_ahead)
                self._has(0)
        except NoIndexError as error:
            cause = str(error)
        if cause:
            yield from Windows(store, settings, self._budget, self._backgrounds, self._record).parts()
        else:
            yield from super().parts()
            on_path = self._solved and self._solved.on_path
            cause = "its camera turns or zooms" if on_path else "no stretch of it seems to be quiet"
        if self._fast and not self._has_skipped:
            store.reader.notice(
                "full_scan",
                f"--scan fast could not help with {self._clip.name}, so every frame was looked at: {cause}.",
            )

    def _sample(self) -> Iterator[Window]:
        sampler = self._store.sampler(self._clip.duration)
        return sampler.windows(self._store.reported(self._first_keys(sampler.spacing)))

    def _first_keys(self, interval: float) -> Iterator[Frame]:
        """The first key frame in each interval, which is what a reader's own sample of them holds."""
        clip, origin, latest = self._clip, None, -1
        while self._unsampled or self._has(len(self._waiting)):
            time = clip.seconds((key := self._unsampled.popleft()).pts)
            origin = time - min(interval, 1 / float(clip.rate)) / 2 if origin is None else origin
            if (number := math.floor((time - origin) / interval)) > latest:
                latest = number
                yield key

    def _solve(self, window: Window) -> Solved:
        """A fast scan keeps the last background for a window that is alike and empty."""
        self._window, last = window, self._solved
        if self._fast and window.frames:
            conditions = Conditions.of(window.frames, self._clip.layout)
            alike = self._fitted and conditions.are_no_easier_than(self._fitted)
            if last and alike and not (window.new_scene or window.change):
                assert isinstance(last.separator, TunedSeparator)
                fork = last.separator.fork(SENSITIVITY)
                if not any(found_alone(fork, frame).boxes for frame in window.frames):
                    self._empty = {frame.pts for frame in window.take()}
                    return replace(last, fit=None, continues=True)
            self._fitted, self._empty = conditions, set()
        self._solved = last = None
        self._solved = super()._solve(window)
        return self._solved

    def _frames(self) -> Iterator[Frame | Quiet]:
        return self._store.passes.enter_context(closing(self._batches()))

    def _batches(self) -> Generator[Frame | Quiet, None, None]:
        # Leaving does not wait for the checks, which end when the reader is closed.
        self._pool = ThreadPoolExecutor(max(1, self._budget.checkers), "rtcur-checker")
        self._store.passes.callback(self._pool.shutdown, wait=False, cancel_futures=True)
        while self._has(0):
            # This frame may end a window, and what follows is then judged by the next one's background.
            yield (first := self._waiting[0].key)
            assert self._solved
            if isinstance(self._solved.separator, TunedSeparator) and not self._solved.on_path:
                yield from self._batch(self._solved.separator)
            else:
                self._waiting.clear()
                self._unsampled.clear()
                yield from self._decoded(first.pts, math.inf, after=first.pts)
                return

    def _has(self, index: int) -> bool:
        """Whether so many groups come before another, which is read if need be."""
        while len(self._waiting) <= index and (group := next(self._groups, None)):
            self._waiting.append(group)
            self._unsampled.append(group.key)
        return len(self._waiting) > index

    def _batch(self, separator: TunedSeparator) -> Iterator[Frame | Quiet]:
        """The next groups, up to the window's end, but for their first frame."""
        waiting, count = self._waiting, 1
        while count < self._budget.keys and self._has(count) and waiting[count].key.pts < self._window.end:
            count += 1
        self._has(count + MARGIN)
        starts = [*(group.key.pts for group in waiting), math.inf]
        rendered, checked = self._choose(starts[1 : count + 1], separator.fork(SENSITIVITY))
        for is_rendered, indices in groupby(range(count), rendered.__contains__):
            run = list(indices)
            if is_rendered:
                for _ in run:
                    waiting.popleft()
                yield from self._decoded(int(starts[run[0]]), starts[run[-1] + 1], after=starts[0])
                continue
            self._has_skipped = True
            for index in run:
                (key, others, _), weights = waiting.popleft(), checked.get(index, [])
                if index:
                    is_shown = index % SHOWN_EVERY == 0 or key.pts not in self._empty
                    yield key if is_shown else Quiet([key.pts], weights[:1])
                if others:
                    yield Quiet(others, weights[1:], looked_at=not self._fast)
        self._empty = set()

    def _choose(
        self, ends: list[float], fork: TunedSeparator
    ) -> tuple[set[int], dict[int, list[np.ndarray]]]:
        """Of the waiting groups that have these ends, which to render; and the weights of those checked."""
        count = len(ends)
        groups = list(self._waiting)[: count + 1 + MARGIN]
        self._shows = {group.key.pts: self._shows_something(group.key, fork) for group in groups}
        showing = [index for index, shows in enumerate(self._shows.values()) if shows]
        rendered = _widened({index - before for index in showing for before in (0, 1)}) | {*range(self._owed)}
        rendered |= {index for index, end in enumerate(ends) if self._is_unsure(groups[index], end)}
        checked = {}
        if not self._fast:
            rest = sorted({*range(count)} - _bridged(rendered))
            checked = quiet_groups(self._store.reader, groups, rest, fork, self._pool, self._budget.checkers)
            rendered |= _widened({*rest} - checked.keys())
        self._owed = sum(index in rendered for index in range(count, count + MARGIN))
        return _bridged(rendered), checked

    def _shows_something(self, key: Frame, fork: TunedSeparator) -> bool:
        if key.pts in self._empty or not (found := found_alone(fork, key)).boxes:
            self._empty.add(key.pts)
            return False
        if not self._fast:
            return True  # This only spares a check.
        # The last key frames of a batch are judged again, and a digit must not then vouch for itself.
        if key.pts in self._shows:
            return self._shows[key.pts]
        return not (self._clocks and self._clocks.explain(key, found))

    def _is_unsure(self, group: Group, end: float) -> bool:
        """Whether a group has to be rendered whatever the key frames at its ends show."""
        change = self._window.change
        # Only its pixels tell which scene a frame near a change belongs to.
        if group.others is None or end == math.inf or (change and end > change[0]):
            return True
        seconds = float((end - group.key.pts) * self._clip.time_base)
        return self._fast and (group.swells or seconds > LONGEST_GAP + 1e-3)

    def _decoded(self, first: int, end: float, after: float) -> Iterator[Frame]:
        frames = Ahead(self._store.reader.between(first, end), self._budget.chunk + 1)
        try:
            yield from (frame for frame in frames if frame.pts > after)
        finally:
            frames.stop()


def _widened(indices: set[int]) -> set[int]:
    return {index + step for index in indices for step in range(-MARGIN, MARGIN + 1)}


def _bridged(indices: set[int]) -> set[int]:
    """A lone group between two that are rendered costs less to decode than a new decoder does to start."""
    return indices | {index + 1 for index in indices if index + 2 in indices}
