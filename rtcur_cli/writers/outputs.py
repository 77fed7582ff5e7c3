"""Everything that one run of ``separate`` writes."""

import io
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self

from rtcur_cli.errors import Notice, UsageError, explain
from rtcur_cli.machine import usable_cores
from rtcur_cli.objects.events import Event
from rtcur_cli.objects.views import Viewer
from rtcur_cli.scene.model import Model
from rtcur_cli.scene.separation import Separation
from rtcur_cli.settings import Settings
from rtcur_cli.video.encoding.encoder import Kind, open_encoder
from rtcur_cli.video.encoding.still import write_still
from rtcur_cli.video.frames import Clip, Frame, Given, Layout, Planes, Source
from rtcur_cli.writers.model import save_model
from rtcur_cli.writers.names import FILES, container_of, default_folder, file_names
from rtcur_cli.writers.publishing.report import REPORT_VERSION
from rtcur_cli.writers.publishing.staging import Staging, writing
from rtcur_cli.writers.publishing.stdout import standard_output
from rtcur_cli.writers.stills.moments import Moments, jpeg
from rtcur_cli.writers.stills.preview import sheet
from rtcur_cli.writers.tables.activity import EVENT_COLUMNS, Activity, frame_columns
from rtcur_cli.writers.tables.table import Table
from rtcur_cli.writers.videos.compose import COMPOSERS, Composer
from rtcur_cli.writers.videos.thread import VideoThread

if TYPE_CHECKING:
    from rtcur_cli.writers.page.report_page import ReportPage
    from rtcur_cli.writers.tracks import Tracks
    from rtcur_cli.writers.videos.clips import Clips, Opener

#: What ``--stdout`` writes, among the kinds.
STREAM = "standard output"


class _Flushing(io.BufferedWriter):
    """Hands each write to the system at once, so that a reader sees whole rows as they come."""

    def write(self, data: Any) -> int:
        written = super().write(data)
        self.flush()
        return written


class Outputs:
    """A run's writers, as a context manager: ``start``, ``add`` each frame, ``finish``, ``publish``.

    Creating it writes nothing, but refuses a folder that cannot be used. Leaving it before ``publish``
    leaves nothing behind. Clips that cannot be copied are encoded from what ``opener`` opens.
    A live run cannot be repeated, so there an output that fails is left out, and the others go on.
    """

    def __init__(
        self, input: Source, settings: Settings, opener: "Opener | None" = None, *, lists_events: bool = False
    ) -> None:
        if settings.stdout and sys.stdout is None:
            raise UsageError("Standard output is closed. Pipe it to a program, or use -o without --stdout.")
        self._input, self._settings, self._opener = input, settings, opener
        sources = input if isinstance(input, tuple) else () if isinstance(input, Given) else (input,)
        named = sources[0] if sources else "frames"
        self.folder = settings.output or (None if settings.stdout else default_folder(named))
        #: The name of each kind's file or folder. Empty when only standard output is written.
        self.names = file_names(settings) if self.folder else {}
        self._staging: Staging | None = None
        if self.folder:
            given = (
                *(path for path in sources if path != "-"),
                settings.reference,
                settings.model,
                settings.ignore,
            )
            inputs = [Path(path) for path in given if path]
            self._staging = Staging(
                self.folder, self.names.values(), overwrite=settings.overwrite, inputs=inputs
            )
        self._cleanup = ExitStack()
        #: Each with the output that it is, and whether objects are drawn on it.
        self._videos: list[tuple[str, VideoThread, bool]] = []
        #: The layout of the overlay, if there is one.
        self._overlay: Layout | None = None
        self._tracks: Tracks | None = None
        self._clips: Clips | None = None
        self._page: ReportPage | None = None
        self._tables: list[Table] = []
        self._listed: list[dict[str, Any]] | None = [] if lists_events else None
        #: If this is set and there are files, standard output's reader may leave without costing them.
        self.on_reader_gone: Callable[[], None] | None = None
        #: Told at once of an output that is left out.
        self.on_failure: Callable[[Notice], None] | None = None
        self._failures: dict[str, Notice] = {}
        #: What stops each kind's writer, and frees the room that a video without its end takes.
        self._aborts: defaultdict[str, ExitStack] = defaultdict(ExitStack)

    def __enter__(self) -> Self:
        if self._staging:
            self._cleanup.enter_context(self._staging)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def frames(self) -> int:
        return self._activity.frames

    @property
    def duration(self) -> float:
        return round(self._activity.end - self._activity.start, 6)

    @property
    def activity(self) -> dict[str, float]:
        return self._activity.summary()

    @property
    def shows_background(self) -> bool:
        """Whether every frame's background will be asked for."""
        return bool({"background", "residual"} & {*self.names, self._settings.stdout})

    def stage(self, name: str) -> Path:
        """Where to write a file that is to be published with the rest."""
        assert self._staging, "a run without a folder has no files"
        return self._staging.path(name)

    def start(self, clip: Clip) -> None:
        self._clip, self._viewer = clip, Viewer(clip)
        self._locate = clip.locate if clip.parts or isinstance(self._input, tuple) else None
        settings = self._settings
        for kind, name in self.names.items():
            if kind in COMPOSERS:
                self._open_video(kind, self.stage(name), container_of(kind, settings.format))
        self._frame_tables = frame_tables = (
            [self._open_table("activity", frame_columns(settings))] if "activity" in self.names else []
        )
        event_table = self._open_table("events", EVENT_COLUMNS) if "events" in self.names else None
        if settings.stdout:
            stream = self._cleanup.enter_context(
                standard_output(self.on_reader_gone if self.folder else None)
            )
            if settings.stdout == "activity":
                columns, attempt = frame_columns(settings), partial(self._attempt, STREAM)
                frame_tables.append(
                    Table(
                        stream,
                        "Standard output",
                        columns,
                        live=True,
                        locate=self._locate,
                        clock=clip.clock,
                        attempt=attempt,
                    )
                )
            else:
                self._open_video(settings.stdout, stream, "y4m")
        if self.folder and "html" in self.names:
            from rtcur_cli.writers.page.report_page import ReportPage

            self._page = ReportPage(clip, settings, self._input, self.folder)
        if settings.follows_objects:
            from rtcur_cli.writers.tracks import Tracks

            self._tracks = Tracks(clip, settings, self._open_table if self.folder else None, self._overlay)
            self._tracks.on_news = self._page.add_news if self._page else None
        if "clips" in self.names:
            self._open_clips()
        self._activity = Activity(clip.layout, settings, frame_tables, event_table, self._add_event)
        self._moments = Moments(clip) if {"preview", "html"} & self.names.keys() else None

    def add(self, separation: Separation) -> None:
        view = self._viewer(separation)
        if view.number == 1:
            for table in (*self._tables, *self._frame_tables):
                table.begin()
        drawing = self._tracks.add(view) if self._tracks else None
        for kind, video, is_overlay in self._videos:
            self._attempt(kind, video.put, separation, drawing if is_overlay else None)
        self._activity.add(view)
        if self._page:
            self._attempt("html", self._page.add, view)
        if self._moments:
            self._moments.add(separation)

    def finish(self, plate: Planes, model: Model | None = None) -> None:
        # The encoders drain while the stills are written.
        for _, video, _ in self._videos:
            video.end()
        self._plate = plate
        self._activity.finish()
        if self._tracks:
            picture = self.stage(FILES["paths"]) if self.folder else None
            self._attempt("paths", self._tracks.finish, plate, picture)
        for table in self._tables:
            table.finish()
        self._write("plate", lambda path: write_still(path, plate, self._clip.layout))
        if model:
            self._write("model", lambda path: save_model(path, model))
        if moments := self._moments:
            self._write("preview", lambda path: path.write_bytes(jpeg(sheet(moments.choose()))))
        for kind, video, _ in self._videos:
            self._attempt(kind, video.wait)
        if self._clips:
            # A stream's recording is whole by now, and worth keeping if it cannot be cut.
            self._aborts.pop("clips", None)
            self._attempt("clips", self._clips.finish)

    def publish(self, report: dict[str, Any]) -> dict[str, Any]:
        """Complete the report, move everything into place, and return the report."""
        report = self._tracks.added_to(report) if self._tracks else report
        report = {"format_version": REPORT_VERSION, **report, **self._activity.scan()}
        report |= {} if self._listed is None else {"events": self._listed}
        if (page := self._page) and self._moments:
            content = self._with_outputs(report), self._activity, self._moments.choose(), self._plate
            self._write("html", lambda path: page.write(path, *content))
        report = self._with_outputs(report)
        if self._staging:
            self._staging.publish(report, keep_earlier=self._settings.live and report["status"] != "ok")
        return report

    def _with_outputs(self, report: dict[str, Any]) -> dict[str, Any]:
        if self._failures:
            warnings = [*report["warnings"], *(notice._asdict() for notice in self._failures.values())]
            report = report | {"status": "incomplete", "warnings": warnings}
        return report | {"outputs": dict(self.names)}

    def _write(self, kind: str, write: Callable[[Path], object]) -> None:
        if kind in self.names:
            self._attempt(kind, writing(self.folder)(write), self.stage(self.names[kind]))

    def _attempt(self, kind: str, work: Callable[..., object], *arguments: object) -> None:
        """Do some of one output's work, unless that output has been left out."""
        if kind in self._failures:
            return
        try:
            work(*arguments)
        except Exception as error:
            others = {*self.names, *[STREAM] * bool(self._settings.stdout)} - {kind, *self._failures}
            if not (self._settings.live and self._staging and others):
                raise
            with suppress(OSError):
                self._aborts[kind].close()
            name = self.names.pop(kind, None)
            kept = name and self._staging.withdraw(name)
            where = f" What there is of it is in {kept}." if kept else ""
            message = f"{explain(error)} The run went on without {name or kind}.{where}"
            self._failures[kind] = notice = Notice("output_failed", message)
            if self.on_failure:
                self.on_failure(notice)

    def _add_event(self, event: Event, still: Frame) -> None:
        if self._listed is not None:
            figures = {name: round(value, 9) for name, value in event._asdict().items()}
            clock = self._clip.known_clock
            self._listed.append(figures | {"clock": clock.text(event.start) if clock else None})
        if self._clips:
            self._attempt("clips", self._clips.add, event, still)
        if self._page:
            self._attempt("html", self._page.add_event, event, still)

    def _open_clips(self) -> None:
        from rtcur_cli.writers.videos.clips import Clips, Unchanged

        self._clips = Clips(self.stage(FILES["clips"]), self._input, self._clip, self._settings, self._opener)
        if self._clips.recording:
            self._open_video("clips", self._clips.recording, "mp4", Unchanged(self._clip.layout))

    def _open_video(
        self, kind: str, target: Path | BinaryIO, container: Kind, composer: Composer | None = None
    ) -> None:
        settings = self._settings
        composer = composer or COMPOSERS[kind](self._clip.layout)
        encoder = open_encoder(
            target,
            self._clip,
            container,
            layout=composer.layout,
            preset=settings.preset,
            crf=settings.crf,
            audio=composer.sound and (settings.audio or kind == "clips"),
            # The cores are shared with the decoder and our own work, and idle threads only hold frames.
            threads=max(1, (settings.threads or usable_cores()) // 2),
        )
        self._cleanup.callback(encoder.abort)
        video = VideoThread(composer, encoder, self._clip.layout.frame_bytes)
        self._cleanup.callback(video.abort)
        output = kind if isinstance(target, Path) else STREAM
        self._videos.append((output, video, kind == "overlay"))
        undo = self._aborts[output]
        if isinstance(target, Path):
            undo.callback(target.unlink, missing_ok=True)
        undo.callback(video.abort)
        if kind == "overlay":
            self._overlay = composer.layout

    def _open_table(self, kind: str, columns: str) -> Table:
        assert self.folder and self._staging
        shown = self.folder / FILES[kind]
        with writing(shown):
            if self._settings.live:
                stream: BinaryIO = _Flushing(io.FileIO(self._staging.in_sight(FILES[kind]), "w"))
            else:
                stream = self.stage(FILES[kind]).open("wb")
        table = Table(
            stream,
            shown,
            columns,
            locate=self._locate,
            clock=self._clip.clock,
            attempt=partial(self._attempt, kind),
        )
        self._cleanup.callback(table.abort)
        self._aborts[kind].callback(table.abort)
        self._tables.append(table)
        return table
