"""Backgrounds from elsewhere: ``--learn``, ``--reference`` and ``--model``."""

import zipfile
from pathlib import Path

import cv2
import numpy as np
import pytest

from rtcur_cli import RtcurError, UsageError, separate
from tests import clips, scenes
from tests.clips import f_measure, read_masks, write_video
from tests.scenes import Scene, ground, separated

STORED = Path(__file__).parents[1] / "releases" / "1" / "model.npz"


def statue(frames=20):
    """Never moves, so only knowledge from elsewhere can find it."""
    return Scene.of(ground(), frames).walk(np.full(frames, 90.0))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    source = write_video(folder / "a.mp4", scenes.walker().filmed())
    separate(source, output=folder / "out", write="model")
    return folder / "out" / "model.npz"


def test_learn_fits_on_its_range_even_outside_the_part_that_is_separated(tmp_path):
    scene = statue(50)
    scene.video[:20] = scene.plate
    source = write_video(tmp_path / "a.mp4", scene.filmed())
    scene.truth = scene.truth[25:]
    assert separated(scene, tmp_path, source=source, start=1).f == 0
    assert separated(scene, tmp_path, source=source, start=1, learn="0-0.8").f > 0.95


def test_learn_works_on_standard_input(tmp_path, rtcur):
    scene = statue(40)
    scene.video[:20], scene.truth[:20] = scene.plate, False
    data = write_video(tmp_path / "a.mp4", scene.filmed()).read_bytes()
    flags = ("-o", tmp_path / "out", "--write", "mask", "--learn", "0-0.8")
    assert rtcur("separate", "-", *flags, input=data, text=False).returncode == 0
    assert f_measure(read_masks(tmp_path / "out" / "mask.mkv"), scene.truth) > 0.95


def test_a_range_to_learn_from_that_is_past_the_end_is_refused(tmp_path):
    with pytest.raises(UsageError, match="--learn"):
        separate(write_video(tmp_path / "a.mp4"), output=tmp_path / "out", learn="5-6")
    assert not (tmp_path / "out").exists()


def test_a_reference_in_other_light_and_of_another_size_finds_what_never_moves(tmp_path):
    scene = statue()
    photo = cv2.resize(0.8 * scene.plate[..., ::-1], (384, 288), interpolation=cv2.INTER_CUBIC)
    cv2.imwrite(str(tmp_path / "empty.png"), photo.astype(np.uint8))
    result = separated(scene, tmp_path, reference=tmp_path / "empty.png")
    assert result.f > 0.95
    assert result.ghost < 0.002


def test_a_reference_serves_the_scenes_that_it_shows_and_no_other(tmp_path):
    scene = statue(40)
    scene.video[:10], scene.truth[:10] = ground(7), False
    scene.video[25:32], scene.truth[25:32] = ground(7), False
    cv2.imwrite(str(tmp_path / "empty.png"), scene.plate[..., ::-1].astype(np.uint8))
    result = separated(scene, tmp_path, fps=5, reference=tmp_path / "empty.png")
    assert len(result.report["solver"]["fits"]) == 4
    assert result.f > 0.95


@pytest.mark.parametrize("frames", [1, 20])
def test_a_model_applies_to_other_footage_stored_another_way(frames, model, tmp_path):
    scene = statue(frames)
    scene.video *= 0.8
    result = separated(scene, tmp_path, model=model)
    assert result.f > 0.95
    assert result.report["solver"]["fits"] == []


@pytest.mark.parametrize("make", [scenes.shake, scenes.windy_tree, scenes.grainy])
def test_a_model_gives_the_masks_of_the_run_that_saved_it(make, tmp_path):
    scene = make()
    first = separated(scene, tmp_path / "a", write="mask,plate,model")
    assert np.array_equal(
        separated(scene, tmp_path / "b", model=first.folder / "model.npz").masks, first.masks
    )


def test_a_stored_model_of_version_1_still_applies(tmp_path):
    video, truth = clips.scene()
    separate(write_video(tmp_path / "a.mp4", video), output=tmp_path / "out", write="mask", model=STORED)
    assert f_measure(read_masks(tmp_path / "out" / "mask.mkv"), truth) > 0.9


def test_a_model_for_another_size_is_refused(model, tmp_path):
    with pytest.raises(UsageError, match="192×144 frames, and these are 64×48"):
        separate(write_video(tmp_path / "a.mp4"), output=tmp_path / "out", model=model)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 4}, "newer rtcur"),
        ({"basis": np.array([print], object)}, "pickled"),
        ({"basis": np.zeros((1, 3, 4, 4), np.float32)}, "damaged"),
        ({"probes": np.array([10**9])}, "damaged"),
        ({"typical": np.array([np.nan], np.float32)}, "damaged"),
        ({"header": "[]"}, "damaged"),
    ],
)
def test_a_model_that_cannot_be_trusted_is_refused(change, cause, tmp_path):
    with np.load(STORED) as arrays:
        np.savez(tmp_path / "bad.npz", **dict(arrays) | change)
    with pytest.raises(RtcurError, match=cause):
        separate(write_video(tmp_path / "a.mp4"), output=tmp_path / "out", model=tmp_path / "bad.npz")


def test_a_file_that_is_no_model_is_refused(tmp_path):
    source = write_video(tmp_path / "a.mp4")
    with zipfile.ZipFile(tmp_path / "other.npz", "w") as archive:
        archive.writestr("note.txt", "hello")
    for path in (source, tmp_path / "other.npz", tmp_path / "missing.npz"):
        with pytest.raises(RtcurError, match="--write model"):
            separate(source, output=tmp_path / "out", model=path)
