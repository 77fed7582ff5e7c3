"""Stretches of time in which an object stays: in a zone, or in place."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtcur_cli.objects.measures.points import Points, changes
from rtcur_cli.settings.regions import Region

#: A visit ends when the anchor is outside by this share of the object's size, or for this many seconds.
ZONE_MARGIN, ZONE_SECONDS = 0.25, 1.0
#: An object is in place while its anchor is within this share of its size, or a pixel, of its mean there.
IN_PLACE = 0.15


class Stay(NamedTuple):
    #: The zone's name; empty for a bout of stillness.
    zone: str
    id: int
    start: float
    end: float


class Zone:
    def __init__(self, region: Region) -> None:
        self._region = region
        #: When each object that is visiting came in, and when it went out if it is just outside.
        self._starts: dict[int, float] = {}
        self._left: dict[int, float] = {}

    @property
    def undecided(self) -> float:
        """The start of the earliest visit that goes on."""
        return min(self._starts.values(), default=math.inf)

    def add(self, points: Points) -> Iterator[Stay]:
        depth = self._depth(points.x, points.y)
        inside, far = depth >= -1e-9, -depth > ZONE_MARGIN * points.size
        latest = points.last | ~np.roll(points.due, -1)
        telling = points.due & (points.first | changes(inside) | changes(far) | latest)
        for at in np.flatnonzero(telling).tolist():
            id, time = int(points.id[at]), float(points.time[at])
            if id in self._left and points.time[at - 1] - self._left[id] >= ZONE_SECONDS:
                yield self._ended(id, time)
            if inside[at]:
                self._starts.setdefault(id, time)
                self._left.pop(id, None)
            elif id in self._starts:
                self._left.setdefault(id, time)
            if id in self._starts and (far[at] or points.last[at]):
                yield self._ended(id, time + float(points.step[at]))

    def _ended(self, id: int, end: float) -> Stay:
        return Stay(self._region.name, id, self._starts.pop(id), self._left.pop(id, end))

    def _depth(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """How far inside each point is. What the outline goes round twice is outside."""
        corners = self._region.points
        if self._region.radius:
            return self._region.radius - np.hypot(x - corners[0][0], y - corners[0][1])
        inside, nearest = np.zeros(len(x), bool), np.full(len(x), np.inf)
        for (from_x, from_y), (to_x, to_y) in pairwise((*corners, corners[0])):
            across, down, wide, high = x - from_x, y - from_y, to_x - from_x, to_y - from_y
            share = ((across * wide + down * high) / (wide**2 + high**2 or 1)).clip(0, 1)
            nearest = np.minimum(nearest, np.square(across - share * wide) + np.square(down - share * high))
            inside ^= ((from_y > y) != (to_y > y)) & ((across * high < down * wide) == (high > 0))
        return np.sqrt(nearest) * np.where(inside, 1, -1)


class Stillness:
    def __init__(self, shortest: float) -> None:
        self._shortest = shortest
        #: For each object: when it came to where it is, how many points it has had there, and their mean.
        self._places: dict[int, tuple[float, int, float, float]] = {}

    @property
    def undecided(self) -> float:
        return min((place[0] for place in self._places.values()), default=math.inf)

    def add(self, points: Points) -> Iterator[Stay]:
        places, shortest = self._places, self._shortest - 1e-6
        reaches = np.maximum(IN_PLACE * points.size, 1)
        columns = points.id.astype(int), points.time, points.x, points.y, reaches, points.last * points.step
        for id, time, x, y, reach, last_step in zip(
            *(each[points.due].tolist() for each in columns), strict=True
        ):
            start, count, at_x, at_y = places.get(id) or (time, 0, x, y)
            if math.hypot(x - at_x, y - at_y) > reach:
                if time - start >= shortest and count > 1:
                    yield Stay("", id, start, time)
                start, count = time, 0
            count += 1
            places[id] = start, count, at_x + (x - at_x) / count, at_y + (y - at_y) / count
            if last_step:
                del places[id]
                if time + last_step - start >= shortest and count > 1:
                    yield Stay("", id, start, time + last_step)
