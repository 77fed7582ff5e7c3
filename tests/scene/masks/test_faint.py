"""Footage that is dim, flat or noisy loses no objects, or says that it may have."""

import functools

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcur_cli import separate, stream
from tests import scenes
from tests.clips import f_measure
from tests.scenes import BLUE, Scene, ground, separated


def masks_of(video, **options):
    return np.array([result.mask for result in stream(video, **options)])


@functools.cache
def clear_day():
    scene = Scene.of(ground(), 24).walk().walk(np.linspace(170, 20, 24), 35, (8, 12), BLUE)
    return scene.filmed(), masks_of(scene.filmed())


@settings(max_examples=10)
@given(
    contrast=st.floats(0.15, 1),
    brightness=st.floats(0, 1),
    zoom=st.sampled_from([0.75, 1, 2, 5]),
    kind=st.sampled_from([np.uint8, np.uint16]),
)
def test_contrast_brightness_size_and_depth_hardly_change_the_masks(contrast, brightness, zoom, kind):
    video, masks = clear_day()
    levels = video / np.float32(255) * contrast + brightness * (1 - contrast)
    levels = np.array([cv2.resize(picture, None, fx=zoom, fy=zoom) for picture in levels])
    found = masks_of(np.rint(levels * np.iinfo(kind).max).astype(kind))
    shrunk = np.array([cv2.resize(mask * np.uint8(255), masks.shape[:0:-1]) > 127 for mask in found])
    assert f_measure(shrunk, masks) > 0.93


def test_cells_are_found_while_their_fluorescence_bleaches():
    scene = Scene.of(np.float32([0.2, 0.2, 0.2]) * ground()).walk(radii=(7, 7), colour=(120, 120, 120))
    scene.video *= np.geomspace(1, 0.3, 60, dtype=np.float32)[:, None, None, None]
    assert f_measure(masks_of(scene.filmed(1)[..., 0])[-10:], scene.truth[-10:]) > 0.9


def test_a_grey_car_on_a_grey_road_is_no_shadow():
    scene = Scene.of(ground(colour=(130, 130, 130))).walk(radii=(22, 10), colour=(100, 100, 100), pattern=0)
    assert f_measure(masks_of(scene.filmed()), scene.truth) > 0.85


@pytest.mark.parametrize("fps", [25, 1 / 30])
def test_a_meteor_in_a_single_frame_counts(fps):
    scene = Scene.of(np.float32([0.15, 0.15, 0.2]) * ground(), 30)
    cv2.line(scene.video[17], (40, 30), (110, 55), (150, 150, 150), 2)
    masks = masks_of(scene.filmed(), fps=fps)
    assert np.flatnonzero(masks.any(axis=(1, 2))).tolist() == [17]
    assert masks[17, 42, 75]


def test_a_boat_is_found_whole_among_glints_and_they_make_no_event(tmp_path):
    scene, random = Scene.of(ground(colour=(90, 110, 130))), np.random.default_rng(0)
    for picture in scene.video:
        for x, y in random.integers((0, 60), (190, 140), (14, 2)):
            picture[y : y + 2, x : x + 3] = 250
    assert separate(scene.filmed(), output=tmp_path, write="activity")["activity"]["events"] == 0
    masks = masks_of(scene.walk(y=100, radii=(14, 6)).filmed())
    assert masks[scene.truth].mean() > 0.95 and f_measure(masks, scene.truth) > 0.9


def test_noise_that_would_hide_an_ordinary_object_is_warned_of(tmp_path):
    scene = scenes.walker()
    scene.video += 110 * np.random.default_rng(0).standard_normal((*scene.truth.shape, 1), np.float32)
    assert separated(scene, tmp_path).warnings == ["noisy"]


def test_a_model_from_a_hazy_day_follows_an_exposure_that_it_never_saw(tmp_path):
    scene = scenes.walker()
    scene.video = 120 + scene.video / 3
    model = separated(scene, tmp_path / "first", write="mask,plate,model").folder / "model.npz"
    scene.video *= 0.92
    assert separated(scene, tmp_path / "second", model=model).f > 0.95


def test_a_mouse_keeps_its_tail_and_loses_its_shadow():
    scene, tails = Scene.of(np.full((144, 192, 3), 150, np.float32)), np.zeros((60, 144, 192), bool)
    for picture, truth, tail, x in zip(scene.video, scene.truth, tails, range(45, 165, 2), strict=True):
        truth[:], tail[70:72, x - 34 : x - 12] = scene.oval((x, 70), (12, 7)), True
        picture -= 35 * cv2.GaussianBlur(scene.oval((x, 74), (16, 12)) * np.float32(1), (0, 0), 2)[..., None]
        picture[tail], picture[truth] = 112, 25
    masks = masks_of(scene.filmed())
    assert masks[tails].mean() > 0.9
    assert f_measure(masks, scene.truth | tails) > 0.85
