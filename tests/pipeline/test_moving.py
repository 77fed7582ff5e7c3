"""A camera that turns or zooms, through the whole run."""

import csv
import json
from itertools import pairwise

import cv2
import numpy as np
import pytest

from rtcur_cli import separate
from rtcur_cli.errors import UsageError
from rtcur_cli.pipeline.render import Renderer
from rtcur_cli.scene.camera.homography import travel
from rtcur_cli.settings import Settings
from rtcur_cli.writers import outputs
from tests.clips import decode, f_measure, read_masks, write_video
from tests.filming import COLUMNS, FOCAL, SHAPE, take, world
from tests.objects import stage
from tests.scenes import BLUE, Scene, ground, separated


@pytest.fixture
def to_scene(monkeypatch):
    """What a run gives the writers, for each frame."""
    found, render = [], Renderer.render

    def watched(*arguments):
        for separation in render(*arguments):
            found.append(np.eye(3) if separation.to_scene is None else separation.to_scene)
            yield separation

    monkeypatch.setattr(Renderer, "render", watched)
    return found


def misplaced(found, poses):
    """In pixels, for each frame."""
    return COLUMNS * travel(np.linalg.inv(poses) @ found, SHAPE)


def cameras(result):
    return [fit["camera"] for fit in result.report["solver"]["fits"]]


def panorama(result):
    return cv2.cvtColor(cv2.imread(str(result.folder / "panorama.png"), -1), cv2.COLOR_BGRA2RGBA)


def test_a_pan_through_blur_and_changing_exposure_is_separated_in_the_cameras_view(tmp_path, to_scene):
    pans = np.cumsum(2 * np.sin(np.arange(30) / 6) ** 2)
    scene = take(pans, tilts=np.linspace(0, 3, 30))
    gains = 1 + 0.2 * np.sin(np.arange(30, dtype=np.float32) / 4)[:, None, None, None]
    for pictures in (scene.video, scene.empty):
        pictures[:] = gains * [
            cv2.blur(p, (1 + 2 * int(d), 1)) for p, d in zip(pictures, np.gradient(pans), strict=True)
        ]
    result = separated(scene, tmp_path, write="mask,plate,background", format="mkv")
    assert (result.report["camera"], result.warnings) == ("moving", [])
    assert result.f > 0.9 and result.ghost < 0.01
    assert (
        np.abs(decode(result.folder / "background.mkv").frames - scene.empty).mean(axis=(1, 2, 3)).max() < 4
    )
    assert misplaced(to_scene, scene.poses).max() < 1.5


def test_a_deep_grey_zoom_has_a_panorama_as_fine_as_its_closest_view(tmp_path):
    scene = take(0, zooms=np.geomspace(0.9, 1.6, 24))
    np.save(tmp_path / "a.npy", scene.filmed()[..., 0] * np.uint16(257))
    result = separated(scene, tmp_path, source=tmp_path / "a.npy", write="mask,plate,panorama")
    assert result.f > 0.85 and cameras(result) == ["moving"]
    picture = panorama(result)
    assert picture.dtype == np.uint16 and picture.shape[1] == pytest.approx(COLUMNS * 1.6 / 0.9, rel=0.05)


def test_a_full_circle_comes_back_to_its_start_and_is_drawn_on_a_sphere(tmp_path, to_scene):
    scene = take(np.arange(0, 420, 7.0))
    result = separated(scene, tmp_path, write="mask,plate,panorama")
    assert result.warnings == [] and min(map(f_measure, result.masks, scene.truth)) > 0.8
    errors = misplaced(to_scene, scene.poses)
    assert errors.max() < 25 and errors[-3:].max() < 2
    picture = panorama(result)
    assert 1 < picture.shape[1] / (2 * np.pi * FOCAL) < (420 + 49) / 360
    assert set(np.unique(picture[..., 3])) == {0, 255} and picture[len(picture) // 2, 8:-8, 3].all()
    # Each piece of its middle rows is a piece of the world, in order and without the walker.
    rows, wide = picture[len(picture) // 2 - 15 :][:40, :, :3].astype(np.float32), np.tile(world(), (1, 2, 1))
    for left in range(10, rows.shape[1] - 50, 40):
        assert cv2.matchTemplate(wide, rows[:, left : left + 40], cv2.TM_CCOEFF_NORMED).max() > 0.85


@pytest.mark.parametrize("kept", [True, False])
def test_a_camera_that_rests_turns_and_rests_again(kept, tmp_path, monkeypatch, to_scene):
    if not kept:
        monkeypatch.setattr("rtcur_cli.pipeline.memory.KEPT_BYTES", 0)
    scene = take(np.interp(range(90), [0, 40, 46, 89], [0, 0, 24, 24]))
    result = separated(scene, tmp_path, fps=25, window=1.2)
    assert cameras(result) == ["fixed", "moving", "fixed"] and result.warnings == []
    assert result.f > 0.9 and min(map(f_measure, result.masks, scene.truth)) > 0.6
    assert misplaced(to_scene, scene.poses).max() < 1.5


def test_a_turn_that_falls_between_two_samples_is_no_cut(tmp_path, monkeypatch, to_scene):
    monkeypatch.setattr("rtcur_cli.pipeline.memory.SAMPLES", 12)
    scene = take(np.interp(range(96), [0, 45, 52, 95], [0, 0, 56, 56]))
    result = separated(scene, tmp_path, fps=10)
    assert not any(fit["new_scene"] for fit in result.report["solver"]["fits"])
    assert result.f > 0.9 and misplaced(to_scene, scene.poses).max() < 4


def test_a_live_stream_is_followed_from_where_it_begins_to_turn(rtcur, tmp_path):
    scene = take(np.interp(range(70), [0, 40, 69], [0, 0, 20]))
    data = write_video(tmp_path / "a.y4m", scene.filmed(), "-pix_fmt", "yuv420p").read_bytes()
    done = rtcur(
        "separate", "-", "--window", 1, "-o", tmp_path / "out", "--write", "mask", input=data, text=False
    )
    assert (
        done.returncode == 0 and json.loads((tmp_path / "out/report.json").read_text())["camera"] == "moving"
    )
    masks = read_masks(tmp_path / "out/mask.mkv")
    assert len(masks) == 70 and min(map(f_measure, masks, scene.truth)) > 0.7


def test_a_cut_between_two_pans_starts_a_new_scene_at_its_first_frame(tmp_path):
    parts = take(np.linspace(0, 14, 20)), take(np.linspace(0, -12, 18), seed=5)
    video, truth = (np.concatenate([getattr(part, name) for part in parts]) for name in ("video", "truth"))
    result = separated(Scene(video, parts[0].plate, truth), tmp_path, fps=25)
    assert [(f["start"], f["new_scene"]) for f in result.report["solver"]["fits"]] == [
        (0, False),
        (0.8, True),
    ]
    assert result.f > 0.9 and result.ghost < 0.01 and result.warnings == []


def test_a_logo_is_neither_scene_nor_object(tmp_path):
    scene, logo = take(np.linspace(0, 26, 26)), np.zeros(SHAPE, np.uint8)
    logo = cv2.putText(logo, "CAM 12", (8, 20), 0, 0.5, 255, 2) > 127
    scene.video[:, logo] = 250
    result = separated(scene, tmp_path, write="mask,plate,panorama,background", format="mkv")
    assert result.report["camera"] == "moving" and result.f > 0.9 and not result.masks[:, logo].any()
    assert decode(result.folder / "background.mkv").frames[:, logo].min() > 240
    assert panorama(result)[..., :3].min(axis=2).max() < 220


def test_regions_and_lines_stay_on_the_scene(tmp_path):
    # The walker goes from x = 20 to 100 on the first frame, while the camera turns after him.
    scene = take(np.linspace(0, 24, 32), walker=False)
    places = np.linalg.inv(scene.poses) @ np.array([[x, 60, 1] for x in np.linspace(20, 100, 32)])[..., None]
    scene.walk(places[:, 0, 0] / places[:, 2, 0], y=60, radii=(6, 12))
    scene.walk(75 + 12 * np.sin(np.arange(32)), y=14, radii=(5, 6), colour=BLUE)
    options = {"line": "gate=80,40,80,90", "exclude": "0,0,110,0,110,30,0,30"}
    result = separated(scene, tmp_path, fps=10, write="mask,plate,tracks", **options)
    assert not result.masks[:6, :30].any() and result.masks[-6:, :30].any(axis=(1, 2)).all()
    (crossing,) = csv.DictReader((result.folder / "crossings.csv").read_text().splitlines())
    assert float(crossing["time"]) == pytest.approx(31 * 0.75 / 10, abs=0.2)


def test_a_camera_that_travels_past_near_things_is_warned_of(tmp_path):
    scene = take(np.zeros(24), walker=False)
    ys, xs = np.mgrid[: SHAPE[0], :COLUMNS].astype(np.float32)
    for number, picture in enumerate(scene.video):
        picture[:] = cv2.remap(world(), xs + number * (1 + ys // 16 % 3), ys, cv2.INTER_LINEAR)
    report = separated(scene.walk(y=50, radii=(7, 15)), tmp_path, fps=12).report
    (warning,), (doubt,) = report["warnings"], report["unsure"]
    assert doubt["cause"] == "camera" and "unreliable from 0.0 s to 2.0 s" in warning["message"]
    assert warning["code"] == "camera_moves" and "turns or zooms from one spot" in warning["message"]


@pytest.mark.parametrize(("speed", "warnings"), [(1, []), (1.2, ["camera_moves"]), (2.5, ["camera_moves"])])
def test_posts_are_warned_of_if_they_pass_faster_than_what_is_behind(speed, warnings, tmp_path):
    scene = take(np.zeros(30), walker=False)
    for number, picture in enumerate(scene.video):
        near = np.arange(COLUMNS) + round(3 * speed * number)
        posts = near % 70 < 16
        picture[:] = world()[: SHAPE[0], 3 * number :][:, :COLUMNS]
        picture[:, posts] = world(3)[: SHAPE[0], near[posts]]
    assert separated(scene.walk(y=50, radii=(7, 15)), tmp_path).warnings == warnings


def test_what_needs_a_fixed_camera_is_refused_or_warned_of(tmp_path):
    scene = take(np.linspace(0, 20, 16))
    with pytest.raises(UsageError, match=r"--write model: the camera .* turns or zooms"):
        separated(scene, tmp_path, write="model")
    assert not (tmp_path / "out").exists()
    with pytest.raises(UsageError, match="following it needs about"):
        separated(scene, tmp_path, max_memory="200MB")
    model = separated(take(np.zeros(16)), tmp_path / "fixed", write="mask,plate,model").folder / "model.npz"
    for option in ({"model": model}, {"learn": "0-0.3"}, {"paper": True}, {"stabilize": "off"}):
        report = separated(scene, tmp_path, fps=10, **option).report
        messages = {warning["code"]: warning["message"] for warning in report["warnings"]}
        assert f"--{next(iter(option))}" in messages["camera_moves"] and report["camera"] == "moving"
    cv2.imwrite(str(tmp_path / "photo.png"), scene.plate[..., ::-1].astype(np.uint8))
    result = separated(scene, tmp_path, reference=tmp_path / "photo.png")
    assert result.warnings == ["reference_unused"] and result.f > 0.9


def test_a_model_from_before_a_turn_is_kept_with_a_warning(tmp_path):
    scene = take(np.interp(range(50), [0, 36, 49], [0, 0, 15]))
    result = separated(scene, tmp_path, fps=25, window=1, write="mask,plate,model")
    assert result.warnings == ["model_partial"] and (result.folder / "model.npz").exists()


def lorry():
    """A patterned side, wider than the frame, hides two thirds of it."""
    scene = take(np.zeros(30), walker=False)
    for number, picture in enumerate(scene.video):
        picture[:64] = world(3)[:64, 4 * number :][:, :COLUMNS]
    return scene


def arena():
    """The only pattern is on an animal."""
    return Scene.of(np.full((*SHAPE, 3), 200, np.float32), 30).walk(y=48, radii=(22, 30), pattern=0.5)


def open_water():
    """Ripples drift one way, and each lasts a few frames."""
    fields = [ground(seed, (SHAPE[0], COLUMNS + 30), (110, 140, 170)) for seed in range(11)]
    fields = [110 + 2 * (field - cv2.blur(field, (9, 9))) for field in fields]
    waves = [(1 - share) * old + share * new for old, new in pairwise(fields) for share in (0, 0.33, 0.67)]
    video = np.array([wave[:, left : left + COLUMNS] for left, wave in enumerate(waves)])
    return Scene(video, video[0], np.zeros(video.shape[:3], bool)).walk(y=48, radii=(7, 9))


def dusk():
    """It turns grey too late for a fit of its own."""
    scene = take(np.zeros(30))
    scene.video[15:] = scene.video[15:, ..., 1:2]
    return scene


@pytest.mark.parametrize("make", [lorry, arena, open_water, dusk])
def test_a_fixed_camera_is_not_taken_for_a_moving_one(make, tmp_path):
    scene = make()
    scene.truth[:, 0, 0] = True
    result = separated(scene, tmp_path, fps=25)
    assert result.report["camera"] != "moving" and "camera_moves" not in result.warnings
    assert make is not arena or result.f > 0.9


def test_a_drift_in_scale_far_from_the_first_view_is_warned_of(tmp_path):
    for name, growth, warned in (("true", 0, []), ("drifting", 0.002, ["camera_drift"])):
        with outputs.Outputs("stage", Settings(output=tmp_path / name, write=("tracks",))) as run:
            run.start(stage.clip_at(10))
            for n in range(40):
                camera = np.array([[1 + growth * n, 0, 12 * n], [0, 1 + growth * n, 0], [0, 0, 1]])
                run.add(stage.separation([(120, 60, 21, 21)], n / 10, camera))
            run.finish(outputs.Scene((stage.GROUND,)))
            assert [each["code"] for each in run.publish({"warnings": []})["warnings"]] == warned


@pytest.mark.parametrize("pixels", [1, 2, 3])
def test_a_pan_over_tiles_is_not_taken_for_shake(tmp_path, pixels):
    down, across = np.indices((135, 320))
    random = np.random.default_rng(pixels)
    tiles = random.uniform(140, 200, (9, 20, 3))[down // 24, across // 24]
    tiles[(down % 24 < 3) | (across % 24 < 3)] = 70
    floor = cv2.GaussianBlur(tiles, (0, 0), 0.8) + random.normal(0, 3, (135, 320, 1))
    video = np.array([floor[:, pixels * n : pixels * n + 180] for n in range(40)], np.uint8)
    report = separate(video, output=tmp_path, write="activity")
    assert (report["camera"], report["warnings"]) == ("moving", [])
    assert report["activity"]["peak_fraction"] < 0.01
