import subprocess
import sys

import pytest

from benchmarks import speed
from benchmarks.processes import peak_bytes, wall_seconds
from tests.clips import decode, write_video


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
    speed.main([str(write_video(tmp_path / "clip.mp4")), "--repeats", "1", "--peers", "floor"])
    lines = capsys.readouterr().out.splitlines()
    ours, floor = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:4])
    assert (ours[:2], floor[1]) == (["clip.mp4", "rtcur"], "Codec floor")
    assert floor[4].endswith("× the floor")
    assert any("rtcur --help" in line for line in lines)
