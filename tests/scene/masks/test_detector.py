from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcur_cli.scene.background.lowrank import TUNED
from rtcur_cli.scene.fit import Fitter
from rtcur_cli.scene.masks.detector import MaskOptions, detect
from rtcur_cli.scene.masks.found import HALFWAY, found_in
from rtcur_cli.scene.masks.neighbours import step_for, with_neighbours
from rtcur_cli.scene.masks.tiles import Tiles, links
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.separator import TunedSeparator
from rtcur_cli.video.frames import Layout

# The last is large enough to be solved at half size.
LAYOUTS = [Layout(321, 239, "grey"), Layout(321, 239, "rgb"), Layout(521, 431, "rgb")]


@pytest.fixture(scope="module", params=LAYOUTS, ids=["grey", "rgb", "large"])
def model(request):
    layout = request.param
    with ThreadPoolExecutor(1) as pool:
        return Fitter(Grid(layout), TUNED, "off", pool)([frame(layout, [])] * 3)[0]


def frame(layout, blocks):
    picture = np.full((*layout.shapes[0], 3), 150, np.uint8)
    for top, left, side, colour in blocks:
        picture[top : top + side, left : left + side] = colour
    return cv2.split(picture)[: len(layout.shapes)]


def masks_in(model, frames, **options):
    """Each frame's mask and count, when it is judged alone."""
    separator = TunedSeparator(model, MaskOptions(**options))
    finds = [each.found_alone() for each in separator.follow([frame(model.layout, each) for each in frames])]
    return [(None if each.levels is None else each.levels > HALFWAY, len(each.boxes)) for each in finds]


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([0, 40]))
def test_what_is_found_in_a_frame_does_not_depend_on_the_frames_in_its_chunk(model, seed, min_area):
    random = np.random.default_rng(seed)

    def blocks():
        """Dark things and shadow-like ones: close together, at a border, or far apart."""
        centre = np.array([random.choice([0, 90, 210]), random.choice([0, 150, 290])])
        spread = random.choice([25, 200])
        return [
            (*(centre + random.integers(-spread, spread, 2)).clip(0), random.integers(2, 30), level)
            for level in random.choice([20, 115], random.integers(0, 6))
        ]

    frames = [blocks() for _ in range(12)]
    together = masks_in(model, frames, min_area=min_area)
    assert any(objects for _, objects in together)
    for each, (mask, objects) in zip(frames, together, strict=True):
        (alone,) = masks_in(model, [each], min_area=min_area)
        assert objects == alone[1] and np.array_equal(mask, alone[0])


def test_objects_in_the_corners_are_whole_and_counted_in_their_own_frames(model):
    rows, columns = model.layout.shapes[0]
    corners = [(top, left, 20, 20) for top in (0, rows - 20) for left in (0, columns - 20)]
    frames = [corners[:1], [], corners[3:], corners, corners[:2], corners[2:3]]
    for each, (mask, objects) in zip(frames, masks_in(model, frames), strict=True):
        assert objects == len(each)
        if each:
            assert np.count_nonzero((mask > 0) != (frame(model.layout, each)[0] == 20)) <= 4 * len(each)


@pytest.mark.parametrize("down", [0, 1])
@pytest.mark.parametrize("across", [0, 1])
def test_a_speck_and_a_faint_pole_are_found_on_odd_pixels_as_on_even_ones(model, down, across):
    top, left = 50 + down, 60 + across
    pole = [(top + row, left, 2, 159) for row in range(0, 100, 2)]
    (speck, specks), (carrier, _) = masks_in(
        model, [[(top, left, 2, 60)], [*pole, (top + 100, left - 10, 20, 20)]]
    )
    assert specks == 1 and speck[top, left]
    assert carrier[top + 2 : top + 100, left].all()


def test_an_object_that_an_ignored_stripe_cuts_at_the_border_counts_as_two(model):
    ignore = np.zeros(model.layout.shapes[0], np.uint8)
    ignore[109:111] = 255
    ((mask, objects),) = masks_in(model, [[(100, model.layout.width - 20, 20, (20, 20, 250))]], ignore=ignore)
    assert objects == 2 and not mask[109:111].any()


@given(st.integers(0, 999), st.integers(64, 200), st.integers(64, 200), st.sampled_from([0.01, 0.1, 0.9]))
def test_tiles_give_back_their_own_pixels_and_nothing_else(seed, rows, columns, share):
    random = np.random.default_rng(seed)
    plane = random.integers(1, 256, (rows, columns), np.uint8)
    mask = (random.random((-(-rows // 8), -(-columns // 8))) < share) * np.uint8(255)
    mask[0, -1] = 255
    tiles = Tiles(mask)
    cells = tiles.gather([(plane, 4)])
    wanted = mask.repeat(8, axis=0).repeat(8, axis=1)[:rows, :columns]
    assert np.array_equal(tiles.scatter(cells, 4)[:rows, :columns], plane & wanted)
    assert cells.size == 64 * np.count_nonzero(mask)


@given(st.integers(0, 999), st.sampled_from([0.05, 0.5]))
def test_each_tile_is_linked_to_those_around_it_and_to_its_block(seed, share):
    mask = np.random.default_rng(seed).random((9, 13)) < share
    mask[0, 0] = True
    numbers = np.pad(np.cumsum(mask).reshape(mask.shape) * mask, 1)
    around, parts, place, *_ = links([Tiles(mask.astype(np.uint8))])
    assert around.tolist() == [numbers[y : y + 3, x : x + 3].ravel().tolist() for y, x in np.argwhere(mask)]
    assert parts.ravel()[place].tolist() == list(range(1, mask.sum() + 1))


@given(st.integers(0, 999), st.integers(0, 12), st.integers(12, 200))
def test_regions_are_the_connected_parts_of_a_wanted_size(seed, least, most):
    levels = (cv2.resize(np.random.default_rng(seed).random((20, 20)), (45, 45)) > 0.55) * np.uint8(255)
    _, labels, stats, _ = cv2.connectedComponentsWithStats((levels > HALFWAY).astype(np.uint8))
    wanted = [label for label in range(1, len(stats)) if least <= stats[label, 4] <= most]
    found = found_in(levels, least, most)
    assert sorted(found.boxes) == sorted(map(tuple, stats[wanted, :4].tolist()))
    assert np.array_equal(levels > HALFWAY, np.isin(labels, wanted))
    assert found.fraction == pytest.approx(np.isin(labels, wanted).mean())


def test_a_hole_is_forgiven_but_a_mesh_is_not_filled():
    levels = np.full((40, 80), 250, np.uint8)
    levels[:, 38:42], levels[10:14, 10:14] = 0, HALFWAY - 40
    for top, left in np.ndindex(4, 4):
        levels[4 + 8 * top :, 46 + 8 * left :][:5, :5] = HALFWAY - 40
    found_in(levels)
    assert (levels[:, :38] > HALFWAY).all() and np.count_nonzero(levels[:, 42:] <= HALFWAY) == 16 * 25


def test_a_speck_or_a_hole_counts_only_if_the_network_is_sure_of_it():
    levels = np.zeros((40, 100), np.uint8)
    levels[5:35, 5:35] = levels[5:35, 45:75] = levels[5:9, 85:89] = 250
    levels[10:30, 10:30], levels[10:30, 50:70], levels[20:24, 85:89] = HALFWAY - 10, 0, HALFWAY + 10
    levels[18:22, 18:22] = 250
    assert sorted(found_in(levels).boxes) == [(5, 5, 30, 30), (45, 5, 30, 30), (85, 5, 4, 4)]
    mask = levels > HALFWAY
    assert mask[5:35, 5:35].all() and not mask[10:30, 50:70].any() and not mask[20:24, 85:89].any()


@given(st.floats(0.001, 2000))
def test_masks_look_ahead_by_no_more_than_seven_frames_and_two_fifths_of_a_second(rate):
    assert step_for(rate) <= min(7, 0.4 * rate) and (step_for(rate) > 0) == (0.4 * rate >= 1)


def test_a_missing_neighbour_is_the_other_one_or_else_the_frame_itself():
    def around(items, step):
        return " ".join(
            before + own + after for own, (before, after) in with_neighbours(items, step, str.upper)
        )

    assert around("abcde", 2) == "CaC DbD AcE BdB CeC"
    assert around("ab", 2) == around("ab", 0) == "AaA BbB"


def test_frames_that_share_a_run_of_the_network_get_the_masks_that_they_get_alone(model):
    rows, columns = model.layout.shapes[0]
    # Objects at the foot of one frame and at the head of the next lie closest in a shared run.
    frames = [[(top, 30, 24, (20, 20, 250))] for top in (rows - 24, 0, rows - 24, 0)]
    frames += [[], [(0, 0, min(rows, columns), (30, 200, 30))], frames[0]] * 2
    pending = TunedSeparator(model, MaskOptions()).follow([frame(model.layout, each) for each in frames])
    with ThreadPoolExecutor(1) as aside:
        together = list(detect([each.ask(()) for each in pending], aside))
    assert [bool(found.boxes) for found in together] == list(map(bool, frames))
    for found, each in zip(together, pending, strict=True):
        assert np.array_equal(found.levels, each.found_alone().levels)
