"""One-to-one matching by least cost, with SciPy's solver."""

import functools
import sys
from collections.abc import Callable
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

import numpy as np


def match(costs: np.ndarray) -> list[tuple[int, int]]:
    """The rows and columns of the pairs with the least total. A cost of 0 or more forbids its pair."""
    rows, columns = (each.tolist() for each in np.nonzero(costs < 0))
    if len({*rows}) == len({*columns}) == len(rows):
        return list(zip(rows, columns, strict=True))
    rows, columns = (each.tolist() for each in _solver()(np.minimum(costs, 0)))
    return [pair for pair in zip(rows, columns, strict=True) if costs[pair] < 0]


@functools.cache
def _solver() -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """``linear_sum_assignment``, without the rest of ``scipy.optimize`` where that can be had.

    Importing the package takes longer than tracking a short clip, and the solver needs none of it.
    """
    scipy = find_spec("scipy")
    if scipy and scipy.origin and "scipy.optimize" not in sys.modules:
        spec = PathFinder.find_spec("scipy.optimize._lsap", [str(Path(scipy.origin).with_name("optimize"))])
        try:
            assert spec and spec.loader
            module = module_from_spec(spec)
            spec.loader.exec_module(module)
            return module.linear_sum_assignment
        except (AssertionError, ImportError, AttributeError):
            pass
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment
