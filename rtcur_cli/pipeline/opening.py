"""Opening the input as the settings ask."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from rtcur_cli.errors import Notice, UsageError
from rtcur_cli.settings import Settings
from rtcur_cli.video.clock.clock import Clock
from rtcur_cli.video.discovery import in_natural_order
from rtcur_cli.video.frames import Given, Reader, Source
from rtcur_cli.video.inputs import open_request
from rtcur_cli.video.request import SEVERAL_PATHS, Request
from rtcur_cli.video.stamps import clock_of, stamp_of

#: What a user may name or hand over: a path, several to join, an array, or an iterable of frames.
Input = str | os.PathLike[str] | Iterable[Any]
#: An iterable that ends within this many bytes and seconds is held in memory, and separated as an array is.
GATHERED_BYTES, GATHERED_SECONDS = 256 * 10**6, 180.0
#: A live run's first fit rests on this many seconds. Fitting and catching up have the rest of ten.
FIRST_SECONDS = 5.0


def source_of(input: Input, settings: Settings) -> Source:
    """What a run reads, from what a user named."""
    if isinstance(input, str | os.PathLike):
        return source_of([input], settings) if settings.join else os.fspath(input)
    if isinstance(input, bytes) or not (Given(input).is_indexed or _is_iterable(input)):
        hint = " Wrap it in a generator that yields its frames." if hasattr(input, "read") else ""
        raise UsageError(
            f"The input is a {type(input).__name__}, not a path, an array or an iterable of frames.{hint}"
        )
    if not settings.join:
        if isinstance(input, Sequence) and input and isinstance(input[0], str | os.PathLike):
            raise UsageError(SEVERAL_PATHS)
        return Given(input)
    try:
        paths = [Path(path) for path in input]
    except TypeError as error:
        raise UsageError("--join: takes files and folders. Frames in memory need no joining.") from error
    if not paths:
        raise UsageError("--join: there are no inputs. Name the recording's files, or their folder.")
    for path in paths:
        if str(path) == "-" or (os.path.exists(path) and not (path.is_file() or path.is_dir())):  # noqa: PTH110
            raise UsageError(f"--join: takes files and folders, and {path} is a stream. Save it first.")
    return tuple(in_natural_order(paths))


def _is_iterable(input: object) -> bool:
    return isinstance(input, Iterable) or hasattr(input, "__getitem__")


def reader_for(input: Source, settings: Settings, *, sound: bool = False, **instead: Any) -> Reader:
    """``instead`` are fields of the ``Request``, for a run that opens its input again in another way."""
    names = ("start", "end", "scale", "fps", "threads", "channel", "slice")
    options: dict[str, Any] = {name: getattr(settings, name) for name in names} | {"rgb": settings.paper}
    options["measuring_seconds"] = 0.0 if settings.model or settings.reference else FIRST_SECONDS
    request = Request(str(input[0] if isinstance(input, tuple) else input), **options | instead)
    if isinstance(input, tuple):
        from rtcur_cli.video.joining.reader import JoinedReader

        return JoinedReader(input, request, sound=sound or settings.audio, clock=settings.clock)
    if isinstance(input, Given):
        return _with_clock(_given_reader(input, request, settings), request, settings)
    # A pipe is read as it arrives only when nothing needs the whole of it first.
    live = bool(settings.live or settings.window or settings.model) and not settings.learn
    reader = open_request(request, live=live)
    if settings.live and not reader.one_pass and (input == "-" or Path(input).is_fifo()):
        reader.notice(
            "not_live",
            f"The format of {request.label} cannot be read as it arrives, so --live waited for its end. "
            "Send MPEG-TS, Matroska or YUV4MPEG2.",
        )
    return _with_clock(reader, request, settings)


def _with_clock(reader: Reader, request: Request, settings: Settings) -> Reader:
    clip, is_auto = reader.clip, settings.clock == "auto"
    if is_auto and settings.live and reader.one_pass and settings.pace != "recording":
        clock: Clock | None = Clock(datetime.now().astimezone(), "machine")
    else:
        stamp = stamp_of(Path(request.name), clip, request) if is_auto else None
        if isinstance(stamp, Notice):
            reader.notice(*stamp)
        clock = clock_of(settings.clock, stamp)
    reader.clip = replace(clip, clock=clock)
    return reader


def _given_reader(input: Given, request: Request, settings: Settings) -> Reader:
    from rtcur_cli.video.stacks.given import open_given

    seconds = 0.0 if settings.live or settings.model else settings.window or GATHERED_SECONDS
    room = min(GATHERED_BYTES, (settings.max_memory or math.inf) / 8)
    reader = open_given(input, request, seconds=math.inf if settings.learn else seconds, most_bytes=int(room))
    if reader.one_pass and settings.learn:
        raise UsageError(
            "--learn: reads the frames twice, and this iterable is too long to keep. Give an array or a "
            "path, or save a model of that range with --write model and apply it with --model."
        )
    return reader
