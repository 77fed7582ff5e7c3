import io
import tracemalloc
from itertools import pairwise

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli.writers.tables.activity import EVENT_COLUMNS
from rtcur_cli.writers.tables.table import Table
from tests.objects.stage import GROUND, HEIGHT, WIDTH, watch

MARKS = {".": [], "x": [(50, 50, 48, 80)], "X": [(40, 40, 80, 96)], "t": [(50, 50, 1, 1)]}


def marked(pattern):
    return (MARKS[mark] for mark in pattern)


def spans(activity):
    return [(round(start, 3), round(end, 3)) for start, end, _ in activity.events]


def walker(number, first=20, last=50):
    return [(20 + 4 * (number - first), 70, 10, 24)] if first <= number < last else []


@pytest.mark.parametrize(
    ("pattern", "events"),
    [
        ("....", []),
        ("..X..", []),
        ("xx", [(0, 0.5, 0.1)]),
        ("xx....xX", [(0, 2, 0.2)]),
        ("xx.....xX", [(0, 0.5, 0.1), (1.75, 2.25, 0.2)]),
        ("xx..X..xx", [(0, 0.5, 0.1), (1.75, 2.25, 0.1)]),
    ],
)
def test_events_bridge_gaps_and_drop_flickers(pattern, events):
    assert watch(marked(pattern), 4).events == events


def test_the_gap_and_the_shortest_event_can_be_set():
    pattern = "xxxx......xx"
    assert spans(watch(marked(pattern), 4, event_gap=1.5)) == [(0, 3)]
    assert spans(watch(marked(pattern), 4, min_duration=1)) == [(0, 1)]
    assert spans(watch(marked("xx.xx"), 4, event_gap=0)) == [(0, 0.5), (0.75, 1.25)]


def test_one_frame_of_a_time_lapse_is_an_event_however_small():
    assert spans(watch(marked(".t.xx"), "1/60")) == [(60, 120), (180, 300)]


@pytest.mark.parametrize("speed", [0.1, 1, 12])
def test_a_tiny_animal_is_an_event_from_when_it_was_first_seen(speed):
    count = min(60, int(200 / speed))
    frames = [[]] * 5 + [[(10 + speed * number, 80, 2, 2)] for number in range(count)] + [[]] * 5
    assert spans(watch(frames)) == [(0.5, 0.5 + count / 10)]


def test_an_animal_that_comes_to_rest_is_still_there():
    assert spans(watch([[(10 + min(number, 10), 80, 4, 4)] for number in range(80)])) == [(0, 8)]


def clock(number):
    picture = GROUND.copy()
    cv2.putText(picture, f"2026-03-01 14:07:{number % 60:02}", (40, 150), 0, 0.45, 255, 2)
    cv2.putText(first := GROUND.copy(), "2026-03-01 14:07:00", (40, 150), 0, 0.45, 255, 2)
    return picture, cv2.dilate(((picture == 255) != (first == 255)) * np.uint8(255), np.ones((3, 3)))


@pytest.mark.parametrize("rate", [10, 1])
def test_a_clock_is_no_event_and_does_not_lengthen_one(rate):
    frames = [clock(number // rate) for number in range(90)]
    quiet = watch(frames, rate)
    assert quiet.events == []
    assert quiet.summary()["foreground_seconds"] > 7
    assert watch(frames, rate, min_duration=0).event_count == 1
    for number in range(20, 50):
        frames[number][1][70:94, 4 * number : 4 * number + 10] = 255
    assert spans(watch(frames, rate)) == [pytest.approx((20 / rate, 50 / rate), abs=0.21)]


def test_moths_that_follow_one_another_do_not_add_up_to_an_event():
    frames = [[(60 * (n % 6), 10 * (n // 6), 60, 20)] if n % 6 < 3 else [] for n in range(60)]
    assert watch(frames).event_count == 1
    assert watch(frames, min_duration=0.5).events == []


def rain(number):
    return [(x, y, 2, 12) for x, y in np.random.default_rng(number).uniform(0, (WIDTH, HEIGHT), (30, 2))]


def snow(number):
    flakes = np.random.default_rng(0).uniform((0, 0, -1, 4), (WIDTH, HEIGHT, 1, 8), (25, 4))
    return [
        ((x + across * number) % WIDTH, (y + down * number) % HEIGHT, 3, 3, 240)
        for x, y, across, down in flakes
    ]


@pytest.mark.parametrize("weather", [rain, snow])
def test_weather_is_no_event_and_someone_in_it_is(weather):
    assert watch(map(weather, range(80)), min_duration=0.5).events == []
    found = watch((weather(number) + walker(number) for number in range(80)), min_duration=0.5)
    assert spans(found) == [pytest.approx((2, 5), abs=0.31)]


def test_what_falls_is_an_event_if_it_is_alone_or_dark_or_nothing_is_to_be_passed_over():
    assert watch([[(100, 8 * number, 3, 3, 240)] for number in range(18)], min_duration=0.5).event_count == 1
    assert watch(([flake[:4] for flake in snow(n)] for n in range(20)), min_duration=0.5).event_count == 1
    assert watch(map(snow, range(20))).event_count == 1


def test_bands_of_flickering_light_are_no_event():
    def banded(number):
        wave = np.sin((np.arange(HEIGHT)[:, None] - 3 * number) / 12)
        mask = np.zeros_like(GROUND)
        mask[wave[:, 0] > 0.5, 30:150] = 255
        return (GROUND * (1 + 0.3 * wave)).astype(np.uint8), mask

    assert watch(map(banded, range(30))).events == []
    assert watch([[(0, 3 * number, WIDTH, 30)] for number in range(30)]).event_count == 1


def test_a_gap_in_the_recording_is_not_part_of_an_event():
    times = [number / 10 + 600 * (number >= 20) for number in range(40)]
    assert spans(watch(marked("x" * 40), times=times)) == [(0, 2), (602, 604)]


def test_travel_is_measured_in_the_scene():
    cameras = [np.array([[1, 0, 2.0 * number], [0, 1, 0], [0, 0, 1]]) for number in range(30)]
    assert watch([[(100 - 2 * number, 80, 6, 6)] for number in range(30)], cameras=cameras).events == []
    assert watch([[(100, 80, 6, 6)]] * 30, cameras=cameras).event_count == 1


@given(st.text(".x", min_size=1, max_size=60))
def test_events_are_apart_and_cover_all_lasting_motion(pattern):
    activity = watch(marked(pattern), 4)
    assert all(b.start - a.end > 1 for a, b in pairwise(activity.events))
    assert activity.motion_seconds == sum(end - start for start, end, _ in activity.events)
    covered = {frame for start, end, _ in activity.events for frame in range(int(start * 4), int(end * 4))}
    lasting = {n + side for n in range(len(pattern)) if pattern[n : n + 2] == "xx" for side in (0, 1)}
    assert covered >= lasting
    assert all({int(start * 4), int(end * 4) - 1} <= lasting for start, end, _ in activity.events)


def test_a_long_recording_keeps_every_event_in_the_table_and_its_peak_in_the_timeline():
    stream = io.BytesIO()
    activity = watch(marked("xx....." * 150 + "XX" + "." * 999), 4, table=Table(stream, "", EVENT_COLUMNS))
    assert activity.event_count == stream.getvalue().count(b"\n") - 1 == 151
    assert len(activity.events) == 151
    times, fractions = np.transpose(activity.timeline)
    assert len(set(np.diff(times))) == 1
    assert 0 <= 150 * 7 * 0.25 - times[fractions.argmax()] < times[1]


def test_memory_does_not_grow_with_length():
    def peak(frames):
        tracemalloc.start()
        try:
            watch(marked("x" * frames))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2000) < 1.5 * peak(500)


def test_digits_that_join_and_part_again_have_not_travelled():
    left, right, both = (100, 140, 9, 7), (111, 140, 9, 7), (100, 140, 20, 7)
    frames = [[left]] * 5 + [[both]] * 2 + [[right]] * 5
    assert watch(frames, rate=4).events == []
