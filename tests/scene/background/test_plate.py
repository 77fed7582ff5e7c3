"""A thing is in the plate or out of it, and the scene stays in."""

import cv2
import numpy as np
import pytest

from rtcur_cli import stream
from tests import clips, scenes
from tests.scenes import Scene, ground, separated


@pytest.mark.parametrize("gains", [(1, 1.6), (1.6, 1), (1.3, 0.8)])
def test_a_sky_that_burns_out_is_no_object(gains, tmp_path):
    result = separated(scenes.burnt_sky(gains), tmp_path)
    assert result.f > 0.98
    assert gains[0] != 1 or result.ghost < 0.002


def test_a_fade_in_leaves_a_clean_plate(tmp_path):
    result = separated(scenes.fade_in(), tmp_path)
    assert result.f > 0.97 and result.ghost < 0.002


def test_a_swarm_that_never_leaves_a_patch_clear_is_not_in_the_plate(tmp_path):
    scene, random = Scene.of(ground()), np.random.default_rng(0)
    for picture in scene.video:
        for x, y, turn, shade in random.normal((96, 72, 0, 45), (35, 28, 90, 15), (70, 4)):
            cv2.ellipse(picture, (int(x), int(y)), (8, 3), turn, 0, 360, (shade, 0.7 * shade, 15), -1)
    assert np.mean(np.abs(np.median(scene.video, axis=0) - scene.plate).max(axis=2) > 25) > 0.04
    assert separated(scene, tmp_path).ghost < 0.005


@pytest.mark.parametrize("seed", [0, 1])
def test_a_crowd_in_plain_coats_that_seldom_parts_is_not_in_the_plate(seed, tmp_path):
    scene, random = Scene.of(ground()), np.random.default_rng(seed)
    for middle, colour in ((50, (25, 25, 30)), (96, (30, 25, 25)), (142, (25, 28, 25))):
        scene.walk(middle + random.normal(0, 30, 60), y=110, radii=(30, 75), colour=colour, pattern=0)
    assert np.mean(np.abs(np.median(scene.video, axis=0) - scene.plate).max(axis=2) > 25) > 0.5
    assert separated(scene, tmp_path).ghost < 0.005


def test_a_burst_of_three_gives_the_ground_that_only_one_of_them_shows(tmp_path):
    scene = Scene.of(ground(), 3).walk([70, 74, 112], radii=(20, 30))
    assert separated(scene, tmp_path).ghost < 0.01


def test_a_road_marking_that_two_dark_cars_hide_in_passing_stays_in_the_plate(tmp_path):
    road = np.full((144, 192, 3), 60, np.float32)
    road[70:76, 80:110] = 230
    scene = Scene.of(road, 48)
    scene.video[[12, 36], 55:90, 60:130] = 56
    assert separated(scene, tmp_path).ghost == 0


def test_a_pale_bottle_with_a_dark_cap_that_stands_for_most_of_the_clip_is_found_whole(tmp_path):
    wall = np.full((144, 192, 3), 150, np.float32)
    wall[100:] = 205
    scene = Scene.of(wall)
    scene.truth[:53, 40:120, 80:104] = True
    scene.video[scene.truth] = (120, 140, 160)
    scene.video[:53, 40:50, 80:104] = (20, 30, 160)
    result = separated(scene, tmp_path)
    assert result.f > 0.95 and result.ghost < 0.002


def test_a_slow_object_that_always_touches_its_ghost_is_not_in_the_plate():
    video, truth = clips.scene(frames=70, grey=True)
    masks = np.array([result.mask for result in stream(video[:50], window=1)])
    assert min(map(clips.f_measure, masks, truth)) > 0.9


def test_a_table_does_not_darken_where_people_stand_for_most_of_the_time(tmp_path):
    scene = Scene.of(ground(colour=(200, 200, 200)))
    xs = np.interp(np.arange(60) % 20, [0, 3, 4, 17, 19], [-40, -40, 96, 96, 230])
    for picture, x in zip(scene.video, xs, strict=True):
        picture *= (
            1
            - 0.3 * cv2.GaussianBlur(scene.oval((x + 10, 80), (30, 40)) * np.float32(1), (0, 0), 6)[..., None]
        )
    backgrounds = np.array([result.background for result in stream(scene.walk(xs, radii=(16, 40)).filmed())])
    assert np.quantile((backgrounds / scene.plate).mean(axis=3), 0.01, axis=(1, 2)).min() > 0.93


@pytest.mark.parametrize("size", [1, 2], ids=["whole", "solved at half size"])
def test_what_hovers_before_a_plain_sky_all_the_time_is_filled_in_and_found_whole(size, tmp_path):
    scene = Scene.of(np.full((144 * size, 192 * size, 3), (150, 180, 220), np.float32))
    xs = size * (96 + 17 * np.sin(np.arange(60) / 9.5))
    scene.walk(xs, radii=(22 * size, 12 * size), colour=(70, 60, 50), pattern=0.4)
    result = separated(scene, tmp_path)
    assert result.f > 0.9 and result.ghost < 0.002


def test_a_white_wall_keeps_no_silhouette_of_someone_who_makes_the_exposure_rise():
    plate = ground()
    plate[:100] = 228
    scene, is_there = Scene.of(plate), np.arange(60) % 20 >= 8
    halo = cv2.GaussianBlur(scene.oval((96, 60), (36, 60)) * np.float32(1), (0, 0), 5)[..., None]
    scene.video[is_there] *= 1.15 * (1 - 0.08 * halo)
    scene.walk(np.where(is_there, 96, np.nan), y=70, radii=(14, 45), colour=(30, 30, 40))
    walls = np.array([result.background[40:60].mean(axis=(0, 2)) for result in stream(scene.filmed())])
    assert np.abs(walls[:, 90:102].mean(axis=1) - walls[:, 70:78].mean(axis=1)).max() < 4


@pytest.mark.parametrize("shaded", [(8, 9, 45), (20, 21, 22)])
def test_a_patch_of_sun_that_a_lorry_shades_for_a_moment_stays_in_the_plate(shaded, tmp_path):
    verge = 0.6 * ground()
    sunlit = verge * (1 + cv2.ellipse(0 * verge, (90, 60), (22, 8), 20, 0, 360, (1, 1, 1), -1))
    scene = Scene.of(sunlit, 48)
    scene.video[list(shaded)] = verge
    assert separated(scene, tmp_path).ghost == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_road_that_is_never_empty_has_no_cars_in_the_plate(seed, tmp_path):
    scene, random = Scene.of(ground(), 48), np.random.default_rng(seed)
    for picture in scene.video:
        for x, y in random.integers((80, 64), (110, 74), (20, 2)):
            picture[y : y + 3, x : x + 3] = random.uniform(0, 255, 3)
    assert separated(scene, tmp_path).ghost == 0


def test_a_place_that_was_filled_in_has_no_line_around_it():
    sky = np.full((576, 768, 3), (150, 180, 220), np.uint8)
    video = np.repeat(sky[None], 30, axis=0)
    for number, picture in enumerate(video):
        place = round(380 + 20 * np.sin(number / 3)), round(280 + 12 * np.cos(number / 4))
        cv2.ellipse(picture, place, (90, 60), 6 * number, 0, 360, (60 + 3 * number, 50, 40), -1)
    background = next(iter(stream(video))).background
    assert cv2.absdiff(background, sky).max() < 8
