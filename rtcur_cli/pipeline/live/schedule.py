"""When a live run fits its backgrounds, and when it changes from one to the next."""

import math
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from time import monotonic

from rtcur_cli.errors import Notice
from rtcur_cli.pipeline.fitting.backgrounds import Backgrounds, Solved
from rtcur_cli.pipeline.following import roams_in
from rtcur_cli.pipeline.live.intake import Intake
from rtcur_cli.pipeline.live.recent import Recent
from rtcur_cli.pipeline.live.timekeeping import timed
from rtcur_cli.pipeline.memory import Budget
from rtcur_cli.pipeline.opening import FIRST_SECONDS
from rtcur_cli.pipeline.record import Record
from rtcur_cli.pipeline.render import Part
from rtcur_cli.pipeline.windows import LASTING_SECONDS, Window, window_seconds
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Frame, Reader

#: The background is fitted again whenever its sample has doubled, and later so many times in a window.
FITS_A_WINDOW = 4
#: A source that can wait gets each background this long after its sample, so that runs can be repeated.
FITTING_SECONDS = 1.0

_REMEDY = "Use --scale 0.5, write fewer videos, or send fewer frames a second."


class Live:
    """Gives a live stream's frames as they come, each with the latest background."""

    def __init__(
        self,
        reader: Reader,
        settings: Settings,
        budget: Budget,
        pool: Executor,
        backgrounds: Backgrounds,
        record: Record,
    ) -> None:
        clip = self._clip = reader.clip
        self._reader, self._settings, self._pool = reader, settings, pool
        self._backgrounds, self._record, self._grid = backgrounds, record, Grid(clip.layout)
        self._seconds = window_seconds(clip, settings.window, None)
        self._first = min(LASTING_SECONDS if settings.reference else FIRST_SECONDS, self._seconds)
        self._recent = Recent(clip, budget.samples, self._seconds, finds_scenes=not settings.paper)
        # The reader's thread takes the first sample, as far as this ``pts``, and then hands it over.
        self._gathered, self._gathering, self._sampled = threading.Event(), threading.Lock(), math.inf
        self._fitter = ThreadPoolExecutor(1, "rtcur-fitter")
        self._fitting: Future[Solved] | None = None
        # On the input's timeline: the latest frame, and when the latest fit was begun and the next is due.
        self._now = self._begun = self._due = 0.0
        self._roamed = self._is_over = False
        self.intake = Intake(clip, 2 * FIRST_SECONDS, reader.one_pass, settings.pace)

    def close(self) -> None:
        self._reader.close()
        self.intake.close()
        # A fit gives up at its next step once the pool is shut.
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._fitter.shutdown(cancel_futures=True)

    @property
    def error(self) -> Exception | None:
        return self.intake.error if isinstance(self.intake.error, Exception) else None

    def stop(self) -> None:
        """End the input. Safe from any thread, and in a signal's handler."""
        self.intake.stop()

    def settle_clock(self) -> None:
        """Decide, before anything is written by it, whether the machine's clock is the stream's."""
        if (clock := self._clip.clock) and not clock.is_known:
            clock.is_known = self.intake.proves_paced()

    def parts(self) -> Iterator[Part]:
        self.intake.start(self._arriving())
        with self._record.stage("sample"):
            self.intake.wait_for(self._gathered)
            with self._gathering:
                self._gathered.set()
        if self._settings.model or len(self._recent) > (1 if self.intake.error else 0):
            with self._record.stage("solve"):
                self._begin_fit().result()
        while self._fitting and not self._is_over:
            solved, self._fitting = self._fitting.result(), None
            yield solved, self._frames()
        self._conclude()

    def _arriving(self) -> Generator[Frame, None, None]:
        """The reader's frames, which give the first sample as they pass."""
        begun = None
        with closing(timed(self._reader.frames(), self._clip)) as frames:
            for frame in frames:
                with self._gathering:
                    if not self._gathered.is_set():
                        begun = begun or (monotonic(), self._clip.seconds(frame.pts))
                        self._gather(frame, *begun)
                yield frame

    def _gather(self, frame: Frame, clock: float, start: float) -> None:
        if self._settings.model:
            self._gathered.set()
            return
        self._recent.add(frame)
        self._sampled, self._now = frame.pts, self._clip.seconds(frame.pts)
        # A camera may be slower than its stated rate.
        waited = monotonic() - clock if self._reader.one_pass else 0
        if max(self._now - start, waited) >= self._first and len(self._recent) > 1:
            self._recent.new_scene = False
            self._gathered.set()

    def _frames(self) -> Iterator[Frame]:
        """Frames until the next background is ready. They are sampled for the one after."""
        while frame := self.intake.get():
            self._now = self._clip.seconds(frame.pts)
            if frame.pts > self._sampled:
                self._recent.add(frame)
                if not self._fitting and (self._recent.new_scene or self._now >= self._due):
                    self._begin_fit()
            if self.intake.fell_behind and not self._record.has_told("live_behind"):
                self._record.tell(self._behind(so_far=False))
            yield frame
            if self._fitting and (
                self._fitting.done() if self.intake.paced else self._now >= self._begun + FITTING_SECONDS
            ):
                return
        self._is_over = True

    def _begin_fit(self) -> Future[Solved]:
        now, span = self._now, self._recent.span
        self._begun, self._due = now, now + min(span, self._seconds / FITS_A_WINDOW)
        # The run keeps the latest background, unless its scene had only just begun.
        merit = min(span, self._seconds / 2), now
        self._fitting = self._fitter.submit(self._fit, self._recent.window(), merit)
        return self._fitting

    def _fit(self, window: Window, merit: tuple[float, ...]) -> Solved:
        roams = roams_in(window, self._grid, lambda *_: [])
        solved = self._backgrounds.solve(window)
        # In a short sample, shake can pass for a turn.
        if roams and (self._roamed or solved.camera != "shaking"):
            self._record.unfollowed = "--live"
        self._roamed = roams
        return replace(solved, merit=merit)

    def _conclude(self) -> None:
        intake, record = self.intake, self._record
        if intake.error and not (self._backgrounds.main and self.error):
            raise intake.error
        if intake.fell_behind:
            record.tell(self._behind(so_far=True))
        if intake.was_stopped:
            # A stream that is broken off looks damaged.
            cut = ("input_damaged", "last_frame_incomplete")
            self._reader.notices[:] = [notice for notice in self._reader.notices if notice.code not in cut]
        record.live = {"skipped_frames": intake.skipped, "interrupted": intake.was_stopped}

    def _behind(self, *, so_far: bool) -> Notice:
        skipped = self.intake.skipped
        if not skipped and not self.intake.paced:
            effect = "the input has to wait"
        else:
            effect = f"{skipped:,} frames were skipped" if so_far else "frames are being skipped"
        guessed = self.intake.paced and self._settings.pace == "auto"
        remedy = _REMEDY + " If it is a recording, --pace recording keeps every frame." * guessed
        return Notice("live_behind", f"The run cannot keep up with the input, so {effect}. {remedy}")
