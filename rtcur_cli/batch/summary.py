"""``summary.csv``: a row for each input."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from rtcur_cli.batch.job import Job, Outcome
from rtcur_cli.batch.state import write_whole, writing
from rtcur_cli.errors import UsageError

SUMMARY = "summary.csv"
COLUMNS = ("input", "status", "frames", "seconds", "motion_seconds", "error")
#: A spreadsheet takes a cell that begins with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@")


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
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(COLUMNS)
    for job, outcome in rows:
        numbers = (outcome.frames, outcome.seconds, outcome.motion_seconds)
        table.writerow((_as_text(job.label), outcome.status, *numbers, _as_text(outcome.error)))
    write_whole(output, output / SUMMARY, text.getvalue().encode(errors="backslashreplace"))


def _as_text(cell: str) -> str:
    """On one line, and never a formula."""
    cell = " ".join(cell.splitlines())
    return f"'{cell}" if cell.lstrip().startswith(FORMULA_STARTS) else cell
