"""Deciding which background separates which frames of a recording: a window at a time."""

from collections.abc import Iterator
from itertools import chain

from rtcur_cli.errors import UsageError
from rtcur_cli.pipeline.fitting.backgrounds import Backgrounds, Solved
from rtcur_cli.pipeline.following import forbidding, roams_in
from rtcur_cli.pipeline.memory import Budget, segment_samples
from rtcur_cli.pipeline.record import Record
from rtcur_cli.pipeline.render import Part, Quiet
from rtcur_cli.pipeline.store import Store
from rtcur_cli.pipeline.windows import FEWEST_SAMPLES, Window, window_seconds
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Frame


class Windows:
    """Samples and solves each window. Once the camera turns or zooms, its path sets the windows."""

    def __init__(
        self, store: Store, settings: Settings, budget: Budget, backgrounds: Backgrounds, record: Record
    ) -> None:
        self._store, self._settings, self._budget = store, settings, budget
        self._backgrounds, self._record = backgrounds, record
        self._clip, self._grid = store.reader.clip, Grid(store.reader.clip.layout)
        #: The frame that ended the latest window.
        self._held: list[Frame] = []

    def parts(self) -> Iterator[Part]:
        frames = None
        for window in self._record.timed("sample", self._windows()):
            # The decoder starts up while the first background is solved.
            frames = frames or self._frames()
            with self._record.stage("solve"):
                solved = self._solve(window)
            yield solved, self._within(window, frames)

    def close(self) -> None:
        self._store.close()

    def _sample(self) -> Iterator[Window]:
        return self._store.windows()

    def _frames(self) -> Iterator[Frame | Quiet]:
        return self._store.frames()

    def _solve(self, window: Window) -> Solved:
        return self._backgrounds.solve(window)

    def _windows(self) -> Iterator[Window]:
        settings = self._settings
        if settings.model or settings.learn:
            yield Window(self._learned(*settings.learn) if settings.learn else [])
            return
        for window in self._sample():
            if not self._record.unfollowed and roams_in(window, self._grid, self._between):
                self._record.unfollowed = forbidding(settings)
                if not self._record.unfollowed:
                    break
            if (window.new_scene or window.change) and len(window.frames) < FEWEST_SAMPLES:
                # The scene is too short to catch enough of the evenly spread samples.
                window.frames = max(
                    window.frames, self._between(window.frames[0], window.frames[-1]), key=len
                )
            yield window
        else:
            return
        window.take()
        yield from self._along_the_path(window.new_scene)

    def _along_the_path(self, new_scene: bool) -> Iterator[Window]:
        from rtcur_cli.scene.panorama.survey import Survey

        clip, settings = self._clip, self._settings
        ticks = window_seconds(clip, settings.window, clip.duration) / clip.time_base
        survey = Survey(self._grid, segment_samples(clip, settings, self._budget), ticks)
        for segment in self._store.track(
            self._held[:], lambda frames: survey.segments(frames, new_scene=new_scene)
        ):
            yield Window([], segment.new_scene, segment.end, segment=segment)

    def _within(self, window: Window, frames: Iterator[Frame | Quiet]) -> Iterator[Frame | Quiet]:
        held, self._held = self._held, []
        for frame in chain(held, frames):
            if isinstance(frame, Frame) and window.is_over(frame, self._grid):
                self._held = [frame]
                return
            yield frame

    def _between(self, first: Frame, last: Frame) -> list[Frame]:
        start, end = (self._clip.seconds(frame.pts) for frame in (first, last))
        return self._store.between(start, end + float(1 / self._clip.rate) / 2)

    def _learned(self, start: float, end: float) -> list[Frame]:
        if len(frames := self._store.between(start, end)) < 2:
            raise UsageError(
                f"--learn: {self._clip.name} has fewer than two frames from {start:g} s to {end:g} s. "
                "Give a wider range within it."
            )
        return frames
