"""Planted problems, and a source that records what is read from it."""

import numpy as np

from benchmarks.paper.planted import corrupted, low_rank_tensor
from rtcur_cli.solver.sampling import sample_counts, schedule
from rtcur_cli.solver.source import ArraySource
from tests.solver.transcription import expand

VARIANTS = ["fixed", "resample"]


def planted(shape=(50, 40, 45), rank=(3, 2, 3), rate=0.05, seed=0):
    """The observed tensor and its low-rank part, whose rank is exact in double precision."""
    rng = np.random.default_rng(seed)
    truth = low_rank_tensor(shape, rank, rng, np.float64)
    return corrupted(truth, rate, rng), truth


def indices(shape, rank, variant="fixed", sampling=4, seed=0):
    return schedule(shape, sample_counts(shape, rank, sampling), variant, np.random.default_rng(seed))


def dense(solution):
    return expand(solution.cur.tucker.core, solution.cur.tucker.factors)


def error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


class Spy(ArraySource):
    """Marks in ``seen`` every entry that it hands out, and counts the reads."""

    def __init__(self, array):
        super().__init__(array)
        self.seen, self.reads = np.zeros(array.shape, bool), 0

    def subtensor(self, indices):
        self.seen[np.ix_(*indices)] = True
        self.reads += 1
        return super().subtensor(indices)

    def fibers(self, mode, positions):
        np.moveaxis(self.seen, mode, -1)[positions] = True
        self.reads += 1
        return super().fibers(mode, positions)
