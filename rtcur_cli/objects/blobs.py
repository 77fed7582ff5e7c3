"""The connected parts of a mask, measured from their outlines so that no pixel need be visited twice."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.pictures.patch import Box, Patch
from rtcur_cli.video.frames import Layout

#: Left, top, right and bottom, the last two exclusive.
Bounds = tuple[float, float, float, float]
#: A shape's second moments about its centroid: across, mixed and down.
Spread = tuple[float, float, float]
#: So many of a blob's pixels tell its colours and how to divide it.
SAMPLED_PIXELS = 250
#: So many points of an outline tell its notches, which are deeper than this share of the blob's size.
OUTLINE_POINTS, NOTCH = 80, 0.1
#: A blob that fills this share of its box has no neck.
SOLID = 0.88
#: The variance of one pixel's own extent.
PIXEL_VARIANCE = 1 / 12


class Place(NamedTuple):
    """Where an object was seen, in the pixels of that frame."""

    number: int
    time: float
    id: int
    bounds: Bounds
    x: float
    y: float
    area: float

    @property
    def box_area(self) -> float:
        return (self.bounds[2] - self.bounds[0]) * (self.bounds[3] - self.bounds[1])


class Blob:
    """One or more connected parts of a mask, in the frame's pixels. Pixel centres are at whole numbers."""

    __slots__ = ("area", "bounds", "height", "outlines", "patch", "size", "spread", "width", "x", "y")

    def __init__(
        self,
        patch: Patch,
        outlines: list[np.ndarray],
        bounds: Bounds,
        area: float,
        centre: tuple[float, float],
        spread: Spread,
    ) -> None:
        self.patch, self.outlines, self.bounds, self.area, self.spread = patch, outlines, bounds, area, spread
        self.x, self.y = centre
        self.width, self.height = bounds[2] - bounds[0], bounds[3] - bounds[1]
        self.size = math.sqrt(self.width * self.height)

    @property
    def axes(self) -> tuple[float, float]:
        """The length and the width of a box with its second moments."""
        across, mixed, down = self.spread
        mean, stretch = (across + down) / 2, math.hypot((across - down) / 2, mixed)
        return math.sqrt(12 * (mean + stretch)), math.sqrt(12 * max(mean - stretch, PIXEL_VARIANCE))

    def place(self, number: int, time: float, id: int) -> Place:
        return Place(number, time, id, self.bounds, self.x, self.y, self.area)

    @property
    def box(self) -> Box:
        left, top, right, bottom = map(int, self.bounds)
        return np.s_[top:bottom, left:right]

    def own_mask(self, step: int = 1) -> np.ndarray:
        """Of every so many pixels of its box. Other blobs may reach into that."""
        left, top, right, bottom = map(int, self.bounds)
        above, before = self.patch.box[0].start, self.patch.box[1].start
        mask = self.patch.mask[top - above : bottom - above : step, left - before : right - before : step]
        own, corner = np.zeros(mask.shape, np.uint8), np.array((left, top), np.int32)
        cv2.fillPoly(own, [(outline[::step] - corner) // step for outline in self.outlines], (255,))
        return own & mask

    def distance(self, x: float, y: float) -> float:
        """How far a point is outside; negative inside."""
        return -max(cv2.pointPolygonTest(outline, (x, y), True) for outline in self.outlines)

    def pixels(self) -> tuple[np.ndarray, np.ndarray]:
        """The columns and rows of an even sample."""
        left, top = map(int, self.bounds[:2])
        step = max(1, round(math.sqrt(self.area / SAMPLED_PIXELS)))
        rows, columns = np.nonzero(self.own_mask(step))
        if not len(rows):
            return self.outlines[0][:, 0, 0], self.outlines[0][:, 0, 1]
        return columns * step + left, rows * step + top


def find_blobs(patch: Patch) -> list[Blob]:
    corner = patch.box[1].start, patch.box[0].start
    outlines, hierarchy = cv2.findContours(patch.mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE, offset=corner)
    links = hierarchy[0].tolist() if outlines else []
    blobs = []
    for outline, (_, _, hole, parent) in zip(outlines, links, strict=True):
        if parent >= 0:
            continue
        left, top, width, height = cv2.boundingRect(outline)
        sums = _moments(outline)
        # Pick's theorem counts the pixels from a polygon's area and the points on it.
        area = sums[0] + len(outline) / 2 + 1
        while hole >= 0:
            inner = _moments(outlines[hole])
            area -= inner[0] - len(outlines[hole]) / 2 + 1
            sums, hole = [whole - part for whole, part in zip(sums, inner, strict=True)], links[hole][0]
        if sums[0] < area / 2:
            # So thin that nearly all of it is outline.
            points = outline[:, 0].astype(float)
            (across, mixed), (_, down) = (points.T @ points).tolist()
            sums = [len(points), *points.sum(axis=0).tolist(), across, mixed, down]
        bounds = left, top, left + width, top + height
        blobs.append(Blob(patch, [outline], bounds, area, *_shape(sums)))
    return blobs


def cut_at_neck(blob: Blob, widest: float) -> tuple[Blob, Blob] | None:
    """The two sides of a blob, if two notches come nearer than this share of the thinner side's width."""
    if blob.area > SOLID * blob.size**2:
        return None
    outline = blob.outlines[0]
    step = len(outline) // OUTLINE_POINTS + 1
    sparse = outline[::step].copy()
    try:
        notches = cv2.convexityDefects(sparse, cv2.convexHull(sparse, returnPoints=False))
    except cv2.error:  # An outline that touches itself, along a line of single pixels.
        return None
    least = 256 * max(NOTCH * math.sqrt(blob.area), 1.5)
    deep = (
        []
        if notches is None
        else [(depth, at * step) for *_, at, depth in notches.reshape(-1, 4).tolist() if depth > least]
    )
    if len(deep) < 2:
        return None
    points = [(depth, at, outline[at, 0].tolist()) for depth, at in sorted(deep)[-4:]]
    cuts = [
        (math.dist(a[2], b[2]), a[0] + b[0], *sorted((a[1], b[1])))
        for a, b in itertools.combinations(points, 2)
    ]
    neck, _, start, stop = min(cuts, key=lambda cut: cut[0] / cut[1])
    sides = []
    for part in (outline[start : stop + 1], np.concatenate([outline[stop:], outline[: start + 1]])):
        sums, (left, top, width, height) = _moments(part), cv2.boundingRect(part)
        if sums[0] < 4:
            return None
        side = Blob(
            blob.patch,
            [part],
            (left, top, left + width, top + height),
            sums[0] + len(part) / 2,
            *_shape(sums),
        )
        # A cut that runs outside the blob leaves a side that crosses itself.
        if min(side.spread[0], side.spread[2]) <= 0 or neck > widest * side.axes[1]:
            return None
        sides.append(side)
    return (sides[0], sides[1]) if sides[0].area + sides[1].area < 1.2 * blob.area else None


def united(parts: Sequence[Blob]) -> Blob:
    if len(parts) == 1:
        return parts[0]
    rows = [
        [part.area * value for value in (1, x, y, across + x * x, mixed + x * y, down + y * y)]
        for part in parts
        for x, y, (across, mixed, down) in [(part.x, part.y, part.spread)]
    ]
    sums = [sum(column) for column in zip(*rows, strict=True)]
    lefts, tops, rights, bottoms = zip(*(part.bounds for part in parts), strict=True)
    bounds = min(lefts), min(tops), max(rights), max(bottoms)
    outlines = [outline for part in parts for outline in part.outlines]
    return Blob(parts[0].patch, outlines, bounds, sums[0], *_shape(sums))


def is_cut_off(bounds: Bounds, layout: Layout) -> bool:
    """Whether a box reaches the frame's edge."""
    return min(bounds[0], bounds[1], layout.width - bounds[2], layout.height - bounds[3]) <= 0


def shared_area(first: Bounds, second: Bounds) -> float:
    if first[0] >= second[2] or second[0] >= first[2] or first[1] >= second[3] or second[1] >= first[3]:
        return 0
    across = min(first[2], second[2]) - max(first[0], second[0])
    return across * (min(first[3], second[3]) - max(first[1], second[1]))


def _moments(outline: np.ndarray) -> list[float]:
    moments = cv2.moments(outline)
    return [moments["m00"], moments["m10"], moments["m01"], moments["m20"], moments["m11"], moments["m02"]]


def _shape(sums: list[float]) -> tuple[tuple[float, float], Spread]:
    mass, x, y, across, mixed, down = sums
    x, y = x / mass, y / mass
    spread = (
        across / mass - x * x + PIXEL_VARIANCE,
        mixed / mass - x * y,
        down / mass - y * y + PIXEL_VARIANCE,
    )
    return (x, y), spread
