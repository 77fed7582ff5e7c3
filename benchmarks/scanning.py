"""Time the scans of a long recording beside ffmpeg decoding it and DVR-Scan scanning it."""

import csv
import sys
import tempfile
from pathlib import Path
from statistics import median

from imageio_ffmpeg import get_ffmpeg_exe

from benchmarks.markdown import table
from benchmarks.processes import RTCUR, Command, paired_ratio, rounds
from rtcur_cli.video.inputs import open_input

CCTV = Path(__file__).resolve().parents[1] / "configs/cctv.toml"
DECODE, FULL, DVR_SCAN = "ffmpeg, decoding alone", "`--write activity`", "DVR-Scan"
#: DVR-Scan is slow and keeps an even pace, so it gets only so many seconds, and its time is scaled up.
DVR_SECONDS = 60


def race(recording: Path, repeats: int, dvr_python: Path | None) -> str:
    print(f"Timing scans of {recording}", file=sys.stderr)
    recording = recording.absolute()
    with open_input(recording) as reader:
        duration = float(sum(reader.span()))
    ours: dict[str, Command] = {
        FULL: ["--write", "activity"],
        "`--write activity --scan fast`": ["--write", "activity", "--scan", "fast"],
        "`--config configs/cctv.toml`": ["--config", CCTV],
    }
    with tempfile.TemporaryDirectory() as scratch:
        folders = {name: Path(scratch, str(number)) for number, name in enumerate(ours)}
        contenders: dict[str, Command] = {
            DECODE: [get_ffmpeg_exe(), "-v", "error", "-i", f"file:{recording}", "-an", "-f", "null", "-"]
        }
        for name, options in ours.items():
            contenders[name] = [
                RTCUR,
                "separate",
                recording,
                "-q",
                "-o",
                folders[name],
                "--overwrite",
                *options,
            ]
        if dvr_python:
            scan = ["--scan-only", "--quiet", "--end-time", f"{DVR_SECONDS}s"]
            contenders[DVR_SCAN] = [dvr_python, "-m", "dvr_scan", "-i", recording, *scan]
        seconds = rounds(contenders, repeats)
        events = {name: _events(folder) for name, folder in folders.items()}
    if dvr_python:
        seconds[DVR_SCAN] = [time * max(1, duration / DVR_SECONDS) for time in seconds[DVR_SCAN]]
    rows = [
        [
            f"{name}, from its first {DVR_SECONDS} s" if name == DVR_SCAN else name,
            f"{median(times):.1f}",
            f"{min(times):.1f}–{max(times):.1f}",
            f"{paired_ratio(times, seconds[DECODE]):.2f}×",
            agreement(events[name], events[FULL]) if name in events else "",
        ]
        for name, times in seconds.items()
    ]
    return table(
        [f"{recording.name}, {duration:.0f} s", "Seconds", "Range", "Times the decode", "Events"], rows
    )


def agreement(events: list[tuple[float, float]], full: list[tuple[float, float]]) -> str:
    """How many events there are, and how far their ends are from those of the full scan."""
    if len(events) != len(full):
        return f"{len(events)}, not {len(full)}"
    errors = [abs(a - b) for pair in zip(events, full, strict=True) for a, b in zip(*pair, strict=True)]
    return f"{len(events)}, within {max(errors):.2f} s" if any(errors) else str(len(events))


def _events(folder: Path) -> list[tuple[float, float]]:
    rows = csv.DictReader((folder / "events.csv").read_text().splitlines())
    return [(float(row["start"]), float(row["end"])) for row in rows]
