"""``index.html``, and the stills that it shows.

The stills are files in the batch's state folder, so that a browser loads only those in sight.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from rtcur_cli.batch.job import Job, Outcome
from rtcur_cli.batch.state import STATE_FOLDER, write_whole, writing
from rtcur_cli.batch.totals import UNUSABLE_REPORT, totals_of
from rtcur_cli.machine import loading_numpy

if TYPE_CHECKING:
    from rtcur_cli.writers.page.index_page import Recording

#: The second is for an output that has an ``index.html`` of the user's own.
INDEX, SPARE_INDEX = "index.html", "rtcur-index.html"
STILLS = f"{STATE_FOLDER}/stills"
_MARK, _MARK_BYTES = b'<meta name="generator" content="rtcur ', 512


def index_path(output: Path) -> Path:
    path = output / INDEX
    with suppress(OSError), path.open("rb") as file:
        if _MARK in file.read(_MARK_BYTES):
            return path
    return output / SPARE_INDEX if os.path.lexists(path) else path


def keep_still(output: Path, outcome: Outcome, still: bytes | None) -> None:
    if still and outcome.digest:
        with writing(output):
            (output / STILLS).mkdir(exist_ok=True)
        write_whole(output, output / _still_of(outcome), still)


def write_index(output: Path, rows: Iterable[tuple[Job, Outcome]]) -> None:
    with loading_numpy():
        from rtcur_cli.writers.page.index_page import index_page

    recordings = [_recording(output, job, outcome) for job, outcome in rows]
    write_whole(output, index_path(output), index_page(output.name, recordings, file=index_path(output).name))
    shown = {recording.still for recording in recordings}
    with suppress(OSError):
        for path in (output / STILLS).iterdir():
            if f"{STILLS}/{path.name}" not in shown:
                path.unlink()


def _still_of(outcome: Outcome) -> str:
    """A still's path. It changes with the results, so that no browser shows an earlier one from its cache."""
    return f"{STILLS}/{outcome.digest}.jpg"


def _recording(output: Path, job: Job, outcome: Outcome) -> "Recording":
    from rtcur_cli.writers.page.covers import cover_of_results
    from rtcur_cli.writers.page.index_page import Recording

    # To a reader, it does not matter which run did the work.
    status = "ok" if outcome.status == "skipped" else outcome.status
    row = Recording(job.label, status, [outcome.error] if outcome.error else [])
    if status == "failed":
        return row
    row = row._replace(folder=job.name, motion=outcome.motion_seconds)
    with suppress(*UNUSABLE_REPORT):
        report = job.report()
        outputs, totals, still = report["outputs"], totals_of(report), _still_of(outcome)
        if not (output / still).exists():
            keep_still(output, outcome, cover_of_results(job.folder, outputs))
        row = row._replace(
            notes=[job.shorten(warning["message"]) for warning in report["warnings"]],
            page=f"{job.name}/{outputs['html']}" if "html" in outputs else None,
            still=still if (output / still).exists() else None,
            length=report["input"]["duration"],
            skipped=totals.get("seconds_skipped"),
            events=totals.get("events"),
            objects=totals.get("objects"),
            crossings=totals.get("crossings"),
        )
    return row
