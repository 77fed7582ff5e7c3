import itertools

import numpy as np
import pytest

from rtcur_cli.solver.replay import replay
from rtcur_cli.solver.rtcur import rtcur
from rtcur_cli.solver.source import ArraySource
from tests.solver.problems import VARIANTS, Spy, dense, error, indices, planted
from tests.solver.transcription import algorithm_1, expand

PROBLEMS = [((150, 110), (3, 3)), ((60, 45, 52), (4, 2, 3)), ((24, 18, 21, 15), (3, 2, 2, 1))]
RANK = (3, 2, 3)
variants = pytest.mark.parametrize("variant", VARIANTS)
problems = pytest.mark.parametrize(("shape", "rank"), PROBLEMS, ids=["2 modes", "3 modes", "4 modes"])


def solve(tensor, threshold, variant="fixed", rank=RANK, seed=0, **options):
    source = tensor if isinstance(tensor, ArraySource) else ArraySource(tensor)
    return rtcur(
        source, rank, indices(source.shape, rank, variant, seed=seed), threshold=threshold, **options
    )


@variants
@problems
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_recovers_a_planted_tensor(shape, rank, variant, dtype):
    tensor, truth = planted(shape, rank)
    solution = solve(ArraySource(tensor, dtype), abs(truth).max(), variant, rank)
    assert error(tensor, truth) > 0.03
    assert solution.converged
    assert dense(solution).dtype == dtype
    assert error(dense(solution), truth) < 1e-3


@variants
@pytest.mark.parametrize(("shape", "rank"), [*PROBLEMS, ((4000, 3, 40), (3, 3, 3))])
def test_agrees_with_the_transcription(shape, rank, variant):
    tensor, truth = planted(shape, rank, 0.15)
    # A loose tolerance leaves both far from the truth, where two different methods would disagree.
    threshold, tolerance = abs(truth).max(), 3e-2
    solution = solve(tensor, threshold, variant, rank, tolerance=tolerance)
    core, factors, errors = algorithm_1(
        tensor, rank, indices(shape, rank, variant), threshold, 0.7, tolerance
    )
    assert error(dense(solution), truth) > 1e-3
    assert error(dense(solution), expand(core, factors)) < 1e-9
    assert solution.errors == pytest.approx(errors, rel=1e-8)


@variants
@pytest.mark.parametrize("mode", [0, 2])
def test_replaying_blocks_of_unseen_rows_agrees_with_the_transcription(variant, mode):
    tensor, truth = planted(np.roll((1500, 20, 25), mode), RANK, 0.15)
    drawn = list(itertools.islice(indices(tensor.shape, RANK, variant), 7))
    # The solver gets only the slices that the indices name. The rest are hidden from it.
    named = [index.core[mode] for index in drawn]
    for index, other in itertools.product(drawn, {0, 1, 2} - {mode}):
        named.append(index.fibers[other][mode - (mode > other)])
    hidden = np.setdiff1d(np.arange(1500), np.concatenate(named))
    partial = tensor.copy()
    np.moveaxis(partial, mode, 0)[hidden] = 0
    solution = rtcur(ArraySource(partial), RANK, drawn, threshold=abs(truth).max())

    factors = list(solution.cur.tucker.factors)
    blocks = np.array_split(np.moveaxis(tensor, mode, 0), 7)
    factors[mode] = np.vstack([replay(solution.steps[mode], lambda at, b=b: b[:, *at]) for b in blocks])
    expected = expand(*algorithm_1(tensor, RANK, drawn, abs(truth).max())[:2])
    assert len(hidden) > 100
    assert error(expand(solution.cur.tucker.core, factors), expected) < 1e-9


@variants
def test_replay_follows_a_warm_start_and_missing_entries(variant):
    tensor, truth = planted()
    tensor[np.random.default_rng(1).random(tensor.shape) < 0.05] = np.nan
    start = 0.9 * truth
    solution = solve(tensor, 1.0, variant, start=ArraySource(start), max_iterations=4)
    factor = replay(solution.steps[0], lambda at: tensor[:, *at], lambda at: start[:, *at])
    assert error(factor, solution.cur.tucker.factors[0]) < 1e-10


@variants
def test_reads_only_what_it_sampled(variant):
    tensor, truth = planted((120, 100, 110))
    spy = Spy(tensor)
    solution = solve(spy, abs(truth).max(), variant)
    sampled = np.zeros(tensor.shape, bool)
    for core, fibers in itertools.islice(indices(tensor.shape, RANK, variant), len(solution.errors)):
        sampled[np.ix_(*core)] = True
        for mode, positions in enumerate(fibers):
            np.moveaxis(sampled, mode, 0)[:, *positions] = True
    assert np.array_equal(spy.seen, sampled)
    if variant == "fixed":
        assert spy.reads == 4
        assert sampled.mean() < 0.15
    unsampled_spoiled = solve(np.where(sampled, tensor, 1e9), abs(truth).max(), variant)
    assert np.array_equal(dense(unsampled_spoiled), dense(solution))


@variants
def test_the_seed_decides_the_result(variant):
    tensor, truth = planted()
    first, again, other = (dense(solve(tensor, abs(truth).max(), variant, seed=seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_resampling_survives_outliers_that_defeat_fixed_indices():
    tensor, truth = planted((100, 100, 100), RANK, 0.4)
    fixed, resampled = (error(dense(solve(tensor, abs(truth).max(), v)), truth) for v in VARIANTS)
    assert resampled < 1e-3 < fixed


def test_a_warm_start_allows_a_low_threshold_and_saves_iterations():
    tensor, truth = planted()
    peak = abs(truth).max()
    warm = solve(tensor, 0.02 * peak, start=ArraySource(0.99 * truth))
    assert error(dense(warm), truth) < 1e-3
    assert len(warm.errors) < len(solve(tensor, peak).errors) - 5
    assert error(dense(solve(tensor, 0.02 * peak)), truth) > 0.5


def test_a_noise_floor_stops_early_at_no_cost_in_accuracy():
    tensor, truth = planted()
    noise = 0.02 * truth.std()
    tensor += np.random.default_rng(1).normal(0, noise, tensor.shape)
    floored, endless = (solve(tensor, abs(truth).max(), noise_floor=floor) for floor in (3 * noise, 0))
    assert floored.converged
    assert floored.steps[0][-1].threshold == 3 * noise
    assert len(floored.errors) < len(endless.errors) - 8
    assert error(dense(floored), truth) < min(0.02, 1.1 * error(dense(endless), truth))


@pytest.mark.parametrize("channels", [1, 3])
def test_a_bright_still_scene_keeps_its_brightness_and_drops_spare_rank(channels):
    scene = np.random.default_rng(0).integers(230, 256, (300, channels, 1)).repeat(30, axis=2)
    solution = solve(ArraySource(scene, np.float32), 255, rank=(3, channels, 3))
    assert solution.cur.tucker.core.shape == (channels, channels, 1)
    assert abs(dense(solution) - scene).max() < 0.01


def test_zeros_give_zeros():
    solution = solve(np.zeros((8, 9, 10)), 1.0)
    assert solution.errors == (0.0,)
    assert np.array_equal(dense(solution), np.zeros((8, 9, 10)))


def test_running_out_of_iterations_is_not_convergence():
    tensor, truth = planted()
    solution = solve(tensor, abs(truth).max(), max_iterations=3)
    assert (len(solution.errors), solution.converged) == (3, False)


def test_one_enormous_outlier_fools_only_the_published_stopping_test():
    tensor, truth = planted()
    core = next(indices(tensor.shape, RANK)).core
    tensor[tuple(index[0] for index in core)] = 1e12
    published, guarded = (solve(tensor, abs(truth).max(), relative_to_inliers=flag) for flag in (False, True))
    assert error(dense(guarded), truth) < 1e-3 < error(dense(published), truth)
