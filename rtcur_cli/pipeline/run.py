"""The whole run: a scheduler gives backgrounds and their frames, and one loop separates them."""

from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

from rtcur_cli.errors import InputError, Notice, explain
from rtcur_cli.pipeline.fitting.backgrounds import Backgrounds
from rtcur_cli.pipeline.fitting.doubts import Doubts
from rtcur_cli.pipeline.following import Watch, forbidding
from rtcur_cli.pipeline.memory import budget_for
from rtcur_cli.pipeline.opening import Input, reader_for, source_of
from rtcur_cli.pipeline.record import Progress, Record
from rtcur_cli.pipeline.render import Quiet, Renderer
from rtcur_cli.pipeline.schedule import Windows
from rtcur_cli.pipeline.store import QueuedStore, Store
from rtcur_cli.pipeline.threads import workers
from rtcur_cli.process import ending_input
from rtcur_cli.scene.masks import network
from rtcur_cli.scene.model import Model
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.separation import Separation
from rtcur_cli.settings import Settings
from rtcur_cli.video.blanks import Blanks, StandIn, blank_notice
from rtcur_cli.video.frames import Frame, Given, Planes, Source
from rtcur_cli.video.measured_range import is_out_of_range, range_notice
from rtcur_cli.writers.outputs import Outputs, Scene

if TYPE_CHECKING:
    from rtcur_cli.pipeline.live.schedule import Live


def separate(input: Input, **options: Any) -> dict[str, Any]:
    """Split a video into background and foreground, write the results, and return the report.

    ``input`` is a video, a folder of stills, a TIFF stack or a ``.npy`` of frames; or an array of frames ×
    rows × columns with any RGB last, or an iterable of such frames. With ``join=True`` it may be several
    files of one recording, or their folder. The camera may be fixed, hand-held, panning or zooming. The
    keywords are the options of ``rtcur separate``, such as ``output="out"`` or ``write=["mask"]``. The
    report is what ``report.json`` holds; its ``status`` is ``"incomplete"`` when a damaged input was read
    only in part, or when a live run lost one of its outputs.

    Raises ``UsageError`` for a wrong option and ``RtcurError`` for any other failure, leaving nothing behind.
    With ``live=True``, Ctrl-C or an error in the input ends it, and the results so far are published.
    """
    settings = Settings.from_options(options)
    return run(source_of(input, settings), settings, attended=True)


def run(
    input: Source,
    settings: Settings,
    progress: Progress | None = None,
    *,
    attended: bool = False,
    lists_events: bool = False,
    warn: Callable[[Notice], None] | None = None,
) -> dict[str, Any]:
    """Do what ``separate`` does, from checked settings.

    If ``attended``, a signal ends a live run's input. ``warn`` is called with each warning as it arises.
    With ``lists_events``, the report has every event, as a batch needs.
    """
    record = Record(progress, warn, endless=settings.live)
    outputs = Outputs(input, settings, reader_for, lists_events=lists_events)
    with ExitStack() as stack:
        pipeline = Pipeline(stack, input, settings, record)
        reader, clip = pipeline.reader, pipeline.reader.clip
        if pipeline.live:
            outputs.on_reader_gone, outputs.on_failure = pipeline.live.stop, warn
            if attended:
                stack.enter_context(ending_input(pipeline.live.stop))
        stack.enter_context(outputs).start(clip)

        for separation in pipeline.separations(with_background=outputs.shows_background):
            if pipeline.live and not outputs.frames:
                pipeline.live.settle_clock()
            outputs.add(separation)
            record.progress("render", outputs.frames, clip.frames)

        with record.stage("finish"):
            outputs.finish(Scene(*pipeline.main, pipeline.backgrounds.panorama))
        if error := pipeline.error:
            cause = repr(error) if isinstance(input, Given) else explain(error, clip.name)
            reader.notice("input_damaged", f"The input broke off after {outputs.frames} frames: {cause}")
        report = outputs.publish(record.report(reader, settings, pipeline.budget, outputs))
        if error and isinstance(input, Given):
            raise error
        return report


class Pipeline:
    """From an input to its separated frames, for the writers or for ``stream``. ``stack`` ends it all.

    Creating it opens the input and refuses what cannot be done. The work begins with ``separations``.
    """

    def __init__(self, stack: ExitStack, input: Source, settings: Settings, record: Record) -> None:
        self._stack, self._settings, self._record = stack, settings, record
        self.reader = reader = stack.enter_context(reader_for(input, settings))
        self._blanks = Blanks(reader.clip.layout)
        # With no sample, nothing else would notice a camera that turns.
        self._watch = Watch(Grid(reader.clip.layout)) if settings.model or settings.learn else None
        self.budget = budget = budget_for(reader.clip, settings)
        self._pool = pool = stack.enter_context(workers(budget.workers))
        self.backgrounds = backgrounds = Backgrounds(reader.clip, settings, pool)
        self.live: Live | None = None
        self._scheduler: Live | Windows
        if settings.live:
            from rtcur_cli.pipeline.live import schedule

            self._scheduler = self.live = schedule.Live(reader, settings, budget, pool, backgrounds, record)
        else:
            kind, store = Windows, QueuedStore if reader.one_pass and not settings.model else Store
            if budget.keys:
                from rtcur_cli.pipeline.scanning.schedule import Scan

                kind = Scan
            frames = store(input, reader, settings, budget, record.progress)
            self._scheduler = kind(frames, settings, budget, backgrounds, record)
        record.watch(reader, settings, budget)

    @property
    def main(self) -> tuple[Planes, Model | None]:
        """When all is separated, the plate and the model to keep."""
        if main := self.backgrounds.main:
            return main
        raise InputError(f"{self.reader.clip.name}: no frame could be read. Check that the file plays.")

    @property
    def error(self) -> Exception | None:
        """What ended a live input early. The frames before it were all separated."""
        return self.live.error if self.live else None

    def separations(self, *, with_background: bool) -> Generator[Separation, None, None]:
        """Every frame, in order. ``with_background`` tells that each one's will be asked for."""
        clip, record, backgrounds = self.reader.clip, self._record, self.backgrounds
        aside = None
        if self.budget.aside:
            aside = self._stack.enter_context(ThreadPoolExecutor(1, "rtcur-network"))
            aside.submit(network.session)  # It loads while the sample is decoded.
        renderer = Renderer(clip, self._pool, aside, self.budget, with_background=with_background)
        for solved, frames in self._stack.enter_context(closing(self._scheduler)).parts():
            count, doubts = 0, Doubts(solved.fit)
            with record.stopwatch("render"):
                for count, each in enumerate(renderer.render(solved, map(self._taken, frames)), 1):
                    if count == 1:
                        start = clip.seconds(each.frame.pts)
                        if solved.fit:
                            record.add_fit(solved.fit, solved.new_scene, start, solved.camera)
                    yield (each := self._checked(each))
                    doubts.add(each)
            if count:
                backgrounds.served(solved, count)
                end = clip.seconds(each.frame.pts) + float(1 / clip.rate)
                lost = backgrounds.unregistered or bool(solved.fit and solved.fit.camera_moves)
                record.add_doubt(doubts.verdict(start, end, unregistered=lost))
        if self._watch and self._watch.roams:
            record.unfollowed = forbidding(self._settings)
        _ = self.main  # Raises if no frame could be read.
        record.announce()

    def _taken(self, frame: Frame | Quiet) -> Frame | Quiet:
        """What is separated in a frame's place."""
        if isinstance(frame, Quiet):
            return frame
        if self._watch:
            self._watch.add(frame)
        return frame if self._settings.paper else self._blanks.covered(frame)

    def _checked(self, separation: Separation) -> Separation:
        """Put a blank frame back, as a gap, and warn of one whose values cannot be told apart."""
        frame, clip, record = separation.frame, self.reader.clip, self._record
        if isinstance(frame, StandIn):
            blank = frame.planes is not frame.flat.planes or separation.fraction
            if blank and not record.has_told("blank_frames"):
                record.tell(blank_notice(clip, frame))
            return separation._replace(
                frame=frame.flat, patch=None, fraction=0.0, objects=0, levels=None, cover=None
            )
        if is_out_of_range(frame.planes, clip.layout) and not record.has_told("out_of_range"):
            record.tell(range_notice(clip, frame))
        return separation
