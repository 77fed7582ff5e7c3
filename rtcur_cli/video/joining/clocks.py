"""One clock from those of a recording's files, with the gaps between them."""

import threading
from collections.abc import Callable
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from rtcur_cli.errors import Notice
from rtcur_cli.video.clock.clock import Clock, Setting
from rtcur_cli.video.frames import Clip
from rtcur_cli.video.joining.timeline import Slot, Timeline
from rtcur_cli.video.request import Request
from rtcur_cli.video.stamps import Stamp, alike, clock_of, stamp_of

#: Names and tags hold whole seconds, so a file that is nearer than this to the running clock is on time.
ROUNDING = 1.0
#: A file that begins more seconds than this, and more than a frame, after the last one ended follows a gap.
GAP_SECONDS = 2.0
#: Dash cameras repeat a little at each cut: up to this share of a file, and so many seconds.
OVERLAP_SHARE, OVERLAP_SECONDS = 0.05, 3.0


class _Seen(NamedTuple):
    place: Slot
    #: What the clock shows at its beginning, and what the file itself says, if that is believed.
    when: datetime
    own: datetime
    gap: float = 0.0


class JoinedClock:
    """Every pass tells it of each place in turn. ``warn`` takes a warning and the file that it is about."""

    def __init__(
        self, timeline: Timeline, request: Request, asked: str, warn: Callable[[Notice, Path], None]
    ) -> None:
        self._request, self._warn, self._lock = request, warn, threading.Lock()
        first = next(place for place in timeline if isinstance(place.content, Clip))
        self.clock = given = clock_of(asked, None)
        stamp = stamp_of(first.path, timeline.first.clip, request, given.at(0) if given else None)
        #: The files that have been seen, by their start. Empty if they have no clocks to go by.
        self._seen: dict[Fraction, _Seen] = {}
        if isinstance(stamp, Notice) and asked == "auto":
            warn(stamp, first.path)
        elif isinstance(stamp, Stamp) and asked != "none":
            # Files that cannot be opened may come before it.
            self.clock = given or Clock(stamp.began - _seconds(first.start), stamp.source)
            when = self.clock.at(float(first.start))
            self._seen[first.start] = _Seen(first, when, when)
            self._stamp, self._began = stamp, when

    def see(self, place: Slot) -> Slot:
        with self._lock:
            last = next(reversed(self._seen.values()), None)
            if last and place.start > last.place.start and isinstance(place.content, Clip):
                self._seen[place.start] = self._after(last, place, place.content)
        return place

    def enter(self, place: Slot, start: float) -> None:
        """Set the clock for a file that has been seen, now that its true start is known."""
        with self._lock:
            if self.clock and (seen := self._seen.get(place.start)) and start > self.clock.settings[-1].time:
                self.clock.settings.append(Setting(start, seen.when, seen.gap))

    def _after(self, last: _Seen, place: Slot, clip: Clip) -> _Seen:
        running = last.when + _seconds(place.start - last.place.start)
        first, length = self._stamp, float(last.place.end - last.place.start)
        stamp = stamp_of(place.path, clip, self._request, first.began + (running - self._began))
        if isinstance(stamp, Stamp) and stamp.source == first.source:
            # With --clock, the files tell only how long after the first they began.
            own = self._began + (alike(stamp.began, first.began) - first.began)
            step = (own - last.own).total_seconds() - length
            if step > -min(max(OVERLAP_SHARE * length, ROUNDING), OVERLAP_SECONDS):
                gap = step if step > max(GAP_SECONDS, float(1 / clip.rate)) else 0.0
                is_off = gap or abs((own - running).total_seconds()) >= ROUNDING
                return _Seen(place, own if is_off else running, own, gap)
            problem = f"begins {-step:,.0f} s before {last.place.path.name} ends, by its clock"
        else:
            problem = f"has no clock like that of {last.place.path.name}"
        message = f"{place.path} {problem}, so the earlier clock runs on. Check the times from there."
        self._warn(Notice("clock_conflict", message), place.path)
        return _Seen(place, running, running)


def _seconds(seconds: Fraction) -> timedelta:
    return timedelta(seconds=float(seconds))
