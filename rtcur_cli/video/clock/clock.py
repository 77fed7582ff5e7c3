"""From a recording's own seconds to the time of day."""

import bisect
import math
from datetime import datetime, timedelta
from typing import NamedTuple

#: Where a clock can come from, as a report names it, and in words.
CLOCK_SOURCES = {
    "name": "the file's name",
    "tags": "the file's tags",
    "option": "--clock",
    "machine": "the computer that ran rtcur",
}
#: Seconds by which a frame may precede a file's beginning, from rounding, and still belong to that file.
_SLACK = 1e-5


class Setting(NamedTuple):
    """The clock showed ``when`` at ``time``, and runs on. Just before, ``gap`` seconds are missing."""

    time: float
    when: datetime
    gap: float = 0.0


class Clock:
    """Its settings are added before the frames that they concern are given. Other threads may read it."""

    def __init__(self, began: datetime, source: str) -> None:
        self.source = source
        #: The machine's clock holds only for a stream that has shown itself to be a camera.
        self.is_known = source != "machine"
        #: In order of time. The first is at time 0.
        self.settings = [Setting(0.0, began)]

    def at(self, time: float) -> datetime:
        since, when, _ = self.settings[self._index(time)]
        return when + timedelta(milliseconds=round(1000 * (time - since)))

    def text(self, time: float) -> str:
        """ISO 8601, to the millisecond, with an offset only if one is known."""
        return self.at(time).isoformat(timespec="milliseconds")

    def gaps(self, start: float, end: float) -> list[Setting]:
        """Where something is missing between the frames at two times."""
        return [each for each in self.settings[self._index(start) + 1 : self._index(end) + 1] if each.gap]

    def unbroken(self, time: float) -> tuple[float, float]:
        """The times of the gaps before and after a frame."""
        after = self._index(time) + 1
        return (
            next((each.time for each in reversed(self.settings[:after]) if each.gap), -math.inf),
            next((each.time for each in self.settings[after:] if each.gap), math.inf),
        )

    def _index(self, time: float) -> int:
        return max(bisect.bisect(self.settings, time + _SLACK, key=lambda each: each.time) - 1, 0)
