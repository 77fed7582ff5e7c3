"""The measures with all that is written of them, for a run and for ``rtcur measure`` alike."""

from collections.abc import Callable, Collection
from pathlib import Path

import cv2
import numpy as np

from rtcur_cli.objects.measures.measures import Findings, Measures
from rtcur_cli.settings import Settings
from rtcur_cli.video.encoding.still import write_still
from rtcur_cli.video.frames import Clip, Layout
from rtcur_cli.writers.measures import marks
from rtcur_cli.writers.measures.heatmap import Heatmap
from rtcur_cli.writers.measures.paths import Paths
from rtcur_cli.writers.measures.tables import MeasureTables, Units
from rtcur_cli.writers.tables.table import Table


class Measured:
    def __init__(self, clip: Clip, settings: Settings, open_table: Callable[..., Table] | None) -> None:
        """With no way to open tables, only the totals are kept."""
        self._layout = clip.layout
        self.measures, self.units = Measures(clip, settings), Units(clip, settings)
        self.paths = Paths(clip.layout, settings.scale)
        self.heatmap = Heatmap(clip.layout, settings.scale) if "heatmap" in settings.write else None
        #: Each is told all findings.
        self.listeners: list[Callable[[Findings], None]] = []
        if open_table:
            self.listeners += [MeasureTables(self.measures, self.units, open_table).add, self._draw]

    def add(
        self, rows: np.ndarray, poses: np.ndarray | None, ended: Collection[int], now: float, whole: float
    ) -> None:
        """As ``Measures.add``."""
        found = self.measures.add(rows, poses, ended, now, whole)
        for listener in self.listeners:
            listener(found)

    def write(self, kind: str, plate: np.ndarray, path: Path) -> None:
        """The paths or the heat map, on an RGB plate."""
        drawn = self.heatmap if kind == "heatmap" and self.heatmap else self.paths
        picture = drawn.picture(plate, marks.Regions(self.measures, self._layout))
        write_still(path, tuple(cv2.split(picture)), Layout(picture.shape[1], picture.shape[0], "rgb"))

    def _draw(self, found: Findings) -> None:
        if found.strides:
            self.paths.add(found.strides)
        if found.points and self.heatmap:
            self.heatmap.add(found.points)
