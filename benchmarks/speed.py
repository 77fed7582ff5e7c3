"""Time `rtcur separate`, as a whole process with default settings, beside its peers.

floor   ffmpeg alone, decoding the clip once and encoding it twice with rtcur's settings
mog2    an OpenCV script that writes background and foreground with MOG2
cnt     the same with CNT, OpenCV's fastest subtractor

Each round runs every command once, in rotating order. A ratio is the median of the rounds' own ratios, so a
machine that speeds up or slows down affects both sides alike. A first run, not timed, measures our memory.
"""

import argparse
import os
import platform
import subprocess
import sys
import sysconfig
import venv
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from statistics import median

import psutil
from imageio_ffmpeg import get_ffmpeg_exe, get_ffmpeg_version

from benchmarks.markdown import table
from benchmarks.processes import Command, peak_bytes, wall_seconds
from rtcur_cli.machine import usable_cores
from rtcur_cli.settings import Settings

HERE = Path(__file__).resolve().parent
RTCUR = Path(sysconfig.get_path("scripts"), "rtcur")
PEERS = {"floor": "Codec floor", "mog2": "MOG2 script", "cnt": "CNT script"}
#: Start-up is short and noisy, so it gets this many rounds for each round of a clip.
START_UP_ROUNDS = 5


def commands(clip: Path, cnt_python: Path | None) -> dict[str, Command]:
    defaults = Settings()
    encode = (
        f"-map 0:V:0 -fps_mode passthrough -c:v libx264 -preset {defaults.preset} -crf {defaults.crf}".split()
    )
    script = HERE / "opencv_script.py"
    return {
        "rtcur": [RTCUR, "separate", clip, "-q"],
        "floor": [get_ffmpeg_exe(), "-v", "error", "-i", f"file:{clip}", *encode, "a.mp4", *encode, "b.mp4"],
        "mog2": [sys.executable, script, "mog2", clip, "."],
        "cnt": [cnt_python or sys.executable, script, "cnt", clip, "."],
    }


def cnt_environment(folder: Path) -> Path:
    """The Python of an environment with OpenCV's contrib wheel, which cannot live beside the plain one."""
    python = folder.absolute() / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    if subprocess.run([python, "-c", "import cv2; cv2.bgsegm"], capture_output=True).returncode:
        print(f"Installing OpenCV's contrib wheel in {folder}", file=sys.stderr)
        install: Command = [python, "-m", "pip", "install", "--quiet", "opencv-contrib-python-headless"]
        if subprocess.run(install, stdout=sys.stderr).returncode:
            raise SystemExit("The contrib wheel did not install. To go without CNT: --peers floor,mog2")
    return python


def rounds(contenders: dict[str, Command], repeats: int) -> dict[str, list[float]]:
    names = list(contenders)
    seconds: dict[str, list[float]] = {name: [] for name in names}
    for number in range(repeats):
        first = number % len(names)
        for name in names[first:] + names[:first]:
            seconds[name].append(wall_seconds(contenders[name]))
    return seconds


def paired_ratio(numerators: Sequence[float], denominators: Sequence[float]) -> float:
    return median(above / below for above, below in zip(numerators, denominators, strict=True))


def race(clip: Path, peers: list[str], repeats: int, cnt_python: Path | None) -> list[list[str]]:
    """A row for each contender."""
    print(f"Timing {clip}", file=sys.stderr)
    known = commands(clip.absolute(), cnt_python)
    contenders = {name: known[name] for name in ("rtcur", *peers)}
    memory = f"{peak_bytes(contenders['rtcur']) / 1e6:.0f}"
    seconds = rounds(contenders, repeats)
    rows = []
    for name, times in seconds.items():
        if name == "floor":
            verdict = f"{paired_ratio(seconds['rtcur'], times):.2f}× the floor"
        else:
            ratio = paired_ratio(times, seconds["rtcur"])
            verdict = f"{ratio:.2f}× faster" if ratio >= 1 else f"{1 / ratio:.2f}× slower"
        title, verdict, peak = (clip.name, "", memory) if name == "rtcur" else ("", verdict, "")
        spread = f"{min(times):.2f}–{max(times):.2f}"
        rows.append([title, PEERS.get(name, name), f"{median(times):.2f}", spread, verdict, peak])
    return rows


def start_up(repeats: int) -> str:
    imports = "import numpy, click, rich"
    seconds = rounds({"help": [RTCUR, "--help"], "imports": [sys.executable, "-c", imports]}, repeats)
    return (
        f"`rtcur --help` takes {median(seconds['help']):.3f} s and `{imports}` "
        f"{median(seconds['imports']):.3f} s: a ratio of {paired_ratio(*seconds.values()):.2f}."
    )


def hardware() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return (
        f"{processor}, {usable_cores()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB; "
        f"{platform.system()}, Python {platform.python_version()}, ffmpeg {get_ffmpeg_version()}, "
        f"OpenCV {version('opencv-python-headless')}, NumPy {version('numpy')}."
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="+", type=Path, metavar="CLIP")
    parser.add_argument("--repeats", type=int, default=3, help="timed rounds (default 3)")
    parser.add_argument("--peers", default=",".join(PEERS), help="any of %(default)s; or none")
    parser.add_argument(
        "--cnt-env", type=Path, default=HERE.parent / ".venv-cnt", help="CNT's environment, made if missing"
    )
    options = parser.parse_args(arguments)
    peers = [] if options.peers == "none" else options.peers.split(",")
    if set(peers) - set(PEERS):
        parser.error(f"--peers takes any of {','.join(PEERS)}, or none")
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")
    for clip in options.clips:
        if not clip.is_file():
            parser.error(f"{clip} is not a file")

    cnt_python = cnt_environment(options.cnt_env) if "cnt" in peers else None
    rows = [row for clip in options.clips for row in race(clip, peers, options.repeats, cnt_python)]
    print(table(["Clip", "Command", "Seconds", "Range", "rtcur is", "Peak MB"], rows, text_columns=2))
    print(f"\nMedians; rounds: {options.repeats}. Memory is that of all processes together.")
    print(start_up(START_UP_ROUNDS * options.repeats))
    print(hardware())


if __name__ == "__main__":
    main()
