"""What a batch has finished, so that the next run can skip it.

``.rtcur-batch/state.jsonl`` in the output folder begins with its version, and then has a line for each
folder that the batch has claimed or filled. Lines are appended and later ones win, so that a batch which
is killed loses at most the line it was writing, and with it repeats one job.
"""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtcur_cli.batch.job import Job, Outcome
from rtcur_cli.errors import OutputError, UsageError
from rtcur_cli.writers.publishing.held import HeldError, move
from rtcur_cli.writers.publishing.lock import try_lock

STATE_FOLDER = ".rtcur-batch"
STATE_VERSION = 1
KEPT_FIELDS = ("status", "frames", "seconds", "motion_seconds", "error", "digest")


@contextmanager
def writing(output: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"Cannot write in {output}: {error.strerror or error}. Check its space and permissions, or set "
            "another output in the config."
        ) from error


def write_whole(output: Path, target: Path, data: bytes) -> None:
    """Replace ``target`` in one step."""
    draft = output / STATE_FOLDER / "draft"
    with writing(output):
        try:
            draft.write_bytes(data)
            move(draft, target, target, replace=True)
        except HeldError as error:
            spare = target.with_stem(f"{target.stem}-new")
            draft.replace(spare)
            raise OutputError(f"{error}, so the new one is {spare}. Close it, and run again.") from error
        finally:
            draft.unlink(missing_ok=True)


def own_path(path: Path, mark: bytes) -> Path:
    """``path``, or a spare name if something is there that does not begin with our ``mark``."""
    with suppress(OSError), path.open("rb") as file:
        # A spreadsheet may have saved it as UTF-16.
        if mark in file.read(512).replace(b"\0", b""):
            return path
    return path.with_name(f"rtcur-{path.name}") if os.path.lexists(path) else path


@contextmanager
def locked(output: Path) -> Iterator[None]:
    """Make the output folder, and keep other batches out of it."""
    with writing(output):
        (output / STATE_FOLDER).mkdir(parents=True, exist_ok=True)
        lock = try_lock(output / STATE_FOLDER / "lock")
    if lock is None:
        raise UsageError(f"Another batch is writing to {output}. Wait for it, or set another output.")
    try:
        yield
    finally:
        os.close(lock)


class State:
    """The state file's records. Reading needs no lock, but hold ``locked`` to ``claim`` and ``record``."""

    def __init__(self, output: Path) -> None:
        self._output = output
        self._path = output / STATE_FOLDER / "state.jsonl"
        self._records: dict[str, dict[str, Any]] = {}
        with writing(output):
            lines = self._path.read_bytes().splitlines() if self._path.exists() else []
        version = STATE_VERSION
        for line in lines:
            with suppress(ValueError, LookupError, TypeError):
                record = json.loads(line)
                if "format_version" in record:
                    version = int(record["format_version"])
                else:
                    self._records[record["name"]] = record
        if version > STATE_VERSION:
            raise UsageError(
                f"{output} was filled by a newer rtcur (state version {version}). "
                "Upgrade, or set another output in the config."
            )

    def owns(self, job: Job) -> bool:
        return job.name in self._records

    def finished(self, job: Job, fingerprint: str) -> Outcome | None:
        """The earlier outcome, if the job is the same and its results are still as it left them."""
        record = self._records.get(job.name, {})
        if record.get("fingerprint") != fingerprint or not record.keys() >= {*KEPT_FIELDS}:
            return None
        if not record["digest"] or record["digest"] != job.results_digest():
            return None
        outcome = Outcome(**{name: record[name] for name in KEPT_FIELDS})
        if outcome.status != "ok" and job.settings.live:
            # A live run publishes what it has after any mishap, and the file may be whole.
            return None
        # A damaged input is not read again, but neither does it turn into a success.
        return replace(outcome, status="skipped") if outcome.status == "ok" else outcome

    def claim(self, jobs: Iterable[Job]) -> None:
        """Note that these folders are ours before anything is in them, and drop lines that are outdated."""
        for job in jobs:
            self._records.setdefault(job.name, {"name": job.name})
        records = ({"format_version": STATE_VERSION}, *self._records.values())
        write_whole(self._output, self._path, b"".join(map(_line, records)))

    def record(self, job: Job, fingerprint: str, outcome: Outcome) -> None:
        record = {"name": job.name, "fingerprint": fingerprint}
        record |= {name: getattr(outcome, name) for name in KEPT_FIELDS}
        self._records[job.name] = record
        with writing(self._output), self._path.open("ab") as file:
            file.write(_line(record))


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"
