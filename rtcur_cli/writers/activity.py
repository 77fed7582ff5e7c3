"""When things move: a row per frame, and the bursts of motion among them."""

from typing import NamedTuple

from rtcur_cli.writers.table import Table

FRAME_COLUMNS = "frame,time,foreground_fraction,objects"
EVENT_COLUMNS = "start,end,peak_fraction"
#: Long enough for someone to pass behind a post, short enough to keep two visits apart.
BRIDGE_SECONDS = 1.0
#: A lone moving frame is a flicker, unless it lasts this long: in a time-lapse it is a whole visit.
FLICKER_SECONDS = 0.5
#: What is kept in memory for the page, however long the recording. The tables have everything.
TIMELINE_POINTS = 1024
KEPT_EVENTS = 1000


class Event(NamedTuple):
    start: float
    end: float
    peak_fraction: float


class Activity:
    """Any foreground at all is motion, so that a tiny animal counts; the mask has already dropped specks."""

    def __init__(self, frame_seconds: float, frame_tables: list[Table], event_table: Table | None) -> None:
        self.frames = 0
        self.start = self.end = 0.0
        self.motion_seconds = self.peak_fraction = 0.0
        self.event_count = 0
        #: The first ``KEPT_EVENTS`` events.
        self.events: list[Event] = []
        #: The first time and the largest fraction of equal runs of frames.
        self.timeline: list[tuple[float, float]] = []
        self._frames_per_point = 1
        self._frame_seconds = frame_seconds
        self._frame_tables = frame_tables
        self._event_table = event_table
        # A frame is judged when the next has come: only then are its length and both neighbours known.
        self._time = self._fraction = self._fraction_before = 0.0
        self._open: Event | None = None

    def add(self, time: float, fraction: float, objects: int) -> None:
        if self.frames:
            self._frame_seconds = time - self._time
            self._judge(time, fraction)
        else:
            self.start = time
        self._plot(time, fraction)
        self._time, self._fraction, self._fraction_before = time, fraction, self._fraction
        self.peak_fraction = max(self.peak_fraction, fraction)
        self.frames += 1
        for table in self._frame_tables:
            table.write(f"{self.frames},{time:.6f},{fraction:.9f},{objects}")

    def finish(self) -> None:
        if self.frames:
            self.end = self._time + self._frame_seconds
            self._judge(self.end, 0.0)
            self._close_event()

    def summary(self) -> dict[str, float]:
        return {
            "motion_seconds": round(self.motion_seconds, 6),
            "events": self.event_count,
            "peak_fraction": round(float(self.peak_fraction), 9),
        }

    def _judge(self, end: float, fraction_after: float) -> None:
        if self._open and self._time - self._open.end > BRIDGE_SECONDS:
            self._close_event()
        if self._fraction and (
            self._fraction_before or fraction_after or end - self._time >= FLICKER_SECONDS
        ):
            start, _, peak = self._open or (self._time, end, 0.0)
            self._open = Event(start, end, max(peak, self._fraction))

    def _close_event(self) -> None:
        event, self._open = self._open, None
        if event is None:
            return
        self.event_count += 1
        self.motion_seconds += event.end - event.start
        if len(self.events) < KEPT_EVENTS:
            self.events.append(event)
        if self._event_table:
            self._event_table.write(f"{event.start:.6f},{event.end:.6f},{event.peak_fraction:.9f}")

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
