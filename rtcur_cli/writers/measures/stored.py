"""Reading back the tracks in a results folder, with what its report says of the recording."""

import csv
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from rtcur_cli.errors import InputError, UsageError
from rtcur_cli.objects.views import GAP_SECONDS, GAP_STEPS
from rtcur_cli.video.clock.clock import Clock, Setting
from rtcur_cli.video.frames import Clip, Layout, Part, PixelSize
from rtcur_cli.writers.measures.paths import DIMMED
from rtcur_cli.writers.measures.tables import CAMERA_COLUMNS, TRACK_COLUMNS
from rtcur_cli.writers.publishing.report import REPORT, refuse_newer


def timeline_of(clip: Clip, end: float, gaps: list[float]) -> dict[str, Any]:
    """What a report keeps, so that the tracks can be measured again without the video."""
    settings = clip.known_clock.settings if clip.known_clock else []
    return {
        "start": round(clip.offset, 6),
        "end": round(end, 6),
        "rate": str(clip.rate),
        "gaps": gaps,
        "clock": [[time, when.isoformat(), gap] for time, when, gap in settings],
        "pixel_size": clip.pixel_size and list(clip.pixel_size),
        "files": [[str(part.path), part.start, part.lead] for part in clip.parts],
    }


class Stored:
    """A results folder. Creating it reads only the report."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.tracks = folder, folder / "tracks.csv"
        for name, remedy in ((REPORT, "Give a folder that"), (self.tracks.name, "Add --write tracks when")):
            if not (folder / name).is_file():
                raise UsageError(f"{folder} has no {name}. {remedy} `rtcur separate` writes results.")
        refuse_newer(folder / REPORT)
        with _reading(folder / REPORT):
            self.report = report = json.loads((folder / REPORT).read_bytes())
            source, self.scale = report["input"], float(report["settings"]["scale"])
            self._timeline = timeline = report.get("timeline") or _released_timeline(report)
            self.end, pixel = float(timeline["end"]), timeline["pixel_size"]
            self.clip = Clip(
                name=str(source["path"]),
                layout=Layout(int(source["width"]), int(source["height"]), "rgb"),
                time_base=Fraction(1),
                rate=Fraction(timeline["rate"]),
                frames=int(source["frames"]),
                duration=float(source["duration"]),
                offset=float(timeline["start"]),
                pixel_size=PixelSize(*pixel) if pixel else None,
                clock=_clock(timeline["clock"], source.get("clock_from")),
                parts=[
                    Part(Path(name), float(start), float(lead))
                    for name, start, lead in timeline.get("files", ())
                ],
            )
            self.camera_moves = report["camera"] == "moving"

    def rows(self) -> np.ndarray:
        """By frame and then id. If the report lacks a joined recording's files, theirs go into ``clip``."""
        rows, columns = _numbers(self.tracks, TRACK_COLUMNS)
        rows = rows[np.lexsort((rows[:, 2], rows[:, 0]))]
        steps = np.diff(rows[:, :3], axis=0)
        faults = {
            "an id is twice in a frame": ~steps[:, ::2].any(axis=1),
            "time does not rise with the frames": np.sign(steps[:, 1]) != np.sign(steps[:, 0]),
            "an id or a size is not a positive number": (rows[:, [2, 5, 6]] <= 0).any(axis=1),
            "an id is not a whole number": rows[:, 2] % 1 != 0,
            "a time lies outside the recording": (rows[:, 1] > self.end)
            | (rows[:, 1] < self.clip.offset - 1),
        }
        for fault, where in faults.items():
            if where.any():
                raise InputError(
                    f"{self.tracks}: {fault}, near frame {rows[where.argmax(), 0]:.0f}. Mend it."
                )
        if "file_time" in columns and not self.clip.parts:
            with _reading(self.tracks):
                self.clip = replace(self.clip, parts=self._parts(columns.index("file")))
        return rows

    def gaps(self, rows: np.ndarray) -> list[float]:
        """As in ``Measures``."""
        if (gaps := self._timeline["gaps"]) is not None:
            return gaps
        frames, times = np.diff(rows[:, :2], axis=0).T
        usual = np.median(times[frames == 1]) if (frames == 1).any() else 0
        return rows[1:, 1][(frames == 1) & (times > max(GAP_SECONDS, GAP_STEPS * usual))].tolist()

    def poses(self) -> np.ndarray | None:
        """Each frame's map to the scene, by its number; None for a camera that stays."""
        path = self.folder / "camera.csv"
        if not path.exists():
            followed = any(
                fit.get("camera") == "moving" for fit in self.report.get("solver", {}).get("fits", ())
            )
            if followed and ("timeline" not in self.report or "camera" in self.report["outputs"]):
                raise InputError(
                    f"{self.folder}: the camera turns or zooms, and there is no camera.csv to say where it "
                    "looked. Separate the video again with --write tracks."
                )
            return None
        rows, _ = _numbers(path, CAMERA_COLUMNS)
        poses = np.tile(np.eye(3), ((self.clip.frames or 0) + 1, 1, 1))
        with _reading(path):
            poses[rows[:, 0].astype(int)] = rows[:, 2:].reshape(-1, 3, 3)
        return poses

    def plate(self) -> np.ndarray:
        """As RGB. Failing ``plate.png``, the earlier ``paths.png`` is blurred until its lines are gone."""
        layout = self.clip.layout
        for name in ("plate.png", "paths.png"):
            path = self.folder / name
            data = np.fromfile(path, np.uint8) if path.is_file() else ()
            picture = cv2.imdecode(np.asarray(data), cv2.IMREAD_COLOR) if len(data) else None
            if picture is not None and picture.shape[:2] == layout.shapes[0]:
                if name == "paths.png":
                    side = min(layout.shapes[0]) // 120 * 2 + 5
                    picture = cv2.convertScaleAbs(cv2.medianBlur(picture, side), alpha=1 / DIMMED)
                return cv2.cvtColor(picture, cv2.COLOR_BGR2RGB)
        return np.full((*layout.shapes[0], 3), 96, np.uint8)

    def _parts(self, column: int) -> list[Part]:
        parts: dict[str, Part] = {}
        with self.tracks.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            next(lines := csv.reader(file))
            for row in filter(None, lines):
                if row[column] not in parts or float(row[1]) < parts[row[column]].start:
                    parts[row[column]] = Part(Path(row[column]), float(row[1]), float(row[column + 1]))
        return sorted(parts.values(), key=lambda part: part.start) or [Part(Path(self.clip.name), 0)]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} cannot be read: {cause}. Use the file as rtcur wrote it.") from error


def _numbers(path: Path, heading: str) -> tuple[np.ndarray, list[str]]:
    """The numbers under the first columns of a table, and the names of all its columns."""
    wanted = heading.split(",")
    with _reading(path), path.open(encoding="utf-8-sig", errors="replace") as file:
        if (columns := next(csv.reader(file), []))[: len(wanted)] != wanted:
            raise ValueError(f"its columns do not begin with {heading}")
        with warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(
                file, delimiter=",", comments=None, usecols=range(len(wanted)), ndmin=2, quotechar='"'
            )
        if not np.isfinite(rows).all():
            raise ValueError("a cell is not a finite number")
    return rows, columns


def _released_timeline(report: dict[str, Any]) -> dict[str, Any]:
    """Release 0.2 kept none."""
    start = report["settings"]["start"] or 0
    frames, duration = map(report["input"].get, ("frames", "duration"))
    rate = Fraction(frames / duration).limit_denominator(1001 * round(1 + duration / frames))
    return {
        "start": start,
        "end": start + duration,
        "rate": rate,
        "gaps": None,
        "clock": [],
        "pixel_size": None,
    }


def _clock(settings: list[Any], source: str | None) -> Clock | None:
    if not (settings and source):
        return None
    clock = Clock(datetime.fromisoformat(settings[0][1]), source)
    clock.settings = [Setting(float(time), datetime.fromisoformat(when), gap) for time, when, gap in settings]
    clock.is_known = True
    return clock
