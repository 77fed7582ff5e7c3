"""Time `rtcur separate`, as a whole process with default settings, beside its peers.

floor   ffmpeg alone, decoding the clip once and encoding it twice with rtcur's settings
mog2    an OpenCV script that writes background and foreground with MOG2
cnt     the same with CNT, OpenCV's fastest subtractor
dvr     DVR-Scan, which with ffmpeg's decode is timed beside the scans of --recording

Each round runs every command once, in rotating order. A ratio is the median of the rounds' own ratios, so a
machine that speeds up or slows down affects both sides alike. Two runs that are not timed measure our memory,
and the share of the time in which a thread holds the interpreter's lock.
"""

import argparse
import platform
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from statistics import median

import psutil
from imageio_ffmpeg import get_ffmpeg_exe, get_ffmpeg_version

from benchmarks import scanning
from benchmarks.environments import environment
from benchmarks.markdown import table
from benchmarks.processes import RTCUR, Command, lock_share, paired_ratio, peak_bytes, rounds, timed_rounds
from rtcur_cli.machine import usable_cores
from rtcur_cli.settings import Settings

HERE = Path(__file__).resolve().parent
PEERS = {"floor": "Codec floor", "mog2": "MOG2 script", "cnt": "CNT script", "dvr": "DVR-Scan"}
#: What gets an environment of its own: the package, and code that runs if it works. Two bring another OpenCV.
GUESTS = {
    "cnt": ("opencv-contrib-python-headless", "import cv2; cv2.bgsegm"),
    "dvr": ("dvr-scan", "import cv2, dvr_scan"),
    "spy": ("py-spy", "import importlib.metadata as m; m.version('py-spy')"),
}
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


def race(
    clip: Path, peers: list[str], repeats: int, cnt_python: Path | None, spy: Path | None
) -> list[list[str]]:
    """A row for each contender."""
    print(f"Timing {clip}", file=sys.stderr)
    known = commands(clip.absolute(), cnt_python)
    contenders = {name: known[name] for name in ("rtcur", *peers)}
    memory = f"{peak_bytes(contenders['rtcur']) / 1e6:.0f}"
    share = lock_share(contenders["rtcur"], spy) if spy else None
    costs = [memory, "" if share is None else f"{share:.0%}"]
    seconds, cpu = timed_rounds(contenders, repeats)
    rows = []
    for name, times in seconds.items():
        if name == "floor":
            verdict = f"{paired_ratio(seconds['rtcur'], times):.2f}× the floor"
        else:
            ratio = paired_ratio(times, seconds["rtcur"])
            verdict = f"{ratio:.2f}× faster" if ratio >= 1 else f"{1 / ratio:.2f}× slower"
        title, verdict, own = (clip.name, "", costs) if name == "rtcur" else ("", verdict, ["", ""])
        spread = f"{min(times):.2f}–{max(times):.2f}"
        used = f"{median(cpu[name]):.1f}" if all(cpu[name]) else ""
        if used and name != "floor" and all(cpu.get("floor", [0])):
            used += f" ({paired_ratio(cpu[name], cpu['floor']):.2f}× the floor's)"
        rows.append([title, PEERS.get(name, name), f"{median(times):.2f}", spread, verdict, *own, used])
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
    parser.add_argument("clips", nargs="*", type=Path, metavar="CLIP")
    parser.add_argument("--recording", type=Path, help="a long, quiet recording to time the scans on")
    parser.add_argument("--repeats", type=int, default=3, help="timed rounds (default 3)")
    parser.add_argument("--peers", default=",".join(PEERS), help="any of %(default)s; or none")
    parser.add_argument("--no-lock", action="store_true", help="do not measure the lock, which takes py-spy")
    for name, (package, _) in GUESTS.items():
        folder = HERE.parent / f".venv-{name}"
        parser.add_argument(
            f"--{name}-env", type=Path, default=folder, help=f"for {package}; made if missing"
        )
    options = parser.parse_args(arguments)
    peers = [] if options.peers == "none" else options.peers.split(",")
    if set(peers) - set(PEERS):
        parser.error(f"--peers takes any of {','.join(PEERS)}, or none")
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")
    for clip in filter(None, [*options.clips, options.recording]):
        if not clip.is_file():
            parser.error(f"{clip} is not a file")

    def guest(name: str, wanted: bool) -> Path | None:
        return environment(getattr(options, f"{name}_env"), *GUESTS[name]) if wanted else None

    if options.clips:
        cnt, spy = guest("cnt", "cnt" in peers), guest("spy", not options.no_lock)
        rivals = [name for name in peers if name != "dvr" and (cnt or name != "cnt")]
        spy = spy and spy.with_stem("py-spy")
        rows = [row for clip in options.clips for row in race(clip, rivals, options.repeats, cnt, spy)]
        headings = ["Clip", "Command", "Seconds", "Range", "rtcur is", "Peak MB", "Lock held", "CPU seconds"]
        print(table(headings, rows, text_columns=2), end="\n\n")
    if options.recording:
        print(scanning.race(options.recording, options.repeats, guest("dvr", "dvr" in peers)), end="\n\n")
    print(f"Medians; rounds: {options.repeats}. Memory is that of all processes together.")
    print(start_up(START_UP_ROUNDS * options.repeats))
    print(hardware())


if __name__ == "__main__":
    main()
