"""Getting the frames twice, once to sample and once to render, in the cheapest way that an input allows."""

import math
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import chain, dropwhile, takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

from rtcur_cli.errors import UsageError
from rtcur_cli.pipeline.following import Watch, forbidding, roams_in
from rtcur_cli.pipeline.memory import Budget, shots_for
from rtcur_cli.pipeline.opening import reader_for
from rtcur_cli.pipeline.record import Progress
from rtcur_cli.pipeline.threads import Ahead, close_if_idle, worker_count
from rtcur_cli.pipeline.windows import FEWEST_SAMPLES, Sampler, Window, window_seconds
from rtcur_cli.scene.camera.shake import Aligner
from rtcur_cli.scene.camera.warping import Motions
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.separator import Separator
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Frame, NoIndexError, Reader, Source
from rtcur_cli.video.request import EmptyRangeError
from rtcur_cli.video.spool import FrameQueue

if TYPE_CHECKING:
    from rtcur_cli.pipeline.scanning.scout import Scout

T = TypeVar("T")


class Passes:
    """A short clip is decoded once and kept, a live one waits on disk, and any other is decoded twice.

    If no output shows quiet frames, a scout may instead choose the stretches that are rendered.
    """

    def __init__(
        self, input: Source, reader: Reader, settings: Settings, budget: Budget, progress: Progress
    ) -> None:
        self._reader, self._settings, self._budget, self._progress = reader, settings, budget, progress
        self._input, self._clip = input, reader.clip
        self._frames: Iterator[Frame] | None = None
        self._queue: FrameQueue | None = None
        self._threads = ExitStack()
        #: The frames of a clip of one window that are all in memory, until they are rendered.
        self._whole: Iterable[Frame] = ()
        #: The motions in each chunk of frames, if they are being tracked ahead.
        self.motions: Iterator[Motions] | None = None
        self._grid, self._forbidding = Grid(self._clip.layout), forbidding(settings)
        self._roams = False
        self._watch = Watch(self._grid) if settings.model or settings.learn else None
        #: The frames that wait in memory, those yet to come from a live input, and the latest given out.
        self._kept: deque[Frame] | None = None
        self._arriving: Iterator[Frame] = iter(())
        self._latest: Frame | None = None
        self._scout: Scout | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._reader.close()
        if self._queue is not None:
            self._queue.close()
        self._threads.close()

    @property
    def unfollowed(self) -> str | None:
        """When all is rendered, the option that kept a camera that turns or zooms from being followed."""
        return self._forbidding if self._roams or (self._watch and self._watch.roams) else None

    def windows(self) -> Iterator[Window]:
        """From the first window in which the camera turns or zooms, they are the legs of its path."""
        cause = self._send_scout() if self._budget.looks else None
        new_scene = yield from self._sampled_windows()
        if follows := self._roams and not self._forbidding:
            yield from self._legs(new_scene)
        if self._settings.scan == "fast" and not (self._scout and self._scout.passed_over):
            cause = cause or (
                "its camera turns or zooms" if follows else "no stretch of it seems to be quiet"
            )
            self._reader.notice(
                "full_scan",
                f"--scan fast could not help with {self._clip.name}, so every frame was looked at: {cause}.",
            )

    def _send_scout(self) -> str | None:
        """Start a scout, or give the reason why there can be none."""
        from rtcur_cli.pipeline.scanning.plan import groups_for
        from rtcur_cli.pipeline.scanning.scout import Scout

        try:
            groups = groups_for(self._input, self._reader, self._settings, self._budget)
            ahead = self._ahead(groups, self._budget.looks_ahead)
            self._scout = Scout(self._reader, ahead, self._settings, self._budget)
        except NoIndexError as cause:
            return str(cause)
        frames = self._threads.enter_context(closing(self._scout.frames()))
        self._frames = self._watch.over(frames) if self._watch else self._noted(frames)
        return None

    def _sampled_windows(self) -> Generator[Window, None, bool]:
        """Yield windows until the camera has to be followed. Returns whether that begins a new scene."""
        if self._settings.model:
            yield Window([])
        elif self._settings.learn:
            yield self._learned(*self._settings.learn)
        elif self._scout:
            sampler = self._sampler(self._clip.duration)
            for window in sampler.windows(self._reported(self._scout.sample(sampler.spacing))):
                if self._must_follow(window):
                    return window.new_scene
                yield self._filled(window)
        elif self._reader.live:
            self._queue = FrameQueue(self._clip.layout)
            self._frames, self._arriving = self._noted(iter(self._dequeue, None)), self._reader.frames()
            # One thread after another may read these, so none of them can close them.
            self._threads.callback(close_if_idle, self._arriving)
            sampled = self._ahead(self._sampler(None).windows(self._queued(self._queue)), 1)
            for window in sampled:
                if self._must_follow(window):
                    deque(sampled, 0)
                    return window.new_scene
                yield window
        elif self._budget.kept_frames and (kept := self._all_frames()):
            windows = list(self._sampler(self._duration(kept[0], kept[-1])).windows(kept))
            fixed = [
                self._filled(w, kept) for w in takewhile(lambda w: not self._must_follow(w, kept), windows)
            ]
            self._kept, self._whole = kept, kept if len(fixed) == len(windows) == 1 else ()
            self._frames = self._noted(kept.popleft() for _ in range(len(kept)))
            yield from fixed
            return len(fixed) < len(windows) and windows[len(fixed)].new_scene
        else:
            with closing(self._sampled(self._reader, self._clip.duration)) as own:
                for window in own:
                    if self._must_follow(window):
                        return window.new_scene
                    yield self._filled(window)
        return False

    def _must_follow(self, window: Window, kept: Iterable[Frame] | None = None) -> bool:
        def between(first: Frame, last: Frame) -> list[Frame]:
            start, end = (self._clip.seconds(frame.pts) for frame in (first, last))
            return (
                [] if self._reader.live else self._between(start, end + float(1 / self._clip.rate) / 2, kept)
            )

        self._roams = self._roams or roams_in(window, self._grid, between)
        return self._roams and not self._forbidding

    def _legs(self, new_scene: bool) -> Iterator[Window]:
        """Survey the frames that are not rendered yet. If the renderer has begun, it holds the first."""
        from rtcur_cli.scene.panorama.survey import Survey

        clip, held = self._clip, [self._latest] if self._latest else []
        seconds = window_seconds(clip, self._settings.window, clip.duration)
        survey = Survey(self._grid, shots_for(clip, self._settings, self._budget), seconds / clip.time_base)
        self._budget = replace(self._budget, head_start=0)
        if self._queue is not None:
            self._threads.callback(self._queue.close)
            self._arriving = chain(iter(self._queue.get, None), self._arriving)
            self._queue = FrameQueue(clip.layout)
            legs = self._ahead(
                survey.legs(chain(held, self._queued(self._queue, to_the_end=True)), new_scene=new_scene), 1
            )
        elif self._kept is not None:
            waiting = deque([*held, *self._kept])
            legs = survey.legs(
                self._reported(waiting.popleft() for _ in range(len(waiting))), new_scene=new_scene
            )
        else:
            first = held.pop().pts if held else -math.inf
            frames = self._threads.enter_context(closing(self._reader.frames()))
            legs = survey.legs(
                dropwhile(lambda frame: frame.pts < first, self._reported(frames)), new_scene=new_scene
            )
        for leg in legs:
            yield Window([], leg.new_scene, leg.end, leg=leg)

    def frames(self) -> Iterator[Frame]:
        """The one pass over every frame, which begins when this is first called, after the first window."""
        if self._frames is None:
            frames = self._ahead(self._reader.frames(), self._budget.chunk + 1, self._budget.head_start)
            self._frames = self._watch.over(frames) if self._watch else self._noted(frames)
        return self._frames

    def standing(self, window: Window) -> Separator | None:
        """The last window's separator, if this window needs no fit."""
        return self._scout.standing(window) if self._scout else None

    def judge_by(self, window: Window, separator: Separator) -> None:
        """Give the scout, if there is one, the next window and the separator to judge its frames with."""
        if self._scout:
            self._scout.judge_by(window, separator)

    def _noted(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for self._latest in frames:
            yield self._latest

    def _dequeue(self) -> Frame | None:
        assert self._queue
        return self._queue.get()

    def track_ahead(self, aligner: Aligner) -> None:
        """Track frames that are already in memory while their background is solved, when a core is idle."""
        waiting, grid, chunk = deque(self._whole), self._grid, self._budget.chunk

        def tracked() -> Generator[Motions, None, None]:
            while waiting:
                frames = [waiting.popleft() for _ in range(min(chunk, len(waiting)))]
                yield aligner.motions([grid.reduce_420(frame.planes)[0] for frame in frames])

        if waiting and worker_count(self._settings.threads) > 1:
            self.motions = self._ahead(tracked(), len(waiting))

    def _ahead(self, items: Generator[T, None, None], depth: int, head_start: int = 0) -> Iterator[T]:
        ahead = Ahead(items, depth, head_start)
        self._threads.callback(ahead.stop)
        return ahead

    def _duration(self, first: Frame, last: Frame) -> float:
        return float((last.pts - first.pts) * self._clip.time_base + 1 / self._clip.rate)

    @property
    def _is_piped(self) -> bool:
        return self._clip.name == "-" or Path(self._clip.name).is_fifo()

    def _sampler(self, duration: float | None, *, one_window: bool = False) -> Sampler:
        settings, count = self._settings, self._budget.samples
        whole = one_window or (settings.paper and not settings.window)
        seconds = math.inf if whole else window_seconds(self._clip, settings.window, duration)
        spacing = min(seconds, duration) / count if duration else 0.0
        finds_scenes = not (one_window or settings.paper)
        return Sampler(self._clip, self._grid, count, seconds, spacing, finds_scenes)

    def _reported(self, frames: Iterable[Frame]) -> Generator[Frame, None, None]:
        frames_per_tick = float(self._clip.time_base * self._clip.rate)
        for frame in frames:
            self._progress("sample", round(frame.pts * frames_per_tick), self._clip.frames)
            yield frame

    def _sampled(
        self, reader: Reader, duration: float | None, *, one_window: bool = False
    ) -> Generator[Window, None, None]:
        sampler = self._sampler(duration, one_window=one_window)
        interval = sampler.spacing if sampler.spacing * self._clip.rate > 1 else 0.0
        frames = self._threads.enter_context(closing(reader.frames(interval)))
        with closing(frames):
            for number, window in enumerate(sampler.windows(self._reported(frames))):
                whole = number == 0 and window.end == math.inf
                if duration and whole and len(window.frames) < sampler.count // 2:
                    # The header promised far more than there is, or there are few frames anyway.
                    yield from self._sampled(reader, None, one_window=one_window)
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

    def _queued(self, queue: FrameQueue, *, to_the_end: bool = False) -> Generator[Frame, None, None]:
        """A live input's frames as they join the queue: ``to_the_end``, or until a survey takes over."""
        try:
            for frame in self._arriving:
                queue.put(frame)
                yield frame
                if self._roams and not (self._forbidding or to_the_end):
                    break
        finally:
            queue.finish()

    def _filled(self, window: Window, kept: Iterable[Frame] | None = None) -> Window:
        """A scene that is too short to catch enough of the evenly spread samples gets a sample of its own."""
        if (window.new_scene or window.change) and len(window.frames) < FEWEST_SAMPLES:
            start, last = (self._clip.seconds(window.frames[index].pts) for index in (0, -1))
            closer = self._between(start, last + float(1 / self._clip.rate) / 2, kept)
            window.frames = max(window.frames, closer, key=len)
        return window

    def _between(self, start: float, end: float, kept: Iterable[Frame] | None = None) -> list[Frame]:
        """An even sample of a range, whose times count from the input's beginning."""
        if kept is None and not self._is_piped:
            levels = self._clip.layout.black, self._clip.layout.white
            with (
                suppress(EmptyRangeError),
                reader_for(self._input, self._settings, start=start, end=end, levels=levels) as reader,
            ):
                windows = list(self._sampled(reader, reader.clip.duration, one_window=True))
                return windows[0].frames if windows else []
            return []
        with ExitStack() as stack:
            frames = stack.enter_context(closing(self._reader.frames())) if kept is None else kept
            until = takewhile(lambda frame: self._clip.seconds(frame.pts) < end, frames)
            within = (frame for frame in until if self._clip.seconds(frame.pts) >= start)
            return next(self._sampler(None, one_window=True).windows(within), Window([])).frames

    def _learned(self, start: float, end: float) -> Window:
        frames = self._between(start, end)
        if len(frames) < 2:
            raise UsageError(
                f"--learn: {self._clip.name} has fewer than two frames from {start:g} s to {end:g} s. "
                "Give a wider range within it."
            )
        return Window(frames)
