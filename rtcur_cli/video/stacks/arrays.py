"""Frames in a ``.npy`` file. Only its header is parsed, so nothing can be unpickled."""

import math
import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rtcur_cli.video.request import Request, check_size
from rtcur_cli.video.stacks.reader import DamagedPictureError, Pictures

#: Red, green, blue and alpha.
MOST_CHANNELS = 4


def is_frame(shape: tuple[int, ...]) -> bool:
    """Whether it is rows × columns, with any colour channels last or first."""
    coloured = len(shape) == 3 and min(shape[0], shape[2]) <= MOST_CHANNELS
    return (len(shape) == 2 or coloured) and min(shape) > 0


def is_one_picture(shape: tuple[int, ...]) -> bool:
    """Whether it is a picture in colour, which could pass for frames that are three or four pixels wide."""
    return len(shape) == 3 and shape[2] in (3, 4) and shape[1] > MOST_CHANNELS


def check_frame(shape: tuple[int, ...], request: Request) -> None:
    """Refuse a frame that is too large, or whose channels the request does not choose from."""
    if len(shape) == 2:
        shape = (*shape, 1)
    height, width, channels = (*shape[1:], shape[0]) if shape[2] > MOST_CHANNELS else shape
    check_size(request.label, width, height)
    # Three or four channels are a colour, unless one is asked for.
    request.check_choice(channels if request.channel or channels == 2 else 1)


def picture_of(frame: np.ndarray, request: Request) -> np.ndarray:
    """The channel that is asked for, or else the frame with its channels last."""
    if frame.ndim == 2:
        return frame
    picture = np.moveaxis(frame, 0, -1) if frame.shape[2] > MOST_CHANNELS else frame
    return picture[..., request.channel - 1] if request.channel else picture


class ArrayPictures(Pictures):
    """Frames × rows × columns, with any colour channels last or straight after the frames."""

    def __init__(self, path: Path, request: Request) -> None:
        self._request = request
        with path.open("rb") as file:
            shape, by_columns, self._dtype = self._header(file)
            self._start = file.tell()
        self._shape = shape[1:]
        check_frame(self._shape, request)
        self._bytes = math.prod(self._shape) * self._dtype.itemsize
        self.count = min(shape[0], (path.stat().st_size - self._start) // self._bytes)
        self.promised = shape[0]
        self.cut_short = self.count < shape[0]
        if self.count == 0 or (by_columns and self.cut_short):
            raise request.error("the array is cut short before its first whole frame. Save or copy it again.")
        # Mapped pages count as our memory, so only an array whose frames are interleaved is mapped.
        self._mapped = np.memmap(path, self._dtype, "r", self._start, shape, "F") if by_columns else None
        self._file = path.open("rb")

    def _header(self, file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype]:
        try:
            old = np.lib.format.read_magic(file) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            with warnings.catch_warnings(action="ignore"):
                shape, by_columns, dtype = read(file)
        except Exception as error:  # NumPy lets its tokenizer's and parser's errors through.
            raise self._request.error("the .npy header is damaged. Save the array again.") from error
        if dtype.hasobject:
            raise self._request.error(
                "the array holds pickled Python objects, which are never loaded. Save an array of numbers."
            )
        if dtype.kind not in "buif":
            raise self._request.error(f"the array holds {dtype}, not real numbers. Save integers or floats.")
        if not is_frame(shape[1:]) or shape[0] < 1 or is_one_picture(shape):
            raise self._request.error(
                f"an array of shape {shape} is not a run of frames. Save frames × rows × columns, "
                "with any colour channels last, or use `rtcur decompose` for other tensors."
            )
        return shape, by_columns, dtype

    def read(self, index: int) -> np.ndarray:
        if self._mapped is not None:
            picture = np.array(self._mapped[index], order="C")
        else:
            picture = np.empty(self._shape, self._dtype)
            try:
                self._file.seek(self._start + index * self._bytes)
                whole = self._file.readinto(picture.reshape(-1).view(np.uint8).data) == self._bytes
            except OSError:
                whole = False
            if not whole:
                raise DamagedPictureError(f"{self._request.label}: {self.name(index)} cannot be read.")
        return picture_of(picture, self._request)

    def close(self) -> None:
        self._mapped = None
        self._file.close()
