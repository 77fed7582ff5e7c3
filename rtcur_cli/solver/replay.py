"""Extending a solution to rows that the solver never saw.

Row p of Cᵢ is updated from its own values and a few small matrices alone. So a solve on a small tensor
can record those matrices, and any number of further rows (pixels, frames) can replay them, block by
block, with the result that they would have had inside the solve.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rtcur_cli.solver.sampling import Positions
from rtcur_cli.solver.tensor import inliers


class Step(NamedTuple):
    """What one iteration does to the rows of one mode."""

    positions: Positions
    threshold: float
    #: Takes the factor's rows before this iteration to the estimate at ``positions``; None in the first.
    loadings: np.ndarray | None
    #: Takes the cleaned rows to the factor's new rows.
    reducer: np.ndarray


#: Gives a new array of a block's values at the named fibers: a row per row of the block, a column per fiber.
Rows = Callable[[Positions], np.ndarray]


def replay(steps: Sequence[Step], read: Rows, start: Rows | None = None) -> np.ndarray:
    """The Tucker factor's rows for a block, from its data and, if the solve had one, its warm start."""
    # The work is done on transposes: video has each fiber's values side by side, and is read fastest so.
    positions = steps[0].positions
    observed = read(positions).T
    cleaned = start(positions).T if start else np.zeros_like(observed)
    residual = observed - cleaned
    cleaned += inliers(residual, steps[0].threshold)
    factor = steps[0].reducer.T @ cleaned
    for step in steps[1:]:
        if step.positions is not positions:
            positions = step.positions
            observed = read(positions).T
        assert step.loadings is not None
        np.subtract(observed, np.matmul(step.loadings.T, factor, out=residual), out=residual)
        # The cleaned rows are the estimate plus the inliers. The first is cheaper to reduce while factored.
        factor = (step.loadings @ step.reducer).T @ factor
        factor += step.reducer.T @ inliers(residual, step.threshold)
    return factor.T
