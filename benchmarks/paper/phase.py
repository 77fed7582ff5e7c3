"""The phase transition: which outlier rates each sampling constant can recover from."""

import itertools
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.markdown import table
from benchmarks.paper.planted import corrupted, low_rank_tensor
from rtcur_cli.solver.rtcur import rtcur
from rtcur_cli.solver.sampling import Variant, sample_counts, schedule
from rtcur_cli.solver.source import ArraySource
from rtcur_cli.solver.tensor import distance, multiply_modes, norm

RATES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
SAMPLINGS = (1, 2, 3, 4, 5)
VARIANTS: dict[Variant, str] = {"fixed": "RTCUR-F", "resample": "RTCUR-R"}
# The paper's bound on the relative error of a problem that counts as solved.
SOLVED = 1e-3


def count_solved(size: int, rank: int, trials: int) -> np.ndarray:
    """Problems solved, by variant, outlier rate and sampling constant. Every cell has the same L's."""
    shape, ranks = (size,) * 3, (rank,) * 3
    solved = np.zeros((len(VARIANTS), len(RATES), len(SAMPLINGS)), int)
    for trial in range(trials):
        print(f"Phase transition: rank {rank}, trial {trial + 1} of {trials}", file=sys.stderr)
        rng = np.random.default_rng([size, rank, trial])
        truth = low_rank_tensor(shape, ranks, rng)
        peak, allowed = float(np.abs(truth).max()), SOLVED * norm(truth)
        for row, rate in enumerate(RATES):
            source = ArraySource(corrupted(truth, rate, rng), np.float32)
            for (panel, variant), (column, sampling) in itertools.product(
                enumerate(VARIANTS), enumerate(SAMPLINGS)
            ):
                indices = schedule(shape, sample_counts(shape, ranks, sampling), variant, rng)
                fit = rtcur(source, ranks, indices, threshold=peak).cur.tucker
                solved[panel, row, column] += (
                    distance(multiply_modes(fit.core, fit.factors), truth) <= allowed
                )
    return solved


def experiment(size: int, trials: Mapping[int, int], folder: Path) -> str:
    """Run ``trials[rank]`` problems in each cell for each rank."""
    return present(size, trials, {rank: count_solved(size, rank, trials[rank]) for rank in trials}, folder)


def present(size: int, trials: Mapping[int, int], solved: Mapping[int, np.ndarray], folder: Path) -> str:
    """Plot the shares solved in phase.png, and tabulate the highest rate that each column tolerates."""
    figure = Figure(figsize=(6.4, 2.7 * len(solved)), layout="constrained")
    figure.suptitle(f"Problems recovered, {size}×{size}×{size} (white: all, black: none)")
    panels = figure.subplots(len(solved), len(VARIANTS), squeeze=False)
    rows = []
    for pair, (rank, by_variant) in zip(panels, solved.items(), strict=True):
        for panel, name, counts in zip(pair, VARIANTS.values(), by_variant, strict=True):
            shares = counts / trials[rank]
            panel.imshow(shares, cmap="gray", vmin=0, vmax=1, origin="lower", aspect="auto")
            for (row, column), share in np.ndenumerate(shares):
                colour = "black" if share > 0.5 else "white"
                panel.text(column, row, counts[row, column], color=colour, ha="center", va="center", size=8)
            panel.set_title(f"{name}, rank {rank}, out of {trials[rank]}", size=10)
            panel.set_xticks(range(len(SAMPLINGS)), map(str, SAMPLINGS))
            panel.set_yticks(range(len(RATES)), [f"{rate:.0%}" for rate in RATES])
            panel.set(xlabel="sampling constant υ", ylabel="outlier rate α")
            tolerated = (max(itertools.compress(RATES, column > 0.5), default=0) for column in shares.T)
            rows.append([name, str(rank), str(trials[rank]), *(f"{x:.0%}" if x else "–" for x in tolerated)])
    figure.savefig(folder / "phase.png", dpi=100)
    header = ["Method", "Rank", "Trials", *(f"υ = {sampling}" for sampling in SAMPLINGS)]
    return f"Highest outlier rate at which most trials are solved, d = {size}:\n\n{table(header, rows)}"
