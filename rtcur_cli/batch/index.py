"""``index.html``, and the stills that it shows.

The stills are files in the batch's state folder, so that a browser loads only those in sight.
"""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from rtcur_cli.batch.events import Listed, events_path
from rtcur_cli.batch.job import Job, Outcome
from rtcur_cli.batch.state import STATE_FOLDER, own_path, write_whole, writing
from rtcur_cli.batch.totals import UNUSABLE_REPORT, totals_of
from rtcur_cli.machine import loading_numpy

if TYPE_CHECKING:
    from rtcur_cli.writers.page.index_page import Recording

STILLS = f"{STATE_FOLDER}/stills"


def index_path(output: Path) -> Path:
    return own_path(output / "index.html", b'<meta name="generator" content="rtcur ')


def keep_still(output: Path, outcome: Outcome, still: bytes | None) -> None:
    if still and outcome.digest:
        with writing(output):
            (output / STILLS).mkdir(exist_ok=True)
        write_whole(output, output / _still_of(outcome), still)


def write_index(output: Path, rows: Iterable[tuple[Job, Outcome]], events: Iterable[Listed]) -> None:
    with loading_numpy():
        from rtcur_cli.writers.page.index_page import Sighting, index_page

    recordings = {job.name: _recording(output, job, outcome) for job, outcome in rows}
    sightings = [
        Sighting(recordings[each.job.name], each.start, each.end, each.when, each.clip) for each in events
    ]
    path = index_path(output)
    page = index_page(output.name, list(recordings.values()), sightings, path.name, events_path(output).name)
    write_whole(output, path, page)
    shown = {recording.still for recording in recordings.values()}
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
            path=str(job.input),
            began=datetime.fromisoformat(began) if (began := report["input"].get("clock")) else None,
            clock_from=report["input"].get("clock_from"),
        )
    return row
