"""Reading the frames that a program hands over: an array, a sequence, or an iterable that is read once."""

import itertools
import math
import os
import threading
from collections.abc import Generator, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from rtcur_cli.errors import UsageError
from rtcur_cli.video import measured_range
from rtcur_cli.video.frames import Clip, Frame, Given, Reader
from rtcur_cli.video.request import SEVERAL_PATHS, TIME_SLACK, Request
from rtcur_cli.video.stacks.arrays import check_frame, is_frame, is_one_picture, picture_of
from rtcur_cli.video.stacks.reader import Pictures, StackReader, layout_of, plain, planes_of, rate_for

#: No more than this of an iterable's deep frames is held to measure black and white.
MEASURING_BYTES = 100 * 10**6
_A_FRAME = "Give rows × columns of real numbers, with any colour channels last."


def open_given(given: Given, request: Request, *, seconds: float = 0.0, most_bytes: int = 0) -> Reader:
    """A reader of frames in memory. An iterable that ends within the two limits is kept, like an array."""
    if not given.is_indexed:
        checked: Iterator[np.ndarray] = map(_Checker(request), given.frames, itertools.count())
        if request.end is not None:
            checked = itertools.islice(checked, _index_at(request.end, request))
        head: list[np.ndarray] = []
        for picture in checked:
            head.append(picture)
            if len(head) > seconds * rate_for(request) or len(head) * picture.nbytes > most_bytes:
                return _IterableReader(itertools.chain(_emptying(head), checked), request)
        given.frames, given.is_checked = head, True
    return StackReader(_IndexedPictures(given, request), request)


class _Checker:
    """Gives a copy of each frame, since its maker may reuse the buffer. The first sets shape and type."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._first: tuple[int, tuple[int, ...], np.dtype] | None = None

    def __call__(self, frame: Any, index: int) -> np.ndarray:
        picture = self._as_array(frame, f"Frame {index + 1}")
        self._first = number, shape, dtype = self._first or (index + 1, picture.shape, picture.dtype)
        if (picture.shape, picture.dtype) != (shape, dtype):
            raise UsageError(
                f"Frame {index + 1} is {picture.dtype} of shape {picture.shape}, but frame {number} is "
                f"{dtype} of shape {shape}. Give every frame the same shape and type."
            )
        check_frame(picture.shape, self._request)
        return np.array(plain(picture_of(picture, self._request)), order="C")

    @staticmethod
    def _as_array(frame: Any, name: str) -> np.ndarray:
        if isinstance(frame, str | os.PathLike):
            raise UsageError(f"{name} is a path, not an array. {SEVERAL_PATHS}")
        if frame is None:
            raise UsageError(f"{name} is None, not an array. End the iterable when a read fails.")
        try:
            picture = np.asarray(frame)
        except (ValueError, TypeError) as error:
            raise UsageError(f"{name} is a {type(frame).__name__} that makes no array. {_A_FRAME}") from error
        if picture.dtype.kind not in "buif":
            held = f"holds {picture.dtype}" if picture is frame else f"is a {type(frame).__name__}"
            raise UsageError(f"{name} {held}. {_A_FRAME}")
        if not is_frame(picture.shape):
            raise UsageError(f"{name} has shape {picture.shape}. {_A_FRAME}")
        return picture


class _IndexedPictures(Pictures):
    def __init__(self, given: Given, request: Request) -> None:
        self._frames = given.frames
        self._check = None if given.is_checked else _Checker(request)
        shape = tuple(getattr(given.frames, "shape", (1, 1, 1)))
        if len(shape) < 3 or is_one_picture(shape):
            raise UsageError(
                f"An array of shape {shape} is not a run of frames, though it may be one picture. Give "
                "frames × rows × columns, with any colour channels last."
            )
        self.count = len(given.frames)
        if not self.count:
            raise UsageError("There are no frames. Give at least two, or one with reference or model.")

    def read(self, index: int) -> np.ndarray:
        return self._check(self._frames[index], index) if self._check else self._frames[index]


class _IterableReader(Reader):
    """Reads an iterable once. Closing it leaves the iterable open, as leaving a ``for`` loop does."""

    one_pass = True

    def __init__(self, pictures: Iterator[np.ndarray], request: Request) -> None:
        self.notices = []
        self._request, self._closed = request, threading.Event()
        rate, skipped = rate_for(request), _index_at(request.start or 0, request)
        pictures = itertools.islice(pictures, skipped, None)
        head = list(itertools.islice(pictures, 1))
        if not head:
            raise request.nothing_in_range(None)
        if head[0].itemsize > 1:
            count = min(int(request.measuring_seconds * rate), MEASURING_BYTES // head[0].nbytes)
            head += itertools.islice(pictures, max(count, measured_range.OPENING_FRAMES) - 1)
        layout = layout_of(head[0], request, measured_range.spread(head))
        self.clip = Clip(request.name, layout, 1 / rate, rate, None, None, float(skipped / rate))
        self._pictures = itertools.chain(_emptying(head), pictures)

    def frames(self, interval: float = 0.0) -> Generator[Frame, None, None]:
        for pts, picture in enumerate(self._pictures):
            yield Frame(planes_of(picture, self.clip.layout), pts)
            if self._closed.is_set():
                raise self._request.closed()

    def close(self) -> None:
        self._closed.set()


def _index_at(seconds: float, request: Request) -> int:
    return max(0, math.ceil(Fraction(seconds - TIME_SLACK) * rate_for(request)))


def _emptying(pictures: list[np.ndarray]) -> Iterator[np.ndarray]:
    """Lets go of each picture as it is given."""
    pictures.reverse()
    while pictures:
        yield pictures.pop()
