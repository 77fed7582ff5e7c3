"""Running jobs in a child process, so that a crash fails one file and nothing else."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import IO, Any

from rtcur_cli.batch.job import Job, Outcome
from rtcur_cli.batch.workers import child
from rtcur_cli.batch.workers.capacity import Capacity
from rtcur_cli.batch.workers.watchdog import Watchdog, kill_family
from rtcur_cli.errors import explain

#: The end of what a crashed worker printed, which holds its traceback.
LOG_TAIL_BYTES = 8192


class _Failure(Exception):
    """A request that failed in the child. Its arguments are the message and the details."""


class Worker:
    """A child process that runs jobs. One thread calls ``run`` and ``close``; any thread may ``stop``.

    The process is kept from job to job, which saves its start-up, and is replaced when it dies.
    """

    def __init__(self, budget: Capacity | None, patience: float | None, threads: int) -> None:
        """A job that makes no progress for ``patience`` seconds is ended. ``threads`` is a job's default."""
        self._budget, self._patience, self._threads = budget, patience, threads
        self._process: subprocess.Popen[bytes] | None = None
        self._resources = ExitStack()
        self._stopped = False
        self._lock = threading.Lock()

    def run(self, job: Job, progress: Callable[[float], None] = lambda _: None) -> Outcome:
        job = replace(job, settings=replace(job.settings, threads=job.settings.threads or self._threads))
        try:
            budget = self._budget
            with budget.holding(self._ask("estimate", job, progress)) if budget else nullcontext():
                report = self._ask("separate", job, progress)
        except _Failure as failure:
            return Outcome("failed", error=job.shorten(failure.args[0]), details=failure.args[1])
        except OSError as error:
            return Outcome("failed", error=explain(error, job.label))
        warnings = [(warning["code"], job.shorten(warning["message"])) for warning in report["warnings"]]
        return Outcome(
            report["status"],
            frames=report["input"]["frames"],
            seconds=round(report["timing"]["total"], 3),
            motion_seconds=round(report["activity"]["motion_seconds"], 3),
            error=" ".join(
                message for code, message in warnings if code in ("input_damaged", "output_failed")
            ),
            warnings=tuple(f"{message} [{code}]" for code, message in warnings),
            digest=job.results_digest(),
            still=self._still(job),
        )

    def stop(self) -> None:
        """Have the process abandon its job and leave. Does not wait."""
        with self._lock:
            self._stopped = True
            self._hang_up()

    def close(self) -> None:
        with self._lock:
            self._hang_up()
            self._process = None
        self._resources.close()

    def _still(self, job: Job) -> bytes | None:
        """A JPEG for the index, or None. The results are whole by now, so no error here fails the job."""
        with suppress(_Failure, OSError):
            return bytes.fromhex(self._ask("still", job, lambda _: None))
        return None

    def _hang_up(self) -> None:
        if self._process and self._process.stdin:
            with suppress(OSError):
                self._process.stdin.close()

    def _ask(self, task: str, job: Job, progress: Callable[[float], None]) -> Any:
        request = job.as_data() | {"task": task}
        if self._process and self._process.poll() is not None:
            self.close()
        with self._lock:
            if self._stopped:
                raise _Failure("The batch was stopped.", "")
            process = self._process = self._process or self._start()
            assert process.stdin
            # If it has died, reading will tell.
            with suppress(OSError):
                process.stdin.write(json.dumps(request).encode() + b"\n")
                process.stdin.flush()
        while (line := self._reply(job, process)).endswith(b"\n"):
            reply = json.loads(line)
            if "error" in reply:
                raise _Failure(reply["error"], reply["details"])
            if "result" in reply:
                return reply["result"]
            progress(reply["progress"])
        ending = _ending(process.wait())
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - LOG_TAIL_BYTES))
        details = self._log.read().decode(errors="replace")
        self.close()
        raise _Failure(
            f"{job.input}: its worker {ending}. If memory ran out, lower --jobs or set max_memory; "
            "the next run tries this file again.",
            details,
        )

    def _reply(self, job: Job, process: subprocess.Popen[bytes]) -> bytes:
        watchdog = Watchdog(process.pid, self._patience)
        while True:
            with suppress(Empty):
                return self._replies.get(timeout=watchdog.period)
            if watchdog.is_stuck():
                kill_family(process.pid)
                self.close()
                raise _Failure(
                    f"{job.input}: it made no progress for {self._patience:g} s, and was given up. Check the "
                    "file and its storage, or raise --stall-timeout; the next run tries this file again.",
                    "",
                )

    def _start(self) -> subprocess.Popen[bytes]:
        self._log = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        # -P and our own path: the child finds the same modules as we did, whatever the working folder holds.
        process = subprocess.Popen(
            [sys.executable, "-P", "-X", "faulthandler", "-m", child.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=environment(),
        )
        self._resources.callback(_reap, process)
        # On a thread, since a process that waits on a dead mount cannot even be killed.
        self._replies: SimpleQueue[bytes] = SimpleQueue()
        threading.Thread(target=_listen, args=(process.stdout, self._replies), daemon=True).start()
        return process


def environment() -> dict[str, str]:
    # Dask's nanny sets this for its workers. It would have each large array mapped and zeroed afresh.
    inherited = {name: value for name, value in os.environ.items() if name != "MALLOC_TRIM_THRESHOLD_"}
    return inherited | {"PYTHONPATH": os.pathsep.join(sys.path)}


def _listen(stream: IO[bytes], replies: SimpleQueue[bytes]) -> None:
    with suppress(OSError), stream:
        for line in stream:
            replies.put(line)
    replies.put(b"")


def _reap(process: subprocess.Popen[bytes]) -> None:
    try:
        process.wait(child.STOP_SECONDS)
    except subprocess.TimeoutExpired:
        kill_family(process.pid)
        with suppress(subprocess.TimeoutExpired):
            process.wait(child.STOP_SECONDS)


def _ending(code: int) -> str:
    with suppress(ValueError):
        return f"was ended by {signal.Signals(code - 128 if code > 128 else -code).name}"
    return f"crashed with exit code {code}"
