"""Results appear whole or not at all.

A run works in a hidden folder inside the output folder, so that publishing is only renaming::

    .rtcur-partial/lock         held while the run lives
    .rtcur-partial/new-*/       the files being written
    .rtcur-partial/replaced/    while publishing: the earlier results, moved aside
    .rtcur-partial/moving       while publishing: the names being moved in
    .rtcur-partial/in-sight     in a live run: the names of the tables, which are written in their places
    .rtcur-partial/earlier/     in a live run: the earlier results, moved out of the tables' way

The earlier report.json leaves first and the new one arrives last, so a folder with a report is whole.
"""

import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count, takewhile
from pathlib import Path
from typing import Any, Self

from rtcur_cli.errors import NO_ROOM, OutputError, UsageError
from rtcur_cli.writers.publishing.held import HeldError, move, refuse_if_held
from rtcur_cli.writers.publishing.lock import try_lock
from rtcur_cli.writers.publishing.report import REPORT, listed_outputs, refuse_newer

WORK_FOLDER = ".rtcur-partial"
#: What a folder of frames may hold and still count as ours: the frames, and what file browsers drop.
FRAME_NAME = re.compile(r"(\._)?(\d{6,}\.(png|tiff?)|\.DS_Store)|Thumbs\.db|desktop\.ini")
CLIP_NAME = re.compile(r"(\._)?(\d{4,}\.(mp4|jpg|js)|\.DS_Store)|Thumbs\.db|desktop\.ini")
#: A run that fails removes the empty folders it made, perhaps just as another run enters them.
CLAIM_ATTEMPTS = 5


@contextmanager
def writing(target: object) -> Iterator[None]:
    """Turn the system's errors into one that names ``target``, the cause and the remedy."""
    try:
        yield
    except OSError as error:
        full = error.errno in NO_ROOM
        remedy = "Free some space, or choose" if full else "Choose"
        raise OutputError(
            f"Cannot write {target}: {error.strerror or error}. {remedy} another folder with -o."
        ) from error


class Staging:
    """Publishes the files or folders ``names``, and a report, in ``folder``.

    Creating it only refuses what must not be done. Entering it claims the folder, and leaving it without
    ``publish`` puts everything back as it was. ``inputs`` are never replaced or removed.
    """

    def __init__(
        self, folder: Path, names: Iterable[str], *, overwrite: bool, inputs: Iterable[Path] = ()
    ) -> None:
        self.folder = folder
        self._names = {*names, REPORT}
        self._overwrite = overwrite
        self._inputs = [Path(os.path.realpath(path)) for path in inputs]
        self._work = folder / WORK_FOLDER
        self._replaced = self._work / "replaced"
        self._moving = self._work / "moving"
        self._in_sight, self._earlier = self._work / "in-sight", self._work / "earlier"
        self._seen: list[str] = []
        self._unfinished: Path | None = None
        # A name of its own, since the encoders of a killed run may outlive it for a moment.
        self._new = self._work / f"new-{os.urandom(4).hex()}"
        self._made: list[Path] = []
        self._lock: int | None = None
        with writing(folder):
            self._check_folder()
            # Files that a killed run had half moved in are not results; entering takes them back.
            if not (self._moving.exists() or self._in_sight.exists()):
                self._earlier_results()

    def __enter__(self) -> Self:
        try:
            with writing(self.folder):
                self._claim()
                self._clear()
                for path in self._earlier_results():
                    refuse_if_held(path)
                self._new.mkdir()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock is not None:
            with suppress(OSError):
                self._clear()
            # POSIX must remove the lock's file while holding it; Windows can only afterwards.
            with suppress(OSError):
                (self._work / "lock").unlink()
            os.close(self._lock)
            self._lock = None
            if os.name == "nt":
                with suppress(OSError):
                    (self._work / "lock").unlink()
        for folder in (self._work, *self._made):
            with suppress(OSError):
                folder.rmdir()

    def path(self, name: str) -> Path:
        """Where to write what will be ``folder / name``."""
        return self._new / name

    def added(self, name: str) -> str:
        """Take on a name that was not foreseen. Raises as creating it would have."""
        self._names.add(name)
        self._earlier_results()
        return name

    def in_sight(self, name: str) -> Path:
        """Where to write a table that is read while the run lasts. Its rows outlast a run that fails."""
        leaving = [] if self._seen else self._earlier_results()
        self._seen.append(name)
        self._in_sight.touch()
        self._earlier.mkdir(exist_ok=True)
        for path in reversed(leaving):
            move(path, self._earlier / path.name, path)
        self._in_sight.write_text("\n".join(self._seen), encoding="utf-8")
        return self.folder / name

    def withdraw(self, name: str) -> Path | None:
        """Leave out a result that failed. Gives where its rows, stills or clips were put, if it has any."""
        path = self.folder / name if name in self._seen else self.path(name)
        with suppress(OSError):
            if any(path.iterdir()) if path.is_dir() else name in self._seen and _has_rows(path):
                self._unfinished = self._unfinished or self._unused("unfinished")
                self._unfinished.mkdir(exist_ok=True)
                return path.rename(self._unfinished / name)
        with suppress(OSError):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        # What a writer had put beside it.
        for other in self._new.glob(f"{path.stem}.*"):
            if other.name not in self._names:
                with suppress(OSError):
                    other.unlink()
        return None

    def publish(self, report: dict[str, Any], *, keep_earlier: bool = False) -> None:
        """Write ``report``, whose ``outputs`` maps kinds to names, and move everything into place.

        With ``keep_earlier``, the results that it replaces get a folder of their own.
        """
        with writing(self.folder):
            self.path(REPORT).write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")
            arriving = _report_last(self._new.iterdir())
            leaving = self._earlier_results()
            self._replaced.mkdir()
            self._moving.write_text("\n".join(path.name for path in arriving), encoding="utf-8")
            try:
                for path in reversed(leaving):
                    move(path, self._replaced / path.name, path)
                for path in arriving:
                    move(path, self.folder / path.name, self.folder / path.name)
            except HeldError as error:
                raise OutputError(
                    f"{error}, so the earlier results stay, and the new ones are in {self._keep_aside()}. "
                    "Close it, and move them up."
                ) from error
            for earlier in (self._earlier, self._replaced):
                if keep_earlier and any(earlier.glob("*")):
                    earlier.rename(self._unused("earlier"))

    def _keep_aside(self) -> Path:
        """Undo the publishing, and give the new results a folder of their own among the earlier ones."""
        self._roll_back(self._new)
        self._moving.unlink()
        kept = self._unused("new-results")
        move(self._new, kept, kept)
        return kept

    def _check_folder(self) -> None:
        real = Path(os.path.realpath(self.folder))
        if any(_is_same(real, source) for source in self._inputs):
            raise UsageError(f"The output {self.folder} is the input. Choose another folder with -o.")
        nearest = next((path for path in (self.folder, *self.folder.parents) if path.exists()), None)
        if nearest and not nearest.is_dir():
            raise UsageError(f"{nearest} is a file, and results need a folder. Choose another with -o.")

    def _earlier_results(self) -> list[Path]:
        """What publishing would replace. Raises if it may not."""
        clashes = _report_last(self.folder / name for name in self._names.difference(self._seen))
        clashes = [path for path in clashes if os.path.lexists(path)]
        for path in clashes:
            if self._holds_input(path):
                raise UsageError(f"The output {path} is an input. Choose another folder with -o.")
            if not _replaceable(path):
                raise UsageError(
                    f"{path} holds files that rtcur did not write. Move them, or choose another folder "
                    "with -o."
                )
        if clashes and not self._overwrite:
            raise UsageError(
                f"{self.folder} already holds results ({', '.join(path.name for path in clashes)}). "
                "Add --overwrite to replace them, or choose another folder with -o."
            )
        refuse_newer(self.folder / REPORT)
        # The earlier run's other files go too: beside the new report they would pass for new ones.
        listed = listed_outputs(self.folder / REPORT)
        others = [path for path in self.folder.iterdir() if path.name in listed] if listed else []
        stale = [path for path in others if _replaceable(path) and not self._holds_input(path)]
        return _report_last({*clashes, *stale})

    def _holds_input(self, path: Path) -> bool:
        real = Path(os.path.realpath(path))
        return any(_is_same(real, place) for source in self._inputs for place in (source, *source.parents))

    def _claim(self) -> None:
        self._made = list(takewhile(lambda path: not path.exists(), (self.folder, *self.folder.parents)))
        for attempts_left in reversed(range(CLAIM_ATTEMPTS)):
            try:
                self._work.mkdir(parents=True, exist_ok=True)
                self._lock = try_lock(self._work / "lock")
                break
            except FileNotFoundError:
                if not attempts_left:
                    raise
        if self._lock is None:
            raise UsageError(
                f"Another run is writing to {self.folder}. Wait for it, or choose another folder with -o."
            )

    def _clear(self) -> None:
        """Undo a publishing that was cut short, ours or a killed run's, and empty the work folder."""
        if self._moving.exists():
            for new in self._work.glob("new-*"):
                if (new / REPORT).exists():
                    self._roll_back(new)
            self._moving.unlink()
        if self._in_sight.exists():
            if not (self.folder / REPORT).exists():
                self._end_unfinished()
            self._in_sight.unlink()
        for path in (self._replaced, self._earlier, *self._work.glob("new-*")):
            shutil.rmtree(path, ignore_errors=True)

    def _end_unfinished(self) -> None:
        """After a live run that failed, bring the earlier results back, and keep any rows beside them."""
        names = self._in_sight.read_text(encoding="utf-8").splitlines()
        tables = [path for path in self.folder.iterdir() if path.name in names and path.is_file()]
        if any(map(_has_rows, tables)):
            kept = self._unused("unfinished")
            kept.mkdir()
            for path in tables:
                path.rename(kept / path.name)
        else:
            for path in tables:
                path.unlink()
        self._in_sight.write_text("", encoding="utf-8")
        for path in _report_last(self._earlier.glob("*")):
            path.rename(self.folder / path.name)

    def _unused(self, stem: str) -> Path:
        names = (self.folder / f"{stem}-{number}" for number in count(1))
        return next(path for path in names if not os.path.lexists(path))

    def _roll_back(self, new: Path) -> None:
        arriving = self._moving.read_text(encoding="utf-8").splitlines()
        for path in list(self.folder.iterdir()):
            if path.name in arriving and not (new / path.name).exists():
                path.rename(new / path.name)
        for path in _report_last(self._replaced.iterdir()):
            path.rename(self.folder / path.name)


def _report_last(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: (path.name == REPORT, path.name))


def _has_rows(table: Path) -> bool:
    with table.open("rb") as file:
        return bool(file.readline() and file.read(1))


def _replaceable(path: Path) -> bool:
    ours = CLIP_NAME if path.name == "clips" else FRAME_NAME
    return not path.is_dir() or all(ours.fullmatch(entry.name) for entry in path.iterdir())


def _is_same(first: Path, second: Path) -> bool:
    """Whether two paths are one file, also where case is ignored or a folder is mounted twice."""
    try:
        status = first.stat()
        # Some network drives give every file the number 0.
        return first == second or (status.st_ino != 0 and os.path.samestat(status, second.stat()))
    except OSError:
        return False
