import json

import numpy as np
import pytest

from tests.clips import LOSSLESS, write_stills, write_video


def bands(*levels, frames=3):
    """A video of upright bands, each of 16 × 4 pixels."""
    return np.tile(np.repeat(np.array(levels, np.uint8), 4), (frames, 16, 1))


# Three hits, two false alarms (one on a shadow), one miss, two rightly empty, and four that do not count.
TRUTH = bands(255, 255, 255, 0, 50, 255, 0, 50, 85, 85, 170, 170)
MASKS = bands(255, 255, 128, 255, 255, 127, 0, 0, 0, 255, 0, 255)
FORMS = {
    "video": lambda path, video: write_video(path.with_suffix(".mkv"), video, *LOSSLESS),
    "limited range": lambda path, video: write_video(
        path.with_suffix(".mkv"), video, *LOSSLESS, "-pix_fmt", "yuv420p"
    ),
    "stills": write_stills,
    "colour stills": lambda path, video: write_stills(path, np.stack([video] * 3, -1), "gt{:06}.bmp"),
}


@pytest.mark.parametrize("form", FORMS)
def test_pixels_are_counted_by_the_cdnet_rule(tmp_path, rtcur_here, form):
    result = rtcur_here(
        "evaluate", write_stills(tmp_path / "m", MASKS), FORMS[form](tmp_path / "t", TRUTH), "--json"
    )
    band = 3 * 16 * 4
    assert json.loads(result.stdout) == {
        "format_version": 1,
        "precision": 3 / 5,
        "recall": 3 / 4,
        "f_measure": 2 / 3,
        "frames": 3,
        "true_positives": 3 * band,
        "false_positives": 2 * band,
        "false_negatives": band,
        "true_negatives": 2 * band,
    }


def test_the_scores_are_printed(tmp_path, rtcur_here):
    result = rtcur_here("evaluate", write_stills(tmp_path / "m", MASKS), write_stills(tmp_path / "t", TRUTH))
    assert " ".join(result.stdout.split()) == "Precision 0.6000 Recall 0.7500 F-measure 0.6667 Frames 3"


def test_truth_without_foreground_gives_no_score_and_a_warning(tmp_path, rtcur_here):
    ones = write_stills(tmp_path / "t", bands(0, 1))
    result = rtcur_here("evaluate", ones, ones)
    assert (result.returncode, result.stdout.count("undefined")) == (0, 3)
    assert "255" in result.stderr


@pytest.mark.parametrize(
    ("masks", "words"),
    [
        (MASKS[:2], ["has 2 frames", "has 3."]),
        (np.tile(MASKS, (2, 1, 1)), ["has 6 frames", "has 3."]),
        (MASKS[:, :8], ["48x8", "48x16"]),
    ],
)
def test_masks_that_do_not_match_the_truth_are_refused(tmp_path, rtcur_here, masks, words):
    result = rtcur_here("evaluate", write_stills(tmp_path / "m", masks), write_stills(tmp_path / "t", TRUTH))
    assert (result.returncode, result.stdout) == (1, "")
    assert all(word in " ".join(result.stderr.split()) for word in words)


def test_a_truncated_video_is_not_scored_in_part(tmp_path, rtcur_here):
    video = FORMS["video"](tmp_path / "t", np.random.default_rng(0).integers(0, 256, (30, 32, 32), np.uint8))
    video.write_bytes(video.read_bytes()[: video.stat().st_size // 2])
    result = rtcur_here("evaluate", video, video)
    assert (result.returncode, result.stdout) == (1, "")
    assert "whole copy" in " ".join(result.stderr.split())
