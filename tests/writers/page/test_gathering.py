"""What the page keeps of a run is right, and bounded."""

import json
import math
import re
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli import separate
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Layout
from rtcur_cli.writers.page import gathering, report_page, saving
from rtcur_cli.writers.page.gathering import MOST_BINS, Bins, FrameTimes
from rtcur_cli.writers.page.mp4 import timing_of
from rtcur_cli.writers.page.regions import drawing
from tests.clips import H264, write_video
from tests.writers.page.browsing import VIDEO


def timed(times, step):
    frames = FrameTimes(step)
    for time in times:
        frames.add(time)
    return frames


@given(st.lists(st.sampled_from([0.033, 0.034, 0.04, 0.04, 0.041, 0.1, 5]), min_size=1, max_size=80))
def test_every_frame_is_timed_to_a_tenth_of_a_step(steps):
    times = list(accumulate(steps))
    frames = timed(times, 0.04)
    for number, time in enumerate(times):
        first, start, step = max(run for run in frames.runs if run[0] <= number)
        assert start + (number - first) * step == pytest.approx(time, abs=0.00401)
        assert frames.first_from(time - 0.015) == pytest.approx(time, abs=0.00401)


def test_a_constant_rate_in_whole_milliseconds_takes_little_room_and_any_other_has_a_limit(monkeypatch):
    assert len(timed(np.round(np.arange(20_000) * 1001 / 30_000, 3), 1001 / 30_000).runs) == 1
    monkeypatch.setattr(gathering, "MOST_RUNS", 10)
    assert len(timed(np.arange(100) ** 2, 1).runs) == 10


@given(st.lists(st.tuples(st.floats(0, 1e6), st.floats(0, 1e4)), min_size=1, max_size=20))
def test_bins_keep_every_count_and_second_in_its_place_as_they_grow(visits):
    bins = Bins(0)
    for start, length in visits:
        bins.count(("line",), start)
        bins.spend(("zone",), start, start + length)
    starts, ends = np.cumsum(visits, axis=1).T
    assert sum(bins.sums["line",].values()) == len(visits) and len(bins.sums["zone",]) <= MOST_BINS + 1
    for index in range(MOST_BINS + 1):
        low, high = index * bins.seconds, (index + 1) * bins.seconds
        spent = (ends.clip(low, high) - starts.clip(low, high)).sum()
        assert bins.sums["zone",][index] == pytest.approx(spent, abs=1e-3)
        assert bins.sums["line",][index] >= ((low + 0.01 < starts) & (starts < high - 0.01)).sum()


@pytest.mark.parametrize(("moves", "kept"), [(False, {}), (True, {"start": 5})])
def test_a_config_keeps_a_trial_s_start_only_if_the_regions_depend_on_it(moves, kept):
    assert drawing(Layout(16, 16, "grey"), Settings(start=5, end=9), camera_moves=moves)["options"] == kept


def test_clips_and_their_scripts_can_be_replaced_and_a_large_clip_gets_none(monkeypatch, tmp_path):
    np.save(tmp_path / "a.npy", VIDEO[:50])
    for most, suffixes in ((10**6, [".jpg", ".js", ".mp4"]), (10, [".jpg", ".mp4"])):
        monkeypatch.setattr(saving, "MOST_BYTES", most)
        separate(tmp_path / "a.npy", output=tmp_path / "out", write="clips,html", overwrite=True)
        assert sorted(path.suffix for path in (tmp_path / "out/clips").iterdir()) == suffixes


def test_a_page_says_when_it_lists_only_the_first_events(monkeypatch, tmp_path):
    monkeypatch.setattr(report_page, "MOST_EVENTS", 1)
    np.save(tmp_path / "a.npy", VIDEO)
    separate(tmp_path / "a.npy", output=tmp_path, write="html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Only the first 1 of 2 are here" in page
    assert len(json.loads(re.search('id="recording">(.*?)</script>', page)[1])["events"]) == 1


@pytest.fixture(scope="module")
def header(tmp_path_factory):
    path = write_video(
        tmp_path_factory.mktemp("header") / "a.mp4", VIDEO[:9], *H264, "-movflags", "faststart"
    )
    assert timing_of(path) == (0, pytest.approx(0.36), None)
    return path, path.read_bytes()


@given(st.lists(st.tuples(st.integers(0, 900), st.integers(0, 255)), max_size=12), st.integers(0, 2000))
def test_a_damaged_header_gives_a_timing_or_none_and_never_an_error(header, changes, length):
    path, data = header
    spoilt = bytearray(data)
    for place, value in changes:
        spoilt[place] = value
    path.write_bytes(spoilt[:length])
    timing = timing_of(path)
    assert timing is None or math.isfinite(timing.firefox_zero)
