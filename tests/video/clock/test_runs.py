"""The clock in a run's tables, report and clips."""

import csv
import json
import math
import re
import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest

from rtcur_cli import UsageError, separate, stream
from rtcur_cli.pipeline.live import intake
from tests.clips import H264, LOSSLESS, decode, write_video
from tests.writers.page.browsing import VIDEO

DAY = "2024-03-05"


def table(folder, name):
    return list(csv.DictReader((folder / f"{name}.csv").read_text("utf-8").splitlines()))


def clocks(folder, name="events"):
    return [row["clock"].removeprefix(f"{DAY}T") for row in table(folder, name)]


def created(clip):
    return re.search(r"creation_time *: (\S+)\.0+Z", decode(clip).log)[1]


def codes(report):
    return [warning["code"] for warning in report["warnings"]]


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    """Events begin at 0.2 s and 2.6 s. Its tag is an hour behind the names that it is given."""
    tag = ("-metadata", f"creation_time={DAY}T08:01:12Z")
    return write_video(tmp_path_factory.mktemp("input") / "a.mp4", VIDEO, *H264, *tag)


def test_a_name_s_clock_ends_each_table_and_dates_each_clip(video, rtcur_here, tmp_path):
    source = shutil.copy(video, tmp_path / "gate_20240305_235958.mp4")
    options = (
        "--line",
        "a=80,0,80,96",
        "--zone",
        "b=0,0,159,0,159,95,0,95",
        "--start",
        "1.3",
        "--padding",
        "0.5",
    )
    result = rtcur_here(
        "separate", source, "-o", out := tmp_path / "out", "--write", "activity,clips", *options
    )
    assert f"{DAY}T23:59:58, according to the file's name" in result.stderr
    report = json.loads((out / "report.json").read_text())
    assert (report["input"]["clock"], report["input"]["clock_from"]) == (f"{DAY}T23:59:58", "name")
    assert clocks(out) == ["2024-03-06T00:00:00.600"]
    for name in ("activity", "events", "tracks", "objects", "crossings", "visits"):
        row = table(out, name)[-1]
        since = datetime.fromisoformat(row["clock"]) - datetime(2024, 3, 5, 23, 59, 58)
        assert list(row)[-1] == "clock"
        assert since.total_seconds() == pytest.approx(float(row.get("time") or row["start"]), abs=1e-3)
    assert created(out / "clips/0001.mp4") == "2024-03-06T00:00:00"
    again = separate(out / "clips/0001.mp4", output=tmp_path / "again", write="plate")
    assert again["input"]["clock"] == "2024-03-06T00:00:00.100000"


@pytest.mark.parametrize(
    ("name", "option", "source", "first"),
    [
        ("a.mp4", "auto", "tags", "08:01:12.200+00:00"),
        ("03-05-2024 09.01.12.mp4", "auto", "name", "09:01:12.200"),
        ("20200101_101010.mp4", f"{DAY} 07:30-05:00", "option", "07:30:00.200-05:00"),
        ("20200101_101010.mp4", datetime(2024, 3, 5, 7), "option", "07:00:00.200"),
        ("20200101_101010.mp4", "none", None, None),
    ],
)
def test_the_option_beats_the_name_which_beats_the_tags(video, tmp_path, name, option, source, first):
    input = shutil.copy(video, tmp_path / name)
    report = separate(input, output=tmp_path / "out", write="activity", clock=option, end=1.5)
    assert (report["input"]["clock_from"], codes(report)) == (source, [])
    assert table(tmp_path / "out", "events")[0].get("clock") == (first and f"{DAY}T{first}")


def test_a_name_that_could_mean_two_dates_gives_no_clock_and_says_why(tmp_path):
    source = write_video(tmp_path / "03-05-2024 09.01.12.mp4", VIDEO[:30])
    report = separate(source, output=tmp_path / "out", write="activity")
    assert (report["input"]["clock"], codes(report)) == (None, ["clock_unknown"])
    assert "5 March 2024 or 3 May 2024" in report["warnings"][0]["message"]
    assert "clock" not in table(tmp_path / "out", "activity")[0]


def test_a_trail_camera_s_avi_has_no_offset_and_a_stack_no_clock_without_a_rate(tmp_path):
    source = write_video(
        tmp_path / "IMG_0042.AVI", VIDEO[:30], *LOSSLESS, "-metadata", f"date={DAY} 09:01:12"
    )
    assert separate(source, output=tmp_path / "a", write="clips")["input"]["clock"] == f"{DAY}T09:01:12"
    assert created(tmp_path / "a/clips/0001.mp4") == f"{DAY}T09:01:12"
    np.save(stack := tmp_path / "20240305_090112.npy", VIDEO[:30])
    for fps, source in ((None, None), (2, "name")):
        assert (
            separate(stack, output=tmp_path / str(fps), write="plate", fps=fps)["input"]["clock_from"]
            == source
        )


@pytest.mark.parametrize(
    "text", [DAY, "09:01:12", "05/03/2024 09:01", "2024-13-05T09:01", "0001-01-01T00:00"]
)
def test_a_clock_that_is_not_a_whole_date_and_time_is_refused(text):
    with pytest.raises(UsageError, match=r"--clock: needs auto, none, or a date and time"):
        separate("a.mp4", clock=text)


def recording(folder, names, *options):
    """Files of 1.8 s, with a square that passes across each of the two cuts."""
    video = np.concatenate([VIDEO[30:57], VIDEO[:30], VIDEO[40:], VIDEO[30:53]])
    folder.mkdir()
    for name, part in zip(names, np.split(video, 3), strict=True):
        write_video(folder / f"20240305_{name}.mkv", part, *options)
    return folder


@pytest.mark.parametrize("coding", [(*H264, "-bf", "0"), LOSSLESS], ids=["copied", "encoded"])
def test_a_gap_between_joined_files_ends_events_tracks_and_clips(tmp_path, coding):
    files = recording(tmp_path / "in", ["090100", "090102", "123000"], *coding)
    report = separate(
        files,
        join=True,
        output=(out := tmp_path / "out"),
        write="clips,tracks,html",
        event_gap=0.5,
        padding=0.4,
    )
    assert not codes(report)
    assert clocks(out) == clocks(out, "objects") == ["09:01:01.280", "09:01:03.280", "12:30:00.000"]
    events = table(out, "events")
    assert list(events[0])[-3:] == ["file", "file_time", "clock"]
    assert float(events[1]["end"]) == float(events[2]["start"]) == 3.6
    clips = sorted(out.glob("clips/*.mp4"))
    assert [len(decode(clip).frames) for clip in clips[1:]] == [10 + 8, 16 + 10]
    assert [created(clip)[11:] for clip in clips] == ["09:01:00", "09:01:02", "12:30:00"]
    assert "3:28:56 is missing before 12:30:00" in (out / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    return recording(
        tmp_path_factory.mktemp("input") / "in", ["090100", "090102", "123000"], *H264, "-g", "5"
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"clock": f"{DAY}T10:01"}, ["10:01:01.280", "10:01:03.280", "13:30:00.000"]),
        ({"start": 3.7}, ["12:30:00.120"]),
        ({"scan": "fast"}, ["09:01:01.280", "09:01:03.280", "12:30:00.000"]),
    ],
    ids=["corrected", "start", "scan"],
)
def test_a_gap_holds_however_the_recording_is_read(broken, tmp_path, options, expected):
    separate(broken, join=True, output=tmp_path, write="activity", event_gap=0.5, **options)
    assert clocks(tmp_path) == expected


def test_a_stream_s_objects_end_at_a_gap_unless_there_is_to_be_no_clock(broken):
    for clock, count in (("auto", 3), ("none", 2)):
        assert (
            len({one.id for result in stream(broken, join=True, clock=clock) for one in result.objects})
            == count
        )


def test_a_clock_that_contradicts_a_file_s_length_is_passed_over_with_a_warning(tmp_path):
    files = recording(tmp_path / "in", ["090100", "090100_b", "090101"])
    report = separate(files, join=True, output=tmp_path / "out", write="activity", event_gap=0.5)
    assert codes(report) == ["clock_conflict"] and report["status"] == "ok"
    assert "090100_b.mkv begins 2 s before" in report["warnings"][0]["message"]
    assert clocks(tmp_path / "out") == ["09:01:01.280", "09:01:03.280"]


def test_a_batch_lists_every_event_by_the_clock_and_keeps_a_user_s_own_table(video, rtcur_here, tmp_path):
    for name in ("a/20240305_090101.mp4", "=b/20240305_090100.mp4"):
        (tmp_path / name).parent.mkdir()
        shutil.copy(video, tmp_path / name)
    write_video(tmp_path / "a/0.mp4", VIDEO[:40])
    options = '[options]\nwrite = ["plate"]\n[[override]]\nmatch = "a/*"\nwrite = ["clips"]'
    (tmp_path / "a.toml").write_text(f'inputs = ["a", "=b"]\n{options}')
    assert rtcur_here("batch", tmp_path / "a.toml", "-j", "1").returncode == 0
    rows = table(out := tmp_path / "results", "events")
    assert clocks(out) == ["09:01:00.200", "09:01:01.200", "09:01:02.600", "09:01:03.600", ""]
    assert [row["input"][:3] for row in rows] == ["'=b", "a/2", "'=b", "a/2", "a/0"]
    assert (rows[0]["clip"], rows[3]["clip"]) == ("", "a/20240305_090101/clips/0002.mp4")
    assert (out / rows[3]["still"]).exists()
    (out / "events.csv").write_text("mine")
    assert rtcur_here("batch", tmp_path / "a.toml").returncode == 0
    assert (out / "events.csv").read_text() == "mine" and table(out, "rtcur-events") == rows


@pytest.mark.parametrize(("pace", "source"), [("camera", "machine"), ("recording", None)])
def test_a_live_camera_has_the_machine_s_clock(tmp_path, pace, source):
    before = datetime.now().astimezone()
    report = separate(iter(VIDEO[:30]), live=True, pace=pace, output=tmp_path, write="activity")
    last = table(tmp_path, "activity")[-1].get("clock")
    assert report["input"]["clock_from"] == source and bool(last) == bool(source)
    slack = timedelta(seconds=1)
    assert not last or before - slack < datetime.fromisoformat(last) < datetime.now().astimezone() + slack


def test_a_recording_that_comes_as_fast_as_it_is_taken_has_no_clock(tmp_path, monkeypatch):
    # However slow this machine is.
    monkeypatch.setattr(intake, "TAKEN_SHARE", math.inf)
    report = separate(iter(VIDEO[:30]), live=True, output=tmp_path, write="activity")
    assert report["input"]["clock"] is None
    assert list(table(tmp_path, "events")[0]) == ["start", "end", "peak_fraction"]
