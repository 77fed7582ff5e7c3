"""Tensor primitives. Modes count from zero, and unfoldings order their columns as NumPy does."""

from collections.abc import Sequence

import numpy as np


def unfold(tensor: np.ndarray, mode: int) -> np.ndarray:
    """The matrix whose columns are the tensor's fibers along ``mode``."""
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def multiply_modes(tensor: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """The product of the tensor with one matrix along each of its modes."""
    for matrix in matrices:
        # Each contraction takes the first axis and appends the new one, so the order comes round again.
        tensor = np.tensordot(tensor, matrix, axes=(0, 1))
    return tensor


def without_outliers(observed: np.ndarray, estimate: np.ndarray, threshold: float) -> np.ndarray:
    """X − HT(X − L): the estimate wherever the data is further from it than the threshold, or is NaN."""
    return np.where(np.abs(observed - estimate) <= threshold, observed, estimate)
