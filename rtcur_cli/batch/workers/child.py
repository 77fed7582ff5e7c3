"""The worker process: JSON requests on standard input, JSON replies on standard output, a line each.

The end of its input stops it, also in the middle of a job. So it clears up and leaves however the batch
ends, even by ``kill -9``.
"""

import _thread
import json
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, TextIO

from rtcur_cli.batch.job import Job
from rtcur_cli.errors import explain
from rtcur_cli.machine import loading_numpy
from rtcur_cli.process import Interrupted, interruptible
from rtcur_cli.settings import Settings
from rtcur_cli.writers.publishing.lock import try_lock
from rtcur_cli.writers.publishing.staging import WORK_FOLDER

if TYPE_CHECKING:
    from rtcur_cli.video.frames import Source

#: How long a worker that has been told to stop may take to clear up.
STOP_SECONDS = 15
PROGRESS_SECONDS = 0.5
POLL_SECONDS = 0.05
#: Roughly how a job's time divides, for the progress of the batch.
STAGE_SHARES = {"sample": 0.15, "solve": 0.15, "render": 0.7}


def serve(requests: SimpleQueue[str], reply: Callable[..., None]) -> None:
    while True:
        request = json.loads(requests.get())
        try:
            job = Job.from_data(request)
            reply(result=TASKS[request["task"]](job.parts or str(job.input), job.settings, reply))
        except Exception as error:
            reply(error=explain(error, request["input"]), details=traceback.format_exc())


def _estimate(input: "Source", settings: Settings, _: object) -> int:
    with loading_numpy():
        from rtcur_cli.pipeline import estimate_memory

    return int(estimate_memory(input, settings))


def _separate(input: "Source", settings: Settings, reply: Callable[..., None]) -> dict[str, Any]:
    with loading_numpy():
        from rtcur_cli.pipeline import run

    due = time.monotonic() + PROGRESS_SECONDS
    shares: dict[str, float] = {}

    def progress(stage: str, done: int, total: int | None) -> None:
        nonlocal due
        if stage in STAGE_SHARES and total:
            shares[stage] = STAGE_SHARES[stage] * min(done / total, 1)
        if time.monotonic() >= due:
            due = time.monotonic() + PROGRESS_SECONDS
            reply(progress=sum(shares.values()))

    assert settings.output
    _wait_for_earlier_worker(settings.output)
    return run(input, settings, progress, lists_events=True)


def _still(input: "Source", settings: Settings, _: object) -> str:
    """A finished job's still for the index, in hexadecimal. The input is read only if no result has one."""
    with loading_numpy():
        from rtcur_cli.pipeline.opening import reader_for
        from rtcur_cli.writers.names import file_names
        from rtcur_cli.writers.page.covers import cover_of_input, cover_of_results

    assert settings.output
    if still := cover_of_results(settings.output, file_names(settings)):
        return still.hex()
    with reader_for(input, settings) as reader:
        return cover_of_input(reader).hex()


TASKS: dict[str, Callable[..., Any]] = {"estimate": _estimate, "separate": _separate, "still": _still}


def _wait_for_earlier_worker(folder: Path) -> None:
    """Wait for the folder's lock. The child of a batch that was just killed may still be clearing up."""
    deadline = time.monotonic() + STOP_SECONDS
    with suppress(OSError):
        while (lock := try_lock(folder / WORK_FOLDER / "lock")) is None and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)
        if lock is not None:
            os.close(lock)


def _listen(stream: TextIO, requests: SimpleQueue[str]) -> None:
    for line in stream:
        requests.put(line)
    if sys.platform == "win32":
        _thread.interrupt_main(signal.SIGTERM)
        # There, a signal does not wake a thread that waits for a request.
        requests.put("{}")
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    time.sleep(STOP_SECONDS)
    os._exit(1)


def main() -> None:
    # The pipes move out of the way, so that nothing a library reads or prints can disturb them.
    incoming, outgoing = (os.fdopen(os.dup(number), mode) for number, mode in ((0, "r"), (1, "w")))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: SimpleQueue[str] = SimpleQueue()
    try:
        with interruptible():
            threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
            serve(requests, lambda **message: print(json.dumps(message), file=outgoing, flush=True))
    except Interrupted as interrupt:
        # Python's own exit would wait for the thread that is reading.
        os._exit(interrupt.exit_code)
    except BrokenPipeError:
        os._exit(1)


if __name__ == "__main__":
    main()
