import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli.scene.camera.shake import find_shake
from rtcur_cli.scene.camera.warping import JITTER, differs, out_of_frame, rescaled, simplest, steadied
from rtcur_cli.scene.pictures.imaging import resized
from tests.scenes import noise_field

SHAPE = 144, 192
CORNERS = np.array([[0, 0, 192, 192], [0, 144, 0, 144], [1, 1, 1, 1]])
turns, shifts, seeds = st.floats(-0.03, 0.03), st.floats(-9, 9), st.integers(0, 99)


def motion_of(turn, across, down):
    return np.array([[1, -turn, across], [turn, 1, down]], float)


def warped(picture, motion, flags=cv2.INTER_LINEAR):
    return cv2.warpAffine(picture, motion, picture.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)


@pytest.fixture(scope="module")
def scenery():
    random = np.random.default_rng(0)
    picture = (120 + 25 * noise_field(random, 4) + 25 * noise_field(random, 16)).clip(0, 255)
    picture = np.atleast_3d(picture)[..., 0].astype(np.uint8)
    return picture, find_shake([picture] * 3, force=True)


@given(turns, shifts, shifts)
def test_a_motion_rescaled_moves_the_same_point_to_the_same_place(turn, across, down):
    motion, point = motion_of(turn, across, down), np.array([10.0, 20.0])
    larger = rescaled(motion, (40, 60), (80, 120)) @ [*(2 * point + 0.5), 1]
    assert np.allclose(larger, 2 * (motion @ [*point, 1]) + 0.5)


@given(st.integers(-14, 14), st.integers(-14, 14), st.sampled_from(["u1", "u2", "f4"]), st.floats(-0.4, 0.4))
def test_a_shift_by_whole_pixels_copies_them_and_repeats_the_border(across, down, dtype, fraction):
    plane = np.arange(120, dtype=dtype).reshape(10, 12)
    expected = plane[np.ix_((np.arange(10) + down).clip(0, 9), (np.arange(12) + across).clip(0, 11))]
    assert np.array_equal(steadied(plane, motion_of(0, across, down)), expected)
    assert np.array_equal(steadied(plane, motion_of(0, 2 * across, 2 * down), (20, 24)), expected)
    assert np.array_equal(steadied(plane, motion_of(0, across + fraction, down), blend=False), expected)


@given(st.floats(-0.002, 0.002), shifts, shifts)
def test_the_simplest_motion_is_whole_when_no_corner_moves_by_more_than_jitter(turn, across, down):
    motion, whole = motion_of(turn, across, down), motion_of(0, round(across), round(down))
    error = np.abs((motion - whole) @ CORNERS).max()
    if abs(error - JITTER) > 1e-9:
        assert differs(motion, whole, SHAPE) == (error > JITTER)
        assert np.array_equal(simplest(motion, SHAPE), motion if error > JITTER else whole)


@given(st.sampled_from([0, 0.01]), st.integers(-200, 200), st.integers(-20, 20))
def test_the_strips_out_of_frame_are_what_the_camera_did_not_see(turn, across, down):
    motion, unseen = motion_of(turn, across + 0.1, down - 0.1), np.zeros(SHAPE, bool)
    for strip in out_of_frame(motion, SHAPE):
        unseen[strip] = True
    flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
    expected = cv2.warpAffine(np.ones(SHAPE, np.uint8), motion, SHAPE[::-1], flags=flags) == 0
    assert np.mean(unseen != expected) <= turn


@pytest.mark.parametrize("turn", [0, 0.015, -0.02])
@pytest.mark.parametrize("left", range(0, 131, 13))
def test_the_camera_is_tracked_past_an_object_that_moves_its_own_way(scenery, turn, left):
    across, down = np.random.default_rng(left).uniform(-9, 9, 2)
    picture, aligner = scenery
    motion = motion_of(turn, across, down)
    seen = warped(picture, motion)
    seen[:, left : left + 60] = warped(picture, motion_of(0, across + 4, down - 3))[:, left : left + 60]
    first, blank, last = aligner.motions([seen, np.full(SHAPE, 90, np.uint8), seen])
    assert blank is None
    for found in (first, last):
        assert np.abs((found - motion) @ CORNERS).max() < 0.7
        assert (found[1, 0] == 0) == (turn == 0)


@pytest.mark.parametrize("side", [6, 8, 12, 16])
def test_an_object_in_a_tiny_picture_is_not_taken_for_shake(side):
    pictures = np.tile(np.random.default_rng(0).integers(80, 120, (side, side), np.uint8), (24, 1, 1))
    for number, picture in enumerate(pictures):
        picture[side // 3 : 2 * side // 3, number % (side - 2) :][:, : side // 5] = 230
    assert find_shake([resized(picture, (16, 16)) for picture in pictures]) is None


@pytest.mark.parametrize("noise", [1, 3, 8])
@pytest.mark.parametrize("speed", [0.1, 0.3, 1])
def test_an_object_on_a_plain_field_is_not_taken_for_shake(noise, speed):
    for seed in range(4):
        random, pictures = np.random.default_rng(seed), np.full((30, 96, 128), 60.0)
        start, step = random.uniform(30, 66, 2), random.normal(0, speed, 2)
        for number, picture in enumerate(pictures):
            cv2.circle(picture, (start + number * step).astype(int), 10, 200, -1)
        assert find_shake(random.normal(pictures, noise).clip(0, 255).astype(np.uint8)) is None


def test_shake_is_found_under_a_plain_sky():
    random = np.random.default_rng(0)
    scene = (120 + 30 * noise_field(random, 5, SHAPE)[..., 0]).clip(0, 255).astype(np.uint8)
    scene[:100] = 200
    assert find_shake([steadied(scene, motion_of(0, *random.normal(0, 1.5, 2))) for _ in range(24)])
