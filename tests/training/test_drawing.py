"""What the network is trained on, and that the shipped weights still fit it. Nothing here needs PyTorch."""

import numpy as np
import pytest

from rtcur_cli.scene.masks import network
from rtcur_cli.scene.masks.tiles import Tiles, links
from tests.clips import f_measure
from training.__main__ import main
from training.batches import Shard, batch
from training.drawing import figures
from training.drawing.clip import BURSTS, EMPTY, TIMES, Clip
from training.drawing.dice import SIDE, Dice
from training.drawing.themes import GENERAL, REFINING, Theme
from training.examples import Examples
from training.examples import examples as draw

#: No shard of the shipped weights has this seed.
UNSEEN = (1000, 0)
SHOWN = sum(side * side for side in network.SIDES)


@pytest.fixture(scope="module")
def examples():
    return Examples(
        *map(
            np.concatenate,
            zip(*(draw(*UNSEEN, count=70, mix=mix) for mix in (GENERAL, REFINING)), strict=True),
        )
    )


def test_a_seed_gives_one_clip():
    first, again, other = (Clip(Dice(seed), 20).frames for seed in (1, 1, 2))
    assert len(first) == EMPTY + BURSTS * len(TIMES)
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("theme", Theme, ids=lambda theme: theme.name)
def test_every_theme_draws_objects_that_show(theme):
    clip = Clip(Dice(3), 20, theme)
    covers = np.array([truth.cover for burst in clip.bursts for truth in burst.truths])
    changes = np.abs(np.array(clip.frames[EMPTY:], int) - clip.still)[:, :SIDE]
    assert changes[covers > 127].mean() > changes[covers == 0].mean()


@pytest.mark.parametrize(
    "figure",
    [*figures.FIGURES, figures.mesh, figures.blocks, figures.rodent],
    ids=lambda figure: figure.__name__,
)
@pytest.mark.parametrize("size", [6, 300])
def test_every_figure_shows_at_any_size(figure, size):
    for seed in range(10):
        pen = figures.Pen(size, seed)
        figure(Dice(seed), pen)
        assert pen.parts.any() and set(np.unique(pen.parts)) <= {0, *figures.Part}


def test_examples_hold_objects_shadows_seams_and_empty_frames(examples):
    shard = Shard(examples)
    assert examples.masks.shape == (140, SIDE // 8, SIDE // 8)
    truths = [shard.example(number, mirrored=False)[1][:, 4 * SHOWN :] for number in range(140)]
    covered = np.array([np.count_nonzero(truth[:, :64] > 127) / SIDE**2 for truth in truths])
    assert (covered == 0).any() and (covered > 0.3).any() and ((covered > 0) & (covered < 0.01)).any()
    assert (examples.tiles.std(axis=0) > 0).all()


def test_a_mirrored_example_is_that_of_the_mirrored_picture(examples):
    def cover(mask, rows):
        return Tiles(mask).scatter(
            np.ascontiguousarray(rows.T.reshape(-1, 4 * len(rows))[SHOWN : SHOWN + 16]), 4
        )

    shard = Shard(examples)
    for number in range(10):
        plain, mirrored = (cover(*shard.example(number, mirrored=each)) for each in (False, True))
        assert np.array_equal(plain[:, ::-1], mirrored)


def test_the_shipped_weights_fit_the_features_that_the_product_makes(examples):
    def score(order):
        found, truth = [], []
        for shown, (cover, weights), tables in batches:
            odds = network.session().run(
                None, {"cells": shown[order]} | {f"links{n}": each for n, each in enumerate(tables)}
            )[0]
            found.append(odds[weights > 0] > 0)
            truth.append(cover[weights > 0] > 85)
        return f_measure(np.concatenate(found), np.concatenate(truth))

    shard, batches = Shard(examples), []
    for number in range(len(shard.masks)):
        mask, rows = shard.example(number, mirrored=False)
        shown, truth = np.split(np.ascontiguousarray(rows.T).reshape(-1, 4 * len(rows)), [SHOWN])
        batches.append((shown, truth[:32].reshape(2, 16, -1), links([Tiles(mask)])))
    # Much of what is drawn is barely visible, or is wrecked by its codec.
    assert score(np.arange(SHOWN)) > 0.8
    assert score(np.roll(np.arange(SHOWN), 4)) < 0.6
    assert network.WEIGHTS.stat().st_size < 10**6


def test_the_contact_sheet_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr("training.contact.ROWS", 1)
    main(["--sheet", str(tmp_path / "sheet.png")])
    assert (tmp_path / "sheet.png").read_bytes().startswith(b"\x89PNG")


def test_a_batch_keeps_each_cell_with_its_truth_and_its_example(examples):
    made = batch([Shard(examples)], np.random.default_rng(0))
    assert made.shown.shape == (SHOWN, 4 * len(made.links[0]))
    assert made.truth.shape[1] == len(made.owners) == made.shown.shape[1] and made.owners.max() > 1
