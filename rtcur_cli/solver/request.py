"""What a caller may ask of ``decompose``: its options, their limits, and the memory they imply."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import get_args

from rtcur_cli.errors import InputError, UsageError
from rtcur_cli.solver.judge import fresh_count
from rtcur_cli.solver.sampling import Counts, Scheme, Variant, sample_counts

# The threshold has shrunk to rounding error once it has fallen by this factor.
EXHAUSTED = 1e-16
# Python and NumPy, a window of the file, and a block of output.
BASE_BYTES = 100 << 20
# The data, the estimate and the cleaned data, each beside its successor, and the best fit so far.
COPIES = 10


@dataclass(frozen=True)
class Request:
    """The options of ``decompose``, checked on creation."""

    rank: tuple[int, ...]
    sampling: float
    threshold: float | None
    decay: float
    tolerance: float
    noise_floor: float
    variant: Variant
    seed: int
    max_iterations: int | None
    scheme: Scheme = "fiber"

    def __post_init__(self) -> None:
        rules = {
            "rank": (all(_whole(part, 1) for part in self.rank), "whole numbers from 1, one per mode"),
            "sampling": (_real(self.sampling) and 0 < self.sampling <= 1e6, "above 0, usually 3 to 5"),
            "threshold": (
                self.threshold is None or (_real(self.threshold) and self.threshold > 0),
                "above 0",
            ),
            "decay": (_real(self.decay) and 0 < self.decay < 1, "between 0 and 1, usually 0.6 to 0.9"),
            "tolerance": (_real(self.tolerance) and self.tolerance >= 0, "0 or more"),
            "noise_floor": (_real(self.noise_floor) and self.noise_floor >= 0, "0 or more"),
            "variant": (self.variant in get_args(Variant), "'fixed' or 'resample'"),
            "scheme": (self.scheme in get_args(Scheme), "'fiber' or 'chidori'"),
            "seed": (_whole(self.seed, 0), "a whole number from 0"),
            "max_iterations": (
                self.max_iterations is None or _whole(self.max_iterations, 1),
                "a whole number from 1",
            ),
        }
        for name, (valid, wanted) in rules.items():
            if not valid:
                raise UsageError(f"{name} must be {wanted}, not {getattr(self, name)!r}.")

    @property
    def iteration_limit(self) -> int:
        return self.max_iterations or math.ceil(math.log(EXHAUSTED) / math.log(self.decay))

    def check(
        self, name: str, shape: Sequence[int], max_memory: int | None = None, itemsize: int = 8
    ) -> None:
        """Refuse a tensor that this request does not suit, before anything is read."""
        if len(shape) < 2 or min(shape) < 1:
            raise InputError(f"{name} has shape {tuple(shape)}. Give two or more modes, none of them empty.")
        if len(self.rank) != len(shape) or any(map(operator.gt, self.rank, shape)):
            raise UsageError(
                f"rank {','.join(map(str, self.rank))} does not suit {name}, of shape {tuple(shape)}. "
                "Give one number per mode, none above the mode's size."
            )
        needed = self.memory(shape, itemsize)
        if max_memory is None and needed > 4 * BASE_BYTES:
            import psutil

            max_memory = psutil.virtual_memory().total
        if max_memory is not None and needed > max_memory:
            raise UsageError(
                f"Sampling {name} needs about {math.ceil(needed / 2**20):,} MiB of memory, and the limit is "
                f"{max_memory >> 20:,} MiB. Lower the rank or the sampling, "
                f"{'use the fiber scheme, ' * (self.scheme == 'chidori')}or allow more memory."
            )

    def memory(self, shape: Sequence[int], itemsize: int = 8) -> int:
        """An upper estimate of the whole process's peak, in bytes, when the tensor is in a file."""
        counts = sample_counts(shape, self.rank, self.sampling, self.scheme)
        fresh = max(min(math.prod(shape), size * fresh_count(size)) for size in shape)
        return BASE_BYTES + COPIES * itemsize * max(counts.entries(shape), fresh) + self._history(counts)

    def _history(self, counts: Counts) -> int:
        """The bytes that the solver's steps hold for each fiber. Only Chidori has fibers enough to matter."""
        positions = len(self.rank) - 1 if self.variant == "resample" else 0
        numbers = sum(
            count * (2 * rank + positions) for count, rank in zip(counts.fibers, self.rank, strict=True)
        )
        return 8 * numbers * self.iteration_limit if self.scheme == "chidori" else 0


def _real(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _whole(value: object, least: int) -> bool:
    return isinstance(value, Integral) and int(value) >= least
