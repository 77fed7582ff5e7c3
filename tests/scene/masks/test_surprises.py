"""No silent miss of what the network was never shown, and no event from what is no object."""

import itertools
import os
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rtcur_cli import separate, stream
from tests import scenes
from tests.clips import read_masks, write_video
from tests.scenes import HEIGHT, WIDTH, Scene, ground, noise_field

CCTV = {"min_area": 25, "min_duration": 0.5}


def masks_of(video, **options):
    return np.array([result.mask for result in stream(video, **options)])


def yard():
    return ground() + 30 * np.sign(noise_field(np.random.default_rng(5), 12))


def undrawn(kind):
    """A mask of a shape that training does not draw."""
    down, across = np.mgrid[:HEIGHT, :WIDTH]
    angle, radius = np.arctan2(down - 72, across - 96), np.hypot(down - 72, across - 96)
    return {
        "letters": cv2.putText(np.zeros((HEIGHT, WIDTH), np.uint8), "R&7", (40, 95), 0, 2, 255, 6) > 127,
        "chequer": ((down // 9 + across // 9) % 2 == 0) & (radius < 45),
        "spiral": (np.sin(radius / 2.5 + angle) > 0.2) & (radius < 50),
        "lattice": ((down % 16 < 4) | (across % 16 < 4)) & (radius < 55),
        "curtain": across > 100 + 5 * np.sin(down / 6),
    }[kind]


@pytest.mark.parametrize("kind", ["letters", "chequer", "spiral", "lattice", "curtain"])
@settings(max_examples=5)
@example(colour=(20, 200, 60), speed=0, grey=True)
@given(
    colour=st.sampled_from([(30, 25, 25), (255, 255, 255), (230, 30, 200), (20, 200, 60), (30, 40, 120)]),
    speed=st.sampled_from([0, 3]),
    grey=st.booleans(),
)
def test_a_strong_and_lasting_difference_is_found_whatever_its_shape(kind, colour, speed, grey):
    scene = Scene.of(yard(), 24)
    for number in range(16, 22):
        scene.truth[number] = np.roll(undrawn(kind), speed * (number - 18), axis=1)
    scene.video[scene.truth] = colour
    video = scene.filmed()[..., 1] if grey else scene.filmed()
    assert masks_of(video)[scene.truth].mean() > 0.9


@pytest.mark.parametrize("colour", [(200, 40, 40), (60, 200, 90), (70, 75, 80), (225, 225, 215)])
@pytest.mark.parametrize(
    "box",
    [np.s_[60:76, :], np.s_[:36, :], np.s_[:, 100:124], np.s_[44:108, 52:156]],
    ids=["barrier", "shutter", "post", "van"],
)
def test_a_long_straight_edge_is_not_taken_for_that_of_a_lamps_band(box, colour):
    scene = Scene.of(yard(), 24)
    scene.truth[16:21, *box] = True
    scene.video[scene.truth] = colour
    masks = masks_of(scene.filmed())
    assert masks[scene.truth].mean() > 0.95 and not masks[:16].any()


@pytest.mark.parametrize("seed", range(3))
def test_a_lorry_as_grey_as_the_road_does_not_replace_the_hedge_that_it_hides(seed):
    random = np.random.default_rng(seed)
    plate = 150 + 2 * noise_field(random, 3).repeat(3, axis=2)
    plate[:70, :80] = 70 + 25 * noise_field(random, 3, (70, 80))
    scene = Scene.of(plate, 24)
    scene.video[14:20, :90, :110] = 150
    masks = masks_of(scene.filmed())
    assert masks[14:20, :70, :80].mean() > 0.9
    assert not masks[:14].any()


def test_animals_of_three_pixels_are_found_at_1080p():
    random = np.random.default_rng(0)
    plate = cv2.resize(ground()[..., 0], (1920, 1080)).astype(np.uint8)
    places = random.integers(100, 900, (20, 2)) + np.arange(12)[:, None, None] * random.integers(
        2, 8, (20, 2)
    )
    video = np.array([cv2.add(plate, random.integers(0, 6, plate.shape, np.uint8)) for _ in places])
    for picture, (y, x) in (
        (picture, place) for picture, own in zip(video, places, strict=True) for place in own
    ):
        picture[y - 1 : y + 2, x - 1 : x + 2] -= 70
    masks = masks_of(video)
    assert np.mean([mask[*own.T] for mask, own in zip(masks, places, strict=True)]) > 0.9
    assert masks.sum() < 8 * 9 * places[..., 0].size


def test_hundreds_of_faint_particles_are_found():
    random = np.random.default_rng(0)
    places = random.uniform(0, 1, (200, 2)) * (HEIGHT, WIDTH) + random.normal(0, 2, (60, 200, 2)).cumsum(
        axis=0
    )
    places = places.astype(int) % (HEIGHT, WIDTH)
    scene = Scene.of(np.full((HEIGHT, WIDTH, 3), 130, np.float32))
    for picture, own in zip(scene.video, places, strict=True):
        dots = np.zeros((HEIGHT, WIDTH), np.float32)
        dots[*own.T] = 200
        picture -= cv2.GaussianBlur(dots, (0, 0), 1.3)[..., None]
    masks = masks_of(scene.filmed(1))
    assert np.mean([mask[*own.T] for mask, own in zip(masks, places, strict=True)]) > 0.8


def hunting_lens(number, picture):
    return cv2.GaussianBlur(picture, (0, 0), 0.1 + 3 * max(0, np.sin(number / 5)) * (30 < number < 80))


def bands(number, picture):
    return picture * (0.8 + 0.2 * np.sin(np.arange(HEIGHT) / 7 + 0.9 * number)[:, None, None])


def snow(number, picture):
    flakes = np.zeros((HEIGHT, WIDTH), np.float32)
    for x, y, near in np.random.default_rng(1).random((60, 3)):
        at = (
            round(x * WIDTH + 2 * number * near) % WIDTH,
            round(y * HEIGHT + number * (5 + 12 * near)) % HEIGHT,
        )
        cv2.circle(flakes, at, round(1 + 2 * near**2), 0.8, -1)
    return picture + cv2.GaussianBlur(flakes, (0, 0), 0.8)[..., None] * (240 - picture)


def web(number, picture):
    along, thread = np.linspace(0, 1, 20), np.zeros((HEIGHT, WIDTH), np.uint8)
    bow = 4 * np.sin(number / 1.7) * np.sin(number / 11) * np.sin(np.pi * along)
    cv2.polylines(
        thread, [np.int32(16 * np.c_[90 + 100 * along - bow, 80 * along + bow])], False, 160, 2, 16, 4
    )
    return 0.6 * picture + cv2.GaussianBlur(thread, (0, 0), 1.5)[..., None]


@pytest.mark.parametrize(
    ("trouble", "options"), [(hunting_lens, CCTV), (snow, CCTV), (web, CCTV), (bands, {})]
)
def test_only_the_walker_is_an_event(trouble, options, tmp_path):
    scene = Scene.of(yard(), 120)
    scene.walk(np.where(np.arange(120) < 100, np.nan, np.linspace(-700, 170, 120)))
    scene.video[:] = [trouble(number, picture) for number, picture in enumerate(scene.video)]
    source = write_video(tmp_path / "a.mp4", scene.filmed())
    separate(source, output=tmp_path / "out", write="activity", fps=10, **options)
    rows = Path(tmp_path, "out/events.csv").read_text().splitlines()
    starts = [float(dict(zip(rows[0].split(","), row.split(","), strict=True))["start"]) for row in rows[1:]]
    assert starts == pytest.approx([10], abs=0.5)


def test_sensitivity_finds_more_as_it_rises():
    scene = Scene.of(ground(), 24)
    for row, change in enumerate((5, 10, 18, 35, -90)):
        for picture, x in zip(scene.video, np.linspace(15, WIDTH - 15, 24), strict=True):
            picture[scene.oval((x, 15 + 28 * row), (9, 6))] += change
    areas = [masks_of(scene.filmed(), sensitivity=each).sum() for each in (0.5, 0.8, 1, 2, 5)]
    assert all(less < more for less, more in itertools.pairwise(areas))


def test_masks_do_not_depend_on_the_number_of_threads():
    scene = scenes.shadow()
    video = np.array([cv2.resize(picture, (512, 384)) for picture in scene.filmed()[::2]])
    alone, together = (masks_of(video, threads=count) for count in (1, 4))
    assert alone.any() and np.array_equal(alone, together)


def test_running_the_network_leaves_no_identifier_in_the_home_folder(rtcur, tmp_path):
    (home := tmp_path / "home").mkdir()
    own = {name: value for name, value in os.environ.items() if not name.startswith(("ORT_", "XDG_", "CI"))}
    flags = ("-o", tmp_path / "out", "--write", "mask")
    done = rtcur("separate", write_video(tmp_path / "a.mp4"), *flags, env=own | {"HOME": str(home)})
    assert done.returncode == 0 and read_masks(tmp_path / "out/mask.mkv").any()
    assert not list(home.iterdir())
