"""The rows of ``tracks.csv`` as frames pass: the one entry to tracking, in memory that does not grow."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtcur_cli.objects.blobs import Place
from rtcur_cli.objects.tracking.arena import Arena
from rtcur_cli.objects.tracking.tracker import MEMORY_SECONDS, Tracker
from rtcur_cli.objects.views import View, camera_motion, mapped
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Layout


class TrackedObject(NamedTuple):
    """A row of ``tracks.csv``, in the source's pixels. ``area`` is 0 while the object is out of sight."""

    frame: int
    time: float
    id: int
    left: int
    top: int
    width: int
    height: int
    x: float
    y: float
    area: int


class _Moment(NamedTuple):
    number: int
    time: float
    to_scene: np.ndarray | None


class Rows:
    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._scale = settings.scale
        self._tracker = (
            Arena(layout, settings.objects) if settings.objects else Tracker(layout, settings.min_duration)
        )
        self._moments: deque[_Moment] = deque()
        #: The latest place of each track that goes on.
        self.living: dict[int, tuple[Place, _Moment]] = {}

    @property
    def left_out(self) -> float:
        return self._tracker.left_out if isinstance(self._tracker, Arena) else math.inf

    def add(self, view: View) -> tuple[list[TrackedObject], list[int]]:
        """The rows that this frame brings to light, and the ids that will have no more.

        Rows may be up to ``MEMORY_SECONDS`` old, of objects that have just proved real, come back or
        parted. One for a frame and an id that have had a row takes that one's place.
        """
        moments, rows = self._moments, list[TrackedObject]()
        while moments and moments[0].time < view.time - MEMORY_SECONDS:
            moments.popleft()
        moments.append(_Moment(view.number, view.time, view.to_scene))
        for place in self._tracker.add(view):
            if place.number >= moments[0].number:
                rows += map(self._row, [*self._bridge(place), place])
                if place.id not in self.living or place.number >= self.living[place.id][0].number:
                    self.living[place.id] = place, self._moment(place.number)
        ended = sorted(self.living.keys() - {track.id for track in self._tracker.tracks})
        for id in ended:
            del self.living[id]
        return rows, ended

    def _moment(self, number: int) -> _Moment:
        return self._moments[number - self._moments[-1].number - 1]

    def _bridge(self, place: Place) -> Iterator[Place]:
        """Places on a straight line through the scene, for the frames in which an object was hidden."""
        last = self.living.get(place.id)
        if last is None or last[0].number + 1 >= place.number:
            return
        ends = last, (place, self._moment(place.number))
        for number in range(max(last[0].number + 1, self._moments[0].number), place.number):
            moment = self._moment(number)
            share = (moment.time - ends[0][1].time) / (ends[1][1].time - ends[0][1].time)
            before, after = (_seen_from(end, camera_motion(at.to_scene, moment.to_scene)) for end, at in ends)
            left, top, right, bottom, x, y = (a + share * (b - a) for a, b in zip(before, after, strict=True))
            yield Place(number, moment.time, place.id, (left, top, right, bottom), x, y, 0)

    def _row(self, place: Place) -> TrackedObject:
        scale, (left, top, right, bottom) = self._scale, place.bounds
        left, top = round(left / scale), round(top / scale)
        size = max(round(right / scale) - left, 1), max(round(bottom / scale) - top, 1)
        centre = (place.x + 0.5) / scale - 0.5, (place.y + 0.5) / scale - 0.5
        area = math.ceil(place.area / scale**2 - 1e-6)
        return TrackedObject(place.number, place.time, place.id, left, top, *size, *centre, area)


def _seen_from(place: Place, motion: np.ndarray | None) -> tuple[float, ...]:
    """A place's box and centroid in another frame."""
    x, y = mapped(motion, place.x, place.y)
    shift = (x - place.x, y - place.y) * 2
    return *(side + by for side, by in zip(place.bounds, shift, strict=True)), x, y
