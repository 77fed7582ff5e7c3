"""What the page shows of tracks: the paths, each line's crossings over time, and the time in each zone."""

from typing import TYPE_CHECKING, Any

import cv2
import numpy as np

from rtcur_cli.video.frames import Clip
from rtcur_cli.writers.page import charts
from rtcur_cli.writers.page.gathering import Bins
from rtcur_cli.writers.page.pictures import shown_size
from rtcur_cli.writers.stills.marks import colour_of

if TYPE_CHECKING:
    from rtcur_cli.objects.census import News

#: The paths are drawn with this longer side, whatever the frame's, so that they are thin and smooth.
PATHS_SIDE = 1200
#: Coordinates are given to OpenCV with so many binary places, and within what it can take.
_PLACES, _LIMIT = 3, 1 << 20


class Traffic:
    def __init__(self, clip: Clip) -> None:
        layout = clip.layout
        shown = np.array(shown_size(layout, (PATHS_SIDE, PATHS_SIDE)))
        width, height = np.ceil(shown * PATHS_SIDE / shown.max()).astype(int)
        self._ink = np.zeros((height, width, 4), np.uint8)
        self._zoom = np.array([width / layout.width, height / layout.height])
        self._bins = Bins(clip.offset)
        self._longest: dict[str, float] = {}

    def add(self, news: "News") -> None:
        for id, *ends in news.strides:
            points = ((np.array(ends) + 0.5) * self._zoom).clip(-_LIMIT, _LIMIT) * 2**_PLACES
            start, end = points.astype(int).tolist()
            cv2.line(self._ink, start, end, (*colour_of(id), 255), 2, cv2.LINE_8, _PLACES)
        for crossing in news.crossings:
            self._bins.count(("line", crossing.line, crossing.direction), crossing.time)
        for zone, _, start, end in news.visits:
            self._bins.spend(("zone", zone), start, end)
            self._longest[zone] = max(self._longest.get(zone, 0), end - start)

    def paths(self) -> bytes:
        """A PNG to lay over the first frame's view."""
        picture = cv2.cvtColor(self._ink, cv2.COLOR_RGBA2BGRA)
        return cv2.imencode(".png", picture, [cv2.IMWRITE_PNG_COMPRESSION, 6])[1].tobytes()

    def counts(self, totals: dict[str, Any], span: charts.Span, ticks: dict[float, str]) -> dict[str, Any]:
        """The report's totals for each line and zone, with its chart."""
        bins = self._bins
        bins.reach(span[1])

        def chart(*series: tuple[str, ...], whole: bool) -> tuple[charts.Axes, list[charts.Bar]]:
            return charts.stacked(
                span, ticks, bins.seconds, [bins.sums[each] for each in series], whole=whole
            )

        lines = [
            {"name": name, "ways": ways, "chart": chart(*(("line", name, way) for way in ways), whole=True)}
            for name, ways in totals["lines"].items()
        ]
        zones = [
            zone
            | {"name": name, "longest": self._longest.get(name), "chart": chart(("zone", name), whole=False)}
            for name, zone in totals["zones"].items()
        ]
        return {"bin": bins.seconds, "lines": lines, "zones": zones}
