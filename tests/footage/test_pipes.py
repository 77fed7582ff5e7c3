"""The command between real pipes."""

import os
import shlex
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

from tests.clips import H264, f_measure, read_masks, scene, write_video
from tests.support import PATIENCE, linux, posix

pytestmark = posix
RTCUR = f"{shlex.quote(sys.executable)} -m rtcur_cli"
MASK_BYTES = len(b"FRAME\n") + 64 * 48


@pytest.mark.parametrize("options", ["", "--window 10"])
def test_an_mp4_with_its_index_at_the_end_through_cat(clip, tmp_path, options):
    assert clip.read_bytes().index(b"mdat") < clip.read_bytes().index(b"moov")
    line = f"cat {shlex.quote(str(clip))} | {RTCUR} separate - {options} --stdout mask > mask.y4m"
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    subprocess.run(line, shell=True, cwd=tmp_path, env=environment, check=True, timeout=PATIENCE)
    assert f_measure(read_masks(tmp_path / "mask.y4m"), scene()[1]) > 0.85
    assert [path.name for path in tmp_path.iterdir()] == ["mask.y4m"]


@pytest.mark.parametrize("name", ["a.y4m", "a.mp4"])
def test_a_live_stream_gives_output_before_its_input_ends(start, tmp_path, name):
    video, truth = (np.concatenate([part] * 5) for part in scene(frames=25))
    fragments = (*H264, "-g", "5", "-movflags", "frag_keyframe+empty_moov")
    data = write_video(
        tmp_path / name, video, *(("-pix_fmt", "yuv420p") if "y4m" in name else fragments)
    ).read_bytes()
    process = start("-", "--window", "1", "--stdout", "mask")
    with ThreadPoolExecutor() as threads:
        sent = threads.submit(lambda: (process.stdin.write(data), process.stdin.flush()))
        early = threads.submit(process.stdout.read, 25 * MASK_BYTES)
        try:
            output = early.result(timeout=PATIENCE)
        finally:
            if not early.done():
                process.kill()
        rest = threads.submit(process.stdout.read)
        sent.result()
        assert process.poll() is None
        process.stdin.close()
        (tmp_path / "mask.y4m").write_bytes(output + rest.result())
    assert process.wait(PATIENCE) == 0 and f_measure(read_masks(tmp_path / "mask.y4m"), truth) > 0.85


def test_a_live_stream_that_breaks_off_is_not_a_success(rtcur, stream):
    result = rtcur("separate", "-", "--window", "2", "--stdout", "mask", input=stream[:-100], text=False)
    assert result.returncode == 3 and b"99 frames were read" in result.stderr
    assert result.stdout.count(b"FRAME\n") == 99


@pytest.mark.parametrize("kind", ["foreground", "activity"])
def test_head_stops_an_endless_run_quietly(start, stream, tmp_path, kind):
    process = start("-", "--window", "1", "--stdout", kind, "-q")

    def pour():
        with suppress(OSError, ValueError):
            process.stdin.write(stream)
            while True:
                process.stdin.write(stream.partition(b"\n")[2])

    threading.Thread(target=pour, daemon=True).start()
    head = subprocess.run(
        ["head", "-c", "9"], stdin=process.stdout, capture_output=True, check=True, timeout=PATIENCE
    )
    process.stdout.close()
    assert head.stdout in (b"YUV4MPEG2", b"frame,tim")
    assert (process.wait(PATIENCE), process.stderr.read()) == (0, b"")
    assert list(tmp_path.rglob("*")) == [tmp_path / "temporary"]


#: The command, which at exit names the decoders that it left open. Python would close those after freezing
#: our threads, and wait for ever if one of them held a lock.
TELLING = """
import atexit, gc, inspect, sys
from rtcur_cli.cli import main

def tell():
    for each in filter(inspect.isgenerator, gc.get_objects()):
        if each.gi_suspended and each.gi_frame.f_globals["__name__"].startswith("rtcur_cli.video"):
            print(each.__qualname__, file=sys.stderr)

gc.enable = gc.disable
atexit.register(tell)
main()
"""


@pytest.mark.parametrize(
    "options",
    [
        "- --stdout mask",
        "- --stdout mask --live",
        "a.y4m --stdout activity",
        "a.y4m b.y4m --join --stdout mask",
    ],
)
def test_a_run_that_ends_early_leaves_no_decoder_open(stream, tmp_path, options):
    for name in ("a.y4m", "b.y4m"):
        (tmp_path / name).write_bytes(stream + 4 * stream.partition(b"\n")[2])
    outlet, inlet = os.pipe()
    os.close(outlet)
    command = [sys.executable, "-c", TELLING, "separate", *options.split(), "--window", "1", "-q"]
    with (tmp_path / "a.y4m").open("rb") as source, os.fdopen(inlet, "wb") as gone:
        done = subprocess.run(
            command, stdin=source, stdout=gone, stderr=subprocess.PIPE, cwd=tmp_path, timeout=PATIENCE
        )
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_named_pipe(separate, clip, tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    threading.Thread(target=fifo.write_bytes, args=(clip.read_bytes(),), daemon=True).start()
    assert f_measure(read_masks(separate(fifo, write="mask").folder / "mask.mkv"), scene()[1]) > 0.85


def test_nothing_on_standard_input(rtcur, tmp_path):
    result = rtcur("separate", "-", cwd=tmp_path)
    assert result.returncode == 1 and "standard input: it is empty" in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_standard_output_that_was_left_non_blocking(tmp_path):
    # One frame is more than a pipe holds.
    np.save(tmp_path / "a.npy", np.zeros((12, 300, 400), np.uint8))
    outlet, inlet = os.pipe()
    os.set_blocking(inlet, False)
    command = [sys.executable, "-m", "rtcur_cli", "separate", tmp_path / "a.npy", "--stdout", "mask"]
    with subprocess.Popen(command, stdout=inlet) as process, os.fdopen(outlet, "rb", buffering=0) as pipe:
        os.close(inlet)
        data = b"".join(iter(lambda: pipe.read(64), b""))
    assert (process.returncode, data.count(b"FRAME\n")) == (0, 12)


@linux
@pytest.mark.parametrize(
    ("options", "code", "cause"), [(("--window", 2), 3, "input_damaged"), ((), 1, "cannot be read")]
)
def test_a_connection_that_is_reset_between_frames(rtcur, stream, tmp_path, options, code, cause):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.sendall(b"FRAME\n".join(stream.split(b"FRAME\n")[:15]))
        # Closing with unread data resets the connection.
        theirs.send(b"unread")
        ours.close()
        result = rtcur("separate", "-", *options, "--write", "plate", stdin=theirs, cwd=tmp_path)
    assert result.returncode == code and cause in result.stderr
