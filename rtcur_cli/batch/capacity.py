"""How many cores and how much memory there are, and sharing the memory out among jobs."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

#: The rest is for the estimates' errors, the page cache and other programs.
MEMORY_SHARE = 0.8
CONTROL_GROUPS = Path("/sys/fs/cgroup")
OWN_CONTROL_GROUP = Path("/proc/self/cgroup")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *(math.ceil(quota / period) for quota, period in _limits("cpu.max"))])


def usable_memory() -> int:
    import psutil

    limits = (*_limits("memory.max"), *_limits("memory/memory.limit_in_bytes"))
    return int(MEMORY_SHARE * min([psutil.virtual_memory().available, *(limit for (limit,) in limits)]))


def _limits(name: str) -> Iterator[list[int]]:
    """What a Linux container or job scheduler allows, at each level above this process."""
    group = Path()
    with suppress(OSError):
        group = Path(OWN_CONTROL_GROUP.read_text().partition("0::/")[2].strip())
    for level in (group, *group.parents):
        with suppress(OSError, ValueError):
            yield [int(word) for word in (CONTROL_GROUPS / level / name).read_text().split()]


class Budget:
    """Lets jobs in while their memory fits. One that is too large for the whole budget runs alone."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._used = 0
        self._changed = threading.Condition()
        # Held by the job that is next, so that a stream of small jobs cannot starve a large one.
        self._door = threading.Lock()

    @contextmanager
    def holding(self, size: int) -> Iterator[None]:
        with self._door, self._changed:
            self._changed.wait_for(lambda: not self._used or self._used + size <= self._total)
            self._used += size
        try:
            yield
        finally:
            with self._changed:
                self._used -= size
                self._changed.notify_all()
