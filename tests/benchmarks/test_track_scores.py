"""The scorer of tracks, on cases that can be counted."""

import numpy as np
import pytest

from benchmarks.tracks import main, score
from tests import scenes
from tests.clips import write_video

TRUTH = np.array([(n, id, 100 * id + n, 0, 10, 30, 1) for n in range(1, 11) for id in (1, 2)], float)


def test_a_swap_costs_two_switches_and_the_shorter_part_of_each_identity():
    swapped = TRUTH.copy()
    swapped[14:, 1] = 3 - swapped[14:, 1]
    assert score(TRUTH, TRUTH) == (1, 1, 0, 0, 0)
    assert score(TRUTH, swapped) == pytest.approx((0.9, 0.7, 0, 0, 2))


def test_a_row_too_far_off_is_false_and_missed_unless_its_box_does_not_count():
    moved, ignored = TRUTH.copy(), TRUTH.copy()
    moved[0, 2] += 16
    ignored[::2, 6] = 0
    assert score(TRUTH, moved) == pytest.approx((0.9, 0.95, 1, 1, 0))
    assert score(ignored, TRUTH) == (1, 1, 0, 0, 0)
    assert score(TRUTH, TRUTH[:0]) == (0, 0, 20, 0, 0)


def test_the_command_scores_a_folder(tmp_path, capsys):
    scene = scenes.walker()
    write_video(tmp_path / "input.mp4", scene.filmed())
    corners = [(np.argwhere(mask).min(0)[::-1], np.argwhere(mask).max(0)[::-1]) for mask in scene.truth]
    boxes = [(n, 1, *first, *(last - first), 1) for n, (first, last) in enumerate(corners, 1)]
    np.savetxt(tmp_path / "gt.txt", boxes, delimiter=",")
    main([str(tmp_path)])
    assert capsys.readouterr().out.count("1.000") == 2
