"""Some of a frame's tiles as a list, so that the network's work follows their number and not their extent."""

import functools
from collections.abc import Sequence

import cv2
import numpy as np

#: The side of a tile, in pixels. It has four cells, each of half that side.
TILE = 8
#: The network works on tiles, on blocks of two by two of those, and on blocks of two by two of those.
SCALES = 3
_ROWS = {side: np.dtype(f"u{2 * side}") for side in (1, 2, 4)}


class Tiles:
    """Arrays of cells are indexed [value, cell]. Every tile's first cell comes first, then every second."""

    def __init__(self, mask: np.ndarray) -> None:
        """``mask`` has a pixel for each tile of the frame."""
        self.mask = mask
        self.rows, self.columns = np.divmod(np.flatnonzero(mask > 0), mask.shape[1])
        self._indices: dict[int, np.ndarray] = {}

    def gather(self, planes: Sequence[tuple[np.ndarray, int]]) -> np.ndarray:
        """The cells of uint8 planes, each given with the side of a cell in its own pixels."""
        order = _order(tuple(side for _, side in planes))
        values, start = np.empty((len(order), len(self.rows)), np.uint8), 0
        down, across = self.mask.shape
        for plane, side in planes:
            below, right = 2 * side * down - len(plane), 2 * side * across - plane.shape[1]
            if below or right or not plane.flags.c_contiguous:
                plane = cv2.copyMakeBorder(plane, 0, below, 0, right, cv2.BORDER_REPLICATE)
            # A tile's row of pixels is moved as one wide integer.
            rows = plane.view(_ROWS[side]).take(self._index(side), mode="clip")
            cv2.transpose(rows.view(np.uint8), values[start : start + 4 * side * side])
            start += 4 * side * side
        return values.take(order, axis=0).reshape(len(order) // 4, -1)

    def scatter(self, cells: np.ndarray, side: int) -> np.ndarray:
        """The inverse of ``gather`` for one plane, which has whole tiles, and zeros in the other ones."""
        plane = np.zeros((2 * side * len(self.mask), self.mask.shape[1]), _ROWS[side])
        values = cells.reshape(4 * side * side, -1).take(_order((side,)).argsort(), axis=0)
        plane.put(self._index(side), cv2.transpose(values).view(plane.dtype), "clip")
        return plane.view(np.uint8)

    def _index(self, side: int) -> np.ndarray:
        """Where each row of each tile lies, in a plane whose cells have this side."""
        if side not in self._indices:
            width = self.mask.shape[1]
            first = 2 * side * width * self.rows + self.columns
            self._indices[side] = first[:, None] + np.arange(0, 2 * side * width, width)
        return self._indices[side]


def links(frames: Sequence[Tiles]) -> list[np.ndarray]:
    """Which entries lie around each one, at each scale; and between scales, its parts and its place.

    Entries count from one, through all the frames, and zero stands for one that is left out. A place counts
    from zero, among the four parts of every block.
    """
    block = 2 ** (SCALES - 1)
    # The frames lie one below another, with an empty block around each.
    height, width = ((side // block + 3) * block for side in frames[0].mask.shape)
    rows = np.concatenate([tiles.rows + (block + number * height) for number, tiles in enumerate(frames)])
    columns = np.concatenate([tiles.columns for tiles in frames]) + block
    # Every scale is numbered in rows of one length, so the same offsets serve them all.
    quarters = np.array([0, 1, width, width + 1])
    around = (np.arange(-1, 2)[:, None] * width + (-1, 0, 1)).ravel()
    at, tables = rows * width + columns, []
    numbers = _numbered(at, len(frames) * height * width)
    for _ in range(SCALES - 1):
        blocks = (rows >> 1) * width + (columns >> 1)
        used = np.flatnonzero(np.bincount(blocks) > 0)
        coarser = _numbered(used, len(numbers) // 2 + width)
        place = 4 * coarser[blocks] - 4 + 2 * (rows & 1) + (columns & 1)
        tables += [numbers[at[:, None] + around], numbers[2 * used[:, None] + quarters], place]
        at, numbers, (rows, columns) = used, coarser, np.divmod(used, width)
    return [*tables, numbers[at[:, None] + around]]


@functools.cache
def _order(sides: tuple[int, ...]) -> np.ndarray:
    """From a tile's pixels, plane by plane and row by row, to each value for its four cells in turn."""
    sizes = 4 * np.square(sides)
    planes = zip(np.split(np.arange(sizes.sum()), sizes.cumsum()[:-1]), sides, strict=True)
    return np.concatenate([own.reshape(2, n, 2, n).transpose(1, 3, 0, 2).ravel() for own, n in planes])


def _numbered(places: np.ndarray, size: int) -> np.ndarray:
    numbers = np.zeros(size, np.int64)
    numbers[places] = np.arange(1, len(places) + 1)
    return numbers
