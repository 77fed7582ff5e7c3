"""Running jobs side by side on this machine."""

import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from queue import Empty, SimpleQueue

from rtcur_cli.batch.job import Job, Outcome
from rtcur_cli.batch.workers.capacity import Capacity
from rtcur_cli.batch.workers.worker import Worker
from rtcur_cli.machine import usable_cores, usable_memory

#: A job's outcome, or the share of it that is done.
Event = tuple[Job, Outcome | float]

#: On Windows, a wait without end cannot be interrupted.
WAKE_SECONDS = 1


def share_cores(jobs: Sequence[Job], at_once: int | None, cores: int) -> tuple[int, int]:
    """How many jobs run at once, and the threads of each one that does not state its own."""
    widest = max(job.settings.threads or 1 for job in jobs)
    at_once = min(at_once or max(1, cores // widest), len(jobs))
    return at_once, max(1, cores // at_once)


def run_locally(
    jobs: Sequence[Job], at_once: int | None, patience: float | None = None
) -> Generator[Event, None, None]:
    """Run jobs, and yield their progress and outcomes. Closing this stops the workers and waits for them."""
    at_once, threads = share_cores(jobs, at_once, usable_cores())
    budget = Capacity(usable_memory()) if at_once > 1 else None
    waiting = deque(jobs)
    events: SimpleQueue[Event | Exception] = SimpleQueue()

    def work(worker: Worker) -> None:
        try:
            with closing(worker):
                while job := _take(waiting):
                    outcome = worker.run(job, lambda share: events.put((job, share)))
                    events.put((job, outcome))
        except Exception as error:
            events.put(error)

    workers = [Worker(budget, patience, threads) for _ in range(at_once)]
    slots = [threading.Thread(target=work, args=(worker,), daemon=True) for worker in workers]
    try:
        for slot in slots:
            slot.start()
        left = len(jobs)
        while left:
            try:
                event = events.get(timeout=WAKE_SECONDS)
            except Empty:
                continue
            if isinstance(event, Exception):
                raise event
            left -= isinstance(event[1], Outcome)
            yield event
    finally:
        waiting.clear()
        for worker in workers:
            worker.stop()
        for slot in filter(threading.Thread.is_alive, slots):
            slot.join()


def _take(waiting: deque[Job]) -> Job | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None
