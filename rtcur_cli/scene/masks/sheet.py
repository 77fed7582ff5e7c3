"""The open tiles of one frame, packed into a small picture, so that the network runs once on them all."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from rtcur_cli.scene.masks.gate import TILE

#: The network takes pictures whose sides are multiples of this many tiles.
STRIDE = 2
#: A speck can be judged only among its surroundings, so a box and a sheet have sides of at least so many.
LEAST_BOX, LEAST_SHEET = 5, 8

#: A group's number and, in tiles, its box's top and left in the frame, those in the sheet, and its size.
_Move = tuple[int, int, int, int, int, int, int]


class Sheet:
    """Each group of open tiles comes in a box with a margin of one tile, for its faint parts and for context.

    A tile's row of pixels is moved as one wide integer, so the cost does not grow with the number of boxes.
    """

    def __init__(self, tiles: np.ndarray) -> None:
        """Lay out a mask of open tiles. The layout depends on nothing else."""
        self._tiles = tiles.shape
        _, groups, boxes, _ = cv2.connectedComponentsWithStats(tiles, ltype=cv2.CV_16U)
        # Boxes may overlap, and a tile's result is taken from the box that shows all of its own group.
        owners = np.where(groups, groups, cv2.dilate(groups, None))
        moves = _in_columns([_with_margin(box, tiles.shape, LEAST_BOX) for box in boxes[1:, :4].tolist()])
        left, top, width, height = _with_margin(cv2.boundingRect(tiles), tiles.shape, LEAST_SHEET)
        if math.prod(_extent(moves)) >= math.prod(_extent(whole := [(1, top, left, 0, 0, height, width)])):
            moves, owners = whole, np.minimum(owners, 1)
        #: In tiles.
        self.shape = _extent(moves)
        numbers = np.arange(tiles.size).reshape(tiles.shape)
        # What no box covers shows a quiet tile.
        sources, boxed = np.full(self.shape, tiles.argmin()), np.full(self.shape, -1)
        for group, top, left, row, column, height, width in moves:
            place = np.s_[row : row + height, column : column + width]
            sources[place], boxed[place] = numbers[top : top + height, left : left + width], group
        self._owned = np.nonzero(owners.take(sources) == boxed)
        self._sources = np.divmod(sources[:, None], tiles.shape[1])
        self._indices: dict[int, np.ndarray] = {}

    def gather(self, planes: Sequence[np.ndarray], shrink: int = 1) -> np.ndarray:
        """The sheets of planes that are smaller than the frame by ``shrink``, one below another."""
        side = TILE // shrink
        index = self._index(side)
        sheets = np.empty((len(planes), *index.shape), f"u{side}")
        for plane, sheet in zip(planes, sheets, strict=True):
            below, right = side * self._tiles[0] - len(plane), side * self._tiles[1] - plane.shape[1]
            if below or right or not plane.flags.c_contiguous:
                plane = cv2.copyMakeBorder(plane, 0, below, 0, right, cv2.BORDER_REPLICATE)
            plane.view(sheets.dtype).take(index, out=sheet, mode="clip")
        return sheets.reshape(-1, self.shape[1]).view(np.uint8)

    def scatter(self, sheet: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """The inverse of ``gather`` for one whole plane, with zeros beyond the open tiles' margins."""
        plane = np.zeros((self._tiles[0], TILE, self._tiles[1]), f"u{TILE}")
        down, across = self._owned
        rows, columns = (each[down, 0, across] for each in self._sources)
        plane[rows, :, columns] = sheet.view(plane.dtype).reshape(-1, TILE, self.shape[1])[down, :, across]
        return np.ascontiguousarray(plane.reshape(-1, self._tiles[1]).view(np.uint8)[: shape[0], : shape[1]])

    def _index(self, side: int) -> np.ndarray:
        """Where each row of each of the sheet's tiles lies in a plane whose tiles have this side."""
        if side not in self._indices:
            rows, columns = self._sources
            self._indices[side] = (side * rows + np.arange(side)[:, None]) * self._tiles[1] + columns
        return self._indices[side]


def _with_margin(box: Sequence[int], shape: tuple[int, ...], least: int) -> tuple[int, int, int, int]:
    spans = []
    for start, length, side in zip(box[:2], box[2:], shape[::-1], strict=True):
        wanted = min(max(min(start + length + 1, side) - max(start - 1, 0), least), side)
        spans.append(
            (min(max(start - (wanted - length + 1) // 2, 0), max(start - 1, 0), side - wanted), wanted)
        )
    (left, width), (top, height) = spans
    return left, top, width, height


def _in_columns(boxes: Sequence[tuple[int, int, int, int]]) -> list[_Move]:
    """Widest first, each box goes into the first space that holds it, or else begins a new column."""
    tallest = max(LEAST_SHEET, *(height for *_, height in boxes))
    tallest += -tallest % STRIDE
    spaces: list[tuple[int, int, int, int]] = []
    moves, right = [], 0
    for group, (left, top, width, height) in sorted(enumerate(boxes, 1), key=lambda each: -each[1][2]):
        space = next((each for each in spaces if each[2] >= width and each[3] >= height), None)
        if space:
            spaces.remove(space)
        else:
            space, right = (right, 0, width, tallest), right + width
        column, row, across, down = space
        rest = (column + width, row, across - width, height), (column, row + height, across, down - height)
        spaces += [each for each in rest if min(each[2:]) > 1]
        moves.append((group, top, left, row, column, height, width))
    return moves


def _extent(moves: Sequence[_Move]) -> tuple[int, int]:
    rows, columns = (max(move[3 + axis] + move[5 + axis] for move in moves) for axis in (0, 1))
    return max(rows + -rows % STRIDE, LEAST_SHEET), max(columns + -columns % STRIDE, LEAST_SHEET)
