"""What the overlay and the pictures of measures draw alike: the colour of each id, regions and labels."""

import itertools
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.objects.measures.measures import Measures
from rtcur_cli.video.frames import Layout
from rtcur_cli.writers.measures.lettering import can_show, lettered

Colour = tuple[int, int, int]

#: Bright enough for dark text, and far from the overlay's magenta.
ID_COLOURS: tuple[Colour, ...] = (
    *((0, 230, 118), (64, 196, 255), (255, 160, 0), (178, 255, 89), (255, 110, 90), (24, 255, 255)),
    *((190, 160, 255), (255, 215, 140), (120, 150, 255), (150, 220, 190), (200, 200, 40), (255, 180, 200)),
)
LINE_COLOUR, ZONE_COLOUR, GROUND_COLOUR, INK = (255, 240, 0), (255, 255, 255), (150, 170, 255), (16, 16, 16)
#: A longer name is cut.
LONGEST_NAME = 32
#: Far outside any frame, and within what OpenCV can draw.
FAR = 1 << 20


class Shape(NamedTuple):
    """In the frame's pixels. A caption's top left corner lies at an offset from the first point."""

    points: np.ndarray
    colour: Colour
    closed: bool = False
    caption: str = ""
    offset: tuple[float, float] = (0, 0)


class Regions:
    """Each line and zone has its name near it, clear of the others. Their counts stand in a free corner."""

    def __init__(self, measures: Measures, layout: Layout) -> None:
        self._measures, self._layout, settings = measures, layout, measures.settings
        kinds = ("line", settings.line, LINE_COLOUR), ("zone", settings.zone, ZONE_COLOUR)
        self._named = [
            Shape(
                np.array(region.outline) * settings.scale,
                colour,
                True,
                _name(region.name, f"{kind} {number}"),
            )
            for kind, regions, colour in kinds
            for number, region in enumerate(regions, 1)
        ]
        ground = [
            Shape(np.array(each.outline) * settings.scale, GROUND_COLOUR, True) for each in settings.grounds
        ]
        taken = np.zeros(layout.shapes[0], np.uint8)
        for shape in self._named:
            cv2.polylines(
                taken, [np.rint(shape.points).astype(np.int32)], True, (1,), 3 + 4 * pen_width(layout)
            )
        sizes = [label(text + "00", INK, layout).shape for text in self._captions()] or [(0, 0)]
        width, height = max(size[1] for size in sizes), sum(size[0] for size in sizes)
        corners = itertools.product((0, layout.width - width), (0, layout.height - height))
        self._corner = _freest(taken, list(corners), width, height)
        #: These lie in the scene.
        self.shapes = ground + [self._tagged(shape, taken) for shape in self._named]

    def counts(self) -> list[Shape]:
        """Captions of the totals so far. These stay in their corner of the frame."""
        height = len(label("", INK, self._layout))
        return [
            Shape(np.array([self._corner]), shape.colour, False, text, (0, row * height))
            for row, (shape, text) in enumerate(zip(self._named, self._captions(), strict=True))
        ]

    def draw(self, picture: np.ndarray, origin: np.ndarray, *, with_counts: bool = True) -> None:
        """On RGB in which the first frame's corner lies at ``origin``."""
        for shape in self.shapes:
            points = np.rint(shape.points + origin).astype(np.int32)
            cv2.polylines(picture, [points], True, shape.colour, pen_width(self._layout), cv2.LINE_AA)
        for points, colour, _, caption, offset in self.shapes + self.counts() * with_counts:
            if caption:
                tile = label(caption, colour, self._layout)
                stamp(picture, tile, *corner(tile, points[0] + origin + offset, picture.shape))

    def _captions(self) -> list[str]:
        crossed, visited = self._measures.crossed.values(), self._measures.visited.values()
        totals = [", ".join(f"{count} {way}" for way, count in ways.items()) for ways in crossed]
        totals += [str(zone["visits"]) for zone in visited]
        return [f"{shape.caption}: {total}" for shape, total in zip(self._named, totals, strict=True)]

    def _tagged(self, shape: Shape, taken: np.ndarray) -> Shape:
        tile = label(shape.caption, INK, self._layout)
        (height, width), gap = tile.shape[:2], 3 + 3 * pen_width(self._layout)
        (left, top), (right, bottom) = shape.points.min(axis=0), shape.points.max(axis=0)
        columns = (left + right - width) / 2, right + gap, left - gap - width
        places = [
            corner(tile, np.array([x, y]), taken.shape)
            for away in range(0, 6 * height, height)
            for x in columns
            for y in (top - gap - height - away, bottom + gap + away, top + gap + away)
        ]
        x, y = _freest(taken, places, width, height) - shape.points[0]
        return shape._replace(offset=(x, y))


def colour_of(id: int) -> Colour:
    return ID_COLOURS[(id - 1) % len(ID_COLOURS)]


def pen_width(layout: Layout) -> int:
    return max(1, round(min(layout.width, layout.height) / 400))


def label(text: str, colour: Colour, layout: Layout) -> np.ndarray:
    """Dark text on a coloured RGB tile, whose sides cut no chroma sample in two."""
    cover = lettered(text, max(9, round(min(layout.width, layout.height) / 45)))
    cover = np.pad(cover, ((0, -len(cover) % 4), (2, 1 + -(cover.shape[1] + 3) % 4)))[..., None] / 255
    return np.rint(cover * INK + (1 - cover) * colour).astype(np.uint8)


def corner(tile: np.ndarray, at: np.ndarray, shape: tuple[int, ...]) -> tuple[int, int]:
    """The column and row of a label's top left corner: at a point, or as near as the picture allows."""
    return max(min(int(at[0]), shape[1] - tile.shape[1]), 0), max(min(int(at[1]), shape[0] - len(tile)), 0)


def stamp(picture: np.ndarray, tile: np.ndarray, column: int, row: int) -> None:
    """Copy a label into a picture, as far as it fits."""
    place = picture[row : row + tile.shape[0], column : column + tile.shape[1]]
    place[:] = tile[: place.shape[0], : place.shape[1]]


def _freest(taken: np.ndarray, places: list[tuple[int, int]], width: int, height: int) -> np.ndarray:
    """The first of some places where a box covers least of what is taken. It takes that place."""
    boxes = [taken[max(y, 0) : y + height, max(x, 0) : x + width] for x, y in places]
    best = int(np.argmin([np.count_nonzero(box) for box in boxes]))
    boxes[best][:] = 1
    return np.array(places[best])


def _name(name: str, otherwise: str) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name[:LONGEST_NAME])
    return name if can_show(name) else otherwise
