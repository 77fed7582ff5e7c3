import json
from contextlib import closing

import numpy as np

from rtcur_cli.scoring import grey_frames
from rtcur_cli.video.discovery import is_input
from sample_videos import render


def test_the_sample_is_small_and_the_only_input_in_its_folder():
    assert render.CLIP.stat().st_size < 2_000_000
    assert [path for path in render.CLIP.parent.rglob("*") if is_input(path)] == [render.CLIP]


def test_the_script_renders_the_committed_masks():
    _, mask = next(render.frames())
    with closing(grey_frames(render.MASKS)) as masks:
        assert np.count_nonzero(mask != next(masks)) < 0.01 * np.count_nonzero(mask)


def test_the_sample_separates_well(tmp_path, rtcur_here):
    assert rtcur_here("separate", render.CLIP, "-o", tmp_path, "--write", "mask").returncode == 0
    result = rtcur_here("evaluate", tmp_path / "mask.mkv", render.MASKS, "--json")
    assert json.loads(result.stdout)["f_measure"] > 0.85
