"""Robust tensor CUR: Algorithm 1 of Cai, Chao, Huang and Needell (2021)."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rtcur_cli.solver.cur import FiberCUR, fiber_cur
from rtcur_cli.solver.replay import Step
from rtcur_cli.solver.sampling import Indices
from rtcur_cli.solver.source import FiberSource, read_parts
from rtcur_cli.solver.tensor import distance, norm, without_outliers


@dataclass(frozen=True)
class Solution:
    cur: FiberCUR
    #: The sampled relative error after each iteration.
    errors: tuple[float, ...]
    #: The tolerance or the noise floor was reached. This says nothing about the quality of the fit.
    converged: bool
    #: For each mode, what ``replay`` needs.
    steps: tuple[Sequence[Step], ...]


def rtcur(
    source: FiberSource,
    rank: Sequence[int],
    schedule: Iterable[Indices],
    *,
    threshold: float,
    decay: float = 0.7,
    tolerance: float = 1e-5,
    noise_floor: float = 0.0,
    start: FiberSource | None = None,
    max_iterations: int = 100,
    relative_to_inliers: bool = False,
) -> Solution:
    """Split a tensor X into L of low multilinear rank and sparse S, reading sampled fibers only.

    Each iteration calls every entry further than ``threshold`` (ζ) from L an outlier, and takes the Fiber
    CUR of what is left as the new L. The threshold is used as given and then shrinks by ``decay`` (γ).
    Shrinking it first, as the paper's pseudo-code does, would lose the brightest entries for good.

    L begins at ``start``, or at zero. The loop ends when the sampled error is within ``tolerance`` (ε),
    or after an iteration at ``noise_floor``, below which the threshold would only move noise into S.
    The error is relative to X, as published, or with ``relative_to_inliers`` to X − S, which keeps a few
    enormous outliers from making any fit look good.
    """
    estimate = start
    cur: FiberCUR | None = None
    errors: list[float] = []
    steps: tuple[list[Step], ...] = tuple([] for _ in source.shape)
    converged = False
    for indices in itertools.islice(schedule, max_iterations):
        if cur is None or indices is not cur.indices:
            observed = read_parts(source, indices)
            size = sum(map(norm, observed))
            low_rank = read_parts(estimate, indices) if estimate else [np.zeros_like(x) for x in observed]

        cleaned = [without_outliers(*pair, threshold) for pair in zip(observed, low_rank, strict=True)]
        previous, cur = cur, fiber_cur(cleaned, indices, rank)
        estimate = cur.tucker
        low_rank = read_parts(estimate, indices)

        for mode, positions in enumerate(indices.fibers):
            loadings = previous.tucker.loadings(mode, positions) if previous else None
            steps[mode].append(Step(positions, threshold, loadings, cur.reducers[mode]))
        if relative_to_inliers:
            size = sum(map(norm, cleaned))
        errors.append(sum(map(distance, cleaned, low_rank)) / size if size else 0.0)
        converged = errors[-1] <= tolerance or threshold <= noise_floor
        if converged:
            break
        threshold = max(threshold * decay, noise_floor)
    if cur is None:
        raise ValueError("RTCUR needs at least one iteration")
    return Solution(cur, tuple(errors), converged, steps)
