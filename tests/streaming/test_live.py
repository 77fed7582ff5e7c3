"""``live=True``: what it finds, what it holds back, and what it does when it cannot keep up."""

import itertools
import json
import time
from pathlib import Path

import numpy as np
import pytest

from rtcur_cli import UsageError, separate, stream
from rtcur_cli.pipeline.live import intake, schedule
from tests.clips import f_measure, read_masks, scene
from tests.support import wait_for

VIDEO, TRUTH = scene(frames=50, grey=True)


def looped(video, count):
    return np.resize(video, (count, *video.shape[1:]))


def masks(input, **options):
    return np.array([result.mask for result in stream(input, live=True, **options)])


@pytest.fixture(autouse=True)
def whole_first_sample(monkeypatch):
    """On a busy machine, the clock would otherwise end the first sample early."""
    monkeypatch.setattr(schedule, "monotonic", lambda: 0.0)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(intake, "GRACE_SECONDS", 0.0)
    monkeypatch.setattr(intake, "CATCHING_UP", 10.0)


@pytest.mark.parametrize(("saved", "first"), [(False, 130), (True, 0)], ids=["fitted", "model"])
def test_each_frame_comes_out_within_half_a_second_of_frames(saved, first, monkeypatch):
    monkeypatch.setattr(intake, "LATE_SECONDS", 1e9)
    options = {}
    if saved:
        separate(VIDEO, write="model", output="saved")
        options["model"] = "saved/model.npz"
    found = []

    def in_step():
        for number, frame in enumerate(looped(VIDEO, 300)):
            # If more were needed for a result than has been sent, this would wait for ever.
            wait_for(lambda: number < first or len(found) >= number - 12)  # noqa: B023
            yield frame

    for result in stream(in_step(), live=True, **options):
        found.append(result.mask)
    assert f_measure(np.array(found), looped(TRUTH, 300)) > 0.95


def test_a_new_scene_is_learnt_within_three_seconds_and_runs_repeat():
    other = scene(frames=50, grey=True, seed=5)[0][:, ::-1]
    video = np.concatenate([looped(VIDEO, 200), looped(other, 150)])
    report = separate(iter(video), live=True, write="mask,plate", output="out")
    found = read_masks("out/mask.mkv")
    assert [8 < fit["start"] < 11 for fit in report["solver"]["fits"] if fit["new_scene"]] == [True]
    assert f_measure(found[275:], looped(TRUTH, 150)[75:, ::-1]) > 0.9
    assert report["warnings"] == [] and np.array_equal(found, masks(video))


def test_something_that_is_left_becomes_background():
    video = looped(VIDEO, 300)
    video[100:, 8:18, 20:32] = 250
    found = masks(video, window=3)[:, 10:16, 22:30].mean(axis=(1, 2))
    assert found[105:125].min() == 1 and not found[250:].any()


def test_a_camera_that_is_too_fast_loses_frames_and_it_is_said(impatient):
    sent = []

    def camera():
        for frame in itertools.cycle(VIDEO):
            time.sleep(0.01)
            sent.append(time.monotonic())
            yield frame

    numbers = []
    with pytest.warns(RuntimeWarning, match="cannot keep up.*skipped.*live_behind"):
        for result in stream(camera(), live=True, fps=100, window=1.2):
            numbers.append(round(100 * result.time))
            time.sleep(0.04)
            if len(numbers) == 40:
                break
    # Taking every frame, it would still be at the fortieth.
    assert numbers == sorted(set(numbers)) and numbers[-1] > len(sent) / 2 > 60


def test_a_recording_loses_no_frame_however_slow_the_loop(impatient, monkeypatch):
    monkeypatch.setattr(schedule, "FIRST_SECONDS", 0.03)
    video = looped(VIDEO, 70)

    def slowly(input):
        return [time.sleep(0.02) or result.time for result in stream(input, live=True, fps=500)]

    with pytest.warns(RuntimeWarning, match="has to wait"):
        assert slowly(iter(video)) == slowly(video) == pytest.approx(np.arange(70) / 500)


@pytest.mark.parametrize(
    ("decoding", "pace", "whole"),
    [(0.5, "auto", True), (1.2, "recording", True), (1, "auto", False), (0.5, "camera", False)],
)
@pytest.mark.filterwarnings("ignore:.*live_behind")
def test_a_recording_that_decodes_slowly_is_no_camera(impatient, monkeypatch, decoding, pace, whole):
    """``decoding`` is the share of its own time that a frame takes to come, by the test's own clock."""
    now = [0.0]
    monkeypatch.setattr(intake, "monotonic", lambda: now[0])
    monkeypatch.setattr(schedule, "FIRST_SECONDS", 2.0)

    def source():
        for number, frame in enumerate(looped(VIDEO, 200)):
            wait_for(lambda: number < 90 or times)  # noqa: B023
            now[0] += decoding / 25
            sent.append(number)
            yield frame

    sent, times = [], []
    for result in stream(source(), live=True, pace=pace):
        if not times:
            wait_for(lambda: len(sent) == 90)
            now[0] += 60
        times.append(result.time)
        # The loop stalls, and the source goes on meanwhile.
        wait_for(lambda: len(sent) >= 99)
    assert (len(times) == 200) == whole


def test_a_camera_that_is_slower_than_its_rate_does_not_hold_up_the_first_fit(monkeypatch):
    seconds = itertools.count(step=0.25)
    monkeypatch.setattr(schedule, "monotonic", lambda: next(seconds))
    report = separate(iter(VIDEO), live=True, write="plate", output="out")
    assert report["solver"]["fits"][0]["frames_sampled"] == 4 * schedule.FIRST_SECONDS


def test_frames_that_wait_on_disk_come_back_in_order(monkeypatch):
    monkeypatch.setattr(intake, "MEMORY_BYTES", 0)
    video = looped(VIDEO, 140)
    assert np.array_equal([result.frame for result in stream(iter(video), live=True)], video)


def test_results_are_published_before_an_error_of_the_source_is_raised():
    with pytest.raises(UsageError, match="Frame 51 is None"):
        separate(iter([*VIDEO, None]), live=True, write="mask,activity", output="out")
    report = json.loads(Path("out/report.json").read_text())
    assert report["status"] == "incomplete" and "after 50 frames" in report["warnings"][0]["message"]
    assert len(read_masks("out/mask.mkv")) == 50


def test_a_refused_run_leaves_the_earlier_results_as_they_were():
    separate(VIDEO, write="activity,plate", output="out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    with pytest.raises(UsageError, match="outside the frame"):
        separate(VIDEO, live=True, write="activity", line="a=0,0,99,99", output="out", overwrite=True)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before
    separate(VIDEO, live=True, write="activity", output="out", overwrite=True)
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "activity.csv",
        "events.csv",
        "report.json",
    ]
