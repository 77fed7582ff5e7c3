"""Parsers for the values of options.

Each takes text from a command line, a TOML value, a Python object or its own result, and returns the
one canonical form or raises ``ValueError`` with a clause that says what would work.
"""

import math
import os
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from difflib import get_close_matches
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import Any

#: Word processors and chat programs put these in place of a hyphen.
DASHES = str.maketrans("−–—", "---")
DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
DECIMAL_COMMA = re.compile(r"[-+]?[\d:.]*\d,\d[\d,.]*\s*[a-z]*")
CLOCK = re.compile(rf"(?:(\d+):)?(\d+):({DECIMAL})")
QUANTITY = re.compile(rf"({DECIMAL}(?:e[-+]?\d+)?)\s*([a-z]*)")
SECONDS_IN = {"": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600}
BYTES_IN = {"": 1, "b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", start=1)
    for suffix, base in (("", 1000), ("b", 1000), ("ib", 1024))
}
SWITCH_WORDS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)
#: From a frame every eleven days to a million a second; ffmpeg keeps a rate as two 32-bit numbers.
RATE_LIMIT = 10**6


def suggest(word: str, known: Iterable[str]) -> str:
    """`` (did you mean 'x'?)`` if one of ``known`` is close to ``word``, else nothing."""
    close = get_close_matches(word, list(known), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def _text(value: object) -> str:
    return unicodedata.normalize("NFKC", str(value)).strip().lower().translate(DASHES)


def _refusal(value: object, wanted: str) -> ValueError:
    if isinstance(value, str) and DECIMAL_COMMA.fullmatch(_text(value)):
        return ValueError(f"{value!r} has a comma: write decimals with a point, and thousands unseparated")
    return ValueError(f"needs {wanted}, not {value!r}")


def _finite(value: Any) -> float | None:
    if isinstance(value, bool) or not isinstance(value, str | Real):
        return None
    try:
        number = float(_text(value) if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, dict) else [value]


def _quantity(value: object, units: dict[str, int]) -> float | None:
    match = QUANTITY.fullmatch(_text(value).removeprefix("+"))
    return _finite(float(match[1]) * units[match[2]]) if match and match[2] in units else None


@dataclass(frozen=True)
class Number:
    """A number from ``low`` to ``high``, or strictly between them if ``exclusive``."""

    low: float
    high: float = math.inf
    whole: bool = False
    exclusive: bool = False

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        if self.high == math.inf:
            return f"{kind} above {self.low}" if self.exclusive else f"{kind}, {self.low} or more"
        if self.exclusive:
            return f"{kind} above {self.low} and below {self.high}"
        return f"{kind} from {self.low} to {self.high}"

    def __call__(self, value: Any) -> float:
        number = _finite(value)
        if (
            number is None
            or not self.low <= number <= self.high
            or (self.exclusive and number in (self.low, self.high))
            or (self.whole and not number.is_integer())
        ):
            raise _refusal(value, str(self))
        if self.whole:
            # A long seed has more digits than a float keeps.
            return int(value) if _text(value).isdecimal() else int(number)
        return number


@dataclass(frozen=True)
class Choice:
    """One of ``words``, in any case."""

    words: tuple[str, ...]

    def __str__(self) -> str:
        return f"one of {', '.join(self.words)}"

    def __call__(self, value: object) -> str:
        word = _text(value)
        if word in SWITCH_WORDS and "on" in self.words:
            word = "on" if SWITCH_WORDS[word] else "off"
        if word not in self.words:
            raise ValueError(f"needs {self}, not {value!r}{suggest(word, self.words)}")
        return word


@dataclass(frozen=True)
class Several:
    """A list of choices, or the same with commas between them. Repeats are dropped."""

    choice: Choice

    def __call__(self, value: object) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.choice(word) for item in _items(value) for word in _items(item)))


def switch(value: object) -> bool:
    if _text(value) not in SWITCH_WORDS:
        raise ValueError(f"needs true or false, not {value!r}")
    return SWITCH_WORDS[_text(value)]


def path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise ValueError(f"needs a path, not {value!r}")
    try:
        os.fsencode(value)
    except UnicodeError:
        raise ValueError(f"{value!r} cannot be a file's name in this locale; set PYTHONUTF8=1") from None
    return Path(os.path.expanduser(value))  # noqa: PTH111 (Path's raises on a file named ~draft)


def backdrop(value: object) -> str | Path:
    """A colour as ``#rrggbb``, from any form of CSS's, or else a picture's path."""
    if isinstance(value, str):
        from PIL import ImageColor

        # A shell takes an unquoted # for a comment, so it may be left out.
        text = f"#{_text(value)}" if re.fullmatch("[0-9a-f]{6}", _text(value)) else _text(value)
        with suppress(ValueError):
            if len(levels := ImageColor.getrgb(text)) == 3:
                return "#" + bytes(levels).hex()
        if not Path(value).suffix and not os.path.lexists(value):
            raise ValueError(f"needs a colour such as '#00ff00' or white, or a picture's path, not {value!r}")
    return path(value)


def absolute(location: str | Path) -> Path:
    """Without ``..``, and with links left under their own names."""
    return Path(os.path.abspath(location))  # noqa: PTH100


def seconds(value: object) -> float:
    """Seconds from ``90``, ``1:30``, ``0:01:30.0`` or ``1.5m``."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    text = value.isoformat() if isinstance(value, time) else _text(value)
    if clock := CLOCK.fullmatch(text):
        hours, minutes, rest = (float(part or 0) for part in clock.groups())
        in_range = rest < 60 and (minutes < 60 or clock[1] is None)
        result = _finite(hours * 3600 + minutes * 60 + rest) if in_range else None
    else:
        result = _quantity(text, SECONDS_IN)
    if result is None:
        raise _refusal(value, "a time in seconds or as [HH:]MM:SS, such as 90 or 1:30")
    return result


def duration(value: object) -> float:
    if (result := seconds(value)) == 0:
        raise _refusal(value, "a time above 0")
    return result


def period(value: object) -> float:
    """Long enough to show in a table's times."""
    if (result := seconds(value)) < 0.001:
        raise _refusal(value, "a time of a millisecond or more")
    return result


def time_range(value: object) -> tuple[float, float]:
    """A pair of times from ``START-END`` or a list of two."""
    parts = _text(value).split("-") if isinstance(value, str) else _items(value)
    if len(parts) != 2 or "" in parts:
        raise ValueError(f"needs START-END, such as 0-10 or 1:00-1:30, not {value!r}")
    start, end = map(seconds, parts)
    if end <= start:
        raise ValueError(f"needs an end after its start, such as {start:g}-{start + 10:g}, not {value!r}")
    return start, end


def clock(value: object) -> str:
    """``auto``, ``none``, or a date and time in ISO 8601."""
    if (text := _text(value)) in ("auto", "none"):
        return text
    with suppress(ValueError):
        # A date alone would pass for midnight.
        if re.match(r"\d{4}-?\d\d-?\d\d[t _]\d\d:?\d\d", text):
            began = datetime.fromisoformat(text.upper())
            if 1970 < began.year < 3000:
                return began.isoformat()
    raise _refusal(
        value, "auto, none, or a date and time such as 2024-03-05T09:01:12 or 2024-03-05T09:01+01:00"
    )


def size(value: object) -> int:
    """Bytes from ``2GB``, ``512 MiB``, ``1.5g`` or a plain count."""
    result = _quantity(value, BYTES_IN)
    if result is None or result < 1:
        raise _refusal(value, "a size, such as 800MB or 2GB")
    return round(result)


def rate(value: object) -> Fraction:
    """Frames a second from ``25``, ``29.97`` or ``30000/1001``."""
    numbers = [_finite(part) or 0 for part in _text(value).split("/", 1)]
    if min(numbers) > 0:
        result = Fraction(numbers[0]) / Fraction(numbers[1] if numbers[1:] else 1)
        if Fraction(1, RATE_LIMIT) <= result <= RATE_LIMIT:
            return result.limit_denominator(RATE_LIMIT)
    raise _refusal(value, "frames a second, such as 25, 30000/1001 or 1/60")


def video_rank(value: object) -> tuple[int, ...]:
    """The ranks of the pixel, colour and time modes."""
    try:
        rank = tuple(int(Number(1, whole=True)(item)) for item in _items(value))
    except ValueError:
        rank = ()
    if len(rank) != 3:
        raise ValueError(f"needs three whole numbers of 1 or more, such as 9,3,3, not {value!r}")
    if rank[1] > 3:
        raise ValueError(f"a video has three colours, so the second number is at most 3, not {rank[1]}")
    return rank
