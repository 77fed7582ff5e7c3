"""Choosing a recording's clock, from ``--clock``, its name and its tags."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from rtcur_cli.errors import Notice
from rtcur_cli.video.clock.clock import Clock
from rtcur_cli.video.clock.names import read_name
from rtcur_cli.video.frames import Clip
from rtcur_cli.video.request import DEFAULT_RATE, Request
from rtcur_cli.video.signatures import TIFF_SUFFIXES

#: Of a name's readings, one is taken if it alone lies this near a time that is known in another way.
NEAR = timedelta(days=7)


class Stamp(NamedTuple):
    began: datetime
    source: str


def stamp_of(path: Path, clip: Clip, request: Request, near: datetime | None = None) -> Stamp | Notice | None:
    """When a file says that it began, or the warning that says why that is in doubt."""
    is_stack = path.is_dir() or path.suffix.lower() in (*TIFF_SUFFIXES, ".npy")
    # Stills and stacks without times are given a rate, by which a clock would be wrong at once.
    if is_stack and clip.rate == DEFAULT_RATE and not request.fps:
        return None
    if not (named := read_name(path.absolute())):
        return Stamp(clip.tagged, "tags") if clip.tagged else None
    readings = named.readings
    for known in filter(None, (near, clip.tagged)):
        readings = [each for each in readings if abs(alike(each, known) - known) < NEAR] or readings
    if len(readings) == 1:
        return Stamp(readings[0], "name")
    days = " or ".join(f"{each.day} {each:%B %Y}" for each in readings)
    return Notice(
        "clock_unknown",
        f"The name of {path} could mean {days}, so there is no clock. "
        f"Give the right one, such as --clock {readings[-1].isoformat()}, or --clock none.",
    )


def clock_of(asked: str, stamp: Stamp | Notice | None) -> Clock | None:
    """``asked`` is the option."""
    if asked not in ("auto", "none"):
        return Clock(datetime.fromisoformat(asked), "option")
    return Clock(*stamp) if asked == "auto" and isinstance(stamp, Stamp) else None


def alike(when: datetime, other: datetime) -> datetime:
    """A time that can be compared with another: where either has no offset, they are taken to share one."""
    return when if when.tzinfo and other.tzinfo else when.replace(tzinfo=other.tzinfo)
