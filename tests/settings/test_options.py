import json
from dataclasses import replace
from pathlib import Path

import pytest

from rtcur_cli import UsageError
from rtcur_cli.settings import OPTIONS, Settings


@pytest.mark.parametrize("key", ["min_area", "Min-Area", "--min-area", "minArea", "MIN AREA"])
def test_keys_are_spelled_freely(key):
    assert Settings.from_options({key: "30"}) == Settings(min_area=30)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"write": "cutout"},
        {"write": []},
        {"fps": "30000/1001", "learn": "0-1:30", "rank": "4,3,2", "max_memory": "2GiB", "start": 1e-7},
        {"output": Path("out").absolute(), "ignore": Path("none").absolute(), "stdout": "mask"},
    ],
)
def test_the_settings_in_a_report_repeat_the_run(options):
    settings = Settings.from_options(options)
    saved = json.loads(json.dumps(settings.as_dict()))
    assert saved.keys() == OPTIONS.keys()
    assert Settings.from_options(saved) == settings


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"start": 5, "end": 2}, "not after --start"),
        ({"end": 0}, "not after --start"),
        ({"write": "cutout", "format": "mp4"}, "cutout.mov"),
        ({"stdout": "cutout"}, "one of background"),
        ({"stdout": "mask", "json": True}, "report.json"),
        ({"model": "model.npz", "learn": "0-5"}, "drop one"),
        ({"paper": True, "reference": "empty.png"}, "from zero"),
        ({"paper": True, "stabilize": "on"}, "does not align"),
        ({"audio": True, "format": "png"}, "mp4 or mkv"),
        ({"output": "out.mp4"}, "try -o out,"),
        ({"output": "-"}, "--stdout"),
        ({"sensitivty": 2}, "did you mean 'sensitivity'"),
    ],
)
def test_impossible_requests_say_what_would_work(options, remedy):
    with pytest.raises(UsageError, match=remedy):
        Settings.from_options(options)


def test_all_faults_are_listed():
    with pytest.raises(UsageError) as refusal:
        Settings.from_options({"crf": 99, "scale": 0, "start": 2, "end": 1})
    assert [line.split(":")[0] for line in str(refusal.value).splitlines()] == ["--crf", "--scale", "--end"]


def test_no_way_of_making_settings_skips_the_checks():
    assert replace(Settings(), start="1:00").start == 60
    with pytest.raises(UsageError, match="--rank"):
        replace(Settings(), rank=(0, 3, 3))


@pytest.mark.parametrize(
    "corners",
    ["0,0,40,30,40,0,0,30", "0,0,50,0,50,50,0,50,0,0,5,5,45,5,45,45,5,45,5,5", "0,0,90,90,90,91"],
    ids=["bow tie", "ring", "sliver"],
)
def test_an_outline_may_cross_itself_or_have_a_hole(corners):
    assert str(Settings(zone=f"a={corners}").zone[0]) == f"a={corners}"
