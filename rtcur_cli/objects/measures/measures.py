"""Everything that is measured, from batches of rows. How they are batched makes no difference."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtcur_cli.objects.measures.intervals import Counts, Intervals, Totals
from rtcur_cli.objects.measures.lines import Crossing, Line
from rtcur_cli.objects.measures.points import Placer, Points
from rtcur_cli.objects.measures.stays import Stay, Stillness, Zone
from rtcur_cli.objects.measures.travel import Journey, Strides, Travel
from rtcur_cli.objects.placing import placed
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Clip


@dataclass
class Findings:
    """What a batch brought to light. None of it is taken back later."""

    #: None if there were no points at all.
    points: Points | None = None
    strides: Strides | None = None
    crossings: Sequence[Crossing] = ()
    stays: Sequence[Stay] = ()
    journeys: Sequence[Journey] = ()
    counts: Sequence[Counts] = ()
    totals: Sequence[Totals] = ()
    #: No later batch will bring a crossing, and none will bring anything, from before these times.
    crossed_until: float = math.inf
    known_until: float = math.inf


class Measures:
    """Creating it refuses regions that leave the frame."""

    def __init__(self, clip: Clip, settings: Settings) -> None:
        for option in ("line", "zone", "ground"):
            placed(option, settings, clip.layout)
        self.settings, self._clip = settings, clip
        self._placer = Placer(
            settings, (clip.layout.width / settings.scale, clip.layout.height / settings.scale)
        )
        self._held = self._placer(np.zeros((0, 10)), None)
        self._lines = [Line(region, settings.line) for region in settings.line]
        self._stays: list[Zone | Stillness] = [*map(Zone, settings.zone)]
        self._stays += [Stillness(settings.still)] if settings.still else []
        self._travel = Travel()
        self._intervals = Intervals(settings.interval, round(clip.offset, 6)) if settings.interval else None
        #: The time of each frame before which the recording had stopped.
        self.gaps: list[float] = []
        #: The running totals: crossings by line and direction, and visits and their seconds by zone.
        self.crossed = {line.name: dict.fromkeys(line.directions, 0) for line in self._lines}
        self.visited = {zone.name: {"visits": 0, "seconds": 0.0} for zone in settings.zone}
        self._objects = 0

    def add(
        self, rows: np.ndarray, poses: np.ndarray | None, ended: Collection[int], now: float, whole: float
    ) -> Findings:
        """Take rows up to the time ``now``, each id's in order, and the ids that have had their last.

        All rows before the time ``whole`` have now been given; it is infinite at the end of the recording.
        """
        found, table = Findings(), np.hstack([self._held, self._placer(rows, poses)])
        if self._intervals:
            self._intervals.reach(now, self._clip.known_clock, is_end=whole == math.inf)
        if table.size:
            table = table[:, np.argsort(table[0], kind="stable")]
            found.points = points = Points(table, ended, self.gaps, round(float(1 / self._clip.rate), 6))
            self._held, found.strides = points.held, self._travel.add(points)
            found.crossings = [crossing for line in self._lines for crossing in line.add(points)]
            found.stays = [stay for each in self._stays for stay in each.add(points)]
            found.journeys = list(self._travel.ended(ended))
            if self._intervals:
                self._intervals.add(points, found.strides, found.crossings, found.stays)
            self._count(found)
        whole = min(whole, self._held[1].min(initial=math.inf))
        found.crossed_until = min([whole, *(line.undecided for line in self._lines)])
        found.known_until = min([whole, *(each.undecided for each in self._stays)])
        if self._intervals:
            found.counts = list(self._intervals.counts(found.crossed_until))
            found.totals = list(self._intervals.totals(found.known_until))
        return found

    def totals(self) -> dict[str, Any]:
        """For the report, once every track has ended."""
        zones = {name: {**zone, "seconds": round(zone["seconds"], 6)} for name, zone in self.visited.items()}
        return {"objects": self._objects, "lines": self.crossed, "zones": zones}

    def _count(self, found: Findings) -> None:
        self._objects += len(found.journeys)
        for crossing in found.crossings:
            self.crossed[crossing.line][crossing.direction] += 1
        for zone, _, start, end in found.stays:
            if zone:
                self.visited[zone]["visits"] += 1
                self.visited[zone]["seconds"] += end - start
