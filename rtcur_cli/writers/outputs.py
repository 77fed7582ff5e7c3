"""Everything that one run of ``separate`` writes, as sinks that ``settings/kinds.py`` names."""

import importlib
import io
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Self, TypeVar

import numpy as np

from rtcur_cli.errors import Notice, UsageError, explain
from rtcur_cli.objects.events import Event
from rtcur_cli.objects.views import View, Viewer
from rtcur_cli.scene.model import Model
from rtcur_cli.scene.separation import Separation
from rtcur_cli.settings import Settings
from rtcur_cli.settings.kinds import KINDS, VIDEOS
from rtcur_cli.video.frames import Clip, Frame, Given, Layout, Planes, Reader, Source
from rtcur_cli.writers.names import default_folder, file_names
from rtcur_cli.writers.publishing.report import REPORT_VERSION
from rtcur_cli.writers.publishing.staging import Staging, writing
from rtcur_cli.writers.publishing.stdout import standard_output
from rtcur_cli.writers.tables.activity import EVENT_COLUMNS, Activity, frame_columns
from rtcur_cli.writers.tables.table import Table

#: What ``--stdout`` writes, among the kinds.
STREAM = "standard output"
#: Opens an input as some settings ask, but for what keywords ask instead.
Opener = Callable[..., Reader]
Report = dict[str, Any]


class Scene(NamedTuple):
    """What is known of the main scene when all frames have passed."""

    plate: Planes
    model: Model | None = None
    #: Gives all that was seen of it, and a mask of that if it is not the whole picture.
    panorama: Callable[[], tuple[Planes, Layout, np.ndarray | None]] | None = None


class Sink:
    """Writes one or more kinds. Each step is called on every sink before the next, in the order below."""

    #: The output that a live run goes on without if a step fails. With none, the failure ends the run.
    kind: str | None = None

    def __init__(self, outputs: "Outputs") -> None:
        self.outputs = outputs

    def add(self, view: View) -> None: ...

    def add_event(self, event: Event, still: Frame) -> None: ...

    def finish(self, scene: Scene) -> None: ...

    def wait(self) -> None:
        """Do what has to wait for a thread or a process."""

    def report(self, report: Report) -> None:
        """Add to the report, or write what shows it."""


S = TypeVar("S", bound=Sink)


def load(writer: str) -> Any:
    """The class that a row of ``KINDS`` names."""
    module, name = writer.split(":")
    return getattr(importlib.import_module(f"rtcur_cli.writers.{module}"), name)


class _Flushing(io.BufferedWriter):
    """Hands each write to the system at once, so that a reader sees whole rows as they come."""

    def write(self, data: Any) -> int:
        written = super().write(data)
        self.flush()
        return written


class Outputs:
    """A run's sinks, as a context manager: ``start``, ``add`` each frame, ``finish``, ``publish``.

    Creating it writes nothing, but refuses a folder that cannot be used. Leaving it before ``publish``
    leaves nothing behind. Clips that cannot be copied are encoded from what ``opener`` opens.
    A live run cannot be repeated, so there an output that fails is left out, and the others go on.
    """

    def __init__(
        self, input: Source, settings: Settings, opener: Opener | None = None, *, lists_events: bool = False
    ) -> None:
        if settings.stdout and sys.stdout is None:
            raise UsageError("Standard output is closed. Pipe it to a program, or use -o without --stdout.")
        self.input, self.settings, self.opener = input, settings, opener
        sources = input if isinstance(input, tuple) else () if isinstance(input, Given) else (input,)
        named = sources[0] if sources else "frames"
        self.folder = settings.output or (None if settings.stdout else default_folder(named))
        #: The name of each kind's file or folder. Empty when only standard output is written.
        self.names = file_names(settings)
        self._staging: Staging | None = None
        if self.folder:
            given = (
                *(path for path in sources if path != "-"),
                settings.reference,
                settings.model,
                settings.ignore,
                isinstance(settings.backdrop, Path) and settings.backdrop,
            )
            inputs = [Path(path) for path in given if path]
            self._staging = Staging(
                self.folder, self.names.values(), overwrite=settings.overwrite, inputs=inputs
            )
        self._cleanup = ExitStack()
        self._sinks: list[Sink] = []
        self._tables: list[Table] = []
        self._listed: list[dict[str, Any]] | None = [] if lists_events else None
        #: If this is set and there are files, standard output's reader may leave without costing them.
        self.on_reader_gone: Callable[[], None] | None = None
        #: Told at once of an output that is left out.
        self.on_failure: Callable[[Notice], None] | None = None
        self._failures: dict[str, Notice] = {}
        #: What is undone when a kind is left out.
        self._aborts: defaultdict[str, ExitStack] = defaultdict(ExitStack)

    def __enter__(self) -> Self:
        if self._staging:
            self._cleanup.enter_context(self._staging)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def frames(self) -> int:
        return self.motion.frames

    @property
    def duration(self) -> float:
        return round(self.motion.end - self.motion.start, 6)

    @property
    def activity(self) -> dict[str, float]:
        return self.motion.summary()

    @property
    def shows_background(self) -> bool:
        """Whether every frame's background will be asked for."""
        return any(KINDS[kind].background for kind in (*self.names, self.settings.stdout) if kind)

    def start(self, clip: Clip) -> None:
        self.clip, self._viewer, settings = clip, Viewer(clip), self.settings
        self._locate = clip.locate if clip.parts or isinstance(self.input, tuple) else None
        columns = frame_columns(settings)
        frame_tables = [self.table("activity", columns)] if "activity" in self.names else []
        event_table = self.table("events", EVENT_COLUMNS) if "events" in self.names else None
        if settings.stdout:
            gone = self.on_reader_gone if self.folder else None
            stream = self._cleanup.enter_context(standard_output(gone))
            if settings.stdout == "activity":
                frame_tables.append(self._table(STREAM, stream, "Standard output", columns))
            else:
                self._sinks.append(load("videos.video:Video")(self, settings.stdout, stream))
        self._frame_tables = frame_tables
        self.motion = Activity(clip.layout, settings, frame_tables, event_table, self._add_event)
        for name, kind in KINDS.items():
            if name in self.names and name in VIDEOS:
                self._sinks.append(load("videos.video:Video")(self, name, self.stage(name)))
            # The report has the totals of the tracks, even where there is no folder for their tables.
            elif kind.writer and (name in self.names or kind.implied(vars(settings))):
                self.sink(load(kind.writer))

    def add(self, separation: Separation) -> None:
        view = self._viewer(separation)
        if view.number == 1:
            for table in (*self._tables, *self._frame_tables):
                table.begin()
        for sink in self._sinks:
            self._attempt(sink.kind, sink.add, view)
        self.motion.add(view)

    def finish(self, scene: Scene) -> None:
        self.motion.finish()
        for sink in self._sinks:
            self._attempt(sink.kind, sink.finish, scene)
        for table in self._tables:
            table.finish()
        for sink in self._sinks:
            self._attempt(sink.kind, sink.wait)

    def publish(self, report: Report) -> Report:
        """Complete the report, move everything into place, and return the report."""
        report = {"format_version": REPORT_VERSION, **report, **self.motion.scan()}
        report |= {} if self._listed is None else {"events": self._listed}
        for sink in self._sinks:
            self._attempt(sink.kind, sink.report, report)
        report = self.completed(report)
        if self._staging:
            self._staging.publish(report, keep_earlier=self.settings.live and report["status"] != "ok")
        return report

    # The rest is for the sinks.

    def sink(self, kind: type[S]) -> S:
        """The run's one sink of a class. If it is new, it is served before the sink that is being made."""
        found = next((sink for sink in self._sinks if type(sink) is kind), None)
        if found is None:
            self._sinks.append(found := kind(self))
        return found

    def stage(self, kind: str) -> Path:
        """Where to write a kind's file, to be published with the rest."""
        assert self._staging, "a run without a folder has no files"
        return self._staging.path(self.names[kind])

    def write(self, kind: str, write: Callable[[Path], object]) -> None:
        """Write a kind's file in one go, if it is wanted."""
        if kind in self.names:
            self._attempt(kind, writing(self.folder)(write), self.stage(kind))

    def table(self, kind: str, columns: str, added: str = "") -> Table:
        """Open a kind's CSV file. It is closed after the sinks' ``finish``."""
        assert self.folder and self._staging
        if kind not in self.names:
            self.names[kind] = self._staging.added(KINDS[kind].file)
        shown = self.folder / self.names[kind]
        with writing(shown):
            if self.settings.live:
                stream: BinaryIO = _Flushing(io.FileIO(self._staging.in_sight(self.names[kind]), "w"))
            else:
                stream = self.stage(kind).open("wb")
        self._tables.append(table := self._table(kind, stream, shown, columns, added))
        self.on_exit(kind, table.abort)
        return table

    def on_loss(self, kind: str, undo: Callable[[], object] | None) -> None:
        """Call this if a kind is left out, before what was given earlier. None forgets all of that."""
        if undo:
            self._aborts[kind].callback(undo)
        else:
            self._aborts.pop(kind, None)

    def on_exit(self, kind: str, stop: Callable[[], object]) -> None:
        """As ``on_loss``, and also when the run ends in any way."""
        self.on_loss(kind, stop)
        self._cleanup.callback(stop)

    def completed(self, report: Report) -> Report:
        """The report with the outputs and the failures so far."""
        if self._failures:
            warnings = [*report["warnings"], *(notice._asdict() for notice in self._failures.values())]
            report = report | {"status": "incomplete", "warnings": warnings}
        return report | {"outputs": dict(self.names)}

    def _table(self, kind: str, stream: BinaryIO, name: object, columns: str, added: str = "") -> Table:
        flushed, clock, attempt = kind == STREAM, self.clip.clock, partial(self._attempt, kind)
        return Table(
            stream, name, columns, added, flushed=flushed, locate=self._locate, clock=clock, attempt=attempt
        )

    def _attempt(self, kind: str | None, work: Callable[..., object], *arguments: object) -> None:
        """Do some of one output's work, unless that output has been left out."""
        if kind in self._failures:
            return
        try:
            work(*arguments)
        except Exception as error:
            others = {*self.names, *[STREAM] * bool(self.settings.stdout)} - {kind, *self._failures}
            if not (kind and self.settings.live and self._staging and others):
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
            clock = self.clip.known_clock
            self._listed.append(figures | {"clock": clock.text(event.start) if clock else None})
        for sink in self._sinks:
            self._attempt(sink.kind, sink.add_event, event, still)
