"""The date and time in a file's name, as recorders, phones and dash cameras write them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from pathlib import PurePath
from typing import NamedTuple

#: Other years are a serial number, or a camera whose clock was never set.
YEARS = range(1990, 2100)
#: A name that has only the time takes its date from one of so many folders above it.
FOLDERS = 4

_APART = r"[-_. ]"
#: The year first or last, with four digits or two. ``_dates`` tries each order that the digits allow.
_DATE = (
    rf"(?P<date>\d{{4}}{_APART}\d\d?{_APART}\d\d?|\d\d?{_APART}\d\d?{_APART}\d{{4}}|\d{{4}}_\d{{4}}|\d{{8}}"
    rf"|\d\d{_APART}\d\d{_APART}\d\d(?!\d)|\d{{6}}(?!\d))"
)
_TIME = (
    r"(?P<time>\d\d?(?P<mark>[-_.: ])\d\d(?P=mark)\d\d|\d\dh\d\dm\d\ds?|\d{6})"
    # After any other mark, three digits are more often a counter than milliseconds.
    r"(?P<fraction>\.\d{3}(?!\d)|\d{3}(?!\d))?"
)
_MINUTE = r"(?P<time>\d\d?[-_.:h]\d\d|\d{4})(?P<fraction>)(?![-_.:]?\d)"
_AFTER = (
    r"(?!\d)(?:[ _\u202f]?(?P<half>[ap])\.?m(?![a-z]))?"
    r"(?P<zone>(?:z|[ _]?(?:utc|gmt))(?![a-z])(?:[-+]\d\d?(?:[:_]?\d\d)?(?!\d))?"
    r"|[-+]\d\d[:_]?\d\d(?![-_.:]?\d))?"
)
_BETWEEN = r"(?P<between>[-_., ]{0,3}|t|[ _]at[ _])"
_STAMPS = [re.compile(rf"(?<!\d){_DATE}{_BETWEEN}{each}{_AFTER}", re.I | re.A) for each in (_TIME, _MINUTE)]
_ONLY_TIME = re.compile(rf"^{_TIME}{_AFTER}", re.I | re.A)
_ONLY_DATE = re.compile(r"/(\d{4})[-_./]?(\d\d)[-_./]?(\d\d)(?![^/])", re.A)


class Named(NamedTuple):
    #: Each time that the name could mean, in order.
    readings: list[datetime]
    #: The rest of the name, on either side.
    before: str
    after: str


def read_name(path: PurePath) -> Named | None:
    """The first date and time in a name, which is the beginning where it has the end too."""
    # A folder's name may end with its seconds.
    stem = path.name if re.fullmatch(r"\.\d\d", path.suffix) else path.stem
    for match, day in sorted(_candidates(stem, path), key=lambda candidate: _doubt(candidate[1])):
        if (hour := _time(match)) and (days := _dates(day)):
            before = stem[: match.start()]
            # A Pixel phone names its files in UTC.
            zone = UTC if before == "PXL_" else _zone(match)
            readings = [datetime.combine(each, hour, zone) for each in sorted(days)]
            return Named(readings, before, stem[match.end() :])
    return None


def _candidates(stem: str, path: PurePath) -> Iterator[tuple[re.Match[str], str]]:
    """What looks like a time, with its date. They may overlap: a camera's number can pass for a day."""
    for stamp in _STAMPS:
        for match in filter(None, (stamp.match(stem, start) for start in range(len(stem)))):
            if stamp is _STAMPS[0] or _is_minute(match):
                yield match, match["date"]
    # Six digits alone may only number the files.
    if (alone := _ONLY_TIME.match(stem)) and not alone["time"].isdigit():
        folders = "".join(f"/{name}" for name in path.parent.parts[-FOLDERS:])
        yield from ((alone, "-".join(day)) for day in _ONLY_DATE.findall(folders)[-1:])


def _doubt(text: str) -> int:
    """0 for a date that begins with its year, 1 for one that ends with it, and 2 if that has two digits."""
    fields = re.split(_APART, text)
    return 0 if len(fields[0]) in (4, 8) else 1 if len(fields[-1]) == 4 else 2


def _is_minute(match: re.Match[str]) -> bool:
    """Without seconds, it takes a full year and a mark to tell a time from a counter."""
    return _doubt(match["date"]) < 2 and (not match["time"].isdigit() or match["between"].upper() == "T")


def _dates(text: str) -> set[date]:
    """Every day that these digits could mean."""
    fields = re.split(_APART, text)
    if len(fields) == 3:
        readings = _orders(*fields)
    elif len(digits := "".join(fields)) == 6:
        readings = _orders(digits[:2], digits[2:4], digits[4:])
    else:
        readings = _orders(digits[:4], digits[4:6], digits[6:]) + _orders(digits[:2], digits[2:4], digits[4:])
    days = set()
    for year, month, day in readings:
        with suppress(ValueError):
            # Two digits are no year if that is yet to come.
            if len(year) == 4 or 2000 + int(year) <= date.today().year:
                days.add(date(int(year) + 2000 * (len(year) < 4), int(month), int(day)))
    return {day for day in days if day.year in YEARS}


def _orders(first: str, second: str, third: str) -> list[tuple[str, str, str]]:
    """Year, month and day."""
    leading = [(first, second, third)] * (len(third) < 4)
    return leading + [(third, second, first), (third, first, second)] * (len(first) < 4)


def _time(match: re.Match[str]) -> time | None:
    text = match["time"]
    hour, minute, second, *_ = *map(int, re.findall(r"\d\d?", text)), 0
    if half := match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (half.lower() == "p")
    with suppress(ValueError):
        return time(hour, minute, second, 1000 * int((match["fraction"] or "0").lstrip(".")))
    return None


def _zone(match: re.Match[str]) -> tzinfo | None:
    text = match["zone"]
    # Outside ISO 8601, a hyphen and four digits are more often a counter.
    if not text or (text[0] == "-" and match.groupdict().get("between", "").upper() != "T"):
        return None
    if not (offset := re.search(r"([-+])(\d\d?)[:_]?(\d\d)?$", text)):
        return UTC
    hours, minutes = int(offset[2]), int(offset[3] or 0)
    if hours > 14 or minutes not in (0, 30, 45):
        return None
    return timezone(int(f"{offset[1]}1") * timedelta(hours=hours, minutes=minutes))
