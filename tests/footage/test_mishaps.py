"""Bad inputs and impossible requests, through the command."""

import os
import pickle
import shutil
import socket
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
import tifffile

from tests.clips import H264, ffmpeg, read_masks, scene, spoil, write_stills, write_video
from tests.support import Trap, linux, posix


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(("name", "damage"), [("cut.mp4", {"keep": 0.7}), ("holed.mkv", {"hole": 0.1})])
def test_a_damaged_input_gives_its_readable_frames_and_says_so(separate, tmp_path, name, damage):
    source = write_video(tmp_path / name, scene(frames=60)[0], *H264, "-g", "5", "-movflags", "+faststart")
    result = separate(spoil(source, **damage), code=3)
    readable = len(read_masks(source))
    assert 20 < readable < 60 and len(read_masks(result.folder / "mask.mkv")) == readable
    assert f"{readable} frames were read, of about 60" in result.warnings["input_damaged"]
    assert result.report["status"] == "incomplete" and "input_damaged" in result.stderr


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("missing.mp4", lambda path: None, "no such file"),
        ("empty.mp4", lambda path: path.touch(), "empty"),
        ("sound.wav", lambda path: ffmpeg("-f", "lavfi", "-i", "sine=duration=1", path), "only sound"),
        ("text.mp4", lambda path: path.write_text("Not a film.\n" * 500), "not a video"),
        ("notes.txt", lambda path: path.write_text("Not a film.\n" * 500), "not a video"),
        ("noise.avi", lambda path: path.write_bytes(np.random.default_rng(0).bytes(9000)), "not a video"),
        ("no index.mp4", lambda path: spoil(write_video(path), keep=0.5), "no index"),
        ("folder", lambda path: path.mkdir(), "no stills"),
        ("broken.tif", lambda path: path.write_bytes(b"II*\0" + b"\xff" * 50), "damaged"),
    ],
)
def test_an_unusable_input_gets_its_cause_and_leaves_nothing(separate, tmp_path, name, make, cause):
    make(tmp_path / name)
    before = set(tmp_path.iterdir())
    message = separate(tmp_path / name, code=1, output="deep/out")
    assert cause in message.partition(name)[2] and len(message.splitlines()) == 1
    assert set(tmp_path.iterdir()) == before


@posix
def test_an_unreadable_input(clip, tmp_path):
    shutil.copy(clip, source := tmp_path / "a.mp4")
    source.chmod(0)
    command = [sys.executable, "-m", "rtcur_cli", "separate", "a.mp4"]
    if os.access(source, os.R_OK):
        command = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all", *command]
        if not shutil.which("setpriv") or subprocess.run([*command[:3], "true"], check=False).returncode:
            pytest.skip("this user can read any file")
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 1 and "a.mp4: cannot be read (Permission denied)" in result.stderr
    assert list(tmp_path.iterdir()) == [source]


def test_results_are_replaced_only_on_request_and_only_ours(separate, clip, tmp_path):
    folder = separate(clip, write="foreground,plate").folder
    (folder / "notes.txt").write_text("mine")
    before = contents(folder)
    assert "--overwrite" in separate(clip, code=2)
    assert "input" in separate(folder / "foreground.mp4", "--overwrite", code=2)
    separate(write_video(tmp_path / "one.mp4", scene(frames=1)[0]), "--overwrite", code=1)
    assert contents(folder) == before
    separate(clip, "--overwrite", "--end", "0.5", write="foreground")
    assert len(read_masks(folder / "foreground.mp4")) == 13 and (folder / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        (("--stdout", "cutout"), "cutout"),
        (("--format", "mp4", "--write", "alpha"), "cutout"),
        (("--start", "2", "--end", "1"), "--start"),
        (("--start", "30"), "0.96 s long"),
        (("--rank", "0,3,3"), "--rank"),
        (("--max-memory", "20MB"), "needs about"),
    ],
)
def test_an_impossible_request_is_refused(separate, clip, tmp_path, options, remedy):
    assert remedy in separate(clip, *options, code=2)
    assert list(tmp_path.iterdir()) == []


def test_a_model_for_another_size_is_refused(separate, clip, tmp_path):
    model = separate(clip, "--scale", "0.5", write="model", output="small").folder / "model.npz"
    message = separate(clip, "--model", model, code=2)
    assert "32×24" in message and "64×48" in message and not (tmp_path / "out").exists()


def test_a_tight_memory_limit_costs_samples(separate, tmp_path):
    source = write_video(tmp_path / "a.mp4", scene(50, 256, 192)[0])
    least = int(separate(source, "--max-memory", "20MB", write="plate", code=2).split("about ")[1].split()[0])
    result = separate(source, "--max-memory", f"{least + 1}MB", write="plate")
    assert "fewer_samples" in result.warnings and result.report["input"]["frames"] == 50


def oversized_inputs(folder, side):
    """Small files that promise frames of ``side`` × ``side``."""
    (folder / "a.y4m").write_bytes(b"YUV4MPEG2 W%d H%d F25:1 C444\nFRAME\n" % (side, side) + bytes(5000))
    movie = write_video(folder / "a.avi", scene(frames=2)[0], "-c:v", "mjpeg")
    data = movie.read_bytes().replace(struct.pack(">BHH", 8, 48, 64), struct.pack(">BHH", 8, side, side))
    movie.write_bytes(data.replace(struct.pack("<II", 64, 48), struct.pack("<II", side, side)))
    with (folder / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (2, side, side)}
        )
    tifffile.imwrite(folder / "a.tif", np.zeros((2, 8, 8), np.float64), photometric="minisblack")
    with tifffile.TiffFile(folder / "a.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[tag].overwrite(side)
    for still in write_stills(folder / "stills", scene(frames=2)[0]).iterdir():
        data = still.read_bytes()
        header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
        still.write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])
    return ["a.y4m", "a.avi", "a.npy", "a.tif", "stills"]


@linux
@pytest.mark.parametrize("side", [11400, 60000])
def test_oversized_frames_are_refused_within_a_cap_on_memory_and_time(rtcur, tmp_path, side):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (300 << 20, 300 << 20))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    names = oversized_inputs(tmp_path, side)
    result = rtcur("separate", *names, "-q", "-o", "out", cwd=tmp_path, preexec_fn=cap)
    assert result.returncode == 1 and not (tmp_path / "out").exists()
    for name, line in zip(names, result.stderr.splitlines(), strict=True):
        assert name in line and "the limit is 128 megapixels" in line


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n"),
        ("a.mp4", "ffconcat version 1.0\nfile {url}\n"),
        ("", ""),
    ],
)
def test_a_url_is_never_fetched(separate, tmp_path, name, text):
    with socket.create_server(("127.0.0.1", 0)) as server:
        source = url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        if name:
            (source := tmp_path / name).write_text(text.format(url=url))
        assert "never fetched" in separate(source, code=1)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_nothing_is_unpickled(separate, clip, tmp_path):
    trap = np.full((2, 2, 2), Trap(tmp_path / "sprung"))
    np.save(tmp_path / "objects.npy", trap)
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(trap))
    for name in ("objects.npy", "pickle.npy"):
        assert "never loaded" in separate(tmp_path / name, code=1, output="none")
    with np.load(separate(clip, write="model").folder / "model.npz") as model:
        np.savez(tmp_path / "model.npz", **dict.fromkeys(model.files, trap))
    assert "model.npz" in separate(clip, "--model", tmp_path / "model.npz", code=1, output="none")
    assert not (tmp_path / "sprung").exists() and not (tmp_path / "none").exists()


@posix
@pytest.mark.parametrize(
    ("banner", "cause"),
    [
        ("ffmpeg version 4.2.2-static Copyright (c) 2000-2019", "too old: it is version 4.2.2"),
        ("[info] ffmpeg version N-109468-gd39b34123d\n[info]   libavformat    59. 34.102", "too old"),
        ("Python 3", "does not answer as ffmpeg"),
        (None, "cannot be run"),
    ],
)
def test_an_unusable_ffmpeg_is_named(separate, clip, tmp_path, monkeypatch, banner, cause):
    program = tmp_path / "ffmpeg"
    if banner:
        program.write_text(f"#!/bin/sh\necho '{banner}' >&2\nexit 1\n")
        program.chmod(0o755)
    np.save(tmp_path / "a.npy", scene()[0])
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(program))
    for source in (clip, tmp_path / "a.npy"):
        message = separate(source, code=1)
        assert cause in message and "7.0 or newer in IMAGEIO_FFMPEG_EXE" in message
        assert not (tmp_path / "out").exists()
