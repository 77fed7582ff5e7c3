"""What runs in a Dask worker."""

import asyncio
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from rtcur_cli import __version__
from rtcur_cli.batch.job import Job
from rtcur_cli.batch.state import STATE_FOLDER
from rtcur_cli.batch.workers.capacity import Capacity
from rtcur_cli.batch.workers.worker import Worker
from rtcur_cli.errors import RtcurError
from rtcur_cli.machine import MEMORY_SHARE, usable_memory
from rtcur_cli.video.ffmpeg.process import Ffmpeg

#: How often a running job looks whether its batch has gone.
WITHDRAWAL_SECONDS = 0.2
#: A mount that has hung answers nothing at all.
CHECK_SECONDS = 30
_MOUNT = "Mount the storage at the same path on every machine."

_budget_lock = threading.Lock()


async def fault(output: str, version: str) -> str | None:
    """Why this machine can run none of a batch's jobs, if it cannot. Dask awaits it in its event loop."""
    if version != __version__:
        return f"has rtcur {__version__}, not {version}. Install the same version everywhere."
    try:
        return await asyncio.wait_for(asyncio.to_thread(_fault, Path(output)), CHECK_SECONDS)
    except TimeoutError:
        return f"gets no answer from {output}. Check its mount."


def _fault(output: Path) -> str | None:
    if not os.path.isdir(output / STATE_FOLDER):  # noqa: PTH112 (Path's raises where access is denied)
        return f"cannot see {output}. {_MOUNT}"
    if not os.access(output, os.W_OK):
        return f"cannot write in {output}. Check its mount and its user."
    try:
        with Ffmpeg([], lambda line: None) as process:
            process.wait()
    except RtcurError as error:
        return f"has no usable ffmpeg. {error}"
    return None


def run_job(
    data: dict[str, Any], needed: Sequence[str], patience: float | None
) -> dict[str, Any] | tuple[str, str]:
    """Run a job from a thread of a Dask worker. Each thread stands for one core.

    The job gets a process of its own there too, so that a crash does not take other jobs with it. A worker
    that cannot see all that is ``needed`` gives its address and the reason instead. The ``Job`` and its
    ``Outcome`` travel as plain data.
    """
    from distributed import get_worker

    host = get_worker()
    if missing := next((path for path in needed if not os.path.exists(path)), None):  # noqa: PTH110
        return host.address, f"cannot see {missing}. {_MOUNT}"
    job = Job.from_data(data)
    with _budget_lock:
        budget = _budget(host.memory_manager.memory_limit) if host.state.nthreads > 1 else None
    with closing(Worker(budget, patience, threads=1)) as worker, _stopping_if_withdrawn(host, worker):
        return asdict(worker.run(job))


@contextmanager
def _stopping_if_withdrawn(host: Any, worker: Worker) -> Iterator[None]:
    """Stop the worker once its task is marked as cancelled. Dask itself cannot stop one that has begun."""
    task, ended = host.state.tasks[host.get_current_task()], threading.Event()

    def watch() -> None:
        while not ended.wait(WITHDRAWAL_SECONDS):
            if task.state == "cancelled":
                worker.stop()
                return

    threading.Thread(target=watch, name="rtcur-withdrawal", daemon=True).start()
    try:
        yield
    finally:
        ended.set()


@cache
def _budget(limit: int | None) -> Capacity:
    """The memory that one Dask worker's threads share. Dask does not count that of child processes."""
    return Capacity(min(usable_memory(), int(MEMORY_SHARE * limit)) if limit else usable_memory())
