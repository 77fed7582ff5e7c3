"""What an event is: a stretch of time in which there are objects, with its pauses bridged."""

import math
from collections.abc import Callable
from typing import NamedTuple

from rtcur_cli.objects.blobs import is_cut_off
from rtcur_cli.objects.linking.linker import Linker
from rtcur_cli.objects.linking.proof import Proof
from rtcur_cli.objects.linking.track import Track
from rtcur_cli.objects.views import View
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Frame, Layout

#: Once there is an object, blobs are looked at only about this often. Any foreground between is motion.
GLANCE_SECONDS = 0.25
#: An event waits up to this long for a blob that came within its gap to prove to be an object: the further
#: that blob has got, the longer. A live run does not wait.
DOUBT_SECONDS = 15.0
#: In choosing an event's still, an object that the frame's edge cuts counts for this share of its area.
CUT_OFF = 0.25


class Event(NamedTuple):
    start: float
    end: float
    peak_fraction: float


class EventFinder:
    """Finds events as frames pass. ``on_event`` gets each one with its most telling frame."""

    def __init__(self, layout: Layout, settings: Settings, on_event: Callable[[Event, Frame], None]) -> None:
        self._layout, self._on_event = layout, on_event
        self._gap, self._shortest = settings.event_gap, settings.min_duration or 0.0
        self._doubt = 0.0 if settings.live else DOUBT_SECONDS
        self._linker = Linker(layout, Proof(layout, settings.min_duration))
        self._open: Event | None = None
        self._still: tuple[float, Frame] | None = None
        self._last: View | None = None
        self._moving = False
        self._looked = self._closed = -math.inf
        #: How long there has been any foreground, in events or not.
        self.foreground_seconds = 0.0

    def add(self, view: View) -> None:
        self._end_frame(view.step)
        self._last, fraction = view, view.separation.fraction
        if view.is_cut:
            self._close()
            self._linker.candidates, self._closed = [], -math.inf
        if self._open and view.time - self._open.end > self._gap + 1e-6 and not self._in_doubt(view):
            self._close()
        if not fraction:
            self._moving = False
        elif not self._moving or view.after_gap or view.time + view.step - self._looked > GLANCE_SECONDS:
            self._look(view)
        if self._moving and self._open and fraction > self._open.peak_fraction:
            self._open = self._open._replace(peak_fraction=fraction)

    def finish(self) -> None:
        if self._last:
            self._end_frame(self._last.step)
        self._close()

    def _end_frame(self, length: float) -> None:
        """Only the next frame tells how long one lasted."""
        if self._last and self._last.separation.fraction:
            self.foreground_seconds += length
            if self._moving and self._open:
                self._open = Event(self._open.start, self._last.time + length, self._open.peak_fraction)

    def _look(self, view: View) -> None:
        self._linker.advance(view)
        present = self._linker.follow(view, view.blobs)
        for one in present:
            one.trial.peak = max(one.trial.peak, view.separation.fraction)
        # One object is enough.
        objects = [one for one in present if one.trial.passed] or self._linker.proof.objects(view, present)
        self._looked, self._moving = view.time, bool(objects)
        if not objects:
            return
        # An object counts from when it was first seen, not from when it proved to be one.
        start = max(min(one.born for one in objects), min(self._closed + self._gap, view.time))
        if self._open and start - self._open.end > self._gap + 1e-6:
            self._close()
        began, _, peak = self._open or (start, 0.0, 0.0)
        self._open = Event(min(began, start), view.time, max(peak, *(one.trial.peak for one in objects)))
        worth = sum(self._worth(one) for one in present if one.sightings > 1)
        if self._still is None or worth > self._still[0]:
            self._still = worth, view.separation.frame

    def _worth(self, one: Track) -> float:
        return one.blob.area * (CUT_OFF if is_cut_off(one.blob.bounds, self._layout) else 1)

    def _in_doubt(self, view: View) -> bool:
        """Whether a blob that is there now may yet prove that the open event has not ended."""
        assert self._open
        limit, proof = self._open.end + self._gap, self._linker.proof
        if view.time - self._looked > 1.5 * view.step:
            return False
        return any(
            one.born <= limit and view.time < limit + self._doubt * min(proof.progress(one) + 0.05, 1)
            for one in self._linker.candidates
        )

    def _close(self) -> None:
        event, still, self._open, self._still = self._open, self._still, None, None
        if event and still and event.end - event.start >= self._shortest - 1e-6:
            self._closed = event.end
            self._on_event(event, still[1])
