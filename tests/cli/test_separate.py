import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.clips import scene, write_video

LIGHT = ("--write", "activity")


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("clip") / "gate.mp4", scene(frames=16)[0])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def copies(clip, *names):
    for name in names:
        Path(name).parent.mkdir(exist_ok=True)
        shutil.copy(clip, name)
    return names


def test_a_plain_run_tells_its_timings_and_files_on_standard_error(rtcur, clip):
    result = rtcur("separate", clip)
    assert (result.returncode, result.stdout) == (0, "")
    assert "64x48, 16 frames" in result.stderr
    stages = re.findall(r"^  (\w+) +[\d.:]+(?: s)?(?:$|  )", result.stderr, re.MULTILINE)
    assert stages[-5:] == ["sample", "solve", "render", "finish", "total"]
    where, files = result.stderr.splitlines()[-2:]
    assert where == "Results in gate_rtcur"
    assert set(files.split()) == {path.name for path in Path("gate_rtcur").iterdir()}
    assert "\x1b" not in result.stderr


def test_json_is_the_report_and_quiet_is_silent(rtcur_here, clip):
    result = rtcur_here("separate", clip, *LIGHT, "--json", "-q")
    assert json.loads(result.stdout) == json.loads(Path("gate_rtcur/report.json").read_text())
    assert result.stderr == ""


def test_equal_stems_get_folders_of_their_own_and_a_bad_input_fails_alone(rtcur_here, clip):
    first, second = copies(clip, "mon/gate.mp4", "tue/gate.mp4")
    result = rtcur_here("separate", first, "lost.mp4", second, *LIGHT, "-o", "week", "--json")
    assert result.returncode == 3
    assert [json.loads(line)["input"]["path"] for line in result.stdout.splitlines()] == [first, second]
    assert sorted(path.name for path in Path("week").iterdir()) == ["mon_gate", "tue_gate"]
    assert rtcur_here("separate", "lost.mp4", "gone.mp4").returncode == 1


def test_a_refusal_of_any_input_comes_before_all_work(rtcur_here, clip):
    inputs = copies(clip, "a.mp4", "b.mp4")
    copies(clip, "b_rtcur/background.mp4")
    for flags, remedy in (((), "--overwrite"), (("--stdout", "mask"), "one input"), (("--rank", 0), "9,3,3")):
        result = rtcur_here("separate", *inputs, *flags)
        assert (result.returncode, result.stdout) == (2, "")
        assert remedy in result.stderr
    assert not Path("a_rtcur").exists()


def test_flags_beat_the_config_and_can_switch_it_off(rtcur_here, clip):
    Path("a.toml").write_text(
        '[options]\nwrite = ["activity"]\nseed = 1\ncrf = 30\nshadows = true\nignore = "lost.png"\n'
        '[[override]]\nmatch = "gate.*"\nmin_area = 7'
    )
    flags = ("--seed", 0, "--no-shadows", "--ignore", "none", "--json")
    settings = json.loads(rtcur_here("separate", clip, "--config", "a.toml", *flags).stdout)["settings"]
    expected = {"write": ["activity"], "crf": 30, "min_area": 7, "seed": 0, "shadows": False, "ignore": None}
    assert {name: settings[name] for name in expected} == expected


def test_control_characters_in_a_name_are_spelled_out(rtcur_here):
    result = rtcur_here("separate", "\x1b[2J\u202e.mp4")
    assert result.returncode == 1
    assert r"\x1b[2J\u202e.mp4" in result.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_bars_and_names_as_they_are(clip):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "rtcur_cli", "separate", *copies(clip, "[red].mp4", "b.mp4"), *LIGHT]
    shown = b""
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert process.returncode == 0
    assert b"Separating [red].mp4" in shown
    assert b"Results in [red]_rtcur" in shown
    # The cursor is hidden while the bars are drawn, and shown again.
    assert 0 <= shown.rindex(b"\x1b[?25l") < shown.rindex(b"\x1b[?25h")
