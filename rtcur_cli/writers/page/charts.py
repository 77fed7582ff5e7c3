"""The geometry of the page's charts, in percent of the plot, so that they fit any window."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from rtcur_cli.video.clock.clock import Clock
from rtcur_cli.writers.stills.moments import clock
from rtcur_cli.writers.stills.preview import percent

#: Errors below this are rounding, and a logarithmic axis needs a floor.
SMALLEST_ERROR = 1e-12
#: A day's fits lie on top of one another; this many show their spread.
MOST_CURVES = 48
#: Tick steps that read well as times, in seconds.
TIME_STEPS = (
    *(0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6)),
)

Span = tuple[float, float]


class Axes(NamedTuple):
    across: Span
    up: Span
    x_ticks: dict[float, str]
    y_ticks: dict[float, str]

    def x(self, value: float) -> float:
        low, high = self.across
        return round(100 * min(max((value - low) / (high - low), 0), 1), 3)

    def y(self, value: float) -> float:
        low, high = self.up
        return round(100 * (high - value) / (high - low), 2)

    def points(self, pairs: Iterable[tuple[float, float]]) -> str:
        return " ".join(f"{self.x(x)},{self.y(y)}" for x, y in pairs)

    def bands(self, spans: Iterable[Span]) -> str:
        """The corners of a CSS polygon that covers these stretches from top to bottom."""
        edges = ((self.x(start), self.x(end)) for start, end in spans)
        return ",".join(f"{left}% 100%,{left}% 0,{right}% 0,{right}% 100%" for left, right in edges)


class Bar(NamedTuple):
    series: int
    start: float
    end: float
    bottom: float
    top: float


def timeline(span: Span, ticks: dict[float, str], points: Sequence[tuple[float, float]]) -> tuple[Axes, str]:
    """Foreground against time, and the outline of its area."""
    top = max(fraction for _, fraction in points) * 1.15 or 0.01
    shares = {share: percent(share) for share in _multiples(_round_step(top / 4), 0, top)}
    axes = Axes(span, (0, top), ticks, shares)
    return axes, axes.points([(span[0], 0), *points, (span[1], points[-1][1]), (span[1], 0)])


def stacked(
    span: Span, ticks: dict[float, str], seconds: float, series: Sequence[Mapping[int, float]], *, whole: bool
) -> tuple[Axes, list[Bar]]:
    """A bar for each bin of so many ``seconds``, with the series on top of one another."""
    bars, heights = [], dict[int, float]()
    for number, sums in enumerate(series):
        for index, value in sorted(sums.items()):
            bottom = heights.get(index, 0)
            heights[index] = bottom + value
            bars.append(Bar(number, index * seconds, (index + 1) * seconds, bottom, bottom + value))
    top = max(heights.values(), default=1) * 1.1
    step = max(_round_step(top / 3), whole)
    return Axes(span, (0, top), ticks, {y: f"{y:,g}" for y in _multiples(step, 0, top)}), bars


def convergence(fits: Sequence[Sequence[float]]) -> tuple[Axes, list[list[tuple[int, float]]]]:
    """The logarithm of the solver's error at each iteration, a curve for each fit."""
    curves = [
        [(number, math.log10(max(error, SMALLEST_ERROR))) for number, error in enumerate(errors, 1)]
        for errors in fits[:: math.ceil(len(fits) / MOST_CURVES)]
    ]
    heights = [height for curve in curves for _, height in curve]
    low = math.floor(min(heights))
    high = max(math.ceil(max(heights)), low + 1)
    longest = max(2, *map(len, curves))
    steps = {step: f"{step:.0f}" for step in _multiples(max(1, _round_step(longest / 10)), 1, longest)}
    powers = {power: f"{10.0**power:g}" for power in _multiples(math.ceil((high - low) / 6), low, high)}
    return Axes((1, longest), (low, high), steps, powers), curves


def time_ticks(span: Span, wall: Clock | None) -> dict[float, str]:
    """Round times of the recording, or those of its clock, between each gap and the next."""
    least = max((span[1] - span[0]) / 8, 1 if wall else 0)
    step = next((step for step in TIME_STEPS if step >= least), math.ceil(least / 86400) * 86400)
    if not wall:
        return {time: clock(time).removesuffix(".00") for time in _multiples(step, *span)}
    form = "%H:%M:%S" if step < 60 else "%H:%M" if step < 21600 else "%a %H:%M" if step < 86400 else "%d %b"
    ticks, last = {}, -math.inf
    for start, end in pairwise([span[0], *(gap.time for gap in wall.gaps(*span)), span[1]]):
        began = wall.at(start)
        late = (began - began.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds() - start
        for time in (each - late for each in _multiples(step, start + late, end + late - 1e-3)):
            if time - last > 0.75 * step:
                ticks[last := time] = wall.at(time).strftime(form)
    return ticks


def _round_step(least: float) -> float:
    unit = 10.0 ** math.floor(math.log10(least))
    return next(unit * factor for factor in (1, 2, 5, 10, 20) if unit * factor >= least)


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
