"""Reading numbered pictures, which have no times of their own: stills, TIFF pages and arrays."""

import math
import threading
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Generator, Iterable, Sequence
from fractions import Fraction
from itertools import accumulate

import cv2
import numpy as np

from rtcur_cli.errors import InputError
from rtcur_cli.video import measured_range
from rtcur_cli.video.frames import Clip, Frame, Layout, PixelSize, Planes, Reader
from rtcur_cli.video.measured_range import LARGEST_FLOAT
from rtcur_cli.video.pixel_formats import nominal
from rtcur_cli.video.request import DEFAULT_RATE, TIME_SLACK, Request, colour_dropped, damage_message

#: ffmpeg holds a rate in two 32-bit numbers.
LARGEST_RATE_DENOMINATOR = 100_000
#: Uneven times are kept to one part in so many of the usual interval.
UNEVEN_TICKS = 100
#: The same number in EXIF and in TIFF.
ORIENTATION_TAG = 274
#: For each orientation: whether to transpose, and then the steps down and across.
_UPRIGHT = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


class DamagedPictureError(InputError):
    """One picture cannot be decoded. The others may be fine."""


class Pictures(ABC):
    """Pictures that can be read in any order."""

    count: int
    #: Whether the source is known to have held more than ``count``.
    cut_short: bool = False
    #: How many it should hold then, if it says.
    promised: int | None = None
    #: The seconds from one to the next, and the size of a pixel, if the source says.
    interval: float | None = None
    pixel_size: PixelSize | None = None
    #: Each one's seconds from the first, if the source says that they are uneven.
    times: list[float] | None = None
    #: The channel and slice that these are, if other files hold the rest.
    share: tuple[int, int] | None = None

    @abstractmethod
    def read(self, index: int) -> np.ndarray:
        """An upright H×W or H×W×channels array of its own. Raises DamagedPictureError."""

    def name(self, index: int) -> str:
        """How a message names one picture."""
        return f"frame {index + 1}"

    def close(self) -> None:  # noqa: B027
        """For those that keep a file open between reads."""


def upright(picture: np.ndarray, orientation: int | None) -> np.ndarray:
    transpose, down, across = _UPRIGHT.get(orientation or 1, (False, 1, 1))
    return (picture.swapaxes(0, 1) if transpose else picture)[::down, ::across]


def chosen_channel(picture: np.ndarray, request: Request) -> np.ndarray:
    """The colour that ``channel`` asks for, if any, of a picture that has no other axes to choose from."""
    channels = 1 if picture.ndim == 2 or picture.shape[2] < 3 else 3
    request.check_choice(channels if request.channel else 1)
    return picture[..., request.channel - 1] if request.channel and picture.ndim == 3 else picture


def plain(picture: np.ndarray) -> np.ndarray:
    """A picture as H×W or H×W×3, without alpha, in uint8, uint16 or float32."""
    if picture.ndim == 3:
        picture = picture[..., 0] if picture.shape[2] < 3 else picture[..., :3]
    if picture.dtype.kind == "b":
        return np.where(picture, np.uint8(255), np.uint8(0))
    if picture.dtype.kind == "u" and picture.dtype.itemsize <= 2:
        return picture.astype(picture.dtype.newbyteorder("="), copy=False)
    with np.errstate(over="ignore", invalid="ignore"):
        return picture.astype(np.float32, copy=False)


class StackReader(Reader):
    def __init__(self, pictures: Pictures, request: Request) -> None:
        self.notices = []
        self._pictures, self._request = pictures, request
        self._lock = threading.Lock()
        self._closed = False
        rate = rate_for(request, pictures.interval)
        # When each picture is taken and when the last one ends, in ticks.
        tick, self._ticks = _timed(pictures.count, None if request.fps else pictures.times, rate)
        first, stop = (
            default if time is None else bisect_left(self._ticks, Fraction(time - TIME_SLACK) / tick)
            for time, default in ((request.start, 0), (request.end, pictures.count))
        )
        self._indices = range(first, min(stop, pictures.count))
        if not self._indices:
            raise request.nothing_in_range(float(self._ticks[-1] * tick))
        self._model, picture = self._first_readable()
        self._shape, self._dtype = picture.shape, picture.dtype
        indices = measured_range.spread(self._indices)
        layout = layout_of(picture, request, (each for each in map(self._read, indices) if each is not None))
        width, height = layout.width, layout.height
        speed = Fraction(1) if request.fps else DEFAULT_RATE / rate
        start, end = (self._ticks[index] * tick for index in (self._indices.start, self._indices.stop))
        if size := pictures.pixel_size:
            size = PixelSize(
                size.width * picture.shape[1] / width, size.height * picture.shape[0] / height, size.unit
            )
        self.clip = Clip(
            request.name,
            layout,
            tick,
            rate,
            len(self._indices),
            float(end - start),
            float(start),
            pixel_size=size,
            speed=speed,
        )

    def frames(self, interval: float = 0.0) -> Generator[Frame, None, None]:
        step = max(1.0, interval * float(1 / self.clip.time_base))
        taken, read, lost = -1, 0, []
        for index in self._indices:
            pts = self._ticks[index] - self._ticks[self._indices.start]
            if (slot := int((pts + 0.5) / step)) == taken:
                continue
            if (picture := self._read(index)) is None:
                lost.append(index)
                continue
            taken, read = slot, read + 1
            if picture.ndim > len(self._shape) and np.ptp(picture, axis=2).any():
                self.notice(*colour_dropped(f"{self._request.label}: {self._pictures.name(index)}"))
            yield Frame(planes_of(picture, self.clip.layout), pts)
        pictures = self._pictures
        cut_short = pictures.cut_short and self._indices.stop == pictures.count
        if interval <= 0 and (lost or cut_short):
            total = pictures.promised if cut_short else self._indices.stop
            message = damage_message(self._request.label, read, total and total - self._indices.start)
            where = f" The first that is damaged is {pictures.name(lost[0])}." if lost else ""
            self.notice("input_damaged", message + where)

    def span(self) -> tuple[Fraction, Fraction]:
        return Fraction(0), self._ticks[-1] * self.clip.time_base

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._pictures.close()

    def _first_readable(self) -> tuple[int, np.ndarray]:
        errors: list[InputError] = []
        for index in self._indices:
            try:
                return index, plain(self._pictures.read(index))
            except DamagedPictureError as error:
                errors = errors or [error]
        raise errors[0]

    def _read(self, index: int) -> np.ndarray | None:
        with self._lock:
            if self._closed:
                raise self._request.closed()
            try:
                picture = plain(self._pictures.read(index))
            except DamagedPictureError:
                return None
        if picture.shape[:2] != self._shape[:2] or picture.dtype != self._dtype:
            name, model = self._pictures.name(index), self._pictures.name(self._model)
            raise self._request.error(
                f"{name} is {_summary(picture.shape, picture.dtype)}, but {model} is "
                f"{_summary(self._shape, self._dtype)}. Remove it, or convert it to match."
            )
        return picture


def rate_for(request: Request, interval: float | None = None) -> Fraction:
    """The frame rate, given the ``interval`` that the source states."""
    stated = _rate_of(interval) if interval else DEFAULT_RATE
    return (request.fps or stated).limit_denominator(LARGEST_RATE_DENOMINATOR) or DEFAULT_RATE


def layout_of(picture: np.ndarray, request: Request, others: Iterable[np.ndarray]) -> Layout:
    """The layout of a plain picture. The ``others`` are read only if black and white have to be measured."""
    width, height = request.scaled(picture.shape[1], picture.shape[0])
    layout = nominal(Layout(width, height, "grey" if picture.ndim == 2 else "rgb", 8 * picture.itemsize))
    return measured_range.measured(layout, ((other,) for other in others), request.levels)


def planes_of(picture: np.ndarray, layout: Layout) -> Planes:
    if picture.dtype.kind == "f":
        picture = np.where(np.abs(picture) < LARGEST_FLOAT, picture, np.float32(layout.black))
    if (picture.ndim == 2) != (layout.family == "grey"):
        picture = cv2.cvtColor(picture, cv2.COLOR_GRAY2RGB if picture.ndim == 2 else cv2.COLOR_RGB2GRAY)
    if picture.shape[:2] != (layout.height, layout.width):
        picture = cv2.resize(picture, (layout.width, layout.height), interpolation=cv2.INTER_AREA)
    return (np.ascontiguousarray(picture),) if picture.ndim == 2 else tuple(cv2.split(picture))


def _timed(count: int, times: list[float] | None, rate: Fraction) -> tuple[Fraction, Sequence[int]]:
    if not times:
        return 1 / rate, range(count + 1)
    ticks = (round(time * rate * UNEVEN_TICKS) for time in times)
    rising = list(accumulate(ticks, lambda before, own: max(own, before + 1)))
    return 1 / rate / UNEVEN_TICKS, [*rising, rising[-1] + UNEVEN_TICKS]


def _rate_of(interval: float) -> Fraction:
    """The simplest rate that an interval, which was written with few digits, can stand for."""
    exact = 1 / Fraction(interval)
    rates = (exact.limit_denominator(10**digits) for digits in range(6))
    return next((rate for rate in rates if math.isclose(rate, exact, rel_tol=2e-7)), exact)


def _summary(shape: tuple[int, ...], dtype: np.dtype) -> str:
    return f"{shape[1]}×{shape[0]} at {8 * dtype.itemsize} bits"
