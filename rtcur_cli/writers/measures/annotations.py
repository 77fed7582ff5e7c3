"""Boxes, ids, trails, regions and running counts, drawn on the overlay's own planes."""

import functools
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import replace

import cv2
import numpy as np

from rtcur_cli.objects.tracking.rows import TrackedObject
from rtcur_cli.objects.views import View, mapped
from rtcur_cli.settings import Settings
from rtcur_cli.video.colour import from_rgb
from rtcur_cli.video.frames import Layout, Planes
from rtcur_cli.writers.measures import marks
from rtcur_cli.writers.measures.marks import FAR, Colour, Shape

#: A trail shows so many seconds, and at least so many frames.
TRAIL_SECONDS, TRAIL_FRAMES = 2.0, 3


class Annotations:
    """Turns each frame's rows into a function that draws on its overlay, and that any thread may call."""

    def __init__(self, layout: Layout, regions: marks.Regions, settings: Settings) -> None:
        self._layout, self._regions, self._settings = layout, regions, settings
        #: Each object's latest times and anchors, in the scene.
        self._trails = defaultdict[int, deque[tuple[float, float, float]]](deque)
        self._tile = functools.lru_cache(256)(self._make_tile)
        self._above = 0, -len(marks.label("", marks.INK, layout))

    def add(self, view: View, rows: list[TrackedObject], ended: Iterable[int]) -> Callable[[Planes], Planes]:
        """What draws on this frame's overlay."""
        back, scale = None if view.to_scene is None else np.linalg.inv(view.to_scene), self._settings.scale
        shapes = [shape._replace(points=_in_view(shape.points, back)) for shape in self._regions.shapes]
        shapes = [shape for shape in shapes if _is_near(shape.points, self._layout)] + self._regions.counts()
        for row in sorted(row for row in rows if row.frame == view.number):
            left, top, right, bottom = row.left, row.top, row.left + row.width - 1, row.top + row.height - 1
            trail, y = self._trails[row.id], bottom if self._settings.anchor == "foot" else row.y
            trail.append((view.time, *mapped(view.to_scene, row.x * scale, y * scale)))
            while len(trail) > TRAIL_FRAMES and trail[0][0] < view.time - TRAIL_SECONDS:
                trail.popleft()
            colour = marks.colour_of(row.id)
            box = [(left, top), (right, top), (right, bottom), (left, bottom)]
            shapes.append(Shape(_in_view(np.array(trail)[:, 1:], back), colour))
            shapes.append(Shape(np.array(box) * scale, colour, True, str(row.id), self._above))
        for id in ended:
            self._trails.pop(id, None)
        return functools.partial(self._draw, [shape for shape in shapes if len(shape.points)])

    def _draw(self, shapes: list[Shape], planes: Planes) -> Planes:
        if not shapes:
            return planes
        layout, planes = self._layout, tuple(plane.copy() for plane in planes)
        steps = (1, 1), layout.subsampling, layout.subsampling
        pen = marks.pen_width(layout)
        for points, colour, closed, *_ in shapes:
            for plane, step, swatch in zip(planes, steps, self._tile("", colour), strict=True):
                corners = np.rint(points / step).astype(np.int32)
                cv2.polylines(
                    plane, [corners], closed, (float(swatch[0, 0]),), -(-pen // step[0]), cv2.LINE_AA
                )
        for points, colour, _, caption, offset in shapes:
            if caption:
                tiles = self._tile(caption, colour)
                column, row = marks.corner(tiles[0], points[0] + offset, planes[0].shape)
                column, row = column // steps[1][0] * steps[1][0], row // steps[1][1] * steps[1][1]
                for plane, (across, down), tile in zip(planes, steps, tiles, strict=True):
                    marks.stamp(plane, tile, column // across, row // down)
        return planes

    def _make_tile(self, text: str, colour: Colour) -> Planes:
        rgb = marks.label(text, colour, self._layout) if text else np.full((8, 8, 3), colour, np.uint8)
        return from_rgb(rgb, replace(self._layout, width=rgb.shape[1], height=rgb.shape[0]))


def _in_view(points: np.ndarray, back: np.ndarray | None) -> np.ndarray:
    """The scene's points in a frame; none if any is behind the camera."""
    if back is None:
        return points
    seen = np.column_stack([points, np.ones(len(points))]) @ back.T * np.sign(np.linalg.det(back))
    return (seen[:, :2] / seen[:, 2:]).clip(-FAR, FAR) if (seen[:, 2] > 0).all() else np.zeros((0, 2))


def _is_near(points: np.ndarray, layout: Layout) -> bool:
    size = layout.width, layout.height
    return bool(len(points) and (points.max(axis=0) >= 0).all() and (points.min(axis=0) <= size).all())
