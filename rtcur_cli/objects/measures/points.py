"""From rows of ``tracks.csv`` to each object's anchor in the scene, in batches that carry their context."""

from collections.abc import Collection

import cv2
import numpy as np

from rtcur_cli.settings import Settings

#: What a camera sees after turning nearly a right angle has no place in the first frame's plane. A point's
#: third coordinate there is then under this, and it is followed but neither measured nor counted.
LEAST_DEPTH = 0.2
#: A speed is measured over so many seconds each way. So a point waits until its track has gone that far on.
REACH = 0.5


class Points:
    """Arrays in order of id and then time, in the first frame's pixels. Only those ``due`` are new.

    The others are context: the point before each due one, and all within ``REACH`` of either.
    """

    def __init__(self, table: np.ndarray, ended: Collection[int], gaps: list[float], step: float) -> None:
        self.id, self.time, self.x, self.y, self.width, self.height, *rest = table
        #: On the ground, where that is known; NaN unless the whole object is in view.
        self.ground_x, self.ground_y, self.is_whole, done = rest
        self.size = np.sqrt(self.width * self.height)
        begins = changes(self.id)
        starts, track = np.flatnonzero(begins), np.cumsum(begins) - 1
        is_over = np.isin(self.id[starts], list(ended))[track]
        ripe = is_over | (self.time + REACH < np.maximum.reduceat(self.time, starts)[track])
        latest = np.maximum.reduceat(np.where(ripe, self.time, -np.inf), starts)[track]
        #: What the next batch needs.
        self.held = np.vstack([table[:-1], ripe])[:, ~is_over & (self.time >= latest - REACH)]
        #: Every new point, also those that have no place.
        self.new = ripe & (done == 0)
        self.due = self.new & np.isfinite(self.x)
        #: Where an unbroken run begins and ends: with its track, at a gap, or where it has no place.
        self.first = begins | changes(np.searchsorted(gaps, self.time + 1e-6)) | changes(np.isfinite(self.x))
        self.last = np.roll(self.first, -1)
        self.runs = np.append(np.flatnonzero(self.first), len(self.id))
        #: How long each point stands for.
        self.step = np.where(self.first, step, np.diff(self.time, prepend=0))


class Placer:
    def __init__(self, settings: Settings, size: tuple[float, float]) -> None:
        """``size`` is the source's width and height."""
        self._at_foot, self._size = settings.anchor == "foot", np.array(size)[:, None]
        self._edge = 1 / settings.scale
        self._to_ground = None
        if settings.ground and settings.ground_size:
            corners = np.array(settings.ground.points)
            sides = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * settings.ground_size.sides
            to_ground = cv2.findHomography(corners, sides)[0]
            self._to_ground = to_ground / (to_ground[2] @ (*corners.mean(axis=0), 1))

    def __call__(self, rows: np.ndarray, poses: np.ndarray | None) -> np.ndarray:
        """The table for ``Points``. With a camera that moves, ``poses`` has each row's map to the scene."""
        corner, extent, at = rows.T[3:5], rows.T[5:7], rows.T[7:9].copy()
        is_whole = (np.minimum(corner, self._size - corner - extent) >= self._edge / 2).all(axis=0)
        if self._at_foot:
            at[1] = corner[1] + extent[1] - 0.5
        if poses is not None:
            at, beside = (_mapped(poses, at + np.array([[by], [0]]), LEAST_DEPTH) for by in (0, 1))
            extent = extent * np.hypot(*(beside - at))
        ground = np.full_like(at, np.nan)
        if self._to_ground is not None:
            ground[:, is_whole] = _mapped(self._to_ground, at[:, is_whole], 1e-3)
        return np.vstack([rows[:, 2], rows[:, 1], at, extent, ground, is_whole, np.zeros(len(rows))])


def changes(values: np.ndarray) -> np.ndarray:
    """Whether each differs from the one before. The first does."""
    return np.concatenate([[True], values[1:] != values[:-1]])


def _mapped(homography: np.ndarray, at: np.ndarray, least_depth: float) -> np.ndarray:
    x, y, depth = (
        row[0] * at[0] + row[1] * at[1] + row[2] for row in np.moveaxis(homography, (-2, -1), (0, 1))
    )
    return np.array([x, y]) / np.where(depth > least_depth, depth, np.nan)
