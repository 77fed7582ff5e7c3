"""Signals, killed children and failing writes, all real.

The input is a pipe that stays open, so a run cannot end before it is disturbed.
"""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.clips import read_masks, scene, write_video
from tests.support import PATIENCE, posix, wait_for

pytestmark = posix
LIVE = ("-", "--window", "1", "-o", "out", "--overwrite")


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def midway(separate, start, clip, stream, tmp_path):
    """A run that is replacing earlier results: its process, its children, and the files as they were."""
    separate(clip, write="foreground,plate")
    before = snapshot(tmp_path)
    process = start(*LIVE)
    process.stdin.write(stream)
    process.stdin.flush()
    wait_for(lambda: len({*tmp_path.rglob("*.mp4")} - {*before}) == 2)
    return process, process.children(), before


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interrupt_leaves_everything_as_it_was(midway, tmp_path, number, code):
    process, children, before = midway
    # A terminal sends Ctrl-C to the children too.
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    assert process.wait(PATIENCE) == code and b"Traceback" not in process.stderr.read()
    assert len(children) == 3 and not any(map(alive, children)) and snapshot(tmp_path) == before


@pytest.mark.parametrize("role", ["rawvideo", "libx264"])
def test_a_killed_ffmpeg_fails_the_run(midway, tmp_path, role):
    process, children, before = midway
    next(child for child in children if role in child.cmdline()).kill()
    message = process.communicate(timeout=PATIENCE)[1].decode()
    assert process.returncode == 1 and "ffmpeg was killed" in message and "Traceback" not in message
    assert not any(map(alive, children)) and snapshot(tmp_path) == before


def test_after_kill_9_the_children_go_and_the_next_run_clears_up(midway, separate, clip, tmp_path):
    process, children, before = midway
    process.kill()
    wait_for(lambda: not any(map(alive, children)))
    assert snapshot(tmp_path).items() > before.items()
    folder = separate(clip, "--overwrite", write="foreground,plate").folder
    assert snapshot(tmp_path).keys() == before.keys() and len(read_masks(folder / "foreground.mp4")) == 24


@pytest.mark.parametrize("name", ["SIGTERM", *(["SIGKILL"] if sys.platform == "linux" else [])])
def test_no_spool_file_is_left(start, tmp_path, name):
    process = start("-")
    # More than a pipe holds, so the copying has begun when this returns.
    process.stdin.write(bytes(4 << 20))
    process.send_signal(getattr(signal, name))
    assert process.wait(PATIENCE) in (143, -9) and list(tmp_path.rglob("*")) == [tmp_path / "temporary"]


@pytest.mark.parametrize(
    "options",
    [
        ("--write", "background", "--crf", "0"),
        ("--write", "background", "--format", "tiff"),
        ("--write", "activity", "--", "-"),
    ],
)
def test_a_failing_write_leaves_everything_as_it_was(rtcur, separate, clip, tmp_path, options):
    import resource

    source = write_video(tmp_path / "a.mp4", scene(noise=4)[0])
    separate(clip, write="plate")
    before = snapshot(tmp_path)
    result = rtcur(
        *("separate", "-o", tmp_path / "out", "--overwrite", *options, *([] if "-" in options else [source])),
        input=source.read_bytes(),
        text=False,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "TMPDIR": str(tmp_path)},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)),
    )
    assert result.returncode == 1 and b"space" in result.stderr and b"Traceback" not in result.stderr
    assert snapshot(tmp_path) == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_behind_standard_output(rtcur, clip):
    with Path("/dev/full").open("wb") as full:
        result = rtcur("separate", clip, "--stdout", "mask", stdout=full)
    assert result.returncode == 1 and "No space left" in result.stderr and "Traceback" not in result.stderr
