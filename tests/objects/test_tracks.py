import tracemalloc

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from rtcur_cli.objects.linking import matching
from rtcur_cli.objects.tracking.rows import Rows
from rtcur_cli.settings import Settings
from tests.objects.stage import LAYOUT, follow, views

GATE = "gate=120,0,120,160"


def paths(news):
    """Each id's centroids, by frame."""
    found = {}
    for row in news.rows:
        found.setdefault(row.id, {})[row.frame] = (row.x, row.y)
    return found


def ends(news):
    """The first and the last column of each path."""
    return sorted((round(path[min(path)][0]), round(path[max(path)][0])) for path in paths(news).values())


def test_a_row_is_the_blob_exactly_from_its_first_frame():
    news = follow([[(10 + 3 * number, 20, 9, 15)] for number in range(20)])
    assert news.rows == [
        pytest.approx((number + 1, number / 10, 1, 10 + 3 * number, 20, 9, 15, 14 + 3 * number, 27, 135))
        for number in range(20)
    ]
    (one,) = news.journeys
    assert (one.start, one.end, one.frames, one.distance, one.mean_speed) == pytest.approx(
        (0, 1.9, 20, 57, 30)
    )


def test_look_alikes_pass_through_each_other():
    news = follow([[(20 + 3 * n, 60, 15, 31), (200 - 3 * n, 64, 15, 31)] for n in range(60)])
    assert ends(news) == [(27, 204), (207, 30)]
    assert len(news.rows) == 120


def test_two_that_meet_and_turn_back_are_told_by_their_colours():
    steps = [*range(30), *[30] * 8, *range(29, -1, -1)]
    news = follow([[(20 + 3 * n, 60, 15, 31, 20), (204 - 3 * n, 60, 15, 31, 230)] for n in steps])
    assert ends(news) == [(27, 27), (211, 211)]


def test_an_id_lasts_behind_a_wall_and_the_rows_there_have_no_area():
    frames = [[] if 20 <= n < 32 else [(10 + 3 * n, 60, 11, 25)] for n in range(60)]
    news = follow(frames, line="gate=90,0,90,160")
    assert [(row.id, row.left) for row in news.rows] == [(1, 10 + 3 * n) for n in range(60)]
    assert [row.frame for row in news.rows if not row.area] == list(range(21, 33))
    assert news.crossings == [pytest.approx((2.5, "gate", 1, "right", 11, 25, 30, np.nan), nan_ok=True)]


def test_the_pieces_that_a_rail_cuts_are_one_object():
    def frame(n):
        pieces = [(60, 14), (78, 12)] if 15 <= n < 45 else [(60, 30)]
        return [(10 + 3 * n, top, 12, height) for top, height in pieces]

    assert {(row.id, row.top, row.height) for row in follow(map(frame, range(60))).rows} == {(1, 60, 30)}


def test_a_couple_who_come_in_touching_are_two_from_the_start_if_they_ever_part():
    frames = [[(10 + 3 * n, 60, 10, 30), (20 + 3 * n + 2 * (15 <= n < 40), 60, 10, 30)] for n in range(60)]
    assert ends(follow(frames)) == [(14, 191), (24, 201)]


def test_a_couple_who_hold_hands_are_two_and_a_bicycle_is_one():
    couple = [[(10 + 3 * n, 60, 10, 30), (24 + 3 * n, 60, 10, 30), (20 + 3 * n, 74, 4, 3)] for n in range(60)]
    assert sorted(row.x for row in follow(couple).rows[-2:]) == pytest.approx([191.5, 205.5], abs=1.5)
    wheels = [[(10 + 3 * n, 60, 20, 20), (34 + 3 * n, 60, 20, 20), (30 + 3 * n, 68, 4, 3)] for n in range(60)]
    assert len(follow(wheels).journeys) == 1


def test_two_cars_abreast_count_in_their_own_lanes_though_they_part_only_after_the_line():
    frames = [[(90, 140 - 3 * n, 24, 20), (114 + 3 * (n > 25), 140 - 3 * n, 24, 20)] for n in range(45)]
    found = follow(frames, line=["a=80,110,114,110", "b=114,110,150,110"])
    assert sorted((one.line, one.direction) for one in found.crossings) == [("a", "up"), ("b", "up")]


def test_a_car_that_passes_behind_a_post_is_one():
    def frame(n):
        left = 10 + 3 * n
        spans = (left, min(left + 50, 118)), (max(left, 123), left + 50)
        return [(start, 60, stop - start, 20) for start, stop in spans if stop > start]

    assert len(follow(map(frame, range(58))).journeys) == 1


def test_an_id_does_not_jump_to_something_else_or_pass_to_one_that_comes_as_it_goes():
    jump = [[(10 + 3 * n, 40 + 27 * (n >= 20), 20, 20)] for n in range(40)]
    out = [[(180 + 5 * n, 60, 20, 30)] for n in range(12)]
    for frames in (jump, out + out[::-1]):
        assert len(follow(frames).journeys) == 2


def test_a_crumb_beside_an_object_has_no_id_of_its_own():
    for since in (0, 5):
        frames = [[(10 + 3 * n, 60, 20, 20), *[(10 + 3 * n, 57, 2, 2)] * (n >= since)] for n in range(60)]
        assert len(follow(frames).journeys) == 1


@pytest.mark.parametrize(
    "other", [lambda x: (x + 9, 0, 1, 60, 20), lambda x: (x, 72, 20, 12, 75)], ids=["cable", "reflection"]
)
def test_an_animal_is_its_body(other):
    found = paths(follow([[(20 + 2 * n, 60, 20, 12, 20), other(20 + 2 * n)] for n in range(40)], objects=1))
    assert np.array(list(found[1].values()))[5:] == pytest.approx(
        np.array([(29.5 + 2 * n, 65.5) for n in range(5, 40)]), abs=1
    )


def test_a_paler_side_is_no_reflection_though_a_reflection_that_comes_later_is_one():
    turning = [[(60, 60, 20, 24, 20), *[(60, 72, 20, 12, 75)] * (n % 20 >= 10)] for n in range(40)]
    mirrored = [[(60, 60, 20, 24, 20), (60, 84, 20, 20, 75)]] * 10
    found = paths(follow(turning + mirrored, objects=1))
    assert np.array(list(found[1].values())) == pytest.approx(np.tile((69.5, 71.5), (50, 1)), abs=1)


def test_who_comes_in_where_another_left_is_new():
    out = [[(180 + 5 * n, 60, 12, 30)] for n in range(14)]
    assert len(follow(out + [[]] * 8 + out[::-1]).journeys) == 2


def test_flicker_in_place_has_no_track():
    assert follow([[(100, 140, 6, 9)]] * 50).rows == []


def test_no_track_or_visit_spans_a_gap_in_the_recording():
    times = [number / 10 + 600 * (number >= 20) for number in range(40)]
    frames, zone = [[(10 + 3 * n, 60, 12, 30)] for n in range(40)], "all=0,0,240,0,240,160,0,160"
    for objects, ids in ((None, [1, 2]), (1, [1, 1])):
        visits = follow(frames, times=times, zone=zone, objects=objects).stays
        assert [visit[1:] for visit in visits] == [
            (ids[0], 0, pytest.approx(2)),
            (ids[1], 602, pytest.approx(604)),
        ]


def test_a_resting_animal_goes_no_distance():
    jitter = np.random.default_rng(0).integers(0, 2, (200, 2))
    (journey,) = follow(
        [[(100, 60, 20 + wider, 20 + higher)] for wider, higher in jitter], objects=1
    ).journeys
    assert journey.distance < 1


def test_known_animals_have_a_row_in_every_frame_whatever_else_shows():
    def frame(n):
        dropping = [(200, 140, 4, 4)] * (n > 5)
        # The second hides for ten seconds, and comes out far away.
        second = [(150, 20 + n, 14, 14)] if n < 20 else [(30, 130, 14, 14)] if n >= 120 else []
        return [(20 + min(n, 40), 60, 14, 14), *second, *dropping]

    found = paths(follow(map(frame, range(140)), objects=2))
    assert [list(path) for path in found.values()] == [list(range(1, 141))] * 2
    assert sorted((path[100], path[140]) for path in found.values()) == [
        ((66.5, 66.5), (66.5, 66.5)),
        ((156.5, 45.5), (36.5, 136.5)),
    ]


def test_known_animals_stay_apart_while_they_rest_together():
    steps = [*range(30), *[30] * 300, *range(29, -1, -1)]
    news = follow([[(40 + 2 * n, 60, 21, 15), (181 - 2 * n, 60, 21, 15)] for n in steps], objects=2)
    assert ends(news) == [(50, 50), (191, 191)]
    assert sorted(path[300][0] for path in paths(news).values()) == pytest.approx([110, 131], abs=2)


def test_an_id_that_a_scrap_took_goes_to_the_animal_when_it_comes():
    frames = [[(200, 20, 5, 5), *[(10 + n, 100, 20, 12)] * (n >= 20)] for n in range(60)]
    assert paths(follow(frames, objects=1))[1][60] == (78.5, 105.5)


def test_an_id_leaves_a_ghost_for_the_animal_that_roams():
    frames = [[(200, 20, 20, 12), *[(10 + 2 * n, 100, 20, 12)] * (n >= 5)] for n in range(60)]
    path = paths(follow(frames, objects=1))[1]
    assert all(path[n + 1] == (19.5 + 2 * n, 105.5) for n in range(20, 60))


def test_a_keeper_s_arm_does_not_take_the_id():
    frames = [[(100 + n // 4, 60, 14, 10), *[(0, 100, 40 + n % 20, 40)] * (n // 20 != 1)] for n in range(60)]
    assert [row.left for row in follow(frames, objects=1).rows] == [100 + n // 4 for n in range(60)]


def test_the_animal_that_a_hand_puts_down_gets_the_id():
    hand = [[(0, 50, 130 - 12 * max(n - 10, 0), 40)] if n < 20 else [] for n in range(50)]
    frames = [[(112 + n // 2, 60, 14, 10), *arm] for n, arm in enumerate(hand)]
    assert [(row.frame, row.left) for row in follow(frames, objects=1).rows] == [
        (n + 1, 112 + n // 2) for n in range(12, 50)
    ]


def test_dithering_on_a_line_is_one_crossing_and_going_round_it_none():
    lefts = [*range(60, 112, 4), *[110, 113, 116, 113] * 6, *range(116, 170, 4)]
    frames = [[(left, 30, 15, 15), (left, 120, 15, 15)] for left in lefts]
    for line in ("gate=120,0,120,80", "gate=120,80,120,0"):
        assert [one.direction for one in follow(frames, line=line).crossings] == ["right"]
    assert [one.direction for one in follow(frames + frames[::-1], line=line).crossings] == ["right", "left"]


def test_a_visit_lasts_from_entering_to_leaving_through_a_tremble_on_the_border():
    lefts = [*range(60, 96, 4), *[94, 92] * 5, *range(96, 180, 4)]
    news = follow([[(left, 60, 15, 15)] for left in lefts], zone="nest=100,0,150,0,150,160,100,160")
    assert news.stays == [("nest", 1, 0.9, 3.1)]


def test_tracks_lines_and_distances_stay_with_the_scene_when_the_camera_moves():
    # The camera follows the walker, in jerks that are wider than either object.
    shifts = [30 * (number // 8) for number in range(48)]
    cameras = [np.array([[1.0, 0, shift], [0, 1, 0], [0, 0, 1]]) for shift in shifts]
    frames = [
        [(30 + 4 * n - shift, 60, 11, 25), (190 - shift, 110, 21, 21)] for n, shift in enumerate(shifts)
    ]
    frames[15:18] = [frame[1:] for frame in frames[15:18]]
    news = follow(frames, cameras=cameras, line=GATE)
    assert sorted(round(journey.distance) for journey in news.journeys) == [0, 188]
    ((time, _, id, direction, *_),) = news.crossings
    assert (time, direction) == (pytest.approx(2.125), "right")
    assert [row.left for row in news.rows if row.id == id] == [
        30 + 4 * n - shift for n, shift in enumerate(shifts)
    ]


def test_a_frame_s_objects_are_given_at_once_and_are_its_rows():
    tracker = Rows(LAYOUT, Settings())
    frames = views([[(10 + 3 * number, 20, 9, 15)] for number in range(30)], 10)
    assert [[row.frame for row in tracker.add(view)[0]] for view in frames][5:] == [[n] for n in range(6, 31)]


def test_memory_does_not_grow_with_length():
    def peak(count):
        tracker, frames = Rows(LAYOUT, Settings()), ([(n % 15 * 20 - 20, 60, 20, 30)] for n in range(count))
        tracemalloc.start()
        try:
            assert sum(len(tracker.add(view)[1]) for view in views(frames, 5)) >= count // 15 - 1
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(900) < 1.3 * peak(150)


def test_the_solver_that_is_loaded_alone_is_scipy_s(monkeypatch):
    monkeypatch.delitem(matching.sys.modules, "scipy.optimize")
    costs = np.random.default_rng(0).random((5, 7))
    assert np.array_equal(matching._solver.__wrapped__()(costs), linear_sum_assignment(costs))
    assert "scipy.optimize" not in matching.sys.modules


def test_a_speck_that_keeps_just_beside_an_object_is_not_counted():
    frames = [[(10 + 6 * step, 60, 20, 20), (14 + 6 * step, 55, 2, 1)] for step in range(30)]
    assert {row.id for row in follow(frames).rows} == {1}


def test_the_centroid_of_a_merged_object_keeps_to_its_box_when_the_blob_cuts_that():
    """Two come together, and the one that was behind overshoots what can be seen of them."""
    frames = [[(20 + 6 * n, 60, 30, 30, 20), (130, 60, 30, 30, 220)] for n in range(17)]
    frames += [[(118, 60, 14, 30, 20), (130, 60, 30, 30, 220)]] * 6
    for row in follow(frames).rows:
        assert abs(row.x + 0.5 - row.left - row.width / 2) < 1
