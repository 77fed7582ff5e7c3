"""Learning what a video holds from one short run of ffmpeg, since no ffprobe comes with it.

The run decodes the first frame that is asked for and has the ``showinfo`` filter describe it. So size and
colour are those of real, upright pictures, and only length and rate come from the header.
"""

import math
import re
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction

from rtcur_cli.errors import RtcurError
from rtcur_cli.video.clock.tags import read_tags
from rtcur_cli.video.ffmpeg.process import Line
from rtcur_cli.video.frames import Layout
from rtcur_cli.video.pixel_formats import layout_of
from rtcur_cli.video.request import DEFAULT_RATE, Request, check_size, too_large

#: Containers with an index, in which a seek is exact and the header's length can be believed.
INDEXED = ("mov", "matroska", "avi")
#: Bare streams, whose frames have no times of their own.
UNTIMED = ("h264", "hevc", "vvc", "m4v", "mpegvideo", "mjpeg", "obu", "av1", "vc1", "h263", "h261", "dirac")
#: Containers in which ffmpeg counts time from the start of the streams in use, not of the whole.
_TIMED_FROM_STREAM = ("mpegts", "mpeg", "ogg", "hls")
#: ffmpeg draws text files as video under these names.
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")
#: A guessed rate this far over the average counts fields or clock ticks, not frames.
_IMPLAUSIBLE_RATE = 1.9
#: The matrices that ffmpeg's scaler takes.
_MATRICES = ("bt709", "fcc", "bt470bg", "smpte170m", "smpte240m", "bt2020nc")
_UNSET = ("unknown", "unspecified", "reserved", "gbr")

_CLOCK = r"(\d{1,9}):(\d\d):(\d\d(?:\.\d{1,9})?)"
_INPUT = re.compile(r"Input #0, (\w+)")
_DURATION = re.compile(rf"^  Duration: (?:{_CLOCK}|N/A)(?:, start: (-?\d{{1,15}}\.\d+))?")
# A language tag follows the number, and may be any text.
_STREAM = re.compile(r" {2,4}Stream #0:(\d{1,6})(?:[\[(].*?[\])])?: ([A-Z]\w+): (\w+)(.*)")
_STREAM_DURATION = re.compile(rf" +DURATION(?:-\w+)? *: {_CLOCK}")
_TAG = re.compile(r" {4}([\w.]+) *: (.*)")
_MAPPING = re.compile(r"^  Stream #0:(\d{1,6}) -> #0:0")
_AVERAGE = re.compile(r", (\d{1,9}(?:\.\d+)?)(k?) fps")
_STREAM_START = re.compile(r", start (-?\d{1,15}\.\d+)")
_CONFIG = re.compile(r"config in time_base: ([1-9]\d{0,9})/([1-9]\d{0,9}), frame_rate: (\d{1,10})/(\d{1,10})")
_FRAME = re.compile(
    r"n: *0 pts: *(-?\d{1,19}|NOPTS) .* fmt:(\w+) "
    r".*sar:(\d{1,10})/(\d{1,10}) s:([1-9]\d{0,8})x([1-9]\d{0,8}) i:"
)
_COLOUR = re.compile(r"color_range:(\w+) color_space:([\w-]+) color_primaries:([\w-]+) color_trc:([\w-]+)$")
_OVERSIZE = re.compile(r"Picture size (\d{1,10})x(\d{1,10}) (?:exceeds|is invalid)")
_SIZE = re.compile(r", (\d{1,10})x(\d{1,10})")


@dataclass
class Stream:
    kind: str
    codec: str
    details: str
    duration: float | None = None

    @property
    def is_video(self) -> bool:
        return self.kind == "Video" and "(attached pic)" not in self.details


@dataclass(frozen=True)
class Probe:
    container: str
    codec: str
    #: The main video stream's number in the container.
    index: int
    layout: Layout
    source_format: str
    time_base: Fraction
    rate: Fraction
    average_rate: float
    first_pts: int
    #: Seconds from the start of the input to the end of the video, by the header.
    duration: float | None
    #: The time on the container's own clock from which ffmpeg counts the video's.
    origin: float
    has_audio: bool
    #: The errors that came before the first frame, as when a broadcast is joined between key frames.
    early_errors: tuple[Line, ...]
    #: When the recording began, by the container's tags.
    tagged: datetime | None = None
    #: Whether ``origin`` is only the container's start, as ffmpeg 7.0 prints none for each stream.
    origin_is_guess: bool = False
    #: Whether frames are timed by counting them, so that none may be skipped or sought.
    counted: bool = False

    def retimed(self, rate: Fraction, forced: "Probe") -> "Probe":
        """This video at another rate. ``forced`` is the probe of a run that was given that rate."""
        late = float(self.first_pts * self.time_base)
        frames = 0.0 if self.counted or not self.duration else (self.duration - late) * self.average_rate
        return replace(
            forced,
            rate=rate,
            average_rate=float(rate),
            duration=float(round(frames) / rate) if frames >= 1 else None,
            origin=self.origin + late,
            counted=True,
        )


class ProbeLog:
    """Listens to the run, and keeps the little that matters however long its log is."""

    #: Far more than one group of pictures can bring.
    _MOST_ERRORS = 5000

    def __init__(self) -> None:
        self.container: str | None = None
        self._streams: dict[int, Stream] = {}
        self._errors: list[Line] = []
        self._found: dict[re.Pattern[str], re.Match[str]] = {}
        self._tags: dict[str, str] = {}
        self._in_header = False

    def __call__(self, line: Line) -> None:
        if _MAPPING in self._found:
            # From here on several threads write, and one's words can be joined to another's line.
            self._keep(line, _CONFIG, _FRAME, _COLOUR)
        if line.is_error or line.level == "warning":
            self._keep(line, _OVERSIZE)
            if _FRAME not in self._found and len(self._errors) < self._MOST_ERRORS:
                self._errors.append(line)
        elif self.container is None and (match := _INPUT.match(line.text)):
            self.container, self._in_header = match[1], True
        elif line.text.startswith(("Stream mapping:", "Output #")):
            self._in_header = False
        elif self._in_header and (match := _STREAM.match(line.text)):
            self._streams[int(match[1])] = Stream(match[2], match[3], match[4])
        elif self._in_header and self._streams and (match := _STREAM_DURATION.match(line.text)):
            next(reversed(self._streams.values())).duration = _seconds(match)
        elif self._in_header and _DURATION not in self._found and (match := _TAG.match(line.text)):
            self._tags[match[1].lower()] = match[2]
        else:
            self._keep(line, _DURATION, _MAPPING)

    def _keep(self, line: Line, *patterns: re.Pattern[str]) -> None:
        for pattern in patterns:
            if pattern not in self._found and (match := pattern.search(line.text)):
                self._found[pattern] = match

    @property
    def duration(self) -> float | None:
        match = self._found.get(_DURATION)
        return _seconds(match) if match and match[1] else None

    @property
    def saw_frame(self) -> bool:
        return all(pattern in self._found for pattern in (_CONFIG, _FRAME, _COLOUR, _MAPPING))

    def result(self, request: Request, failure: str) -> Probe:
        """What was learnt. Raises the error that says why, if there is no video to read."""
        index = int(self._found[_MAPPING][1]) if _MAPPING in self._found else -1
        stream = self._streams.get(index)
        if not (self.saw_frame and stream and stream.is_video) or self.container in (None, *_TEXT_FORMATS):
            raise self._refusal(request, failure)
        config, frame = self._found[_CONFIG], self._found[_FRAME]
        rate, average = _rates(_ratio(config[3], config[4]), stream.details)
        header, own_start = self._found.get(_DURATION), _STREAM_START.search(stream.details)
        origin = float(header[4] or 0) if header else 0.0
        if own_start and self.container in _TIMED_FROM_STREAM:
            origin = float(own_start[1])
        return Probe(
            container=self.container or "",
            codec=stream.codec,
            index=index,
            layout=self._layout(request),
            source_format=frame[2],
            time_base=Fraction(int(config[1]), int(config[2])),
            rate=rate,
            average_rate=average,
            first_pts=0 if frame[1] == "NOPTS" else int(frame[1]),
            # A stream's tag can outlive a trim, so it may only shorten the container's length.
            duration=(self.duration and min(self.duration, stream.duration or math.inf)) or None,
            origin=origin,
            has_audio=any(other.kind == "Audio" for other in self._streams.values()),
            early_errors=tuple(self._errors),
            tagged=read_tags(self._tags, self.container or "", self.duration),
            origin_is_guess=self.container in _TIMED_FROM_STREAM and not own_start,
            counted=self.container in UNTIMED or str(self.container).endswith("_pipe"),
        )

    def _layout(self, request: Request) -> Layout:
        frame = self._found[_FRAME]
        tags = [None if tag in _UNSET else tag for tag in self._found[_COLOUR].groups()]
        width, height = int(frame[5]), int(frame[6])
        check_size(request.label, width, height)
        if tags[1] not in (None, *_MATRICES):
            raise request.error(
                f"its colour matrix, {tags[1]}, is not supported. Export it as BT.709 or RGB."
            )
        return replace(
            layout_of(frame[2], width, height, tags[0]),
            matrix=tags[1],
            primaries=tags[2],
            transfer=tags[3],
            pixel_aspect=_ratio(frame[3], frame[4]) or Fraction(1),
        )

    def _refusal(self, request: Request, failure: str) -> RtcurError:
        said = "\n".join(line.text for line in self._errors)
        videos = [stream for stream in self._streams.values() if stream.is_video]
        sizes = [self._found.get(_OVERSIZE), *(_SIZE.search(stream.details) for stream in videos)]
        for size in filter(None, sizes):
            check_size(request.label, int(size[1]), int(size[2]))
        if (padded := sizes[0]) and int(padded[1]) * int(padded[2]):
            return too_large(request.label, f"{padded[1]}×{padded[2]} with the decoder's padding")
        if "not on whitelist" in said or "Unsafe file name" in said:
            return request.error(
                "it refers to a URL or an outside file, which is never fetched. Download it first."
            )
        if "moov atom not found" in said and "only with low score" not in said:
            return request.error(
                "the MP4 or MOV has no index (moov atom), as when a recording or a copy is cut short. "
                "Copy it again, or repair it with a recovery tool."
            )
        if self.container in _TEXT_FORMATS or (self.container is None and "Invalid data found" in said):
            return request.error(
                "not a video. Give a video, a folder of stills, a TIFF stack or a .npy file."
            )
        unnamed = any(stream.codec in ("bin_data", "none") for stream in self._streams.values())
        if self.container == "mpegts" and unnamed and not videos:
            return request.error(
                "no video stream, but one that MPEG-TS has no name for, as with MJPEG. Send it with -f nut."
            )
        if self.container and not videos:
            sound = any(stream.kind == "Audio" for stream in self._streams.values())
            return request.error(
                f"{'it holds only sound, and ' if sound else ''}no video stream. Give a video."
            )
        return request.error(
            f"no video frame can be decoded ({failure}). Check that it plays, or convert it."
        )


def _seconds(clock: re.Match[str]) -> float:
    return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])


def _ratio(numerator: str, denominator: str) -> Fraction:
    return Fraction(int(numerator), int(denominator)) if int(denominator) else Fraction(0)


def _rates(guess: Fraction, details: str) -> tuple[Fraction, float]:
    """The nominal rate and the average rate. ffmpeg's guess is exact; the average has two decimals."""
    match = _AVERAGE.search(details)
    average = Fraction(match[1]).limit_denominator(100) * (1000 if match[2] else 1) if match else Fraction(0)
    if average < 1 or math.isclose(average, guess, abs_tol=0.01):
        average = guess or average or DEFAULT_RATE
    return guess if 0 < guess < _IMPLAUSIBLE_RATE * average else average, float(average)
