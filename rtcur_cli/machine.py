"""The cores and memory that this process may use, and making native libraries use them sparingly."""

import gc
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

#: The rest is for the estimates' errors, the page cache and other programs.
MEMORY_SHARE = 0.8
CONTROL_GROUPS = Path("/sys/fs/cgroup")
OWN_CONTROL_GROUP = Path("/proc/self/cgroup")

BLAS_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_M_ARENA_MAX = -8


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


@contextmanager
def loading_numpy() -> Iterator[None]:
    """Tune BLAS, glibc and the garbage collector around the import that first loads NumPy, if this is it."""
    if "numpy" in sys.modules:
        yield
        return
    # The pipeline has its own threads, which BLAS's would only fight.
    for name in BLAS_VARIABLES:
        os.environ.setdefault(name, "1")
    # glibc would give each thread a heap of its own, and could not hand back all that those have free.
    _call_glibc("mallopt", _M_ARENA_MAX, 1)
    # Modules last to the end, and searching them for garbage, now and at exit, would add a quarter.
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def release_memory() -> None:
    """Hand freed memory back. glibc would keep a fit's for the rest of the run."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux":
        import ctypes

        if function := getattr(ctypes.CDLL(None), name, None):
            function(*arguments)
