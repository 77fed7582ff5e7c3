"""How far each object goes."""

import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtcur_cli.objects.measures.points import Points, changes

#: An anchor trembles with its outline, so a path grows only in steps of this share of the object's size.
STRIDE = 0.1


class Strides(NamedTuple):
    """The straight pieces of paths, in order of id and then time."""

    id: np.ndarray
    #: When each is done.
    time: np.ndarray
    #: Indexed [stride, end, axis].
    ends: np.ndarray
    #: Indexed [stride, kind]: the length; and as far as it was measured on the ground, that length and the
    #: seconds it took.
    amounts: np.ndarray


@dataclass
class Journey:
    """A row of ``objects.csv``."""

    id: int
    start: float
    end: float = 0.0
    frames: int = 0
    distance: float = 0.0
    ground_distance: float = 0.0
    ground_seconds: float = 0.0

    @property
    def mean_speed(self) -> float:
        return self.distance / (self.end - self.start) if self.end > self.start else 0.0


class Travel:
    def __init__(self) -> None:
        #: The point at which each path's latest stride ended.
        self._anchors = np.zeros((6, 0))
        self._journeys: dict[int, Journey] = {}

    def add(self, points: Points) -> Strides:
        own = [points.id, points.time, points.x, points.y, points.ground_x, points.ground_y]
        table = np.hstack([own, self._anchors])
        anchors = dict(zip(self._anchors[0].tolist(), itertools.count(len(points.id))))
        due, (xs, ys), pairs = np.flatnonzero(points.due), table[2:4].tolist(), list[int]()
        shortest = np.select([points.first, points.last], [-2, -1], np.maximum(STRIDE * points.size, 1))
        for at, id, least in zip(due.tolist(), points.id[due].tolist(), shortest[due].tolist(), strict=True):
            if least == -2:
                anchors[id] = at
            elif math.hypot(xs[at] - xs[anchor := anchors[id]], ys[at] - ys[anchor]) > least:
                pairs += anchor, at
                anchors[id] = at
        self._anchors = table[:, [anchors[id] for id in anchors.keys() & set(points.held[0].tolist())]]

        ids, times, *places = table[:, pairs].reshape(6, -1, 2)
        across, down, *on_ground = np.diff(places)[..., 0]
        ground = np.hypot(*on_ground)
        parts = [np.hypot(across, down), ground, np.diff(times)[:, 0] + 0 * ground]
        # Sums of such short numbers are exact, and so do not depend on how the points are batched.
        amounts = np.nan_to_num(np.array(parts, np.float32)).T.astype(float)
        strides = Strides(ids[:, 1].astype(int), times[:, 1], np.stack(places[:2], axis=2), amounts)
        self._log(points, strides)
        return strides

    def ended(self, ids: Collection[int]) -> Iterator[Journey]:
        return map(self._journeys.pop, ids)

    def _log(self, points: Points, strides: Strides) -> None:
        ids, times = points.id[points.new].astype(int), points.time[points.new]
        starts = np.flatnonzero(changes(ids)).tolist() if len(ids) else []
        for start, stop in itertools.pairwise([*starts, len(ids)]):
            id = int(ids[start])
            journey = self._journeys.setdefault(id, Journey(id, float(times[start])))
            journey.end, journey.frames = float(times[stop - 1]), journey.frames + stop - start
        for (id,), (distance, on_ground, seconds) in summed([strides.id], strides.amounts):
            journey = self._journeys[id]
            journey.distance += distance
            journey.ground_distance += on_ground
            journey.ground_seconds += seconds


def summed(keys: list[np.ndarray], values: np.ndarray) -> Iterator[tuple[list[int], list[float]]]:
    """Each run of equal keys, with the sum of its rows of values."""
    if len(values):
        starts = np.flatnonzero(np.logical_or.reduce(list(map(changes, keys))))
        yield from zip(
            np.array(keys).T[starts].tolist(), np.add.reduceat(values, starts).tolist(), strict=True
        )
