"""``summary.csv``: a row for each input."""

import csv
import io
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from pathlib import Path

from rtcur_cli.batch.job import Job, Outcome
from rtcur_cli.batch.state import write_whole, writing
from rtcur_cli.batch.totals import UNUSABLE_REPORT, totals_of
from rtcur_cli.errors import UsageError
from rtcur_cli.writers.tables.table import as_text

SUMMARY = "summary.csv"
COLUMNS = ("input", "status", "frames", "seconds", "motion_seconds", "error")
TOTALS = ("events", "objects", "crossings", "visits")
#: The last column, after those of the lines and zones. It holds the warnings' codes.
WARNINGS = "warnings"


def check_summary(output: Path) -> None:
    """Refuse to replace a file of this name that is not a summary, even after a spreadsheet saved it."""
    path = output / SUMMARY
    with writing(output):
        if path.is_dir() or (
            path.exists() and b"motion_seconds" not in path.read_bytes().replace(b"\0", b"")
        ):
            raise UsageError(
                f"{path} was not written by rtcur. Move it, or set another output in the config."
            )


def write_summary(output: Path, rows: Iterable[tuple[Job, Outcome]]) -> None:
    records = []
    for job, outcome in rows:
        numbers = (outcome.frames, outcome.seconds, outcome.motion_seconds)
        cells = (as_text(job.label), outcome.status, *numbers, as_text(outcome.error))
        totals = {} if outcome.status == "failed" else _totals(job)
        records.append(dict(zip(COLUMNS, cells, strict=True)) | totals)
    text = io.StringIO()
    columns = dict.fromkeys(name for name in chain(COLUMNS, TOTALS, *records) if name != WARNINGS)
    table = csv.DictWriter(text, [*columns, WARNINGS])
    table.writeheader()
    table.writerows(records)
    write_whole(output, output / SUMMARY, text.getvalue().encode(errors="backslashreplace"))


def _totals(job: Job) -> dict[str, object]:
    with suppress(*UNUSABLE_REPORT):
        report = job.report()
        totals = {as_text(column): count for column, count in totals_of(report).items()}
        return totals | {
            WARNINGS: as_text(" ".join(warning["code"] for warning in report.get("warnings", ())))
        }
    return {}
