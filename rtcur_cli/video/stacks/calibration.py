"""A stack's frame interval and pixel size. A value that makes no sense counts as not given."""

import math
import re
import statistics
from contextlib import suppress
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element

from rtcur_cli.video.frames import PixelSize

#: Intervals from a microsecond to a day make a rate that ffmpeg can hold.
SHORTEST_INTERVAL, LONGEST_INTERVAL = 1e-6, 86_400
_SECONDS = {
    name: seconds
    for names, seconds in (
        ("ns nsec nanosecond", 1e-9),
        ("us µs μs usec µsec", 1e-6),
        ("ms msec millisecond", 1e-3),
        ("s sec second", 1),
        ("min minute", 60),
        ("h hr hour", 3600),
        ("d day", 86_400),
    )
    for name in names.split()
}
#: TIFF's units of resolution, by their numbers.
_UNITS = {2: "inch", 3: "cm"}
#: Programs put these dots per inch on pictures that have no scale.
_SCREEN_RESOLUTIONS = (72, 96)
#: Lengths as programs spell them, by their symbols, each with its metres.
_LENGTHS = {
    name: (symbol, metres)
    for symbol, others, metres in (
        ("pm", "picometer picometre", 1e-12),
        ("Å", "\u212b angstrom ångström", 1e-10),
        ("nm", "nanometer nanometre", 1e-9),
        ("µm", "\u03bcm um micron micrometer micrometre", 1e-6),
        ("mm", "millimeter millimetre", 1e-3),
        ("cm", "centimeter centimetre", 1e-2),
        ("in", "inch inche", 0.0254),
        ("ft", "foot feet", 0.3048),
        ("m", "meter metre", 1.0),
        ("km", "kilometer kilometre", 1e3),
    )
    for name in (symbol.lower(), *others.lower().split())
}
#: Measured times that stray from an even beat by less than this share of it are taken to be on it.
JITTER = 0.5


def seconds(value: object, unit: object) -> float | None:
    interval = (_positive(value) or 0) * _time_unit(unit)
    return interval if SHORTEST_INTERVAL <= interval <= LONGEST_INTERVAL else None


def _time_unit(unit: object) -> float:
    name = _unescaped(unit or "s").lower()
    return _SECONDS.get(name) or _SECONDS.get(name.removesuffix("s"), 0)


def from_tags(page: Any, unit: object = None) -> PixelSize | None:
    """By a page's resolution, which is in ``unit`` if ImageJ names one."""
    with suppress(TypeError, ValueError, ZeroDivisionError):
        across, down = (
            pixels / length for pixels, length in map(page.tags.valueof, ("XResolution", "YResolution"))
        )
        name = _unescaped(unit) if unit else _UNITS.get(page.tags.valueof("ResolutionUnit"), "pixel")
        per_inch = across * 0.0254 / _length(name)[1] if _length(name)[0] in ("in", "cm") else 0
        by_default = any(math.isclose(per_inch, dots, rel_tol=0.002) for dots in _SCREEN_RESOLUTIONS)
        if not (name.startswith("pixel") or by_default) and (unit or across != 1):
            return _pixel_size(1 / across, 1 / down, name)
    return None


def from_ome(pixels: Element) -> tuple[float | None, list[float] | None, PixelSize | None]:
    """The interval, each time point's seconds if they are uneven, and the pixel size.

    The times that were measured count for more than the interval that was asked for.
    """
    interval = seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit"))
    times, uneven = _measured_times(pixels), None
    if len(times) > 1:
        steps = ((times[late] - times[early]) / (late - early) for early, late in pairwise(times))
        mean = times[max(times)] / (max(times) - min(times))
        beats = (each for each in (interval, seconds(mean, "s")) if each and _keeps_to(times, each))
        if beat := next(beats, None):
            interval = beat
        elif usual := seconds(statistics.median(steps), "s"):
            interval, uneven = usual, [*times.values()] if max(times) == len(times) - 1 else None
    (width, unit), (height, other) = (
        (_positive(pixels.get(f"PhysicalSize{axis}")), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "XY"
    )
    if height and unit != other:
        height *= _length(other)[1] / _length(unit)[1]
    size = _pixel_size(width, height or width, unit)
    # Tables have no column for so small a unit.
    return interval, uneven, in_handy_unit(size) if size and size.unit in ("Å", "pm") else size


def _measured_times(pixels: Element) -> dict[int, float]:
    """The seconds from the first time point to each, in order. Empty unless they rise."""
    times: dict[int, float] = {}
    try:
        for number, plane in enumerate(pixels.iterfind("{*}Plane[@DeltaT]")):
            time = float(plane.attrib["DeltaT"]) * _time_unit(plane.get("DeltaTUnit"))
            point = int(plane.get("TheT", number))
            times[point] = min(time, times.get(point, time))
    except ValueError:
        return {}
    times = {point: times[point] - times[min(times)] for point in sorted(times)}
    rising = all(0 < late - early < LONGEST_INTERVAL * 365 for early, late in pairwise(times.values()))
    return times if rising else {}


def _keeps_to(times: dict[int, float], beat: float) -> bool:
    first = min(times)
    return all(abs(time - (point - first) * beat) < JITTER * beat for point, time in times.items())


def in_handy_unit(size: PixelSize) -> PixelSize:
    """The size in the largest metric unit of which it is at least a hundredth, if its own is a known one."""
    metres = _length(size.unit)[1]
    for unit in ("km", "m", "mm", "µm", "nm", "pm"):
        factor = metres / _length(unit)[1]
        if size.width * factor >= 0.01:
            return PixelSize(size.width * factor, size.height * factor, unit)
    return size


def _length(name: str) -> tuple[str, float]:
    """A unit's symbol and its metres. An unknown one keeps its name, and is not a number."""
    spellings = (name.lower(), name.lower().removesuffix("s")) if name != "Mm" else ()
    return next((_LENGTHS[each] for each in spellings if each in _LENGTHS), (name, math.nan))


def _pixel_size(width: object, height: object, unit: str) -> PixelSize | None:
    across, down = _positive(width), _positive(height)
    return PixelSize(across, down, _length(unit)[0]) if across and down else None


def _positive(value: Any) -> float | None:
    with suppress(TypeError, ValueError):
        return float(value) if 0 < float(value) < math.inf else None
    return None


def _unescaped(text: object) -> str:
    """ImageJ spells what is not ASCII as Java does."""
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(text)).strip()
