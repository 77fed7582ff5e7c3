"""Getting the frames twice, once to sample and once to render, in the cheapest way that an input allows."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self, TypeVar

from rtcur_cli.errors import UsageError
from rtcur_cli.pipeline.memory import Budget
from rtcur_cli.pipeline.threads import Ahead
from rtcur_cli.pipeline.windows import Sampler, Window, window_seconds
from rtcur_cli.scene.grid import Grid
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Frame, Reader
from rtcur_cli.video.inputs import open_input
from rtcur_cli.video.spool import FrameQueue

T = TypeVar("T")


class Passes:
    """A short clip is decoded once and kept, a live one waits on disk, and any other is decoded twice."""

    def __init__(
        self, reader: Reader, settings: Settings, budget: Budget, seen: Callable[[float], None]
    ) -> None:
        """``seen`` is told how many seconds of the input the sampling has reached."""
        self._reader, self._settings, self._budget, self._seen = reader, settings, budget, seen
        self._clip = reader.clip
        self._kept: deque[Frame] | None = None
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
        if self._settings.learn:
            return self._learned(*self._settings.learn)
        if self._reader.live:
            self._queue = FrameQueue(self._clip.layout)
            return self._ahead(self._sampler(None).windows(self._queued(self._queue)), 1)
        if self._budget.kept_frames and (frames := self._all_frames()):
            self._kept = frames
            duration = self._duration(frames[0], frames[-1])
            return iter(list(self._sampler(duration).windows(frames)))
        return self._sampled(self._reader, self._clip.duration)

    def frames(self) -> Iterator[Frame]:
        """Every frame. Call it after ``windows``, if at all."""
        if self._queue is not None:
            return iter(self._queue.get, None)
        if (kept := self._kept) is not None:
            return (kept.popleft() for _ in range(len(kept)))
        return self._ahead(self._reader.frames(), self._budget.chunk + 1)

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
            self._seen(float(frame.pts * self._clip.time_base))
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

    def _learned(self, start: float, end: float) -> Iterator[Window]:
        """The one window of ``--learn``, whose times count from the input's beginning, whatever ``--start`` is."""
        settings, name = self._settings, self._clip.name
        if name != "-" and not Path(name).is_fifo():
            options = {
                "scale": settings.scale,
                "fps": settings.fps,
                "rgb": settings.paper,
                "threads": settings.threads,
            }
            with open_input(name, start=start, end=end, **options) as reader:  # type: ignore[arg-type]
                windows = list(self._sampled(reader, reader.clip.duration))
        else:
            with closing(self._reader.frames()) as frames:
                within = (frame for frame in frames if start <= self._clip.seconds(frame.pts) < end)
                windows = list(self._sampler(None).windows(within))
        if not windows or len(windows[0].frames) < 2:
            raise UsageError(
                f"--learn: {name} has fewer than two frames from {start:g} s to {end:g} s. Widen the range."
            )
        return iter(windows)
