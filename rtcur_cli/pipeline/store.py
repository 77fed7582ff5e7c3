"""Getting the frames twice, once to sample and once to render, in the cheapest way that an input allows."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from itertools import chain, dropwhile, islice, takewhile
from pathlib import Path
from typing import TypeVar

from rtcur_cli.pipeline.memory import Budget
from rtcur_cli.pipeline.opening import reader_for
from rtcur_cli.pipeline.record import Progress
from rtcur_cli.pipeline.threads import Ahead, close_if_idle
from rtcur_cli.pipeline.windows import Sampler, Window, window_seconds
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Frame, Reader, Source
from rtcur_cli.video.request import EmptyRangeError
from rtcur_cli.video.spool import FrameQueue

T = TypeVar("T")


class Store:
    """A short clip is decoded once and kept in memory, and any other is decoded for each pass."""

    def __init__(
        self, input: Source, reader: Reader, settings: Settings, budget: Budget, progress: Progress
    ) -> None:
        self.input, self.reader, self._clip = input, reader, reader.clip
        self._settings, self._budget, self._progress = settings, budget, progress
        self._kept: list[Frame] = []
        self._head_start = budget.head_start
        #: Ends the passes and their threads.
        self.passes = ExitStack()

    def windows(self) -> Iterator[Window]:
        """The pass that samples."""
        if most := self._budget.kept_frames:
            with closing(self.reader.frames()) as decoded:
                self._kept = list(islice(self.reported(decoded), most + 1))
            if 0 < len(self._kept) <= most:
                duration = (
                    self._kept[-1].pts - self._kept[0].pts
                ) * self._clip.time_base + 1 / self._clip.rate
                return self.sampler(float(duration)).windows(self._kept)
            self._kept = []
        return self._sampled(self.reader, self._clip.duration)

    def frames(self) -> Iterator[Frame]:
        """The pass that renders. Its decoder starts at once."""
        if self._kept:
            return iter(self._kept)
        return self.ahead(self.reader.frames(), self._budget.chunk + 1, self._head_start)

    def between(self, start: float, end: float) -> list[Frame]:
        """An even sample of a range, whose times count from the input's beginning."""
        clip = self._clip
        if self._kept or clip.name == "-" or Path(clip.name).is_fifo():
            with closing(self._again()) as frames:
                until = takewhile(lambda frame: clip.seconds(frame.pts) < end, frames)
                within = (frame for frame in until if clip.seconds(frame.pts) >= start)
                return next(self.sampler(None, one_window=True).windows(within), Window([])).frames
        levels = clip.layout.black, clip.layout.white
        with (
            suppress(EmptyRangeError),
            reader_for(self.input, self._settings, start=start, end=end, levels=levels) as reader,
        ):
            for window in list(self._sampled(reader, reader.clip.duration, one_window=True)):
                return window.frames
        return []

    def track(
        self, held: list[Frame], cut: Callable[[Iterator[Frame]], Generator[T, None, None]]
    ) -> Iterator[T]:
        """In place of the sample's pass, give ``cut`` every frame from the one that the renderer ``held``."""
        first, self._head_start = held[0].pts if held else -math.inf, 0
        frames = self.passes.enter_context(closing(self._again()))
        return cut(dropwhile(lambda frame: frame.pts < first, self.reported(frames)))

    def sampler(self, duration: float | None, *, one_window: bool = False) -> Sampler:
        settings, count = self._settings, self._budget.samples
        whole = one_window or (settings.paper and not settings.window)
        seconds = math.inf if whole else window_seconds(self._clip, settings.window, duration)
        spacing = min(seconds, duration) / count if duration else 0.0
        finds_scenes = not (one_window or settings.paper)
        return Sampler(self._clip, Grid(self._clip.layout), count, seconds, spacing, finds_scenes)

    def reported(self, frames: Iterable[Frame]) -> Generator[Frame, None, None]:
        frames_per_tick = float(self._clip.time_base * self._clip.rate)
        for frame in frames:
            self._progress("sample", round(frame.pts * frames_per_tick), self._clip.frames)
            yield frame

    def ahead(self, items: Generator[T, None, None], depth: int, head_start: int = 0) -> Iterator[T]:
        ahead = Ahead(items, depth, head_start)
        self.passes.callback(ahead.stop)
        return ahead

    def close(self) -> None:
        self.reader.close()
        self.passes.close()

    def _again(self) -> Generator[Frame, None, None]:
        yield from self._kept or self.reader.frames()

    def _sampled(
        self, reader: Reader, duration: float | None, *, one_window: bool = False
    ) -> Generator[Window, None, None]:
        sampler = self.sampler(duration, one_window=one_window)
        interval = sampler.spacing if sampler.spacing * self._clip.rate > 1 else 0.0
        frames, latest = reader.frames(interval), 0

        def taken() -> Iterator[Frame]:
            nonlocal latest
            while frame := next(frames, None):
                latest = frame.pts
                yield frame

        self.passes.callback(lambda: frames.close())
        try:
            for number, window in enumerate(sampler.windows(self.reported(taken()))):
                whole = number == 0 and window.end == math.inf
                if duration and whole and len(window.frames) < sampler.count // 2:
                    # The header promised far more than there is, or there are few frames anyway.
                    yield from self._sampled(reader, None, one_window=one_window)
                    return
                # A decoder that waited for the window's end would hold its memory all that time.
                if window.end < math.inf and (rest := reader.resumed(interval, latest)):
                    frames.close()
                    frames = rest
                yield window
        finally:
            frames.close()


class QueuedStore(Store):
    """A stream is sampled as it arrives, on a thread, and its frames wait on disk."""

    def windows(self) -> Iterator[Window]:
        source = self.reader.frames()
        # One thread after another may read these, so none of them can close them.
        self.passes.callback(close_if_idle, source)
        self._arriving: Iterator[Frame] = source
        self._windows = self._through_queue(self.sampler(None).windows)
        return self._windows

    def frames(self) -> Iterator[Frame]:
        return iter(lambda: self._queue.get(), None)

    def between(self, start: float, end: float) -> list[Frame]:
        return []

    def track(
        self, held: list[Frame], cut: Callable[[Iterator[Frame]], Generator[T, None, None]]
    ) -> Iterator[T]:
        self._is_wanted = False
        deque(self._windows, 0)
        self._arriving = chain(iter(self._queue.get, None), self._arriving)
        return self._through_queue(lambda frames: cut(chain(held, frames)))

    def _through_queue(self, cut: Callable[[Iterator[Frame]], Generator[T, None, None]]) -> Iterator[T]:
        def queued() -> Iterator[Frame]:
            try:
                for frame in self._arriving:
                    queue.put(frame)
                    yield frame
                    if not self._is_wanted:
                        break
            finally:
                queue.finish()

        self._is_wanted = True
        self._queue = queue = FrameQueue(self._clip.layout)
        parts = self.ahead(cut(queued()), 1)
        self.passes.callback(queue.close)
        return parts
