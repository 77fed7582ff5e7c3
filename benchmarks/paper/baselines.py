"""The three methods that the paper compares RTCUR with, written from their equations.

Each is an endless iteration, so that the caller can stop it at a tolerance or at a time limit. They work in
the data's own precision, in cache-sized blocks, and with the same thresholding kernel as RTCUR.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from rtcur_cli.solver.tensor import CACHED_ENTRIES, distance, norm, row_blocks, without_outliers

# Wide enough for fast passes along rows, while leaving enough rows in a tile for efficient products.
TILE_COLUMNS = 1024
# AAP's start needs the leading singular triplets only roughly, which a randomised SVD finds in a few passes.
OVERSAMPLING, POWER_ITERATIONS = 5, 1


class Iterate(NamedTuple):
    #: ‖X − L − S‖ / ‖X‖, on the entries that the method looks at.
    error: float
    #: Builds L. Valid until the next iteration.
    low_rank: Callable[[], np.ndarray]


def admm(tensor: np.ndarray, boost: float = 1, growth: float = 1.5) -> Iterator[Iterate]:
    """Tensor robust PCA with the tensor nuclear norm (Lu et al.), for three modes.

    ``boost`` multiplies the published weight λ. The published penalty μ begins at 1e-4 and has a ``growth``
    of 1.1; the schedule here reaches about the same error in a third of the iterations.
    """
    observed = np.ascontiguousarray(tensor.T)  # Each frontal slice, transposed, is then contiguous.
    weight = boost / math.sqrt(tensor.shape[2] * max(tensor.shape[:2]))
    size = norm(observed)
    penalty = 1 / (size * math.sqrt(len(observed)))  # Just small enough for L to begin at zero.
    # The multiplier is kept as Y/μ, and S only through the next target, X − S − Y/μ.
    multiplier, target = np.zeros(observed.size, observed.dtype), observed.copy()
    flat, flat_target = observed.ravel(), target.ravel()
    while True:
        spectrum = fft.rfft(target, axis=0, workers=-1)
        for matrix in spectrum:
            _shrink_singular_values(matrix if len(matrix) <= matrix.shape[1] else matrix.T, 1 / penalty)
        low_rank = fft.irfft(spectrum, len(observed), axis=0, overwrite_x=True, workers=-1)
        flat_low_rank, misfit = low_rank.ravel(), 0.0
        for part in row_blocks(flat):
            # Soft thresholding leaves behind what is within its threshold, which is the new −Y/μ.
            rest = np.clip(
                flat[part] - flat_low_rank[part] - multiplier[part], -weight / penalty, weight / penalty
            )
            gap = rest + multiplier[part]
            misfit = math.hypot(misfit, norm(gap))
            multiplier[part] = rest / -growth
            flat_target[part] = flat_low_rank[part] + gap - multiplier[part]
        penalty *= growth
        yield Iterate(misfit / size, low_rank.transpose)


def aap(matrix: np.ndarray, rank: int, decay: float = 0.7) -> Iterator[Iterate]:
    """Accelerated alternating projections (Cai, Cai and Wei)."""
    beta = 1 / (2 * matrix.size**0.25)
    size = norm(matrix)
    left, values, right = _leading_svd(matrix, rank)
    start = without_outliers(matrix, np.zeros((), matrix.dtype), 4 * beta * values[0])
    left, values, right = _leading_svd(start, rank)
    del start
    threshold = beta * values[0]
    for step in itertools.count(1):
        # One pass finds S, the error, and the two products of X − S that the projection needs.
        scaled = left * values[:rank]
        across, down, misfit = np.zeros_like(left), np.zeros_like(right), 0.0
        for rows, columns in _tiles(matrix):
            estimate = scaled[rows] @ right[:, columns]
            cleaned = without_outliers(matrix[rows, columns], estimate, threshold)
            misfit = math.hypot(misfit, distance(cleaned, estimate))
            across[rows] += cleaned @ right[:, columns].T
            down[:, columns] += left[rows].T @ cleaned
        yield Iterate(misfit / size, partial(np.matmul, scaled, right))

        middle = left.T @ across
        new_left, lower = np.linalg.qr(across - left @ middle)
        new_right, upper = np.linalg.qr((down - middle @ right).T)
        turn_left, values, turn_right = np.linalg.svd(np.block([[middle, upper.T], [lower, 0 * middle]]))
        left = np.hstack([left, new_left]) @ turn_left[:, :rank]
        right = turn_right[:rank] @ np.vstack([right, new_right.T])
        threshold = beta * (values[rank] + decay**step * values[0])


def ircur(matrix: np.ndarray, rank: int, rng: np.random.Generator, decay: float = 0.7) -> Iterator[Iterate]:
    """Iterated robust CUR (Cai, Hamm, Huang, Li and Wang), with new rows and columns in each iteration."""
    threshold = float(max(matrix.max(), -matrix.min()))
    left, right = np.zeros((len(matrix), rank), matrix.dtype), np.zeros((rank, matrix.shape[1]), matrix.dtype)
    while True:
        rows, columns = (
            np.sort(rng.choice(size, min(size, math.ceil(4 * rank * math.log(size))), replace=False))
            for size in matrix.shape
        )
        seen_rows, seen_columns = matrix[rows], matrix.take(columns, axis=1)
        clean_rows = without_outliers(seen_rows, left[rows] @ right, threshold)
        clean_columns = without_outliers(seen_columns, left @ right[:, columns], threshold)
        basis, values, cobasis = np.linalg.svd(clean_columns[rows], full_matrices=False)
        left, right = clean_columns @ (cobasis[:rank].T / values[:rank]), basis[:, :rank].T @ clean_rows
        misfit = distance(clean_rows, left[rows] @ right) + distance(clean_columns, left @ right[:, columns])
        yield Iterate(misfit / (norm(seen_rows) + norm(seen_columns)), partial(np.matmul, left, right))
        threshold *= decay


def _shrink_singular_values(wide: np.ndarray, amount: float) -> None:
    """In place. Only the few directions that survive are computed, from a double-precision Gram matrix."""
    if np.linalg.norm(wide) <= amount:
        wide[:] = 0
        return
    precise = wide.astype(np.complex128)
    squares, basis = linalg.eigh(
        precise @ precise.conj().T, subset_by_value=(amount**2, np.inf), check_finite=False
    )
    shrunk = (basis * (1 - amount / np.sqrt(squares))).astype(wide.dtype)
    wide[:] = shrunk @ (basis.conj().T.astype(wide.dtype) @ wide)


def _leading_svd(matrix: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sketch = np.random.default_rng(0).standard_normal((rank + OVERSAMPLING, matrix.shape[1]), matrix.dtype)
    for _ in range(POWER_ITERATIONS + 1):
        basis = np.linalg.qr(matrix @ sketch.T).Q
        sketch = basis.T @ matrix
    left, values, right = np.linalg.svd(sketch, full_matrices=False)
    return basis @ left[:, :rank], values[:rank], right[:rank]


def _tiles(matrix: np.ndarray) -> Iterator[tuple[slice, slice]]:
    height = CACHED_ENTRIES // TILE_COLUMNS
    for top, first in itertools.product(
        range(0, len(matrix), height), range(0, matrix.shape[1], TILE_COLUMNS)
    ):
        yield slice(top, top + height), slice(first, first + TILE_COLUMNS)
