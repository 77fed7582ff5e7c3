"""Copying a stretch of video files into an MP4, without encoding the pictures again.

A copy has to begin at a key frame. What lies between that and the wanted start gets negative times, which the
MP4's edit list hides. Seeking is not trusted to find the key frame, as in a transport stream it does not.
Nor is the copy: it is decoded, and kept only if its pictures are the source's.
"""

import bisect
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from rtcur_cli.video.decoding.probe import INDEXED, UNTIMED
from rtcur_cli.video.decoding.runs import LONGEST_PAUSE
from rtcur_cli.video.ffmpeg.process import Ffmpeg, Line, concat_line, file_url, thread_count

#: What MP4 holds. Other sound is encoded, and other pictures are not for this module.
PICTURES = ("h264", "hevc", "av1", "vp9", "mpeg4", "mpeg2video", "mpeg1video", "mjpeg")
SOUNDS = ("aac", "mp3", "ac3", "eac3", "opus", "alac", "flac")
#: Seconds before a key frame to seek to, and by which times may be off from rounding.
SEEK_MARGIN, ROUNDING = 1.0, 0.002
#: A copy may show so many pictures before the first that is asked for, as one that straddles its start.
EARLY_PICTURES = 2

_NO_TIME = -(2**63)
_HEADER = re.compile(r"#(\w+) (\d): +(.*)")
_INPUT = re.compile(r"Input #0, (\w+)")
_PICTURES_ONLY = ["-an", "-fps_mode", "passthrough", "-enc_time_base", "demux", "-max_error_rate", "1"]
_MP4 = ["-map_chapters", "-1", "-movflags", "+faststart", "-f", "mp4", "-y"]


class Span(NamedTuple):
    """Seconds on a file's own timeline."""

    path: Path
    start: float
    end: float


@dataclass
class _Listing:
    container: str = ""
    #: What is said of stream 0, the pictures, and of stream 1, the sound.
    header: dict[tuple[str, str], str] = field(default_factory=dict)
    #: When each listed picture is shown and decoded. Empty if any has no time.
    times: list[tuple[float, float]] = field(default_factory=list)
    checksums: list[str] = field(default_factory=list)
    #: How much later the pictures are than when they are read alone, as the reader does.
    lag: float = 0.0


class Cutter:
    """Remembers the key frames of the files that it last cut from."""

    def __init__(self, threads: int | None = None) -> None:
        self._known: dict[Path, _Listing] = {}
        self._threads = ["-threads", thread_count(threads)]

    def copy(
        self, stretches: Sequence[Span], target: Path, latest: float, metadata: Sequence[str] = ()
    ) -> bool:
        """Whether ``target`` now plays the stretches in turn, from at most ``latest`` seconds into them."""
        self._known = {path: self._known.get(path) or _key_frames(path) for path, _, _ in stretches}
        listings = [self._known[path] for path, _, _ in stretches]
        first, start = listings[0], stretches[0].start
        if not all(_can_copy(listing) and listing.header == first.header for listing in listings):
            return False
        key = _key_before(first, start)[0] - first.lag
        if key > start + latest + ROUNDING:
            return False

        def write(coding: list[str]) -> bool:
            if len(stretches) == 1:
                return _run(_cut(stretches[0], first, start, [*coding, *metadata], target))
            return _join(stretches, listings, min(key, start), coding, metadata, target)

        # MP4 holds some sound only at some rates.
        sounds = ["copy"] * (first.header.get(("codec_id", "1")) in SOUNDS) + ["aac"]
        # Apple's players know HEVC as hvc1 only, but only hev1 keeps parameter sets that change.
        tags = [["-tag:v", "hvc1"], ["-tag:v", "hev1"]] if first.header["codec_id", "0"] == "hevc" else [[]]
        return any(
            any(write([*tag, "-c:a", sound]) for sound in sounds) and self._shows(target, stretches)
            for tag in tags
        )

    def _shows(self, path: Path, stretches: Sequence[Span]) -> bool:
        """Whether a file shows every picture of the stretches in turn, and none that their files lack."""
        copy = _list(path, _PICTURES_ONLY, ["-copyts", *self._threads])
        if not copy.times:
            return False
        # Pictures that come out of order carry a copy a little past its end.
        beyond = max(copy.times[-1][0] - sum(end - start for _, start, end in stretches), 0)
        wanted, known = list[str](), set[str]()
        for stretch in stretches:
            source = self._decoded(stretch._replace(end=stretch.end + beyond + SEEK_MARGIN))
            if not source.times:
                return False
            known.update(source.checksums)
            for (time, _), checksum in zip(source.times, source.checksums, strict=True):
                # The very first may be on either side of an edit list's rounding.
                if (wanted or time > stretch.start + ROUNDING) and time < stretch.end - ROUNDING:
                    wanted += [checksum] * (time > stretch.start - ROUNDING)
        return known.issuperset(copy.checksums) and any(
            copy.checksums[early : early + len(wanted)] == wanted for early in range(EARLY_PICTURES + 1)
        )

    def _decoded(self, stretch: Span) -> _Listing:
        """The source's own pictures, from the key frame before a stretch."""
        listing = self._known[stretch.path]
        key = _key_before(listing, stretch.start)[0] - listing.lag - ROUNDING
        opening = [*self._threads, "-bsf:v", f"noise=drop=lt(pts*tb\\,{key:.6f})"]
        if listing.container in INDEXED and key > SEEK_MARGIN:
            opening += ["-copyts", "-start_at_zero", "-noaccurate_seek", "-ss", f"{key - SEEK_MARGIN:.6f}"]
        return _list(stretch.path, [*_PICTURES_ONLY, "-vf", f"trim=end={stretch.end:.6f}"], opening)


def _can_copy(listing: _Listing) -> bool:
    timed = listing.times and listing.container not in UNTIMED and not listing.container.endswith("_pipe")
    return bool(timed) and listing.header.get(("codec_id", "0")) in PICTURES


def _key_before(listing: _Listing, time: float) -> tuple[float, float]:
    index = bisect.bisect(listing.times, time + listing.lag + ROUNDING, key=lambda key: key[0])
    return listing.times[max(index - 1, 0)]


def _cut(stretch: Span, listing: _Listing, zero: float, coding: list[str], target: Path) -> list[str]:
    """The command that copies a stretch from its key frame, with times that count from ``zero``."""
    begin = max(_key_before(listing, stretch.start)[1] - ROUNDING, 0)
    seek = max(begin - SEEK_MARGIN, 0) if listing.container in INDEXED else 0
    arguments = [*(["-ss", f"{seek:.6f}"] if seek else []), *_opening(stretch.path), "-sn", "-dn"]
    arguments += ["-ss", f"{begin - seek:.6f}"] if begin else []
    arguments += ["-t", f"{stretch.end + listing.lag - begin:.6f}", "-c:v", "copy", *coding]
    return [*arguments, "-output_ts_offset", f"{begin - zero - listing.lag:.6f}", *_MP4, file_url(target)]


def _join(
    stretches: Sequence[Span],
    listings: list[_Listing],
    key: float,
    coding: list[str],
    metadata: Sequence[str],
    target: Path,
) -> bool:
    pieces = [target.with_name(f"piece{number}.mp4") for number in range(len(stretches))]
    script, lines = target.with_name("pieces.txt"), []
    try:
        for number, (stretch, listing, piece) in enumerate(zip(stretches, listings, pieces, strict=True)):
            zero, line = stretch.start if number else key, concat_line(piece)
            if not (line and _run(_cut(stretch, listing, zero, coding, piece))):
                return False
            lines.append(f"{line}\ninpoint 0\nduration {stretch.end - zero:.6f}\n")
        script.write_bytes(os.fsencode("".join(lines)))
        hidden = ["-output_ts_offset", f"{key - stretches[0].start:.6f}"]
        opening = ["-copyts", "-f", "concat", "-safe", "0", *_opening(script)]
        return _run([*opening, "-c", "copy", *hidden, *metadata, *_MP4, file_url(target)])
    finally:
        for path in (script, *pieces):
            path.unlink(missing_ok=True)


def _key_frames(path: Path) -> _Listing:
    only_keys = ["-c", "copy", "-bsf:v", "noise=drop=not(key)"]
    listing = _list(path, [*only_keys, "-bsf:a", "noise=drop=1"])
    if listing.times and ("codec_id", "1") in listing.header:
        # In some containers ffmpeg counts time from the first of the streams that are in use.
        alone = _list(path, [*only_keys, "-an", "-frames:v", "1"])
        listing.lag = listing.times[0][0] - alone.times[0][0] if alone.times else 0.0
    return listing


def _list(path: Path, options: list[str], before: Sequence[str] = ()) -> _Listing:
    listing = _Listing()

    def listen(line: Line) -> None:
        if not listing.container and (match := _INPUT.match(line.text)):
            listing.container = match[1]

    arguments = [*before, *_opening(path), "-sn", "-dn", *options, "-f", "framecrc", "pipe:1"]
    timed, unit = True, 0.0
    with Ffmpeg(arguments, listen, stdout=True) as process:
        for raw in process.output:
            text = raw.decode(errors="replace").strip()
            if match := _HEADER.match(text):
                listing.header[match[1], match[2]] = match[3]
                unit = float(Fraction(match[3])) if (match[1], match[2]) == ("tb", "0") else unit
            elif text.startswith("0,") and raw.endswith(b"\n"):
                fields = text.split(",")
                decoded, shown = map(int, fields[1:3])
                timed &= shown != _NO_TIME
                listing.times.append((shown * unit, (shown if decoded == _NO_TIME else decoded) * unit))
                listing.checksums.append(fields[5])
        if process.wait() != 0 or not timed:
            listing.times.clear()
    return listing


def _opening(path: Path) -> list[str]:
    return ["-dts_delta_threshold", str(LONGEST_PAUSE), "-protocol_whitelist", "file", "-i", file_url(path)]


def _run(arguments: list[str]) -> bool:
    failed = False

    def listen(line: Line) -> None:
        # Some releases exit with 0 after failing to write the end of a file.
        nonlocal failed
        failed |= line.is_error and line.source.startswith("[out#")

    with Ffmpeg(arguments, listen) as process:
        return process.wait() == 0 and not failed
