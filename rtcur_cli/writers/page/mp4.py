"""Where each browser takes an MP4's pictures to lie in time, from the edit lists in its header.

Chromium keeps the file's own clock. Firefox counts from the earliest sample, even one that an edit hides, as
in a copied clip; and it seeks no further than the edit is long, which leaves the end out of reach.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import NamedTuple

_PARENTS = (b"moov", b"trak", b"edts", b"mdia", b"minf", b"stbl")


class Timing(NamedTuple):
    #: The time on the file's own clock that Firefox calls zero. Negative if pictures are hidden.
    firefox_zero: float
    #: The length that Firefox gives the file.
    firefox_length: float
    #: Where to write which bytes, so that Firefox can reach every picture.
    patch: tuple[int, list[int]] | None


class _Track(NamedTuple):
    #: When its first sample is shown, and when Firefox thinks that it is.
    first: float
    firefox_first: float
    length: float
    patch: tuple[int, list[int]] | None


def timing_of(path: Path) -> Timing | None:
    """None unless it is an MP4 whose pictures have an edit list."""
    with (
        suppress(OSError, ValueError, LookupError, ArithmeticError, RecursionError, struct.error),
        path.open("rb") as file,
        mmap(file.fileno(), 0, access=ACCESS_READ) as data,
    ):
        movie: dict[bytes, int] = {}
        tracks = [movie]
        for kind, place in _boxes(data, 0, len(data)):
            if kind == b"trak":
                tracks.append({})
            (movie if kind == b"mvhd" else tracks[-1]).setdefault(kind, place)
        kinds = {data[each[b"hdlr"] + 8 : each[b"hdlr"] + 12]: each for each in reversed(tracks[1:])}
        if b"elst" not in kinds[b"vide"]:
            return None
        scale = _scale(data, movie[b"mvhd"])
        video, *sounds = (_track(data, kinds[kind], scale) for kind in (b"vide", b"soun") if kind in kinds)
        # Hidden sound is dropped.
        earliest = min([video.firefox_first, *(max(sound.firefox_first, 0) for sound in sounds)])
        length = max(track.length for track in (video, *sounds))
        return Timing(video.first - video.firefox_first + earliest, length, video.patch)
    return None


def _boxes(data: mmap, start: int, end: int) -> Iterator[tuple[bytes, int]]:
    """The header's boxes, depth first, each with the place of its content."""
    while start + 8 <= end:
        size, kind = struct.unpack_from(">I4s", data, start)
        content = start + 8
        if size == 1:
            (size,), content = struct.unpack_from(">Q", data, content), content + 8
        if size < 8 or not kind.isascii():
            return
        yield kind, content
        if kind in _PARENTS:
            yield from _boxes(data, content, start + size)
        if kind == b"moov":
            return
        start += size


def _scale(data: mmap, header: int) -> int:
    """The ticks in a second of a movie or a track."""
    return struct.unpack_from(">I", data, header + (20 if data[header] else 12))[0]


def _track(data: mmap, boxes: dict[bytes, int], movie_scale: int) -> _Track:
    if b"elst" not in boxes:
        return _Track(0.0, 0.0, 0.0, None)
    scale, place = _scale(data, boxes[b"mdhd"]), boxes[b"elst"] + 8
    edit, delay = struct.Struct(">Qq4x" if data[place - 8] else ">Ii4x"), 0
    length, skipped = edit.unpack_from(data, place)
    if skipped == -1:
        delay, place = length, place + edit.size
        length, skipped = edit.unpack_from(data, place)
    reordered = struct.unpack_from(">i", data, boxes[b"ctts"] + 12)[0] if b"ctts" in boxes else 0
    hidden = (skipped - reordered) / scale
    longer = list(edit.pack(length + round(max(hidden, 0) * movie_scale), skipped)[:-4])
    # Firefox reads a delay in the track's ticks, though it is in the movie's.
    firsts = delay / movie_scale - hidden, delay / scale - hidden
    return _Track(*firsts, length / movie_scale, (place, longer) if hidden > 0 else None)
