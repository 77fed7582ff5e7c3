"""RTCUR for any tensor: choosing the first threshold, solving, and judging the fit."""

import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rtcur_cli.errors import InputError, Notice, UsageError
from rtcur_cli.solver.judge import RECOVERED, Verdict, judge
from rtcur_cli.solver.npy import REAL_KINDS, NpySource
from rtcur_cli.solver.request import Request
from rtcur_cli.solver.result import Decomposition
from rtcur_cli.solver.rtcur import Solution, rtcur
from rtcur_cli.solver.sampling import Indices, Scheme, Variant, draw, sample_counts, schedule
from rtcur_cli.solver.source import ArraySource, FiberSource, read_parts

# The best first threshold is L's largest magnitude, which on planted tensors is 3 to 90 times the median
# magnitude. Too low loses the largest entries and too high lets outliers in, but only the first always
# does harm. So these multiples of the median are tried in turn, never above the largest entry sampled.
THRESHOLD_MULTIPLES = (100, 20, 5, math.inf)
# Without a noise floor, S keeps what is this many times the inliers' typical distance from L.
OUTLIER_DEVIATIONS = 5

Tensor = ArrayLike | os.PathLike[str] | FiberSource


def decompose(
    tensor: Tensor,
    rank: int | Sequence[int],
    *,
    sampling: float = 3,
    threshold: float | None = None,
    decay: float = 0.7,
    tolerance: float = 1e-5,
    noise_floor: float = 0,
    variant: Variant = "fixed",
    scheme: Scheme = "fiber",
    seed: int = 0,
    max_iterations: int | None = None,
    start: Tensor | Decomposition | None = None,
) -> Decomposition:
    """Split a tensor into a part of low multilinear rank and sparse outliers, reading few of its entries.

    ``tensor`` is an array of two or more modes or the path of a .npy file; NaN and masked entries are
    missing. ``rank`` has a number per mode, or one for all. ``sampling`` (υ) sets how many fibers are read,
    once if ``variant`` is "fixed" and anew in each iteration if it is "resample". They are drawn at random,
    or with ``scheme="chidori"`` are all those through the core, which are many more. The ``threshold`` (ζ)
    for outliers should begin near the low-rank part's largest magnitude. If it is not given, up to four
    estimates are tried, each on a new sample.
    It shrinks by ``decay`` (γ) until the sampled error is within ``tolerance`` (ε), or down to
    ``noise_floor``: about three standard deviations of any dense noise. ``start`` is a guess at the
    low-rank part, such as an earlier result.

    The low-rank part must be spread over the tensor, and the outliers must not fill a slice. A fit that
    fails on fresh fibers has ``recovered`` false and issues a ``RuntimeWarning``. Bad arguments raise
    ``UsageError``, and unusable data ``RtcurError``.
    """
    source = _as_source(tensor)
    ranks = tuple(rank) if np.iterable(rank) else (rank,) * len(source.shape)
    request = Request(
        ranks, sampling, threshold, decay, tolerance, noise_floor, variant, seed, max_iterations, scheme
    )
    name = str(source.path) if isinstance(source, NpySource) else "The tensor"
    request.check(name, source.shape)
    guess = None if start is None else _as_source(start.tucker if isinstance(start, Decomposition) else start)
    if guess and guess.shape != source.shape:
        raise UsageError(f"start has shape {guess.shape}, but the tensor has {source.shape}.")
    fit = solve(name, source, request, guess)
    for notice in fit.warnings:
        warnings.warn(notice.message, RuntimeWarning, stacklevel=2)
    return fit


def solve(
    name: str, source: FiberSource, request: Request, start: FiberSource | None = None
) -> Decomposition:
    """Try each candidate for the first threshold, on a new sample, until one recovers; or keep the best."""
    counts = sample_counts(source.shape, request.rank, request.sampling, request.scheme)
    first = draw(source.shape, counts, np.random.default_rng(request.seed))
    rng = np.random.default_rng(request.seed)
    best: Decomposition | None = None
    for threshold in _thresholds(name, source, start, first, request.threshold):
        solution = rtcur(
            source,
            request.rank,
            schedule(source.shape, counts, request.variant, rng),
            threshold=max(threshold, request.noise_floor),
            decay=request.decay,
            tolerance=request.tolerance,
            noise_floor=request.noise_floor,
            start=start,
            max_iterations=request.iteration_limit,
            relative_to_inliers=True,
        )
        verdict = judge(source, solution.cur.tucker, solution.cur.indices, rng)
        if best is None or verdict.error < best.fresh_error or verdict.recovered(request.noise_floor):
            best = result_of(solution, verdict, request, counts.entries(source.shape))
        del solution  # Its fibers would otherwise be held through the next attempt.
        if verdict.recovered(request.noise_floor):
            break
    assert best is not None
    return best


def _thresholds(
    name: str, source: FiberSource, start: FiberSource | None, indices: Indices, given: float | None
) -> list[float]:
    """Candidates for the first threshold, likeliest first. Refuses a sample with nothing to go on."""

    def sampled(tensor: FiberSource) -> np.ndarray:
        return np.concatenate(read_parts(tensor, indices), axis=None)

    guess = sampled(start) if start else np.zeros(1)
    if not np.isfinite(guess).all():
        raise UsageError("start holds NaN or infinity. Give a guess for every entry.")
    sizes = np.abs(sampled(source) - guess)
    sizes = sizes[np.isfinite(sizes)]
    if not len(sizes):
        raise InputError(f"{name} has only NaN or infinity where it was sampled. There is nothing to fit.")
    if given or not sizes.any():
        return [given or 1.0]
    typical, peak = float(np.median(sizes[sizes > 0])), float(sizes.max())
    # Anything further out than this is a marker for "no data", and would overflow.
    peak = min(peak, typical / np.finfo(np.float32).eps.item())
    return [min(peak, multiple * typical) for multiple in THRESHOLD_MULTIPLES]


def result_of(solution: Solution, verdict: Verdict, request: Request, sampled: int) -> Decomposition:
    cur, notices = solution.cur, verdict.notices(request.noise_floor)
    if not solution.converged:
        message = (
            f"The tolerance was not reached in {len(solution.errors)} iterations. Allow more, or raise it."
        )
        notices.append(Notice("not_converged", message))
    automatic = max(OUTLIER_DEVIATIONS * verdict.noise, RECOVERED * verdict.scale)
    return Decomposition(
        rank=cur.tucker.core.shape,
        core=cur.core,
        fibers=cur.fibers,
        intersections=tuple(
            basis @ (basis.T @ fibers[rows])
            for basis, fibers, rows in zip(cur.bases, cur.fibers, cur.indices.core, strict=True)
        ),
        core_indices=cur.indices.core,
        fiber_indices=cur.indices.fibers,
        tucker=cur.tucker,
        threshold=float(solution.steps[0][0].threshold),
        outlier_threshold=float(request.noise_floor or automatic),
        errors=solution.errors,
        converged=bool(solution.converged),
        recovered=bool(verdict.recovered(request.noise_floor)),
        fresh_error=verdict.error,
        sampled_fraction=min(1.0, sampled / math.prod(cur.tucker.shape)),
        warnings=tuple(notices),
    )


def _as_source(tensor: Tensor) -> FiberSource:
    if isinstance(tensor, FiberSource):
        return tensor
    if isinstance(tensor, str | os.PathLike):
        return NpySource(Path(tensor))
    try:
        array = np.asarray(tensor)
    except ValueError as error:
        raise InputError(f"The tensor is not an array: {error}") from error
    if array.dtype.kind not in REAL_KINDS:
        raise InputError(f"The tensor holds {array.dtype} values. Give an array of real numbers.")
    if isinstance(tensor, np.ma.MaskedArray):
        array = np.where(tensor.mask, np.nan, array)
    return ArraySource(array)
