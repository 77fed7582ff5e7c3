"""The warning for a result that is likely to be poor."""

import csv

import numpy as np

from rtcur_cli import separate
from rtcur_cli.pipeline.fitting.doubts import Doubts
from rtcur_cli.scene.masks.found import HALFWAY
from rtcur_cli.scene.separation import Separation
from tests import scenes
from tests.clips import write_video
from tests.scenes import Scene, ground, noise_field


def churning():
    """After two calm seconds, foam covers the bottom left of the scene, and never keeps still."""
    scene, random = Scene.of(ground(), 100).walk(y=35, radii=(6, 10)), np.random.default_rng(0)
    for picture in scene.video[50:]:
        picture[80:, :80] = 130 + random.uniform(20, 110) * np.sign(noise_field(random, 14, (64, 80)))
    return scene.filmed()


def test_undecided_pixels_make_a_window_unsure_where_they_are():
    def verdict(rim):
        doubts, levels = Doubts(None), np.zeros((90, 90), np.uint8)
        levels[5:25, 65:85], levels[5 + rim : 25, 65:85] = HALFWAY + 1, 255
        for _ in range(12):
            doubts.add(Separation(None, None, None, 400 / levels.size, 1, levels=levels))
        return doubts.verdict(2, 4)

    assert (verdict(4), verdict(14)) == (None, (2, 4, "most of all at the top right", "undecided"))


def test_it_says_when_and_where_in_the_report_the_page_and_a_batch(rtcur_here, tmp_path):
    write_video(tmp_path / "foam.mp4", churning())
    write_video(tmp_path / "calm.mp4", scenes.walker().filmed())
    (tmp_path / "a.toml").write_text('inputs = ["*.mp4"]\n[options]\nwrite = ["html"]\nwindow = 2\n')
    result = rtcur_here("batch", tmp_path / "a.toml", "--jobs", 1)
    assert result.returncode == 0 and result.stderr.count("[unsure]") == 1
    with (tmp_path / "results/summary.csv").open() as file:
        assert [row["warnings"] for row in csv.DictReader(file)] == ["", "unsure"]
    assert "from 2.0 s to 4.0 s, most of all at the bottom left" in (
        tmp_path / "results/foam/report.html"
    ).read_text("utf-8")
    (doubt,) = separate(tmp_path / "foam.mp4", output=tmp_path / "out", write=[], window=2)["unsure"]
    assert (doubt["start"], doubt["end"]) == (2, 4)


def test_a_model_of_another_view_is_doubted(tmp_path):
    video = scenes.walker().filmed()
    separate(video, output=tmp_path / "own", write="model")
    model = tmp_path / "own/model.npz"
    assert "unsure" not in separate(video, output=tmp_path / "same", write=[], model=model)
    report = separate(np.flip(video, (1, 3)).copy(), output=tmp_path / "other", write=[], model=model)
    assert [doubt["cause"] for doubt in report["unsure"]] == ["unlike"]
    assert "--model" in report["warnings"][-1]["message"]
