import subprocess
import sys

import pytest

from benchmarks import scanning, speed
from benchmarks.environments import environment
from benchmarks.processes import peak_bytes, wall_seconds
from tests.clips import decode, write_video
from tests.pipeline.recordings import Visit, film, record
from tests.support import posix


def test_ratios_are_taken_within_rounds():
    assert speed.paired_ratio([2, 20, 9], [1, 10, 1]) == 2


def test_memory_includes_child_processes():
    hold = "import subprocess, sys, time; ballast = b'x' * 60_000_000"
    child = f"{hold}; time.sleep(1)"
    parent = f"{hold}; subprocess.run([sys.executable, '-c', {child!r}])"
    assert 120e6 < peak_bytes([sys.executable, "-c", parent]) < 240e6


def test_a_failing_command_is_never_timed():
    with pytest.raises(SystemExit, match="broken"):
        wall_seconds([sys.executable, "-c", "raise SystemExit('bro' + 'ken')"])


@pytest.mark.parametrize("peer", ["floor", "mog2"])
def test_a_peer_writes_two_whole_videos(tmp_path, peer):
    clip, out = write_video(tmp_path / "clip.mp4"), tmp_path / "out"
    out.mkdir()
    subprocess.run(speed.commands(clip, None)[peer], cwd=out, check=True)
    assert [decode(path).frames.shape for path in out.iterdir()] == [(24, 48, 64, 3)] * 2


def test_the_table_has_a_row_for_each_contender(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(speed, "START_UP_ROUNDS", 1)
    speed.main([str(write_video(tmp_path / "clip.mp4")), "--repeats", "1", "--peers", "floor", "--no-lock"])
    lines = capsys.readouterr().out.splitlines()
    ours, floor = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:4])
    assert (ours[:2], floor[1]) == (["clip.mp4", "rtcur"], "Codec floor")
    assert floor[4].endswith("× the floor")
    assert any("rtcur --help" in line for line in lines)


def test_the_scans_are_set_beside_the_decode_with_their_events(tmp_path):
    lines = scanning.race(record(tmp_path / "a.mp4", film(20, Visit(8.3, 3))), 1, None).splitlines()
    decode, full, fast, _ = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:])
    assert (decode[3], full[4], fast[4]) == ("1.00×", "1", "1") and "--scan fast" in fast[0]
    assert scanning.agreement([(1, 2.25)], [(1.1, 2)]) == "1, within 0.25 s"
    assert scanning.agreement([], [(1, 2)]) == "0, not 1"


@posix
def test_a_peer_that_cannot_be_installed_is_skipped_with_the_reason(tmp_path, capsys):
    python = tmp_path / "bin/python"
    python.parent.mkdir()
    python.write_text("#!/bin/sh\necho no network >&2\nexit 1\n")
    python.chmod(0o755)
    assert environment(tmp_path, "peer", "import peer") is None
    assert "Skipped peer: no network" in capsys.readouterr().out
