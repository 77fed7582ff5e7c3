"""The paper's synthetic problems."""

from collections.abc import Sequence

import numpy as np

from rtcur_cli.solver.tensor import multiply_modes, row_blocks


def low_rank_tensor(
    shape: Sequence[int], rank: Sequence[int], rng: np.random.Generator, dtype: type = np.float32
) -> np.ndarray:
    """A Gaussian core times Gaussian factors."""

    def gaussian(size: Sequence[int]) -> np.ndarray:
        return rng.standard_normal(tuple(size), np.float32).astype(dtype)

    factors = [gaussian(size) for size in zip(shape, rank, strict=True)]
    return multiply_modes(gaussian(rank), factors)


def corrupted(low_rank: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Add to each entry, with probability ``rate`` (α), an outlier uniform within ± the mean magnitude."""
    magnitude = float(np.abs(low_rank).mean())
    observed = np.empty_like(low_rank)
    for rows in row_blocks(low_rank):
        # One draw decides both: given that it falls within ±rate, it is uniform there.
        draws = 2 * rng.random(low_rank[rows].shape, np.float32) - 1
        observed[rows] = low_rank[rows] + draws * (np.abs(draws) < rate) * (magnitude / rate)
    return observed
