"""Crossings of a line."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtcur_cli.objects.measures.points import REACH, Points, changes
from rtcur_cli.settings.regions import Region

#: A crossing counts once the anchor is past the line by this share of the object's size. Less is dithering.
MARGIN = 0.25
#: One frame on the far side is a fault of the box, unless frames are further apart than this.
GLITCH_SECONDS = 0.25


class Crossing(NamedTuple):
    time: float
    line: str
    id: int
    direction: str
    width: float
    height: float
    speed: float
    #: NaN where it is not known.
    ground_speed: float


class Line:
    def __init__(self, region: Region, lines: Sequence[Region]) -> None:
        """Where it meets others of the ``lines`` end to end, only the first of them has that point."""
        self.name = region.name
        self._start, end = np.array(region.points)
        across, down = end - self._start
        length = math.hypot(across, down)
        self._along = (end - self._start) / length
        before, beyond = (_overhang(region, point, lines) for point in region.points)
        self._span = -before, length + beyond
        level = abs(across) >= abs(down)
        #: The way towards the negative side, and towards the positive.
        self.directions = ("up", "down") if level else ("left", "right")
        self._normal = self._along[::-1] * (-1, 1) * math.copysign(1, across if level else -down)
        #: Of each object that has passed and is not yet clear: whether it came from the positive side, and
        #: its latest passing, unless that went round the ends.
        self._open: dict[int, tuple[bool, Crossing | None]] = {}

    @property
    def undecided(self) -> float:
        """The earliest time that may yet get a crossing, among the points so far."""
        return min((each.time for _, each in self._open.values() if each), default=math.inf)

    def add(self, points: Points) -> Iterator[Crossing]:
        side = (points.x - self._start[0]) * self._normal[0] + (points.y - self._start[1]) * self._normal[1]
        positive = side >= 0
        extent = np.abs(self._normal) @ [points.width, points.height]
        clear = np.abs(side) >= np.minimum(MARGIN * points.size, extent / 2)
        flips = changes(positive) & ~points.first
        clear &= ~flips | (points.step > GLITCH_SECONDS)
        settles = clear | points.last
        for at in np.flatnonzero(points.due & (flips | (clear & changes(clear)) | points.last)).tolist():
            id = int(points.id[at])
            if flips[at]:
                came_from = self._open[id][0] if id in self._open else positive[at - 1]
                self._open[id] = came_from, self._passing(points, at, side)
            if id in self._open and settles[at]:
                came_from, crossing = self._open.pop(id)
                if crossing and positive[at] != came_from:
                    yield crossing

    def _passing(self, points: Points, at: int, side: np.ndarray) -> Crossing | None:
        share = side[at - 1] / (side[at - 1] - side[at])
        time, x, y, width, height = (
            float(each[at - 1] + share * (each[at] - each[at - 1]))
            for each in (points.time, points.x, points.y, points.width, points.height)
        )
        along = (x - self._start[0]) * self._along[0] + (y - self._start[1]) * self._along[1]
        if not self._span[0] <= along <= self._span[1]:
            return None
        run = points.runs.searchsorted(at, "right")
        start, stop = points.runs[run - 1 : run + 1]
        limits = points.time[at - 1] - REACH + 1e-4, points.time[at] + REACH - 1e-4
        near = slice(*(start + points.time[start:stop].searchsorted(limits)))
        # The anchor of an object that the frame's edge cuts does not move as the object does.
        whole = points.is_whole[near] > 0
        used = whole if np.count_nonzero(whole) > 1 else slice(None)
        times, *places = (
            each[near][used] for each in (points.time, points.x, points.y, points.ground_x, points.ground_y)
        )
        times = times - times.sum() / len(times)
        across, down, *ground = (np.array(places) @ times / (times @ times or math.nan)).tolist()
        speeds = math.hypot(across, down), math.hypot(*ground)
        return Crossing(
            time, self.name, int(points.id[at]), self.directions[int(side[at] >= 0)], width, height, *speeds
        )


def _overhang(line: Region, end: tuple[float, float], lines: Sequence[Region]) -> float:
    """How far beyond an end a line still counts, in pixels."""
    meeting = [other for other in lines if any(math.dist(end, point) <= 2 for point in other.points)]
    if len(meeting) == 1:
        return 1.0
    gap = min(math.dist(end, point) for other in meeting if other != line for point in other.points)
    return gap / 2 + (1e-6 if meeting[0] == line else -1e-6)
