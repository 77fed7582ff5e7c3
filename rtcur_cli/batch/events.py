"""Every event of a batch, in order of the clock, and ``events.csv``."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from rtcur_cli.batch.job import Job, Outcome
from rtcur_cli.batch.state import own_path, write_whole
from rtcur_cli.batch.totals import UNUSABLE_REPORT
from rtcur_cli.writers.tables.table import as_text

COLUMNS = ("input", "event", "start", "end", "peak_fraction", "clip", "still", "clock_from", "clock")


class Listed(NamedTuple):
    job: Job
    #: Counted from 1 in its own recording, as its clip is.
    number: int
    start: float
    end: float
    peak_fraction: float
    #: The path of its clip and its still in the output, without a suffix.
    clip: str | None
    clock_from: str | None
    when: datetime | None


def events_path(output: Path) -> Path:
    return own_path(output / "events.csv", b"clock_from")


def list_events(rows: Iterable[tuple[Job, Outcome]]) -> list[Listed]:
    """Those without a clock come last. A time without an offset is placed as if it were this machine's."""
    events = []
    for job, outcome in rows:
        if outcome.status != "failed":
            with suppress(*UNUSABLE_REPORT, csv.Error):
                events += _events_of(job)
    return sorted(events, key=lambda event: event.when.timestamp() if event.when else math.inf)


def write_events(output: Path, events: Sequence[Listed]) -> None:
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(COLUMNS)
    for job, number, start, end, peak, clip, source, when in events:
        files = [as_text(f"{clip}.{suffix}") if clip else "" for suffix in ("mp4", "jpg")]
        figures = f"{start:.6f}", f"{end:.6f}", f"{peak:.9f}"
        clock = when and when.isoformat(timespec="milliseconds")
        table.writerow([as_text(job.label), number, *figures, *files, source, clock])
    write_whole(output, events_path(output), text.getvalue().encode(errors="backslashreplace"))


def _events_of(job: Job) -> list[Listed]:
    report = job.report()
    outputs, rows = report["outputs"], report.get("events")
    if rows is None:
        # An earlier release listed them only in a table, and only if that was asked for.
        rows = csv.DictReader((job.folder / outputs["events"]).read_text("utf-8").splitlines())
    return [
        Listed(
            job,
            number,
            float(row["start"]),
            float(row["end"]),
            float(row["peak_fraction"]),
            f"{job.name}/{outputs['clips']}/{number:04}" if "clips" in outputs else None,
            report["input"].get("clock_from"),
            datetime.fromisoformat(row["clock"]) if row.get("clock") else None,
        )
        for number, row in enumerate(rows, 1)
    ]
