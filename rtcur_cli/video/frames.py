"""The frame contract that every reader meets and every encoder takes.

A picture is a tuple of C-contiguous 2-D planes, indexed ``[row, column]`` and upright, in the source's
own values: (Y,), (Y, U, V) or (R, G, B). Pictures are shared between threads, so nothing writes to one.
"""

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from rtcur_cli.errors import Notice
from rtcur_cli.video.clock.clock import Clock

Planes = tuple[np.ndarray, ...]


@dataclass(eq=False)
class Given:
    """Frames that a program hands over: an array, a sequence of arrays, or any other iterable of them."""

    frames: Any
    #: Whether they are our own copies, made as an iterable gave them.
    is_checked: bool = False

    def __str__(self) -> str:
        return "<frames>"

    @property
    def is_indexed(self) -> bool:
        """Whether they can be read in any order, as those of an HDF5 or Zarr array can too."""
        like_an_array = all(hasattr(self.frames, name) for name in ("shape", "__len__", "__getitem__"))
        return like_an_array or isinstance(self.frames, Sequence)


#: What a run reads: a path, ``-``, the files of one recording, or frames in memory.
Source = str | Path | tuple[Path, ...] | Given


@dataclass(frozen=True)
class Layout:
    """How a picture's planes are to be read."""

    width: int
    height: int
    family: Literal["grey", "yuv", "rgb"]
    #: 8 is held as uint8, 9 to 16 as uint16 and 32 as float32.
    bits: int = 8
    #: The values of Y, or of R, G and B, that are shown as black and as white: 16 and 235 for ordinary
    #: video. For deep stacks that use a sliver of their range they are measured.
    black: float = 0.0
    white: float = 255.0
    #: Luma samples per chroma sample, across and down: (2, 2) for 4:2:0.
    subsampling: tuple[int, int] = (1, 1)
    full_range: bool = True
    #: Colour tags by ffmpeg's names; None where the source does not say.
    matrix: str | None = None
    primaries: str | None = None
    transfer: str | None = None
    pixel_aspect: Fraction = Fraction(1)

    @cached_property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint8 if self.bits == 8 else np.uint16 if self.bits <= 16 else np.float32)

    @cached_property
    def shapes(self) -> tuple[tuple[int, int], ...]:
        """Rows and columns of each plane."""
        full = (self.height, self.width)
        if self.family == "grey":
            return (full,)
        across, down = self.subsampling
        chroma = (-(-self.height // down), -(-self.width // across))
        return (full, chroma, chroma)

    @cached_property
    def frame_bytes(self) -> int:
        return sum(rows * columns for rows, columns in self.shapes) * self.dtype.itemsize

    def split(self, buffer: np.ndarray) -> Planes:
        """Views of the planes that lie end to end in a flat buffer."""
        planes, start = [], 0
        for rows, columns in self.shapes:
            planes.append(buffer[start : start + rows * columns].reshape(rows, columns))
            start += rows * columns
        return tuple(planes)

    def new_buffer(self) -> np.ndarray:
        return np.empty(self.frame_bytes // self.dtype.itemsize, self.dtype)

    @cached_property
    def blank(self) -> tuple[float, ...]:
        """Each plane's value in a black picture."""
        if self.family == "yuv":
            neutral = float(1 << (self.bits - 1))
            return (self.black, neutral, neutral)
        return (self.black,) * len(self.shapes)


class Frame(NamedTuple):
    planes: Planes
    #: Presentation time in units of ``Clip.time_base``; strictly increasing.
    pts: int


class Group(NamedTuple):
    """A group of pictures: a key frame, and the frames up to the next one that is taken."""

    key: Frame
    #: The ``pts`` of the others, in order; None if only decoding them can tell.
    others: list[int] | None
    #: Whether the sizes of their packets suggest that something happens in them.
    swells: bool = False


class NoIndexError(Exception):
    """An input cannot be read in parts. The message is a clause that says why."""


class Part(NamedTuple):
    """One file of a joined recording."""

    path: Path
    #: Seconds on the recording's timeline at which this file takes over.
    start: float
    #: The time on its own timeline then. Sound that starts before the pictures makes it later than zero.
    lead: float = 0.0
    #: The time on its container's clock from which its own timeline counts.
    origin: float = 0.0


class PixelSize(NamedTuple):
    width: float
    height: float
    #: Its symbol, such as ``µm``. An unknown one is as the input spells it.
    unit: str


@dataclass(frozen=True)
class Clip:
    """What a reader knows before any frame is asked for, after ``start``, ``end`` and ``scale``."""

    #: The input as the user named it.
    name: str
    layout: Layout
    time_base: Fraction
    #: Nominal frames per second.
    rate: Fraction
    #: Estimates from the header, or None. Only decoding tells the true values.
    frames: int | None
    duration: float | None
    #: Seconds into the input at which ``pts`` is zero: with ``--start``, the time of the first frame.
    offset: float = 0.0
    #: The file that holds the sound, if there is any.
    audio: Path | None = None
    #: The time on that file's own clock, which need not start at zero, at which ``pts`` is zero.
    audio_offset: float = 0.0
    #: Whether ``audio`` only lists the files that hold the sound, for ffmpeg's concat demuxer.
    audio_is_list: bool = False
    #: How much faster than life its videos are played. Nobody could watch a time-lapse at its own pace.
    speed: Fraction = Fraction(1)
    #: What a pixel of these frames covers in the scene, if the input says.
    pixel_size: PixelSize | None = None
    #: The files of a joined recording, in order; empty for any other. A part is here, with its true start, by
    #: the time that its first frame is given.
    parts: list[Part] = field(default_factory=list, compare=False)
    #: When a video began, by its tags.
    tagged: datetime | None = None
    #: The time of day at each moment. A live stream's is known only once it has proved to be a camera.
    clock: Clock | None = field(default=None, compare=False)

    @property
    def known_clock(self) -> Clock | None:
        return self.clock if self.clock and self.clock.is_known else None

    def padded(self, start: float, end: float, padding: float) -> tuple[float, float]:
        """A stretch with so many seconds on either side, as far as there is no gap."""
        since, until = self.clock.unbroken(start) if self.clock else (-math.inf, math.inf)
        return max(start - padding, since), min(end + padding, until)

    def locate(self, seconds: float) -> tuple[Path, float]:
        """The file of a joined recording that holds a time, and the time in that file."""
        part = self.parts[max(0, bisect.bisect(self.parts, seconds + 1e-6, key=lambda part: part.start) - 1)]
        return part.path, max(0.0, seconds - part.start + part.lead)

    def seconds(self, pts: int) -> float:
        """The time of a frame on the input's own timeline."""
        return self.offset + pts * self.time_base.numerator / self.time_base.denominator


class Reader(ABC):
    """An open input. Closing it ends its child processes and removes its temporary files."""

    clip: Clip
    #: Whether it gives its frames once, as they arrive. Any other can make several passes at a time.
    one_pass: bool = False
    #: What was noticed on opening and in full passes, such as ``input_damaged``; each code at most once.
    notices: list[Notice]

    def notice(self, code: str, message: str) -> None:
        """Add to ``notices``, unless this code is there already."""
        if all(notice.code != code for notice in self.notices):
            self.notices.append(Notice(code, message))

    @abstractmethod
    def frames(self, interval: float = 0.0) -> Generator[Frame, None, None]:
        """Yield every frame once, in order, each in a buffer of its own.

        With an ``interval``, the pass is a sample: the first frame, then frames about that many seconds
        apart, chosen to be cheap to decode, with the ``pts`` that a full pass gives them.
        """

    def resumed(self, interval: float, after: int) -> Generator[Frame, None, None] | None:
        """The rest of a sample, after the frame with this ``pts``, if that is cheap to take up again."""
        return None

    def groups(self, interval: float, longest: float) -> Generator[Group, None, None]:
        """All frames in groups, of which only the key frames are decoded: at most one in each ``interval``.

        Raises ``NoIndexError`` before the first group if that cannot be done, or if key frames come more
        than ``longest`` seconds apart.
        """
        raise NoIndexError("it is not a video file")

    def between(self, first: int, end: float, threads: int | None = None) -> Generator[Frame, None, None]:
        """The frames from the ``pts`` of a group's key frame up to, but without, ``end``."""
        with closing(self.frames()) as frames:
            yield from (
                frame for frame in takewhile(lambda frame: frame.pts < end, frames) if frame.pts >= first
            )

    def span(self) -> tuple[Fraction, Fraction]:
        """In seconds, when a file's pictures begin and how long they last. Nothing is decoded to find it."""
        assert self.clip.frames
        return Fraction(0), self.clip.frames / self.clip.rate

    @abstractmethod
    def close(self) -> None:
        """Safe to call twice, and while another thread waits in a pass."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
