"""A .npy file as a fiber source, mapped a window at a time so that its size does not matter."""

import math
import mmap
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tokenize import TokenError

import numpy as np

from rtcur_cli.errors import InputError
from rtcur_cli.solver.sampling import Positions

# Mapping the whole file would count against limits on address space, and every page touched against
# limits on resident memory. This much is mapped at once.
WINDOW_BYTES = 1 << 24
#: NumPy's kinds of real number: boolean, signed, unsigned and floating.
REAL_KINDS = "biuf"


def is_npy(path: Path) -> bool:
    """Whether a file is meant as a tensor, by its name or by its first bytes. A pipe counts as one."""
    with suppress(OSError):
        if path.suffix.lower() != ".npy" and path.is_dir():
            return False
        if path.suffix.lower() != ".npy" and not path.is_fifo():
            with path.open("rb") as file:
                return file.read(6) == np.lib.format.MAGIC_PREFIX
    return True


class NpySource:
    """Reads only the header on creation, holds no handle between reads, and never unpickles."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading():
            if path.is_fifo():
                raise InputError(
                    f"{path} is a pipe, and sampling needs a file. Save it as a .npy file first."
                )
        with self._reading(), path.open("rb") as file:
            try:
                old = np.lib.format.read_magic(file) == (1, 0)
                read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                self.shape, self.fortran_order, self.dtype = read(file)
            except (ValueError, TypeError, SyntaxError, TokenError) as error:
                raise InputError(f"{path} is not a .npy file. Save the tensor with numpy.save.") from error
            self._start, length = file.tell(), os.fstat(file.fileno()).st_size
        if self.dtype.kind not in REAL_KINDS:
            held = (
                "pickled objects, which are never loaded" if self.dtype.hasobject else f"{self.dtype} values"
            )
            raise InputError(f"{path} holds {held}. Save an array of real numbers.")
        promised = self._start + math.prod(self.shape) * self.dtype.itemsize
        if length < promised:
            raise InputError(f"{path} is cut short, at {length} of {promised} bytes. Copy or save it again.")
        self._strides = [
            math.prod(self.shape[:mode] if self.fortran_order else self.shape[mode + 1 :])
            for mode in range(len(self.shape))
        ]

    def subtensor(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        return self._gather(np.ix_(*indices))

    def fibers(self, mode: int, positions: Positions) -> np.ndarray:
        along = np.arange(self.shape[mode])[:, np.newaxis]
        return self._gather((*positions[:mode], along, *positions[mode:]))

    def stretch(self, start: int, count: int) -> np.ndarray:
        """Consecutive entries, in the file's own order and type."""
        with self._reading(), self.path.open("rb") as file:
            file.seek(self._start + start * self.dtype.itemsize)
            return np.frombuffer(file.read(count * self.dtype.itemsize), self.dtype, count)

    def _gather(self, index: Sequence[np.ndarray]) -> np.ndarray:
        """The entries at one broadcast index array per mode, fetched in the file's order."""
        offsets = np.asarray(sum(part * stride for part, stride in zip(index, self._strides, strict=True)))
        shape, order = offsets.shape, np.argsort(offsets, axis=None, kind="stable")
        offsets = offsets.ravel()[order]
        values = np.empty(len(offsets))
        done, width = 0, self.dtype.itemsize
        with self._reading(), self.path.open("rb") as file:
            while done < len(offsets):
                first = int(offsets[done])
                end = int(np.searchsorted(offsets, first + WINDOW_BYTES // width))
                count = int(offsets[end - 1]) - first + 1
                position = self._start + first * width
                lead = position % mmap.ALLOCATIONGRANULARITY
                with mmap.mmap(
                    file.fileno(), lead + count * width, offset=position - lead, access=mmap.ACCESS_READ
                ) as window:
                    if sys.platform != "win32":
                        window.madvise(mmap.MADV_RANDOM)  # Reading ahead would fetch the whole file.
                    wanted = offsets[done:end] - first
                    values[order[done:end]] = np.frombuffer(window, self.dtype, count, lead)[wanted]
                done = end
        return values.reshape(shape)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Cannot read {self.path}: {error.strerror}. Name a readable .npy file."
            ) from error
        except ValueError as error:
            raise InputError(f"{self.path} changed while it was read. Run again when it is whole.") from error
