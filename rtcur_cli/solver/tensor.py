"""Tensor primitives. Modes count from zero."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

# Entrywise work goes this many entries at a time, so that its temporaries stay in the cache.
CACHED_ENTRIES = 1 << 16


def multiply_modes(tensor: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """The product of the tensor with one matrix along each of its modes."""
    for matrix in matrices:
        # Each contraction takes the first axis and appends the new one, so the order comes round again.
        tensor = np.tensordot(tensor, matrix, axes=(0, 1))
    return tensor


def inliers(residual: np.ndarray, threshold: float) -> np.ndarray:
    """R − HT(R), in place: zero wherever the residual is beyond the threshold, or is NaN."""
    # Multiplying the bits, not the numbers, zeroes NaN too, and is twice as fast as np.where.
    bits = residual.view(f"i{residual.itemsize}")
    bits *= np.abs(residual) <= threshold
    return residual


def without_outliers(observed: np.ndarray, estimate: np.ndarray, threshold: float) -> np.ndarray:
    """X − HT(X − L): the estimate wherever the data is further from it than the threshold, or is NaN."""
    observed, estimate = np.broadcast_arrays(observed, estimate)
    cleaned = np.empty(observed.shape, np.result_type(observed, estimate))
    for rows in row_blocks(observed):
        residual = inliers(np.subtract(observed[rows], estimate[rows], out=cleaned[rows]), threshold)
        residual += estimate[rows]
    return cleaned


def distance(first: np.ndarray, second: np.ndarray) -> float:
    """The Frobenius norm of the difference."""
    return math.hypot(*(norm(first[rows] - second[rows]) for rows in row_blocks(first)))


def norm(array: np.ndarray) -> float:
    """The Frobenius norm of the finite entries, whatever their scale."""
    flat = array.ravel(order="K")
    with np.errstate(all="ignore"):
        squares = float(flat @ flat)
    if np.finfo(flat.dtype).tiny < squares < math.inf:
        return math.sqrt(squares)
    finite = flat[np.isfinite(flat)]
    peak = float(np.abs(finite).max(initial=0))
    return peak * float(np.linalg.norm(finite / peak)) if peak else 0.0


def row_blocks(array: np.ndarray) -> Iterator[slice]:
    """Slices of the first axis that hold about ``CACHED_ENTRIES`` each, and at least one row."""
    step = max(1, CACHED_ENTRIES * len(array) // max(1, array.size))
    return (slice(start, start + step) for start in range(0, len(array), step))
