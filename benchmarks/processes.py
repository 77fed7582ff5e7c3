"""The time, memory and use of the interpreter's lock of whole processes."""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

Command = Sequence[str | Path]
RTCUR = Path(sysconfig.get_path("scripts"), "rtcur")
POLL_SECONDS = 0.01


@contextmanager
def _running(command: Command) -> Iterator["subprocess.Popen[bytes]"]:
    """Run in an empty folder that is then thrown away, and stop the benchmark if the command fails."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        with subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        ) as process:
            yield process
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{log.read().decode(errors='replace')}")


class Times(NamedTuple):
    """Each contender's seconds in each round."""

    wall: dict[str, list[float]]
    #: Of all its processes and cores together. Windows does not tell, and gives zeros.
    cpu: dict[str, list[float]]


def wall_seconds(command: Command) -> float:
    start = time.perf_counter()
    with _running(command) as process:
        process.wait()
        return time.perf_counter() - start


def timed_rounds(contenders: dict[str, Command], repeats: int) -> Times:
    names = list(contenders)
    times = Times({name: [] for name in names}, {name: [] for name in names})
    for number in range(repeats):
        first = number % len(names)
        for name in names[first:] + names[:first]:
            before = _childrens_seconds()
            times.wall[name].append(wall_seconds(contenders[name]))
            times.cpu[name].append(_childrens_seconds() - before)
    return times


def rounds(contenders: dict[str, Command], repeats: int) -> dict[str, list[float]]:
    return timed_rounds(contenders, repeats).wall


def _childrens_seconds() -> float:
    used = os.times()
    return used.children_user + used.children_system


def paired_ratio(numerators: Sequence[float], denominators: Sequence[float]) -> float:
    return median(above / below for above, below in zip(numerators, denominators, strict=True))


def lock_share(command: Command, spy: Path) -> float | None:
    """The share of a Python program's time in which a thread holds the interpreter's lock, by py-spy.

    More cores cannot make the program faster than that share of its time. None if py-spy may not watch it.
    """
    watch: Command = [
        spy,
        "record",
        "--gil",
        "--idle",
        "--nonblocking",
        "--format",
        "raw",
        "--output",
        "stacks",
    ]
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        # Its exit status says nothing, as it may lose a race to reap the program.
        result = subprocess.run(
            [*watch, "--rate", str(round(1 / POLL_SECONDS)), "--", *command], cwd=folder, capture_output=True
        )
        seconds = time.perf_counter() - start
    # It fails to read the stacks that change under it, and only the lock's holder changes one.
    if counts := re.search(rb"Samples: (\d+) Errors: (\d+)", result.stdout):
        return (int(counts[1]) + int(counts[2])) * POLL_SECONDS / seconds
    print(f"Skipped the lock: {result.stderr.decode(errors='replace').strip()}", file=sys.stderr)
    return None


def peak_bytes(command: Command) -> int:
    """The largest sum of resident memory over a process and its descendants.

    Pages that they share count once for each, so this errs on the high side. Watching costs time, which is
    why it is never done in a timed run.
    """
    peak = 0
    with _running(command) as process:
        root = psutil.Process(process.pid)
        while process.poll() is None:
            # A process that ends while being counted spoils only this one reading.
            with suppress(psutil.Error):
                # Until a new child has started its own program, it shows its parent's memory.
                own = root.cmdline()
                family = [root, *(child for child in root.children(recursive=True) if child.cmdline() != own)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(POLL_SECONDS)
    return peak
