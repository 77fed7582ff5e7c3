"""The time and memory of whole processes."""

import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

Command = Sequence[str | Path]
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


def wall_seconds(command: Command) -> float:
    start = time.perf_counter()
    with _running(command) as process:
        process.wait()
        return time.perf_counter() - start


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
