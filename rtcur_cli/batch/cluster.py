"""Running the same jobs on a Dask cluster whose machines share the storage."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from rtcur_cli import __version__
from rtcur_cli.batch.capacity import Budget
from rtcur_cli.batch.job import Job, Outcome
from rtcur_cli.batch.local import WAKE_SECONDS, Event
from rtcur_cli.batch.state import STATE_FOLDER
from rtcur_cli.batch.worker import Worker
from rtcur_cli.errors import RtcurError, UsageError
from rtcur_cli.machine import MEMORY_SHARE, usable_memory

#: How often a running job looks whether its batch has gone.
WITHDRAWAL_SECONDS = 0.2

_budget_lock = threading.Lock()


@contextmanager
def connect(address: str, warn: Callable[[str], None]) -> Iterator[Any]:
    """A Dask client. Dask's own settings apply, such as its TLS files and the time it waits to connect."""
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError as error:
        raise UsageError(
            "--scheduler needs Dask. Install it with: pip install 'rtcur-cli[cluster]'"
        ) from error
    # Its failures reach us as exceptions, and the log would only repeat them with tracebacks.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        if not address.strip():
            raise ValueError("it is empty")
        # The client takes a minute to give up on an address that it cannot even resolve.
        resolve_address(address)
        client = Client(address, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise UsageError(
            f"--scheduler needs an address such as tcp://HOST:8786, not {address!r}: {error}"
        ) from error
    except OSError as error:
        raise RtcurError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or check the address."
        ) from error
    with closing(client):
        if not client.nthreads():
            warn(f"The cluster has no workers yet. The batch waits for `dask worker {address}`.")
        yield client


def run_on_cluster(
    client: Any, output: Path, jobs: Sequence[Job], at_once: int | None
) -> Generator[Event, None, None]:
    """Dask gives the jobs of a worker that dies to another. Closing the client withdraws the rest."""
    waiting = deque(jobs)
    running: dict[Any, Job] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    while waiting or running:
        while waiting and len(running) < (at_once or len(jobs)):
            job = waiting.popleft()
            future = client.submit(run_job, job, str(output), __version__, pure=False)
            running[future] = job
            future.add_done_callback(finished.put)
        try:
            future = finished.get(timeout=WAKE_SECONDS)
        except Empty:
            future = None
        if client.status != "running" or (future and future.cancelled()):
            raise RtcurError(
                "The Dask scheduler went away or dropped the jobs. Check its log, and run the batch again to "
                "go on from here."
            )
        if future:
            job = running.pop(future)
            error = future.exception()
            yield job, _lost(job, error) if error else future.result()


def _lost(job: Job, error: BaseException) -> Outcome:
    return Outcome(
        "failed",
        error=f"{job.label}: the cluster could not run it ({type(error).__name__}: {error}). Check that "
        "rtcur is installed on every machine, and the workers' logs.",
    )


def run_job(job: Job, output: str, version: str) -> Outcome:
    """Runs in a thread of a Dask worker, which stands for one core.

    The job gets a process of its own there too, so that a crash does not take other jobs with it.
    """
    from distributed import get_worker

    host = get_worker()
    if version != __version__:
        problem = f"has rtcur {__version__}, not {version}. Install the same version everywhere."
    elif not Path(output, STATE_FOLDER).is_dir():
        problem = f"cannot see {output}. Mount the storage at the same path on every machine."
    else:
        with _budget_lock:
            budget = _budget(host.memory_manager.memory_limit) if host.state.nthreads > 1 else None
        with closing(Worker(budget)) as worker, _stopping_if_withdrawn(host, worker):
            return worker.run(replace(job, settings=replace(job.settings, threads=job.settings.threads or 1)))
    return Outcome("failed", error=f"{job.label}: the Dask worker {host.address} {problem}")


@contextmanager
def _stopping_if_withdrawn(host: Any, worker: Worker) -> Iterator[None]:
    """Dask cannot stop a task that has begun. When its client has gone, it only marks it as cancelled."""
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
def _budget(limit: int | None) -> Budget:
    """Shared by the threads of one Dask worker. Dask does not count the memory of child processes."""
    return Budget(min(usable_memory(), int(MEMORY_SHARE * limit)) if limit else usable_memory())
