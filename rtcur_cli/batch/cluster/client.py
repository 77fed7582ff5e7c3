"""Handing jobs to those of a cluster's workers that can run them."""

import logging
import os
import time
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from rtcur_cli import __version__
from rtcur_cli.batch.cluster import host
from rtcur_cli.batch.job import Job, Outcome
from rtcur_cli.batch.state import STATE_FOLDER
from rtcur_cli.batch.workers.local import WAKE_SECONDS, Event
from rtcur_cli.errors import RtcurError, UsageError

#: Jobs that none of the workers can run wait this long for another, which may be starting up.
GRACE_SECONDS = 30
_GONE = (
    "The Dask scheduler went away or dropped the jobs. Check its log, and run the batch again to go on "
    "from here."
)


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


class Hosts:
    """The Dask workers, each checked once. A faulty one is always idle, so Dask would give it most jobs."""

    def __init__(self, client: Any, output: Path, warn: Callable[[str], None]) -> None:
        self._client, self._output, self._warn = client, output, warn
        self._faults: dict[str, str | None] = {}
        #: For each job, the workers that cannot see its files, with what they said.
        self._refusals: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self._warned: set[str] = set()
        #: The threads of each sound worker that is connected now.
        self.sound: dict[str, int] = {}
        self._connected: dict[str, int] = {}

    def refresh(self) -> None:
        try:
            self._connected = self._client.nthreads()
            new = [address for address in self._connected if address not in self._faults]
            # Not a task: a worker that cannot unpickle one, as with another version, may die of it.
            check = (host.fault, str(self._output), __version__)
            answers = self._client.run(*check, workers=new, on_error="return") if new else {}
        except Exception as error:  # A connection that closes under Dask raises errors of many kinds.
            raise RtcurError(_GONE) from error
        for address, answer in answers.items():
            if isinstance(answer, OSError):
                # It is leaving, or cannot be reached yet.
                continue
            if isinstance(answer, BaseException):
                answer = f"cannot load rtcur {__version__} ({answer}). Install the same version everywhere."
            self._faults[address] = answer
            if answer:
                self._tell(address, answer)
        self.sound = {
            name: threads for name, threads in self._connected.items() if self._faults.get(name, "") is None
        }

    def refused(self, job: Job, address: str, fault: str) -> None:
        self._refusals[job.name][address] = fault
        self._tell(address, fault)

    def able(self, job: Job) -> set[str]:
        return self.sound.keys() - self._refusals[job.name].keys()

    def obstacle(self, job: Job) -> str | None:
        """Why one of the connected workers cannot run a job; None if they all can."""
        faults = self._refusals[job.name] | {name: fault for name, fault in self._faults.items() if fault}
        return next(
            (f"the Dask worker {name} {fault}" for name, fault in faults.items() if name in self._connected),
            None,
        )

    def _tell(self, address: str, fault: str) -> None:
        if address not in self._warned:
            self._warned.add(address)
            self._warn(f"The Dask worker {address} {fault} Its jobs go to the other workers.")


def run_on_cluster(
    client: Any,
    output: Path,
    jobs: Sequence[Job],
    at_once: int | None,
    patience: float | None,
    warn: Callable[[str], None],
) -> Generator[Event, None, None]:
    """Send jobs out as threads come free, so that new workers get some. Closing the client stops them."""
    hosts, waiting = Hosts(client, output, warn), deque(jobs)
    running: dict[Any, tuple[Job, set[str]]] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    busy_at = time.monotonic()
    while waiting or running:
        hosts.refresh()
        # Dask gives the job of a worker that dies to another, but only to one of those that it was sent to.
        for future, (job, able) in list(running.items()):
            if not future.done() and not able & hosts.sound.keys():
                del running[future]
                future.cancel()
                waiting.appendleft(job)
        threads = sum(hosts.sound.values())
        while len(running) < min(threads, at_once or threads) and (
            ready := next(filter(hosts.able, waiting), None)
        ):
            waiting.remove(ready)
            able, needed = hosts.able(ready), [output / STATE_FOLDER, *filter(os.path.exists, ready.files)]
            future = client.submit(
                partial(host.run_job, ready.as_data(), [*map(str, needed)], patience),
                key=f"rtcur-{uuid4().hex}",
                workers=able,
            )
            running[future] = ready, able
            future.add_done_callback(finished.put)
        if running or not all(map(hosts.obstacle, waiting)):
            busy_at = time.monotonic()
        elif time.monotonic() - busy_at >= GRACE_SECONDS:
            yield from (
                (job, Outcome("failed", error=f"{job.label}: {hosts.obstacle(job)}")) for job in waiting
            )
            return
        try:
            future = finished.get(timeout=WAKE_SECONDS)
        except Empty:
            future = None
        if client.status != "running" or (future in running and future.cancelled()):
            raise RtcurError(_GONE)
        if future in running:
            job, _ = running.pop(future)
            if error := future.exception():
                yield job, _lost(job, error)
            elif isinstance(result := future.result(), dict):
                yield job, Outcome(**result)
            else:
                hosts.refused(job, *result)
                waiting.appendleft(job)


def _lost(job: Job, error: BaseException) -> Outcome:
    return Outcome(
        "failed",
        error=f"{job.label}: the cluster could not run it ({type(error).__name__}: {error}). Check that "
        "rtcur is installed on every machine, and the workers' logs.",
    )
