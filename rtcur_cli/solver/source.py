"""The fiber-source contract: the only way in which the solver reads a tensor."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import DTypeLike

from rtcur_cli.solver.sampling import Indices, Positions


@runtime_checkable
class FiberSource(Protocol):
    """A tensor that hands out small parts of itself, as floats. NaN marks a missing entry."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def subtensor(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        """The entries at every combination of one index array per mode."""

    def fibers(self, mode: int, positions: Positions) -> np.ndarray:
        """Whole fibers along ``mode``, one per column."""


class ArraySource:
    """An array, in memory or memory-mapped. Only the entries asked for are touched."""

    def __init__(self, array: np.ndarray, dtype: DTypeLike = np.float64) -> None:
        self._array = array
        self._dtype = dtype

    @property
    def shape(self) -> tuple[int, ...]:
        return self._array.shape

    def subtensor(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        return np.asarray(self._array[np.ix_(*indices)], self._dtype)

    def fibers(self, mode: int, positions: Positions) -> np.ndarray:
        # Row by row in memory, like the estimate that it is compared with in every iteration.
        return np.ascontiguousarray(np.moveaxis(self._array, mode, -1)[positions].T, self._dtype)


def read_parts(source: FiberSource, indices: Indices) -> list[np.ndarray]:
    """The core subtensor, then each mode's fibers."""
    fibers = (source.fibers(mode, positions) for mode, positions in enumerate(indices.fibers))
    return [source.subtensor(indices.core), *fibers]
