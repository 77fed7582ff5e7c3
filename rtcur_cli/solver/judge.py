"""Judging a fit on fibers that it was not made from.

The stopping test always passes in the end, since the shrinking threshold puts everything into S. But where
L is right, the inliers of fresh fibers lie on it. So each slice of the tensor is scored by how close its
closest entries come, which ignores outliers and still exposes a single slice that went wrong.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from rtcur_cli.errors import Notice
from rtcur_cli.solver.cur import Tucker
from rtcur_cli.solver.sampling import Indices, Positions
from rtcur_cli.solver.source import FiberSource
from rtcur_cli.solver.tensor import norm

# The paper's bound on the relative error of a recovered tensor.
RECOVERED = 1e-3
# On planted tensors the score reads several times below the true error, whose tails are heavy.
MARGIN = 4
# An even misfit beyond this is more likely a failure than noise.
LOOSE = 0.05
# Slices that misfit this many times more than the median slice failed; noise would be even.
UNEVEN = 10
# The quantile of a slice's residuals that is taken for an inlier. RTCUR gives up long before 80% of outliers.
INLIER_QUANTILE = 0.2
# That quantile of |Gaussian noise|, in standard deviations.
QUANTILE_DEVIATIONS = NormalDist().inv_cdf(0.5 + INLIER_QUANTILE / 2)
# L's size is read at this quantile of its magnitudes, so that outliers which it took in cannot inflate it.
SCALE_QUANTILE = 0.95
# A component is confined to a minority of slices if it is this many times stronger there than in the others.
# With this many slices to spare, that does not happen by chance.
MINORITY, CONFINED, SPARE_SLICES = 0.3, 30, 8
# A confined component is checked against the data at this many of its largest entries.
WITNESSES = 16
# Enough fibers to steady the quantile; fewer along a mode so long that they would outweigh the solve.
MOST_FIBERS, FEWEST_FIBERS, ENTRIES = 256, 32, 1 << 20


class Verdict(NamedTuple):
    #: The inliers' root mean square distance from L, relative to ``scale``, and at most 1.
    error: float
    #: That distance in the median slice, in the data's units.
    noise: float
    #: The size of L's entries: about their root mean square.
    scale: float
    #: Slices that are fitted far worse than the rest.
    stray_slices: int
    #: The error is mostly outliers that L took in, as happens when the rank is too high.
    took_outliers: bool
    #: Slices in which every fresh entry is missing.
    unseen_slices: int

    @property
    def like_noise(self) -> bool:
        return self.error < 1 and not self.stray_slices and not self.took_outliers

    def recovered(self, noise_floor: float) -> bool:
        return MARGIN * self.error <= RECOVERED or (
            self.like_noise and self.error * self.scale <= noise_floor
        )

    def notices(self, noise_floor: float) -> list[Notice]:
        found = []
        if not self.recovered(noise_floor):
            misfit = f"the error on fresh fibers is {self.error:.2g} of the fit's size"
            advice = "Check the rank, raise the sampling or the decay, or use the resample variant."
            if self.like_noise:
                advice += f" If the data is only noisy, set the noise floor to about {3 * self.noise:.2g}."
            elif self.took_outliers:
                misfit += ", since the low-rank part took in outliers"
            elif self.stray_slices:
                misfit += f", most of all in {self.stray_slices} of the slices"
            if self.like_noise and self.error <= LOOSE:
                found.append(
                    Notice("inexact_fit", f"Recovery failed or the data is noisy: {misfit}. {advice}")
                )
            else:
                found.append(Notice("recovery_failed", f"Recovery failed: {misfit}. {advice}"))
        if self.unseen_slices:
            message = (
                f"No entry was seen in {self.unseen_slices} of the slices. "
                "The low-rank part cannot be trusted there."
            )
            found.append(Notice("missing_slices", message))
        return found


def fresh_count(length: int) -> int:
    """How many fibers of this length a fit is judged on."""
    return min(MOST_FIBERS, max(FEWEST_FIBERS, ENTRIES // length))


def fresh_fibers(shape: tuple[int, ...], used: Indices, rng: np.random.Generator) -> list[Positions]:
    """For each mode, those that ``judge`` reads."""
    return [_fresh(shape, mode, taken, rng) for mode, taken in enumerate(used.fibers)]


def judge(source: FiberSource, fit: Tucker, used: Indices, rng: np.random.Generator) -> Verdict:
    """Compare ``fit`` with fibers outside ``used``, as far as the tensor has any."""
    misfits, scales, unseen = [], [], 0
    spurious: list[float] = []
    for mode, positions in enumerate(fresh_fibers(source.shape, used, rng)):
        estimate = fit.fibers(mode, positions)
        scales.append(_typical_size(estimate))
        residuals = np.abs(source.fibers(mode, positions) - estimate)
        spurious += _spurious_shares(estimate, residuals, fit.core.shape[mode])
        residuals.sort(axis=1)
        present = np.isfinite(residuals).sum(axis=1)
        # Any row can pass through as many entries as its rank, so those prove nothing.
        place = np.maximum(INLIER_QUANTILE * present, fit.core.shape[mode]).astype(int)
        seen = np.flatnonzero(present)
        unseen += len(present) - len(seen)
        misfits.append(residuals[seen, np.minimum(place, present - 1)[seen]] / QUANTILE_DEVIATIONS)
    scale = float(np.mean(scales))
    worst = max(misfits, key=_root_mean_square)
    misfit, noise = _root_mean_square(worst), float(np.median(worst)) if len(worst) else 0.0
    error = misfit / max(scale, misfit) if misfit else 0.0
    strays = int(np.count_nonzero(worst > max(UNEVEN * noise, RECOVERED * scale)))
    taken_in = max(spurious, default=0.0)
    return Verdict(max(error, taken_in), noise, scale, strays, taken_in > error, unseen)


def _spurious_shares(estimate: np.ndarray, residuals: np.ndarray, rank: int) -> Iterator[float]:
    """For each component that is made of outliers, its share of the norm of these fibers.

    Spare rank takes in outliers, and spoils too few entries of a slice for its score to show it. Such a
    component is confined to a minority of slices: either a handful, or more, where the data contradicts it.
    """
    size, handful = norm(estimate), 2 * rank
    if not size or len(estimate) < 2 * handful + SPARE_SLICES:
        return
    estimate = estimate / size
    squares, directions = np.linalg.eigh(estimate.T @ estimate)
    directions, squares = directions[:, -rank:], np.maximum(squares[-rank:], np.finfo(float).eps)
    slices = estimate @ directions
    minority = max(handful, int(MINORITY * len(slices)))
    others = np.argsort(np.square(slices) @ (1 / squares))[:-minority]
    _, in_others, components = np.linalg.svd(slices[others], full_matrices=False)
    for component, elsewhere in zip(components, in_others, strict=True):
        down, across = np.abs(slices @ component), np.abs(directions @ component)
        if norm(down) > max(CONFINED * elsewhere, RECOVERED):
            rows = np.argsort(down)[-WITNESSES:]
            claimed = size * np.outer(down[rows], across).ravel()
            strongest = np.argsort(claimed)[-WITNESSES:]
            agreeing = np.mean(residuals[rows].ravel()[strongest] < claimed[strongest] / CONFINED)
            if agreeing < INLIER_QUANTILE or np.count_nonzero(down > down.max() / CONFINED) <= handful:
                yield norm(down)


def _typical_size(estimate: np.ndarray) -> float:
    deviations = NormalDist().inv_cdf(0.5 + SCALE_QUANTILE / 2)
    robust = float(np.quantile(np.abs(estimate), SCALE_QUANTILE)) / deviations
    plain = _root_mean_square(estimate)
    return min(robust, plain) or plain


def _root_mean_square(values: np.ndarray) -> float:
    return norm(values) / math.sqrt(max(1, values.size))


def _fresh(shape: tuple[int, ...], mode: int, taken: Positions, rng: np.random.Generator) -> Positions:
    others = (*shape[:mode], *shape[mode + 1 :])
    total, wanted = math.prod(others), fresh_count(shape[mode])
    old = np.ravel_multi_index(taken, others)
    drawn = rng.choice(total, min(total, wanted + len(old)), replace=False)
    stale = np.isin(drawn, old)
    count = min(wanted, max(FEWEST_FIBERS, np.count_nonzero(~stale)))
    return np.unravel_index(np.sort(drawn[np.argsort(stale, kind="stable")[:count]]), others)
