"""What ``decompose`` returns."""

from dataclasses import dataclass, field

import numpy as np

from rtcur_cli.errors import Notice, UsageError
from rtcur_cli.solver.cur import Tucker
from rtcur_cli.solver.sampling import Positions
from rtcur_cli.solver.tensor import multiply_modes


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The low-rank part L = R ×ᵢ Cᵢ Uᵢ⁺ of a tensor, in factored form, and how far it can be trusted."""

    #: The multilinear rank found: as asked for, or lower if the data's is.
    rank: tuple[int, ...]
    #: R: the tensor at ``core_indices``, without its outliers.
    core: np.ndarray = field(repr=False)
    #: Cᵢ: for each mode, its fibers at ``fiber_indices`` as columns, without their outliers.
    fibers: tuple[np.ndarray, ...] = field(repr=False)
    #: Uᵢ: the rows of Cᵢ at ``core_indices``, truncated to the rank.
    intersections: tuple[np.ndarray, ...] = field(repr=False)
    #: Iᵢ: for each mode, the indices that R takes.
    core_indices: tuple[np.ndarray, ...] = field(repr=False)
    #: Jᵢ: for each mode, one index array per other mode, naming its fibers.
    fiber_indices: tuple[Positions, ...] = field(repr=False)
    #: L again, as a small ``tucker.core`` and one of ``tucker.factors`` per mode.
    tucker: Tucker = field(repr=False)
    #: The first threshold, as given or as estimated.
    threshold: float
    #: ``sparse`` keeps the differences from L that are larger than this.
    outlier_threshold: float
    #: The paper's sampled error after each iteration.
    errors: tuple[float, ...] = field(repr=False)
    #: The tolerance or the noise floor was reached. It nearly always is, so see ``recovered``.
    converged: bool
    #: L fits fibers that it was not made from, to a relative error of 1e-3 or to the noise floor.
    recovered: bool
    #: The inliers' relative distance from L on those fibers.
    fresh_error: float
    #: Entries that one iteration uses, as a share of the tensor.
    sampled_fraction: float
    warnings: tuple[Notice, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.tucker.shape

    @property
    def iterations(self) -> int:
        return len(self.errors)

    def low_rank(self) -> np.ndarray:
        """Build the whole of L. Missing entries are filled in."""
        return multiply_modes(self.tucker.core, self.tucker.factors)

    def sparse(self, tensor: np.ndarray) -> np.ndarray:
        """Build the whole of S from the tensor that was decomposed. Missing entries are zero."""
        if np.shape(tensor) != self.shape:
            raise UsageError(f"The tensor has shape {np.shape(tensor)}, but the fit has {self.shape}.")
        return outliers(np.ma.filled(tensor - self.low_rank(), 0), self.outlier_threshold)


def outliers(residual: np.ndarray, threshold: float) -> np.ndarray:
    """Hard thresholding, HT: zero wherever the residual is within the threshold or is NaN."""
    return np.where(np.abs(residual) > threshold, residual, 0)
