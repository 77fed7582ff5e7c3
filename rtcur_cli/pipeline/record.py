"""Keeping the record of a run, for its progress and its report."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

from rtcur_cli import __version__
from rtcur_cli.errors import Notice
from rtcur_cli.pipeline.fitting.backgrounds import SOLVER_OPTIONS, method_for
from rtcur_cli.pipeline.fitting.doubts import CAMERA, Doubt, stretches, unsure_notice
from rtcur_cli.pipeline.following import not_followed, unregistered
from rtcur_cli.pipeline.memory import Budget
from rtcur_cli.pipeline.windows import FEWEST_SAMPLES, Window
from rtcur_cli.scene.model import Fit
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Reader
from rtcur_cli.writers.outputs import Outputs

#: Told the stage, how much of it is done, and the total if that is known.
Progress = Callable[[str, int, int | None], None]
STAGES = ("sample", "solve", "render", "finish")
#: What a report says of the camera. That of a whole run is the last that holds anywhere in it.
CAMERAS = ("fixed", "shaking", "moving")
#: A run that may never end remembers this many of its latest fits.
KEPT_FITS = 1000


class Record:
    """A run's timings, fits and warnings. ``warn`` is called once for each code, as it arises."""

    def __init__(
        self,
        progress: Progress | None = None,
        warn: Callable[[Notice], None] | None = None,
        *,
        endless: bool = False,
    ) -> None:
        self.progress: Progress = progress or (lambda *_: None)
        self._begun = time.perf_counter()
        self._seconds = dict.fromkeys(STAGES, 0.0)
        self._fits: deque[Fit] = deque(maxlen=KEPT_FITS if endless else None)
        self._entries: deque[dict[str, Any]] = deque(maxlen=self._fits.maxlen)
        self._doubts: deque[Doubt] = deque(maxlen=self._fits.maxlen)
        self._frames_read = 0.0
        self._warn, self._heard = warn, set[str]()
        self._told: dict[str, Notice] = {}
        self._so_far: Callable[[], list[Notice]] = list
        #: What the report says of a live run.
        self.live: dict[str, Any] | None = None
        #: The option that kept a camera that turns or zooms from being followed.
        self.unfollowed: str | None = None

    def watch(self, reader: Reader, settings: Settings, budget: Budget) -> None:
        """Give ``announce`` the places where warnings arise."""
        self._so_far = lambda: [*reader.notices, *self._notices(settings, budget)]

    def tell(self, notice: Notice) -> None:
        """Add a warning, in place of any that was told with its code."""
        self._told[notice.code] = notice
        self.announce()

    def has_told(self, code: str) -> bool:
        return code in self._told

    def announce(self) -> None:
        """Call ``warn`` with the warnings that are new."""
        if self._warn:
            for notice in self._so_far():
                if notice.code not in self._heard:
                    self._heard.add(notice.code)
                    self._warn(notice)

    @contextmanager
    def stopwatch(self, stage: str) -> Iterator[None]:
        begun = time.perf_counter()
        yield
        self._seconds[stage] += time.perf_counter() - begun

    @contextmanager
    def stage(self, stage: str) -> Iterator[None]:
        """Time a stage that has no steps to report."""
        with self.stopwatch(stage):
            self.progress(stage, 0, 1)
            yield
            self.progress(stage, 1, 1)

    def timed(self, stage: str, windows: Iterator[Window]) -> Iterator[Window]:
        """Count the wait for each window towards a stage."""
        while True:
            with self.stopwatch(stage):
                window = next(windows, None)
            if window is None:
                return
            yield window

    def add_fit(self, fit: Fit, new_scene: bool, start: float, camera: str) -> None:
        self._fits.append(replace(fit, unseen=None))
        self._entries.append(
            {
                "start": round(start, 6),
                "frames_sampled": fit.sampled,
                "rank": list(fit.rank),
                "errors": list(fit.errors),
                "stabilized": fit.stabilized,
                "new_scene": new_scene,
                "camera": camera,
            }
        )
        self._frames_read += fit.frames_read
        self.announce()

    def add_doubt(self, doubt: Doubt | None) -> None:
        if doubt:
            last = self._doubts[-1] if self._doubts else None
            if last and last[2:] == doubt[2:] and doubt.start - last.end < 1:
                doubt = doubt._replace(start=self._doubts.pop().start)
            self._doubts.append(doubt)
            if doubt.cause != CAMERA:
                self.tell(unsure_notice([each for each in self._doubts if each.cause != CAMERA]))

    def report(self, reader: Reader, settings: Settings, budget: Budget, outputs: Outputs) -> dict[str, Any]:
        clip, fits = reader.clip, self._fits
        notices = [*reader.notices, *self._notices(settings, budget)]
        clock = clip.known_clock
        method = asdict(method_for(settings))
        seconds = {"total": time.perf_counter() - self._begun} | self._seconds
        return {
            "version": __version__,
            "status": "incomplete" if any(notice.code == "input_damaged" for notice in notices) else "ok",
            "input": {
                "path": clip.name,
                "width": clip.layout.width,
                "height": clip.layout.height,
                "frames": outputs.frames,
                "duration": outputs.duration,
                "clock": clock.at(0).isoformat() if clock else None,
                "clock_from": clock.source if clock else None,
            },
            # The solver's defaults are spelled out, so that a later release repeats the same run.
            "settings": settings.as_dict()
            | ({name: _plain(method[name]) for name in SOLVER_OPTIONS} if fits else {}),
            "solver": {
                "iterations": max((len(fit.errors) for fit in fits), default=0),
                "converged": all(fit.converged for fit in fits),
                "sampled_fraction": min(1.0, self._frames_read / max(1, outputs.frames)),
                "fits": list(self._entries),
            },
            "camera": self._camera,
            "activity": outputs.activity,
            **({"live": self.live} if self.live else {}),
            **({"unsure": [each._asdict() for each in self._doubts]} if self._doubts else {}),
            "timing": {name: round(value, 4) for name, value in seconds.items()},
            "warnings": [notice._asdict() for notice in notices],
        }

    @property
    def _camera(self) -> str:
        found = {entry["camera"] for entry in self._entries} | {"moving" if self.unfollowed else "fixed"}
        return max(found, key=CAMERAS.index)

    def _notices(self, settings: Settings, budget: Budget) -> Iterator[Notice]:
        sampled = max((entry["frames_sampled"] for entry in self._entries), default=FEWEST_SAMPLES)
        if sampled < FEWEST_SAMPLES and not (budget.reduced or settings.reference):
            yield Notice(
                "few_frames",
                f"The background rests on only {sampled} frames, so slow objects may be taken for it.",
            )
        lost = [each for each in self._doubts if each.cause == CAMERA]
        if self.unfollowed:
            yield not_followed(self.unfollowed)
        elif lost or any(fit.camera_moves for fit in self._fits):
            yield unregistered(f" {stretches(lost)}" if lost else "")
        yield from {notice.code: notice for fit in self._fits for notice in fit.notices}.values()
        if not all(fit.converged for fit in self._fits):
            yield Notice(
                "not_converged",
                "The solver ran out of iterations, so objects may show in the background. Lower --decay.",
            )
        if budget.reduced:
            yield Notice(
                "fewer_samples", f"To stay within --max-memory, only {budget.samples} frames were sampled."
            )
        yield from self._told.values()


def _plain(value: object) -> object:
    return list(value) if isinstance(value, tuple) else value
