"""What a page shows of the measures: paths, a heat map, and counts, speeds and stays over time."""

import math
from collections import defaultdict
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

import cv2
import numpy as np

from rtcur_cli.video.frames import Clip
from rtcur_cli.writers.page import charts
from rtcur_cli.writers.page.gathering import Bins
from rtcur_cli.writers.page.pictures import PLATE, PLATE_QUALITY, fitted_picture, jpeg
from rtcur_cli.writers.page.regions import drawing
from rtcur_cli.writers.page.rendering import render

if TYPE_CHECKING:
    from rtcur_cli.objects.measures.intervals import Counts
    from rtcur_cli.objects.measures.measures import Findings
    from rtcur_cli.writers.measures.measured import Measured

#: The page lists so many intervals.
MOST_INTERVALS = 200


class MeasureViews:
    """It listens to the findings, in memory that does not grow with the recording."""

    def __init__(self, clip: Clip, measured: "Measured") -> None:
        self.clip, self.measured = clip, measured
        self._bins, self._intervals = Bins(clip.offset), list["Counts"]()
        #: The speeds at each line; and the lengths of the stays in each zone, or under "" in place.
        self._speeds, self._stays = defaultdict[str, _Summary](_Summary), defaultdict[str, _Summary](_Summary)
        measured.listeners.append(self._add)

    def values(self, span: charts.Span, ticks: dict[float, str]) -> dict[str, Any]:
        """For the templates."""
        bins, measured, measures = self._bins, self.measured, self.measured.measures
        bins.reach(span[1])

        def chart(*series: tuple[str, ...], whole: bool) -> tuple[charts.Axes, list[charts.Bar]]:
            sums = [bins.sums[each] for each in series]
            return charts.stacked(span, ticks, bins.seconds, sums, whole=whole)

        lines = [
            {
                "name": name,
                "ways": ways,
                "speeds": self._speeds[name],
                "chart": chart(*(("line", name, way) for way in ways), whole=True),
            }
            for name, ways in measures.crossed.items()
        ]
        stays = [
            {"name": name, "seconds": self._stays[name], "chart": chart(("stay", name), whole=False)}
            for name in [*measures.visited, *[""] * bool(measures.settings.still)]
        ]
        heat, hottest = measured.heatmap.layer() if measured.heatmap else (None, 0)
        return {
            "bin": bins.seconds,
            "lines": lines,
            "stays": stays,
            "unit": measured.units.name or "pixels",
            "intervals": self._intervals[:MOST_INTERVALS],
            "has_more": len(self._intervals) > MOST_INTERVALS,
            "paths": _png(measured.paths.layer()),
            "heat": heat is not None and _png(heat),
            "hottest": hottest,
        }

    def _add(self, found: "Findings") -> None:
        for crossing in found.crossings:
            self._bins.count(("line", crossing.line, crossing.direction), crossing.time)
            self._speeds[crossing.line].add(self.measured.units.of(crossing.speed, crossing.ground_speed))
        for zone, _, start, end in found.stays:
            self._bins.spend(("stay", zone), start, end)
            self._stays[zone].add(end - start)
        self._intervals += found.counts[: MOST_INTERVALS + 1 - len(self._intervals)]


class _Summary:
    count, total, most = 0, 0.0, 0.0

    def add(self, value: float) -> None:
        if not math.isnan(value):
            self.count, self.total, self.most = self.count + 1, self.total + value, max(self.most, value)


def write_page(
    path: Path, report: dict[str, Any], views: MeasureViews, plate: np.ndarray, span: charts.Span
) -> None:
    """A page of the measures alone, on an RGB plate."""
    clip, settings = views.clip, views.measured.measures.settings
    pieces = render(
        "measures.html",
        ("page.css", "charts.css", "regions.css"),
        ("page.js", "saving.js", "plate.js", "regions.js"),
        name=PurePath(clip.name).name or clip.name,
        report=report,
        aspect=round(clip.layout.width / clip.layout.height, 5),
        plate=jpeg(fitted_picture(plate, PLATE), PLATE_QUALITY),
        wall=clip.clock,
        measures=views.values(span, charts.time_ticks(span, clip.clock)),
        drawing=drawing(clip.layout, settings, camera_moves=report["camera"] == "moving"),
    )
    with path.open("wb") as file:
        file.writelines(pieces)


def _png(rgba: np.ndarray) -> bytes:
    bgra = cv2.cvtColor(rgba, cv2.COLOR_RGBA2BGRA)
    return cv2.imencode(".png", bgra, [cv2.IMWRITE_PNG_COMPRESSION, 3])[1].tobytes()
