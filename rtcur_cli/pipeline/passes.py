"""Getting the frames twice, once to sample and once to render, in the cheapest way that an input allows."""

import math
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Self, TypeVar

from rtcur_cli.errors import UsageError
from rtcur_cli.pipeline.given import reader_for
from rtcur_cli.pipeline.memory import Budget
from rtcur_cli.pipeline.record import Progress
from rtcur_cli.pipeline.threads import Ahead
from rtcur_cli.pipeline.windows import Sampler, Window, window_seconds
from rtcur_cli.scene.grid import Grid
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Frame, Reader
from rtcur_cli.video.spool import FrameQueue

T = TypeVar("T")


class Passes:
    """A short clip is decoded once and kept, a live one waits on disk, and any other is decoded twice."""

    def __init__(self, reader: Reader, settings: Settings, budget: Budget, progress: Progress) -> None:
        self._reader, self._settings, self._budget, self._progress = reader, settings, budget, progress
        self._clip = reader.clip
        self._frames: Iterator[Frame] | None = None
        self._queue: FrameQueue | None = None
        self._threads = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._reader.close()
        if self._queue is not None:
            self._queue.close()
        self._threads.close()

    def windows(self) -> Iterator[Window]:
        if self._settings.model:
            yield Window([])
        elif self._settings.learn:
            yield self._learned(*self._settings.learn)
        elif self._reader.live:
            self._queue = FrameQueue(self._clip.layout)
            self._frames = iter(self._queue.get, None)
            yield from self._ahead(self._sampler(None).windows(self._queued(self._queue)), 1)
        elif self._budget.kept_frames and (kept := self._all_frames()):
            windows = list(self._sampler(self._duration(kept[0], kept[-1])).windows(kept))
            self._frames = (kept.popleft() for _ in range(len(kept)))
            yield from windows
        else:
            yield from self._sampled(self._reader, self._clip.duration)

    def frames(self) -> Iterator[Frame]:
        """The one pass over every frame, which begins when this is first called, after the first window."""
        if self._frames is None:
            self._frames = self._ahead(self._reader.frames(), self._budget.chunk + 1)
        return self._frames

    def _ahead(self, items: Generator[T, None, None], depth: int) -> Iterator[T]:
        ahead = Ahead(items, depth)
        self._threads.callback(ahead.stop)
        return ahead

    def _duration(self, first: Frame, last: Frame) -> float:
        return float((last.pts - first.pts) * self._clip.time_base + 1 / self._clip.rate)

    def _sampler(self, duration: float | None) -> Sampler:
        settings, count = self._settings, self._budget.samples
        whole = settings.learn or (settings.paper and not settings.window)
        seconds = math.inf if whole else window_seconds(self._clip, settings.window, duration)
        spacing = min(seconds, duration) / count if duration else 0.0
        finds_scenes = not (settings.learn or settings.paper)
        return Sampler(self._clip, Grid(self._clip.layout), count, seconds, spacing, finds_scenes)

    def _reported(self, frames: Iterable[Frame]) -> Generator[Frame, None, None]:
        for frame in frames:
            self._progress(
                "sample", round(frame.pts * self._clip.time_base * self._clip.rate), self._clip.frames
            )
            yield frame

    def _sampled(self, reader: Reader, duration: float | None) -> Iterator[Window]:
        sampler = self._sampler(duration)
        interval = sampler.spacing if sampler.spacing * self._clip.rate > 1 else 0.0
        frames = self._threads.enter_context(closing(reader.frames(interval)))
        for number, window in enumerate(sampler.windows(self._reported(frames))):
            if (
                duration
                and number == 0
                and window.end == math.inf
                and len(window.frames) < sampler.count // 2
            ):
                # The header promised far more than there is, or there are few frames anyway.
                yield from self._sampled(reader, None)
                return
            yield window

    def _all_frames(self) -> deque[Frame] | None:
        frames: deque[Frame] = deque()
        with closing(self._reader.frames()) as decoded:
            for frame in self._reported(decoded):
                frames.append(frame)
                if len(frames) > self._budget.kept_frames:
                    return None
        return frames

    def _queued(self, queue: FrameQueue) -> Generator[Frame, None, None]:
        try:
            for frame in self._reader.frames():
                queue.put(frame)
                yield frame
        finally:
            queue.finish()

    def _learned(self, start: float, end: float) -> Window:
        """The one window of ``--learn``, whose times count from the input's beginning."""
        name, windows = self._clip.name, []
        if name == "-" or Path(name).is_fifo():
            with closing(self._reader.frames()) as frames:
                within = (frame for frame in frames if start <= self._clip.seconds(frame.pts) < end)
                windows = list(self._sampler(None).windows(within))
        else:
            # An empty range is refused below, in the words of this option.
            with (
                suppress(UsageError),
                reader_for(name, replace(self._settings, start=start, end=end)) as reader,
            ):
                windows = list(self._sampled(reader, reader.clip.duration))
        if not windows or len(windows[0].frames) < 2:
            raise UsageError(
                f"--learn: {name} has fewer than two frames from {start:g} s to {end:g} s. "
                "Give a wider range within it."
            )
        return windows[0]
