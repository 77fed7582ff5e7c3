"""What the network is trained on, and that the shipped weights still fit it. Nothing here needs PyTorch."""

import numpy as np
import pytest

from rtcur_cli.scene.masks import network
from rtcur_cli.scene.masks.features import CHANNELS, Features
from training.__main__ import main
from training.drawing import figures
from training.drawing.clip import BURSTS, EMPTY, TIMES, Clip
from training.drawing.dice import SIDE, Dice
from training.examples import shard

#: No shard of the shipped weights has this seed.
UNSEEN = (1000, 0)


@pytest.fixture(scope="module")
def examples():
    return shard(*UNSEEN, size=160)


def test_a_seed_gives_one_clip():
    first, again, other = (Clip(Dice(seed), 20).frames for seed in (1, 1, 2))
    assert len(first) == EMPTY + BURSTS * len(TIMES)
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("figure", figures.FIGURES, ids=lambda figure: figure.__name__)
@pytest.mark.parametrize("size", [6, 300])
def test_every_figure_shows_at_any_size(figure, size):
    for seed in range(10):
        pen = figures.Pen(size, seed)
        figure(Dice(seed), pen)
        assert pen.parts.any() and set(np.unique(pen.parts)) <= {0, *figures.Part}


def test_examples_hold_objects_shadows_seams_and_empty_frames(examples):
    cells, pixels = examples
    assert cells.shape == (160, CHANNELS + 2, SIDE // 4, SIDE // 4) and pixels.shape == (160, 4, SIDE, SIDE)
    covered = (pixels[:, 2] > 127).mean(axis=(1, 2))
    assert (covered == 0).any() and (covered > 0.3).any() and ((covered > 0) & (covered < 0.01)).any()
    assert cells[:, CHANNELS].any() and cells[:, CHANNELS + 1].any()
    assert (cells[:, :CHANNELS].std(axis=(0, 2, 3)) > 0).all()


def test_the_shipped_weights_fit_the_features_that_the_product_makes(examples):
    def score(order):
        odds = np.array([network.log_odds(Features(c[order], p[:2])) for c, p in zip(*examples, strict=True)])
        found, truth = odds[judged] > 0, examples.pixels[:, 2][judged] > 85
        return 2 * (found & truth).sum() / (found.sum() + truth.sum())

    judged = examples.pixels[:, 3] > 0
    assert score(np.arange(CHANNELS)) > 0.85
    assert score(np.roll(np.arange(CHANNELS), 1)) < 0.6
    assert network.WEIGHTS.stat().st_size < 10**6


def test_the_contact_sheet_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr("training.contact.ROWS", 1)
    main(["--sheet", str(tmp_path / "sheet.png")])
    assert (tmp_path / "sheet.png").read_bytes().startswith(b"\x89PNG")
