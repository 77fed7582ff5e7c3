"""Each example in configs/ runs as it stands, on a tiny clip in the place that it names."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from rtcur_cli.batch.plan import make_plan
from tests.clips import scene, write_video

CONFIGS = Path(__file__).parents[1] / "configs"
#: For each example: where its input is, where the results go, and settings that they must show.
EXAMPLES = {
    "sample.toml": ("sample_videos/a.mp4", "results/sample/sample_videos/a", {"paper": False}),
    "paper.toml": ("sample_videos/a.mp4", "results/paper-settings/sample_videos/a", {"paper": True}),
    "cctv.toml": ("configs/footage/a.mp4", "configs/triage/footage/a", {"min_area": 100}),
    "lab-animals.toml": ("configs/trials/a.mp4", "configs/tracked/trials/a", {"objects": 1}),
    "traffic.toml": ("configs/roads/a.mp4", "configs/counts/roads/a", {"line": ["gate=0,170,319,170"]}),
}


@pytest.mark.parametrize("name", sorted(path.name for path in CONFIGS.glob("*.toml")))
def test_example_runs(name, tmp_path, rtcur_here):
    input, results, expected = EXAMPLES[name]
    configs = shutil.copytree(CONFIGS, tmp_path / "configs")
    (tmp_path / input).parent.mkdir(parents=True)
    # The traffic's line needs a larger frame, with something that goes down it.
    video = scene(24, 240, 320)[0].swapaxes(1, 2) if name == "traffic.toml" else scene(frames=16)[0]
    write_video(tmp_path / input, video)
    result = rtcur_here("batch", configs / name)
    assert result.returncode == 0, result.stderr
    assert "Warning" not in result.stderr
    report = json.loads((tmp_path / results / "report.json").read_text())
    assert expected.items() <= report["settings"].items()
    assert report["activity"]["motion_seconds"] > 0
    if name == "traffic.toml":
        (row,) = csv.DictReader((configs / "counts/summary.csv").read_text().splitlines())
        totals = {"events": "1", "objects": "1", "crossings": "1", "visits": ""}
        lines = {"line gate up": "0", "line gate down": "1"}
        assert list(row.items())[6:] == [*totals.items(), *lines.items(), ("warnings", "")]


def test_the_sample_config_finds_the_sample_and_not_its_masks():
    assert [job.input.name for job in make_plan(CONFIGS / "sample.toml").jobs] == ["courtyard.mp4"]
