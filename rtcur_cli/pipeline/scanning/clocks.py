"""Knowing a burnt-in clock, which would otherwise make every key frame look eventful."""

from collections import deque

from rtcur_cli.objects.blobs import Bounds, shared_area
from rtcur_cli.objects.linking.lookalikes import is_writing
from rtcur_cli.objects.linking.proof import LARGE
from rtcur_cli.scene.masks.found import Found
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.video.frames import Frame

#: Places are remembered for so many key frames. A digit that changes less often costs one rendered stretch.
REMEMBERED = 40
#: A digit is known when, in each of so many earlier key frames, writing has changed in this share of its box.
CHANGES, COVERED = 2, 0.5
#: What is at most so many pixels wide or high may be a scrap of a digit that is too pale to read.
SPECK = 2


class Clocks:
    def __init__(self, grid: Grid) -> None:
        self._layout = grid.layout
        self._steps = grid.layout.width / grid.shape[2], grid.layout.height / grid.shape[1]
        self._earlier: deque[list[Bounds]] = deque(maxlen=REMEMBERED)

    def explain(self, frame: Frame, found: Found) -> bool:
        """Whether all that was found is small, a speck or in writing, and where it changed before."""
        across, down = self._steps
        boxes = [
            (left * across, top * down, (left + width) * across, (top + height) * down)
            for left, top, width, height in found.boxes
        ]
        tallest = LARGE * min(self._layout.width, self._layout.height)
        digits = [
            box
            for box, (_, _, *sides) in zip(boxes, found.boxes, strict=True)
            if box[3] - box[1] < tallest and (min(sides) <= SPECK or is_writing(box, frame, self._layout))
        ]
        known = bool(boxes) and len(digits) == len(boxes) and all(map(self._is_known, digits))
        # The digit beside one that changes is expected to change too.
        self._earlier.append([(x0 - (y1 - y0), y0, x1 + (y1 - y0), y1) for x0, y0, x1, y1 in digits])
        return known

    def _is_known(self, box: Bounds) -> bool:
        least = COVERED * shared_area(box, box)
        return sum(sum(shared_area(box, old) for old in boxes) >= least for boxes in self._earlier) >= CHANGES
