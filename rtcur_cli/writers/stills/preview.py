"""preview.jpg: a column for each moment; rows for input, background and foreground."""

import cv2
import numpy as np

from rtcur_cli.objects.views import View
from rtcur_cli.writers.outputs import Outputs, Scene, Sink
from rtcur_cli.writers.stills.moments import Moment, Moments, clock, jpeg

PAPER = (32, 35, 42)
INK = (236, 238, 242)
GAP = 8
#: The height of a line of text, and so the width of the margin that holds the rows' labels.
LINE = 32
#: The narrowest column and the lowest row that hold their labels.
CELL_LEAST = (220, 120)


class Preview(Sink):
    def __init__(self, outputs: Outputs) -> None:
        super().__init__(outputs)
        self.moments = Moments(outputs.clip)

    def add(self, view: View) -> None:
        self.moments.add(view.separation)

    def finish(self, scene: Scene) -> None:
        self.outputs.write("preview", lambda path: path.write_bytes(jpeg(sheet(self.moments.choose()))))


def sheet(moments: list[Moment]) -> np.ndarray:
    """The sheet, in RGB."""
    names = list(moments[0].pictures)
    height, width = moments[0].pictures[names[0]].shape[:2]
    across, down = max(width, CELL_LEAST[0]) + GAP, max(height, CELL_LEAST[1]) + GAP
    page = np.full((LINE + len(names) * down, LINE + len(moments) * across, 3), PAPER, np.uint8)
    for row, name in enumerate(names):
        top = LINE + row * down
        page[top : top + down - GAP, :LINE] = np.rot90(label(name, down - GAP))
    for column, moment in enumerate(moments):
        left = LINE + column * across
        heading = f"{clock(moment.time)}   {percent(moment.fraction)} moving"
        page[:LINE, left : left + across - GAP] = label(heading, across - GAP)
        left += (across - GAP - width) // 2
        for row, picture in enumerate(moment.pictures.values()):
            top = LINE + row * down + (down - GAP - height) // 2
            page[top : top + height, left : left + width] = picture
    return page


def label(text: str, width: int) -> np.ndarray:
    """A strip one line high, with ``text`` in the middle."""
    strip = np.full((LINE, width, 3), PAPER, np.uint8)
    font, scale = cv2.FONT_HERSHEY_SIMPLEX, 0.55
    (length, rise), _ = cv2.getTextSize(text, font, scale, 1)
    origin = (width - length) // 2, (LINE + rise) // 2 - 1
    cv2.putText(strip, text, origin, font, scale, INK, 1, cv2.LINE_AA)
    return strip


def percent(fraction: float) -> str:
    """Two significant digits or more, so that a tiny animal is not shown as 0.0%."""
    digits = 3 if fraction >= 0.1 else 2
    return np.format_float_positional(100 * fraction, digits, fractional=False, trim="-") + "%"
