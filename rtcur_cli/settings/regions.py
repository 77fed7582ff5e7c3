"""Parsers for lines, zones, excluded polygons and the ground, and for lengths. They work as in ``values``."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from numbers import Real
from typing import Any, NamedTuple

from rtcur_cli.settings.values import DASHES, DECIMAL, Choice, Number

Point = tuple[float, float]

_LENGTH = re.compile(rf"({DECIMAL}(?:[eE][-+]?\d+)?)\s*(\w+)")
#: In metres.
UNITS = {"nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 0.01, "m": 1, "km": 1000, "in": 0.0254, "ft": 0.3048}
_COORDINATE = Number(-1e9, 1e9)
#: What an outline goes round twice is a hole. If less than this share is left, no hole was meant.
THINNEST_RING = 0.1
#: A polygon's area is judged on about so many rows.
MEASURED_ROWS = 64


@dataclass(frozen=True)
class Region:
    """A line, a polygon or a circle, in the source's pixels. As text it is what the user would type."""

    name: str
    points: tuple[Point, ...]
    #: For a circle, whose one point is its centre.
    radius: float = 0.0

    @property
    def outline(self) -> tuple[Point, ...]:
        (x, y), angles = self.points[0], [math.tau * step / 64 for step in range(64 * bool(self.radius))]
        return (
            tuple((x + self.radius * math.cos(a), y + self.radius * math.sin(a)) for a in angles)
            or self.points
        )

    def __str__(self) -> str:
        values = [*(value for point in self.points for value in point), *filter(None, [self.radius])]
        numbers = ",".join(repr(value).removesuffix(".0") for value in values)
        return f"{self.name}={numbers}" if self.name else numbers


class Length(NamedTuple):
    size: float
    unit: str

    def __str__(self) -> str:
        return f"{self.size!r}{self.unit}"


@dataclass(frozen=True)
class Size:
    """A rectangle's first and second side, in one unit."""

    sides: tuple[float, float]
    unit: str

    def __str__(self) -> str:
        return ",".join(repr(side).removesuffix(".0") + self.unit for side in self.sides)


@dataclass(frozen=True)
class Regions:
    """Any number of regions: texts, a table of names, or, where they have no names, lists of numbers."""

    example: str
    named: bool = True
    line: bool = False

    def __call__(self, value: Any) -> tuple[Region, ...]:
        regions: list[Region] = []
        for item in self._items(value):
            if isinstance(item, str) and item.strip().lower() in ("", "none"):
                regions.clear()
            elif (region := self._region(item)) not in regions:
                if self.named and any(region.name == other.name for other in regions):
                    raise ValueError(f"{region.name!r} is the name of two; give each its own")
                regions.append(region)
        return tuple(regions)

    def _items(self, value: Any) -> list[Any]:
        if isinstance(value, Mapping):
            return [self._shaped(str(name).strip(), item, item) for name, item in value.items()]
        if not _is_list(value):
            return [value]
        items = list(value)
        # Numbers, or pairs of them, are the corners of one polygon.
        corners = all(isinstance(item, Real) or (_is_list(item) and len(item) == 2) for item in items)
        return [items] if items and corners else items

    def _region(self, item: Any) -> Region:
        if isinstance(item, Region):
            region = item
        elif isinstance(item, str):
            name, _, numbers = item.rpartition("=")
            region = self._shaped(name.strip(), numbers, item)
        else:
            region = self._shaped("", item, item)
        if self.named and not region.name:
            raise ValueError(f"needs a name, as in {self.example}, not {item!r}")
        return region

    def _shaped(self, name: str, numbers: Any, shown: Any) -> Region:
        if isinstance(numbers, str):
            numbers = numbers.translate(DASHES).replace(",", " ").split()
        try:
            flat = [_COORDINATE(one) for item in numbers for one in (item if _is_list(item) else [item])]
        except (ValueError, TypeError):
            flat = []
        points = tuple(zip(flat[::2], flat[1::2], strict=False))
        is_zone = self.named and not self.line
        if is_zone and len(flat) == 3:
            if flat[2] <= 0:
                raise ValueError(f"{shown!r} is a circle with no radius; give X,Y and a radius above 0")
            return Region(name, points, flat[2])
        if len(flat) % 2 or (len(points) != 2 if self.line else len(points) < 3):
            wanted = "two ends" if self.line else "three or more corners"
            raise ValueError(
                f"needs the X,Y of {wanted}, as in {self.example}{', or X,Y,RADIUS' * is_zone}, not {shown!r}"
            )
        if self.line and points[0] == points[1]:
            raise ValueError(f"{shown!r} has no length; give two different ends")
        if not self.line and _is_flat(points):
            raise ValueError(f"{shown!r} encloses nothing; give corners that are not all in one line")
        if not self.line and _is_retraced(points):
            raise ValueError(f"{shown!r} is traced twice, which leaves nothing inside; go round it once")
        return Region(name, points)


def rectangle(value: Any) -> Region:
    """The four corners of a rectangle that is seen at a slant."""
    example = "120,80,200,80,300,220,20,220"
    try:
        (region,) = Regions(example, named=False)(value)
    except ValueError:
        region = Region("", ())
    corners = region.points * 2
    turns = [
        (x1 - x0) * (y2 - y1) - (y1 - y0) * (x2 - x1)
        for (x0, y0), (x1, y1), (x2, y2) in zip(corners, corners[1:], corners[2:], strict=False)
    ]
    if len(region.points) != 4 or min(turns) * max(turns) <= 0:
        raise ValueError(
            f"needs the X,Y of four corners, in order round a rectangle, as in {example}, not {value!r}"
        )
    return Region("", region.points)


def size(value: Any) -> Size:
    """From two lengths, such as ``4m,10m``. The unit is the first one's."""
    parts = list(value) if _is_list(value) else str(value).split(",")
    try:
        first, second = map(length, parts)
    except ValueError:
        raise ValueError(f"needs two lengths in {', '.join(UNITS)}, such as 4m,10m, not {value!r}") from None
    return Size(
        (first.size, float(f"{second.size * UNITS[second.unit] / UNITS[first.unit]:.12g}")), first.unit
    )


def anchor(value: object) -> str:
    return Choice(("centre", "foot"))(str(value).lower().replace("center", "centre"))


def length(value: object) -> Length:
    """A size with its unit, from ``0.4mm`` or ``2.5 µm``."""
    match = _LENGTH.fullmatch(re.sub("[\u00b5\u03bc]", "u", str(value).strip()))
    if not match or match[2].lower() not in UNITS or not 0 < float(match[1]) < float("inf"):
        raise ValueError(f"needs a size above 0 in {', '.join(UNITS)}, such as 0.4mm, not {value!r}")
    return Length(float(match[1]), match[2].lower())


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def _is_flat(points: tuple[Point, ...]) -> bool:
    spokes = [(x - points[0][0], y - points[0][1]) for x, y in points]
    across, down = max(spokes, key=lambda spoke: abs(spoke[0]) + abs(spoke[1]))
    return all(x * down == y * across for x, y in spokes)


def _is_retraced(points: tuple[Point, ...]) -> bool:
    """Whether an outline cancels itself. A point is inside if it goes round it an odd number of times."""
    bands = list(pairwise(sorted({y for _, y in points})))
    inside = twice = 0.0
    for top, bottom in bands[:: len(bands) // MEASURED_ROWS + 1]:
        row = (top + bottom) / 2
        crossings = sorted(
            (round(x + (row - y) * (to_x - x) / (to_y - y), 6), 1 if to_y > y else -1)
            for (x, y), (to_x, to_y) in pairwise((*points, points[0]))
            if (y > row) != (to_y > row)
        )
        windings = accumulate(way for _, way in crossings)
        for ((left, _), (right, _)), winding in zip(pairwise(crossings), windings, strict=False):
            if winding % 2:
                inside += (right - left) * (bottom - top)
            elif winding:
                twice += (right - left) * (bottom - top)
    return inside <= THINNEST_RING * twice
