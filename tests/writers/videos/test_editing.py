"""``--write erased`` and ``--backdrop``."""

import cv2
import numpy as np
import pytest
from hypothesis import given

from rtcur_cli import separate
from rtcur_cli.video.colour import to_rgb
from rtcur_cli.writers.videos.editing import Backdrop
from tests import scenes
from tests.clips import decode, write_video
from tests.writers.videos.test_compose import layouts, separation


def made(video, folder, kind, **options):
    separate(video, output=folder, write=kind, format="mkv", **options)
    return decode(folder / f"{kind}.mkv").frames


def test_erased_has_no_figure_and_no_shadow_but_the_grain_and_every_other_pixel(tmp_path):
    scene = scenes.shadow()
    video = scene.filmed(3)
    erased = made(video, tmp_path, "erased")
    left = erased - scene.plate
    assert max(np.abs(cv2.blur(each, (7, 7))).max() for each in left) < 8
    assert np.array_equal(erased[:, :20], video[:, :20])
    assert left[scene.truth].std() == pytest.approx(3, rel=0.3)
    published = made(video, tmp_path / "paper", "erased", paper=True)
    assert np.median(np.abs(published - scene.plate)[scene.truth]) < 8


def test_what_is_excluded_stays_in(tmp_path):
    video = scenes.walker().filmed()
    erased = made(video, tmp_path, "erased", exclude="0,0,90,0,90,144,0,144")
    assert np.array_equal(erased[:, :, :91], video[:, :, :91])
    assert np.abs(erased[:, :, 104:] - scenes.ground()[:, 104:]).max() < 20


def test_a_backdrop_is_a_colour_or_a_picture_that_fills_the_frame(tmp_path):
    scene = scenes.walker()
    stripes = np.zeros((50, 200, 3), np.uint8)
    stripes[:, :60], stripes[:, 60:100], stripes[:, 100:] = (0, 0, 0), (255, 0, 0), (0, 0, 255)
    cv2.imwrite(str(tmp_path / "stripes.png"), stripes)
    for name, backdrop, corners in (
        ("colour", "#0f0", [[0, 255, 0]] * 2),
        ("picture", tmp_path / "stripes.png", [[0, 0, 255], [255, 0, 0]]),
    ):
        frames = made(scene.filmed(), tmp_path / name, "foreground", backdrop=backdrop)
        assert frames[30, 2, [2, -2]].tolist() == corners
        inside = cv2.erode(scene.truth[30].astype(np.uint8), None, iterations=3) > 0
        assert np.abs(frames[30] - scene.video[30])[inside].mean() < 3


@given(layouts())
def test_a_backdrop_suits_every_layout(layout):
    composer = Backdrop(layout, "#2060c0")
    assert to_rgb(composer(separation(layout, False)), composer.layout)[0, 0].tolist() == pytest.approx(
        (32, 96, 192), abs=3
    )
    planes = composer(separation(layout, True))
    assert [(each.shape, each.dtype) for each in planes] == [
        (shape, layout.dtype) for shape in composer.layout.shapes
    ]


@pytest.mark.parametrize(
    ("options", "code", "said"),
    [
        (("--backdrop", "#00ff0"), 2, "needs a colour"),
        (("--backdrop", "white", "--write", "mask"), 2, "add that to --write"),
        (("--backdrop", "gone.jpg"), 1, "gone.jpg"),
    ],
)
def test_a_wrong_backdrop_is_refused_and_leaves_nothing(rtcur_here, tmp_path, options, code, said):
    result = rtcur_here("separate", write_video(tmp_path / "a.mp4"), "-o", tmp_path / "out", *options)
    assert (result.returncode, said in result.stderr, (tmp_path / "out").exists()) == (code, True, False)
