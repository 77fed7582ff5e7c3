"""Measures of made-up rows."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli.video.clock.clock import Clock, Setting
from tests.objects.stage import clip_at, measured

LEVEL = "gate=0,100,200,100"


def track(places, id=1, size=(10, 10), first=1):
    """Rows at ten a second, from centroids."""
    width, height = size
    return [
        (
            n,
            round((n - 1) / 10, 6),
            id,
            round(x - width / 2),
            round(y - height / 2),
            *size,
            x,
            y,
            width * height,
        )
        for n, (x, y) in enumerate(places, first)
    ]


@given(st.lists(st.floats(-30, 30), min_size=1, max_size=40))
def test_crossings_alternate_and_add_up_to_the_change_of_side(offsets):
    rows = track([(50, 100 + offset) for offset in offsets])
    ways = [one.direction for one in measured(rows, line=LEVEL).crossings]
    assert ways[1:] == [{"up": "down", "down": "up"}[way] for way in ways[:-1]]
    assert ways.count("down") - ways.count("up") == (rows[-1][8] >= 100) - (rows[0][8] >= 100)


def test_a_box_that_jumps_back_over_a_line_for_one_frame_crosses_it_once():
    rows = track([(50, y) for y in (130, 115, 90, 80, 120, 70, 60)])
    for cuts in [], [5], [6]:
        assert [one.direction for one in measured(rows, line=LEVEL, cuts=cuts).crossings] == ["up"]


def test_a_tall_person_who_never_wholly_clears_a_line_crosses_it_each_way():
    rows = track([(50, y) for y in [*range(70, 130, 3), *range(130, 70, -3)]], size=(40, 120))
    assert [one.direction for one in measured(rows, line=LEVEL).crossings] == ["down", "up"]


@given(st.sampled_from([99.0, 99.5, 100.0, 100.01, 100.5, 101.0]), st.booleans(), st.sampled_from([0, 1]))
def test_one_crossing_counts_on_one_of_two_lines_that_meet(x, turned, gap):
    lines = ["a=0,80,100,80", f"b=200,80,{100 + gap},80" if turned else f"b={100 + gap},80,200,80"]
    assert len(measured(track([(x, y) for y in range(50, 110, 7)]), line=lines).crossings) == 1


def test_the_foot_crosses_before_the_centre_and_the_crossing_has_a_size_and_a_speed():
    rows = track([(50, 40 + 4 * n) for n in range(25)], size=(10, 40))
    centre, foot = (measured(rows, line=LEVEL, anchor=anchor).crossings[0] for anchor in ("center", "foot"))
    assert (centre.time, foot.time) == pytest.approx((1.5, 1.0125))
    assert foot[4:7] == pytest.approx((10, 40, 40))


def test_a_circle_is_visited_within_its_radius():
    found = measured(track([(20 + 2 * n, 92) for n in range(80)]), zone="pool=100,80,20")
    assert found.stays == [("pool", 1, 3.2, 4.9)]


def test_a_ring_is_not_visited_in_its_hole():
    ring = "ring=40,40,200,40,200,140,40,140,40,40,80,70,160,70,160,110,80,110,80,70"
    found = measured(track([(21 + 2 * n, 90) for n in range(100)]), zone=ring)
    assert [stay[2:] for stay in found.stays] == [(1.0, 3.0), (7.0, 9.0)]


def test_bouts_are_the_long_rests_though_the_outline_trembles():
    steps = [3] * 10 + [0] * 30 + [3] * 10 + [0] * 12 + [3] * 10 + [0] * 25
    places = np.c_[20 + np.cumsum(steps), [80] * len(steps)] + np.random.default_rng(0).normal(
        0, 0.4, (97, 2)
    )
    found = measured(track(places, size=(20, 12)), still=2)
    assert np.array([stay[2:] for stay in found.stays]) == pytest.approx(
        np.array([(0.9, 4), (7.1, 9.7)]), abs=0.11
    )


def test_intervals_have_rows_for_zero_and_add_up_to_the_totals():
    rows = track([(50, 61 + 2 * n) for n in range(45)]) + track([(90, 80)] * 10, id=2, first=61)
    found = measured(rows, line=LEVEL, zone="low=0,100,200,100,200,160,0,160", interval=2, still=0.5, end=8.5)
    assert [(start, end, sum(each.values())) for start, end, each in found.counts] == [
        *((0, 2, 1), (2, 4, 0), (4, 6, 0), (6, 8, 0), (8, 8.5, 0))
    ]
    assert [
        (one.start, one.id, one.amounts[0], one.amounts["low"], one.amounts[""]) for one in found.totals
    ] == [
        pytest.approx(row)
        for row in ((0, 1, 38, 0, 0), (2, 1, 40, 2, 0), (4, 1, 10, 0.5, 0), (6, 2, 0, 0, 1))
    ]


def test_intervals_begin_on_the_clock_s_round_times_and_a_gap_ends_one():
    clock = Clock(datetime(2024, 3, 5, 9, 14, 20), "name")
    clock.settings.append(Setting(130.0, datetime(2024, 3, 5, 11, 0, 50), 6260))
    found = measured(track([(50, 50)] * 3), clip=replace(clip_at(10), clock=clock), interval="1m", end=210)
    assert [each[:2] for each in found.counts] == [
        (0, 40),
        (40, 100),
        (100, 130),
        (130, 140),
        (140, 200),
        (200, 210),
    ]


@given(st.integers(0, 2**16), st.lists(st.integers(0, 300), max_size=40))
def test_how_the_rows_are_batched_makes_no_difference(seed, cuts):
    random, rows = np.random.default_rng(seed), []
    for id in range(1, 6):
        steps = random.normal(0, 4, (random.integers(1, 90), 2)) * (random.random((1, 1)) < 0.8)
        rows += track((steps.cumsum(0) + 100).round(2), id, first=int(random.integers(1, 40)))
    options = {"line": LEVEL, "zone": ["a=100,100,9", "b=90,90,130,95,95,130"], "interval": 1.5, "still": 0.3}
    options |= {"ground": "80,40,160,40,220,150,20,150", "ground_size": "4m,9m", "gaps": [5.0]}
    whole, parts = (vars(measured(sorted(rows), cuts=each, **options)) for each in ((), cuts))
    for found in (whole, parts):
        found["counts"] = [(*one[:2], sorted(one[2].items())) for one in found["counts"]]
        found["totals"] = [
            (*one[:3], sorted((str(k), round(v, 9)) for k, v in one[3].items())) for one in found["totals"]
        ]
    assert {name: sorted(map(repr, items)) for name, items in whole.items()} == {
        name: sorted(map(repr, items)) for name, items in parts.items()
    }
