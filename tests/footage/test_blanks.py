"""Flat pictures among those of a scene."""

import numpy as np
import pytest

from tests.clips import scene, write_video

CROSSING = scene(frames=20)[0]
EMPTY = np.median(CROSSING, axis=0).astype(np.uint8)


def events(folder):
    rows = (folder / "events.csv").read_text().splitlines()[1:]
    return np.array([row.split(",")[:2] for row in rows], float)


@pytest.mark.parametrize("options", [("--live",), (), ("--scan", "fast")], ids=["live", "file", "scan"])
@pytest.mark.parametrize(
    ("blank", "level"),
    [(np.s_[:8], 128), (np.s_[70:78], 128), (np.s_[60:110], 0)],
    ids=["first", "short", "long"],
)
def test_a_blank_picture_is_a_gap(separate, tmp_path, options, blank, level):
    video = np.repeat(EMPTY[None], 170, axis=0)
    video[blank], video[140:160] = level, CROSSING
    result = separate(write_video(tmp_path / "a.mp4", video, rate=10), *options, write="activity")
    assert events(result.folder) == pytest.approx(np.array([[14, 16]]), abs=0.11)
    assert result.report["input"]["frames"] == 170
    if blank.start:
        assert f"first at {blank.start / 10:.1f} s" in result.warnings["blank_frames"]


@pytest.mark.parametrize("options", [("--live",), ()], ids=["live", "file"])
def test_a_scene_that_is_flat_itself_is_not_blank(separate, tmp_path, options):
    video = np.full((100, 48, 64, 3), 90, np.uint8)
    video[60:80][scene(frames=20)[1]] = 250
    np.save(tmp_path / "a.npy", video)
    result = separate(tmp_path / "a.npy", "--fps", 10, *options, write="activity")
    assert events(result.folder) == pytest.approx(np.array([[6, 8]])) and not result.warnings
