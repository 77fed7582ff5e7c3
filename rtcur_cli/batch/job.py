"""One input's work, and how it ended."""

import hashlib
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

from rtcur_cli.batch.totals import UNUSABLE_REPORT
from rtcur_cli.settings import Settings
from rtcur_cli.settings.config import FILE_OPTIONS
from rtcur_cli.writers.publishing.report import REPORT

#: Options that leave the results as they are, so that changing them repeats no work.
HARMLESS_OPTIONS = ("output", "overwrite", "threads")


@dataclass(frozen=True)
class Job:
    """One input with its settings. ``name`` is its folder within the output, and ``label`` is for users."""

    input: Path
    label: str
    name: str
    settings: Settings
    #: The files of a joined recording, whose folder is then the ``input``.
    parts: tuple[Path, ...] = ()

    def as_data(self) -> dict[str, Any]:
        """Plain data for another process. One Python's pickled paths do not load in all others."""
        return {
            "input": str(self.input),
            "label": self.label,
            "name": self.name,
            "folder": str(self.folder),
            "options": self.settings.as_dict() | {"output": None},
            "parts": [str(part) for part in self.parts],
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        settings = replace(Settings.from_options(data["options"]), output=Path(data["folder"]))
        return cls(
            Path(data["input"]), data["label"], data["name"], settings, tuple(map(Path, data["parts"]))
        )

    @property
    def files(self) -> list[Path]:
        """All that the job reads."""
        named = (getattr(self.settings, name) for name in FILE_OPTIONS)
        return [*(self.parts or [self.input]), *(each for each in named if isinstance(each, Path))]

    @property
    def folder(self) -> Path:
        assert self.settings.output
        return self.settings.output

    def shorten(self, message: str) -> str:
        """Call the input by its label, as the summary does."""
        return message.replace(str(self.input), self.label, -1 if self.parts else 1)

    def fingerprint(self) -> str:
        """A hash of the input, the settings and the files they name. Moving the whole tree keeps it."""
        defaults = Settings().as_dict()
        # Leaving out the defaults keeps fingerprints valid when a later version adds an option.
        options = {
            name: _stamp(Path(value)) if isinstance(getattr(self.settings, name), Path) else value
            for name, value in self.settings.as_dict().items()
            if value != defaults[name] and name not in HARMLESS_OPTIONS
        }
        if "write" in options:
            options["write"] = sorted(self.settings.write)
        stamp = {part.name: _stamp(part) for part in self.parts} or _stamp(self.input)
        return _digest(json.dumps([self.input.name, stamp, options], sort_keys=True).encode())

    def report(self) -> dict[str, Any]:
        return json.loads((self.folder / REPORT).read_bytes())

    def results_digest(self) -> str | None:
        """A hash of the report in the job's folder. None if it, or a file that it lists, is missing."""
        try:
            report = (self.folder / REPORT).read_bytes()
            whole = all((self.folder / name).exists() for name in json.loads(report)["outputs"].values())
        except UNUSABLE_REPORT:
            return None
        return _digest(report) if whole else None


@dataclass(frozen=True)
class Outcome:
    """A row of the summary, with the warnings and the traceback that only the terminal shows."""

    status: Literal["ok", "skipped", "incomplete", "failed"]
    frames: int | None = None
    seconds: float | None = None
    motion_seconds: float | None = None
    error: str = ""
    warnings: tuple[str, ...] = ()
    details: str = ""
    digest: str | None = None
    #: A JPEG for the index, on its way from the worker.
    still: bytes | None = None


def _stamp(path: Path) -> object:
    """Size and time of change, since reading a day of video to hash it would cost as much as decoding."""
    try:
        if path.is_dir():
            with os.scandir(path) as entries:
                names = sorted(entry.name for entry in entries if entry.is_file())
            return {name: _stamp(path / name) for name in names if not name.startswith((".", "Thumbs.db"))}
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=12).hexdigest()
