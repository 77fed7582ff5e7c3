"""``activity.csv`` and ``events.csv``, and their summary for the report and the page."""

from collections.abc import Callable
from typing import Any

from rtcur_cli.objects.events import Event, EventFinder
from rtcur_cli.objects.views import View
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Frame, Layout
from rtcur_cli.writers.tables.table import Table

FRAME_COLUMNS = "frame,time,foreground_fraction,objects"
EVENT_COLUMNS = "start,end,peak_fraction"
#: What is kept in memory for the page, however long the recording. The table has every frame.
TIMELINE_POINTS = 1024


def frame_columns(settings: Settings) -> str:
    return FRAME_COLUMNS + ",looked_at" * (settings.scan == "fast")


class Skips:
    """The stretches of a fast scan in which only lone frames were looked at."""

    def __init__(self) -> None:
        self._frames, self._seconds, self._longest = 0, 0.0, 0.0
        self._stretches: list[list[float]] = []
        #: The time of the latest frame that was looked at, and how many in a row were.
        self._looked, self._run = 0.0, 2

    def add(self, view: View) -> None:
        if view.separation.looked_at:
            self._looked, self._run = view.time, self._run + 1
            return
        if self._run > 1 or not self._stretches:
            self._stretches.append([view.time, view.time])
        self._stretches[-1][1] = end = view.time + view.step
        self._frames, self._seconds, self._run = self._frames + 1, self._seconds + view.step, 0
        self._longest = max(self._longest, end - self._looked)

    def summary(self) -> dict[str, Any]:
        return {
            "mode": "fast" if self._frames else "full",
            "frames_skipped": self._frames,
            "seconds_skipped": round(self._seconds, 6),
            "longest_gap": round(self._longest, 6),
            "skipped": [[round(time, 6) for time in stretch] for stretch in self._stretches],
        }


class Activity:
    """Writes a row for each frame and each event, and keeps a summary of constant size."""

    def __init__(
        self,
        layout: Layout,
        settings: Settings,
        frame_tables: list[Table],
        event_table: Table | None,
        on_event: Callable[[Event, Frame], None],
    ) -> None:
        self.frames = 0
        self.start = self.end = 0.0
        self.motion_seconds = self.peak_fraction = 0.0
        self.event_count = 0
        #: The first time and the largest fraction of equal runs of frames.
        self.timeline: list[tuple[float, float]] = []
        self._frames_per_point = 1
        self._frame_tables, self._event_table, self._on_event = frame_tables, event_table, on_event
        self._finder = EventFinder(layout, settings, self._record)
        self._skips = Skips() if settings.scan == "fast" else None

    def add(self, view: View) -> None:
        time, fraction = view.time, view.separation.fraction
        if not self.frames:
            self.start = time
        self.end = time + view.step
        self._plot(time, fraction)
        self._finder.add(view)
        self.peak_fraction = max(self.peak_fraction, fraction)
        self.frames += 1
        row = f"{self.frames},{time:.6f},{fraction:.9f},{view.separation.objects}"
        if self._skips:
            self._skips.add(view)
            row += f",{view.separation.looked_at:d}"
        for table in self._frame_tables:
            table.write(row, time)

    def finish(self) -> None:
        self._finder.finish()

    def summary(self) -> dict[str, float]:
        return {
            "motion_seconds": round(self.motion_seconds, 6),
            "events": self.event_count,
            "peak_fraction": round(float(self.peak_fraction), 9),
            "foreground_seconds": round(self._finder.foreground_seconds, 6),
        }

    def scan(self) -> dict[str, Any]:
        """What a fast scan adds to the report."""
        return {"scan": self._skips.summary()} if self._skips else {}

    def _record(self, event: Event, still: Frame) -> None:
        self.event_count += 1
        self.motion_seconds += event.end - event.start
        if self._event_table:
            row = f"{event.start:.6f},{event.end:.6f},{event.peak_fraction:.9f}"
            self._event_table.write(row, event.start)
        self._on_event(event, still)

    def _plot(self, time: float, fraction: float) -> None:
        points = self.timeline
        if self.frames % self._frames_per_point:
            if fraction > points[-1][1]:
                points[-1] = (points[-1][0], fraction)
            return
        if len(points) == TIMELINE_POINTS:
            pairs = zip(points[::2], points[1::2], strict=True)
            points[:] = [(start, max(first, second)) for (start, first), (_, second) in pairs]
            self._frames_per_point *= 2
        points.append((time, fraction))
