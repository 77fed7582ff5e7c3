"""The child of each stage is killed in turn: those that probe, measure, decode, encode, cut and compare.

The run then fails and leaves the earlier results, or it is whole.
"""

import json
import os
import random
import shutil
import signal
import threading
from contextlib import suppress

import numpy as np
import pytest

from rtcur_cli.video.ffmpeg.process import Ffmpeg
from tests.clips import H264, LOSSLESS, decode, scene, write_video
from tests.support import posix

pytestmark = posix

SEED = 0
#: A child is killed as it starts, when it has opened its input, or when it has been given or has given all.
MOMENTS = ("starting", "working", "ending")
SOUND = ("-f", "lavfi", "-i", "sine=r=8000:d=2")
RUNS = {
    "joined": ("--join", "--audio", "--write", "foreground,clips"),
    "live": ("--live", "--write", "mask,clips"),
}


class Killer:
    """Counts the children, and signals the one that is its ``victim``."""

    def __init__(self, monkeypatch):
        self.started, self.victim, lock = 0, None, threading.Lock()
        launch, wait = Ffmpeg.__init__, Ffmpeg.wait

        def launched(child, arguments, listener, **pipes):
            with lock:
                child.number, self.started = self.started, self.started + 1

            def listen(line):
                if line.text.startswith("Input #0"):
                    self.reached(child, "working")
                listener(line)

            launch(child, arguments, listen, **pipes)
            self.reached(child, "starting")

        monkeypatch.setattr(Ffmpeg, "__init__", launched)
        monkeypatch.setattr(Ffmpeg, "wait", lambda child: self.reached(child, "ending") or wait(child))

    def reached(self, child, moment):
        if self.victim and self.victim[:2] == (child.number, moment):
            with suppress(ProcessLookupError):
                child._process.send_signal(self.victim[2])


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def findings(folder):
    report = json.loads((folder / "report.json").read_text())
    lengths = {path.name: len(decode(path).frames) for path in folder.glob("*.m??")}
    # A copy that is killed gives way to an encoded clip, which has no hidden frames.
    seen = int((decode(folder / "clips/0001.mp4", "gray").frames > 200).any(axis=(1, 2)).sum())
    return report["status"], report["input"]["frames"], (folder / "events.csv").read_text(), lengths, seen


@pytest.mark.parametrize("run", RUNS)
def test_earlier_results_outlast_any_child(rtcur_here, tmp_path, monkeypatch, run):
    crossing = scene(10)[0]
    video = np.repeat(np.median(crossing, axis=0).astype(np.uint8)[None], 40, axis=0)
    video[15:25] = crossing
    parts = np.split(video, 2 if run == "joined" else 1)
    coding = LOSSLESS if run == "live" else (*H264, "-g", "5", "-c:a", "aac")
    inputs = [
        write_video(tmp_path / f"{number}.mkv", part, *SOUND, *coding, rate=10)
        for number, part in enumerate(parts)
    ]
    killer, chance, out, whole = (
        Killer(monkeypatch),
        random.Random(SEED),
        tmp_path / "out",
        tmp_path / "whole",
    )

    def separate():
        killer.started = 0
        for path in inputs:
            # What was learnt of a file is remembered until it changes.
            os.utime(path, ns=(0, path.stat().st_mtime_ns + 10**9))
        return rtcur_here("separate", *inputs, *RUNS[run], "-o", out, "--overwrite", "--threads", 1)

    assert separate().returncode == 0
    children, earlier, expected = killer.started, contents(out), findings(out)
    assert expected[0] == "ok" and expected[-1] == 10
    out.rename(whole)
    # A live run's children are sheltered from SIGTERM.
    failures, signals = 0, [signal.SIGKILL] + [signal.SIGTERM] * (run != "live")
    for child in range(children):
        moment = MOMENTS[(child + SEED) % len(MOMENTS)]
        killer.victim = child, moment, chance.choice(signals)
        shutil.copytree(whole, out)
        result = separate()
        told = killer.victim, result.stderr
        failures += result.returncode != 0
        if result.returncode == 0:
            new = contents(out)
            same = all(new.get(name) == data for name, data in earlier.items() if name.name != "report.json")
            assert "Warning" not in result.stderr and (same or findings(out) == expected), told
        elif run == "live" and result.returncode == 3:
            assert contents(out / "earlier-1") == earlier, told
        else:
            assert result.returncode == 1 and "ffmpeg" in result.stderr and contents(out) == earlier, told
            assert "This is a bug" not in result.stderr and "Traceback" not in result.stderr, told
        shutil.rmtree(out)
    # A child with so little to do may be done before a later signal comes.
    assert failures >= 2
