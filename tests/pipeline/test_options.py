"""The options that shape the fit and the mask."""

import json

import cv2
import numpy as np
import pytest

from rtcur_cli import UsageError, separate
from tests import clips, scenes
from tests.clips import decode, f_measure, read_masks, write_video
from tests.scenes import Scene, ground, separated


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("clip") / "clip.mp4")


@pytest.mark.parametrize("variant", ["fixed", "resample"])
@pytest.mark.parametrize("paper", [[], ["--paper"]])
def test_a_bright_scene_does_not_go_black(paper, variant, tmp_path, rtcur_here):
    video, truth = clips.scene(40)
    video = np.where(truth[..., None], 40, 200 + video // 4).astype(np.uint8)
    source, out = write_video(tmp_path / "bright.mp4", video), tmp_path / "out"
    done = rtcur_here(
        "separate", source, "-o", out, "--write", "background,mask", "--variant", variant, *paper
    )
    assert done.returncode == 0, done.stderr
    assert np.quantile(decode(out / "background.mp4").frames, 0.1) > 180
    assert f_measure(read_masks(out / "mask.mkv"), truth) > (0.4 if paper else 0.9)


def test_a_solver_that_runs_out_of_iterations_says_so(clip, tmp_path):
    report = separate(clip, output=tmp_path / "out", decay=0.9999, write="plate")
    assert not report["solver"]["converged"]
    assert [warning["code"] for warning in report["warnings"]] == ["not_converged"]


def test_no_object_reaches_an_enormous_min_area(clip, tmp_path):
    separate(clip, output=tmp_path / "out", min_area=10**308, write="mask")
    assert not read_masks(tmp_path / "out" / "mask.mkv").any()


def test_a_picture_too_small_to_judge_is_not_said_to_move(tmp_path):
    np.save(tmp_path / "a.npy", scenes.walker().filmed()[:, 78:81, 170:175])
    assert separate(tmp_path / "a.npy", output=tmp_path / "out", write="plate")["warnings"] == []


def test_paper_uses_the_published_settings(clip, tmp_path):
    settings = separate(clip, output=tmp_path / "out", paper=True, write="plate")["settings"]
    assert [settings[name] for name in ("rank", "sampling", "threshold", "decay")] == [[3, 3, 3], 2, 255, 0.7]


def test_the_same_seed_gives_the_same_result_on_any_number_of_threads(tmp_path):
    np.save(tmp_path / "a.npy", scenes.cloud().filmed()[::2])

    def background(name, **options):
        separate(tmp_path / "a.npy", output=tmp_path / name, write="background", format="mkv", **options)
        return decode(tmp_path / name / "background.mkv").frames

    first = background("first", seed=5, threads=1)
    assert np.array_equal(first, background("again", seed=5, threads=4))
    assert not np.array_equal(first, background("other", seed=6))


def test_the_report_repeats_the_run(clip, tmp_path):
    report = separate(clip, output=tmp_path / "a", write="plate", sensitivity=2, seed=3)
    assert report == json.loads((tmp_path / "a" / "report.json").read_text(encoding="utf-8"))
    again = separate(report["input"]["path"], **report["settings"] | {"output": tmp_path / "b"})
    assert again["solver"] == report["solver"]
    assert (tmp_path / "a" / "plate.png").read_bytes() == (tmp_path / "b" / "plate.png").read_bytes()


@pytest.mark.parametrize("rank", ["1,1,1", "3,3,3", "2,3,9", "500,3,500"])
def test_any_rank_works(rank, clip, tmp_path):
    report = separate(clip, output=tmp_path / "out", write="plate", rank=rank)
    used = report["solver"]["fits"][0]["rank"]
    assert all(1 <= ours <= int(asked) for ours, asked in zip(used, rank.split(","), strict=True))


def test_sensitivity_finds_a_faint_object(tmp_path):
    scene = Scene.of(ground(), 30).walk()
    scene.video = np.where(scene.truth[..., None], scene.plate + 8, scene.plate)
    assert separated(scene, tmp_path).f < 0.3
    assert separated(scene, tmp_path, sensitivity=2.5).f > 0.8


def test_min_area_counts_the_sources_pixels(tmp_path):
    scene = Scene.of(ground(), 30).walk(y=20, radii=(5, 5)).walk(y=90)
    small = np.count_nonzero(scene.truth[0, :40])
    assert separated(scene, tmp_path, min_area=small - 20).masks[:, :40].any(axis=(1, 2)).all()
    masks = separated(scene, tmp_path, min_area=small + 40).masks
    assert not masks[:, :40].any()
    assert masks[:, 40:].any(axis=(1, 2)).all()


def test_shadows_keeps_them(tmp_path):
    scene = scenes.shadow()
    shade = (scene.video.sum(axis=3) < 0.6 * scene.plate.sum(axis=2)) & ~scene.truth
    assert separated(scene, tmp_path, shadows=True).masks[shade].mean() > 0.9


@pytest.mark.parametrize("paper", [False, True])
def test_nothing_is_found_where_ignore_is_white(paper, tmp_path):
    scene = Scene.of(ground(), 30).walk()
    ignore = np.zeros((72, 96), np.uint8)
    ignore[:, :48] = ignore[39:41] = 255
    cv2.imwrite(str(tmp_path / "ignore.png"), ignore)
    masks = separated(scene, tmp_path, ignore=tmp_path / "ignore.png", paper=paper).masks
    assert not masks[:, :, :96].any()
    assert not masks[:, 78:82].any()
    assert f_measure(masks[:, :, 120:], scene.truth[:, :, 120:]) > 0.8


@pytest.mark.parametrize("option", ["ignore", "reference"])
def test_a_picture_of_another_shape_is_refused(option, clip, tmp_path):
    cv2.imwrite(str(tmp_path / "tall.png"), np.zeros((64, 48), np.uint8))
    with pytest.raises(UsageError, match="48×64, and the frames are 64×48"):
        separate(clip, output=tmp_path / "out", **{option: tmp_path / "tall.png"})
    assert not (tmp_path / "out").exists()


def test_stabilize_can_be_forced_either_way(tmp_path):
    def stabilized(scene, choice):
        return separated(scene, tmp_path, stabilize=choice).report["solver"]["fits"][0]["stabilized"]

    assert stabilized(scenes.walker(), "on")
    assert not stabilized(scenes.shake(), "off")


def test_the_background_shakes_with_the_source(tmp_path):
    scene = scenes.shake()
    out = separated(scene, tmp_path, write="mask,plate,background", format="mkv").folder
    error = np.abs(decode(out / "background.mkv").frames - scene.video)[~scene.truth]
    assert np.median(error) < 3
