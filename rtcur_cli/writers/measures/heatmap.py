"""``heatmap.png``: where objects spent their time."""

import math

import cv2
import numpy as np

from rtcur_cli.objects.measures.points import Points
from rtcur_cli.video.frames import Layout
from rtcur_cli.writers.measures import marks

#: Time is summed in cells, of which the longer side has at most so many.
CELLS = 480
#: Each moment is spread by a Gaussian whose deviation is this share of the objects' usual size.
SPREAD = 0.15


class Heatmap:
    """Colours follow the root of the time, so that a path shows beside a resting place."""

    def __init__(self, layout: Layout, scale: float) -> None:
        self._layout, cell = layout, math.ceil(max(layout.width, layout.height) / CELLS)
        self._seconds = np.zeros([math.ceil(side / cell) for side in layout.shapes[0]])
        #: Cells for each of the source's pixels, down and across.
        self._zoom = np.divide(self._seconds.shape, layout.shapes[0])[:, None] * scale
        self._sizes = 0.0

    def add(self, points: Points) -> None:
        cells = np.floor((np.array([points.y, points.x]) + 0.5) * self._zoom)
        limits = np.array(self._seconds.shape)[:, None]
        seen = points.due & ((cells >= 0) & (cells <= limits)).all(axis=0)
        np.add.at(self._seconds, tuple(np.minimum(cells[:, seen], limits - 1).astype(int)), points.step[seen])
        self._sizes += points.size[seen] @ points.step[seen]

    def layer(self) -> tuple[np.ndarray, float]:
        """RGBA to lay over the first frame's view, and the seconds that its hottest colour stands for."""
        deviation = min(
            max(SPREAD * self._zoom.mean() * self._sizes / (self._seconds.sum() or 1), 1), CELLS / 16
        )
        # What rests in one place then has its own seconds at its middle.
        seconds = cv2.GaussianBlur(self._seconds, (0, 0), deviation) * (math.tau * deviation**2)
        peak = float(seconds.max())
        return _coloured(np.sqrt(seconds.clip(0) / (peak or 1))), peak

    def picture(self, plate: np.ndarray, regions: marks.Regions) -> np.ndarray:
        """From the plate as RGB."""
        (layer, peak), (rows, columns) = self.layer(), plate.shape[:2]
        layer = cv2.resize(layer, (columns, rows))
        grey, cover = cv2.cvtColor(plate, cv2.COLOR_RGB2GRAY)[..., None], layer[..., 3:] / np.float32(255)
        picture = (0.8 * grey * (1 - cover) + layer[..., :3] * cover).astype(np.uint8)
        regions.draw(picture, np.zeros(2), with_counts=False)
        ticks = [
            marks.label(f"{peak * share**2:.3g} s", marks.ZONE_COLOUR, self._layout) for share in (0, 0.5, 1)
        ]
        height, width = len(ticks[0]), max(columns // 3, sum(tick.shape[1] for tick in ticks) + 8)
        scale = np.full((height * 3 // 2, width, 3), 255, np.uint8)
        scale[: height // 2] = _coloured(np.linspace(0, 1, width)[None])[..., :3]
        for place, tick in enumerate(ticks):
            marks.stamp(scale, tick, (width - tick.shape[1]) * place // 2, height // 2)
        marks.stamp(picture, scale, *marks.corner(scale, np.array([columns, rows]), picture.shape))
        return picture


def _coloured(shares: np.ndarray) -> np.ndarray:
    colours = cv2.applyColorMap(np.rint(30 + 210 * shares).astype(np.uint8), cv2.COLORMAP_TURBO)[..., ::-1]
    return np.dstack([colours, np.rint(210 * np.minimum(6 * shares, 1)).astype(np.uint8)])
