"""Filling a template. Every value is escaped, and the styles and scripts are put into the page."""

import os
from base64 import b64encode
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from hashlib import sha256
from importlib.resources import files
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rtcur_cli import __version__
from rtcur_cli.video.clock.clock import CLOCK_SOURCES
from rtcur_cli.writers.stills.moments import clock
from rtcur_cli.writers.stills.preview import percent


def render(template: str, styles: Sequence[str], scripts: Sequence[str], **values: Any) -> Iterator[bytes]:
    """The page, in pieces. Its policy lets only this very script run, with those that it loads for clips."""
    script = _joined("scripts", scripts)
    script_hash = b64encode(sha256(script.encode()).digest()).decode()
    page = _environment().get_template(template)
    pieces = page.generate(
        style=_joined("styles", styles), script=script, script_hash=script_hash, version=__version__, **values
    )
    # A file's name need not be valid text.
    return (piece.encode(errors="replace") for piece in pieces)


def link(path: str | PurePath) -> str:
    """A relative path as a URL, byte for byte."""
    return quote(os.fsencode(PurePath(path).as_posix()))


def data_url(picture: bytes) -> str:
    kind = "png" if picture.startswith(b"\x89PNG") else "jpeg"
    return f"data:image/{kind};base64,{b64encode(picture).decode()}"


def duration(seconds: float) -> str:
    """``0.5 s``, ``42 s``, ``3:07`` or ``1:02:03``."""
    return f"{seconds:.3g} s" if seconds < 60 else clock(round(seconds)).removesuffix(".00")


def day(when: datetime) -> str:
    return f"{when:%a} {when.day} {when:%b %Y}"


def hour(when: datetime) -> str:
    return f"{when:%H:%M:%S}"


def zone(when: datetime) -> str:
    """``UTC+01:00``, or nothing if the offset is not known."""
    offset = f"{when:%z}"
    return offset and f"UTC{offset[:3]}:{offset[3:5]}".removesuffix("+00:00")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _plain(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value)) or "–"
    return "–" if value is None else str(value)


def _joined(folder: str, names: Sequence[str]) -> Markup:
    return Markup("\n".join((files(__package__) / folder / name).read_text("utf-8") for name in names))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        each.__name__: each for each in (clock, percent, link, data_url, duration, counted, day, hour, zone)
    }
    environment.filters |= {
        "plain": _plain,
        "figure": lambda value: f"{float(f'{value:.3g}'):,g}",
        "number": "{:,}".format,
    }
    environment.globals["CLOCK_SOURCES"] = CLOCK_SOURCES
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
