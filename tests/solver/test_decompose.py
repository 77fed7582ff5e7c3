import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from rtcur_cli import RtcurError, UsageError, decompose
from tests.solver.problems import VARIANTS, Spy, error, planted
from tests.solver.transcription import expand

RANK = (3, 2, 3)


def codes(tensor, rank=RANK, **options):
    """The fit and its warnings' codes, each of which must also have been issued as a Python warning."""
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        fit = decompose(tensor, rank, **options)
    assert [str(warning.message) for warning in issued] == [notice.message for notice in fit.warnings]
    return fit, [notice.code for notice in fit.warnings]


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("shape", "rank"), [((140, 90), (2, 2)), ((50, 40, 45), RANK), ((20, 22, 16, 18), (2, 3, 2, 2))]
)
def test_recovers_both_parts_with_an_estimated_threshold(shape, rank, variant):
    tensor, truth = planted(shape, rank)
    fit = decompose(tensor, rank, variant=variant)
    assert (fit.converged, fit.recovered, fit.rank, fit.shape) == (True, True, rank, shape)
    assert error(fit.low_rank(), truth) < 1e-3
    assert error(fit.sparse(tensor), tensor - truth) < 1e-2
    assert np.count_nonzero(fit.sparse(tensor)) < 0.06 * tensor.size
    assert 0.3 < fit.threshold / abs(truth).max() < 3


def test_the_cur_factors_rebuild_the_low_rank_part():
    tensor, truth = planted()
    fit = decompose(tensor, RANK)
    factors = [c @ np.linalg.pinv(u, rtol=1e-12) for c, u in zip(fit.fibers, fit.intersections, strict=True)]
    assert error(expand(fit.core, factors), fit.low_rank()) < 1e-9
    assert error(fit.core, truth[np.ix_(*fit.core_indices)]) < 1e-3
    assert error(fit.fibers[0], truth[:, *fit.fiber_indices[0]]) < 1e-3


@pytest.mark.parametrize("gain", [30, 1e6, 1e300])
def test_outliers_may_have_any_size(gain):
    tensor, truth = planted()
    assert error(decompose(truth + gain * (tensor - truth), RANK).low_rank(), truth) < 1e-3


@pytest.mark.parametrize("scale", [1e-200, 1e-6, 1e200])
def test_units_do_not_matter(scale):
    tensor, truth = planted()
    assert error(decompose(scale * tensor, RANK).low_rank() / scale, truth) < 1e-3


@pytest.mark.parametrize("marker", [np.nan, np.inf, np.finfo(float).min, "masked"])
def test_missing_entries_are_filled_in(marker):
    tensor, truth = planted()
    missing = np.random.default_rng(1).random(tensor.shape) < 0.1
    tensor = (
        np.ma.array(tensor * ~missing, mask=missing)
        if marker == "masked"
        else np.where(missing, marker, tensor)
    )
    fit = decompose(tensor, RANK, sampling=4)
    assert error(fit.low_rank()[missing], truth[missing]) < 1e-3
    assert fit.sparse(tensor)[missing].any() == (marker in (np.inf, np.finfo(float).min))


def test_a_slice_that_is_wholly_missing_is_reported():
    tensor, truth = planted()
    tensor[:, 7] = np.nan
    fit, found = codes(tensor)
    assert found == ["missing_slices"]
    assert error(np.delete(fit.low_rank(), 7, 1), np.delete(truth, 7, 1)) < 1e-3


@pytest.mark.parametrize(
    ("rate", "rank", "options"),
    [(0.7, RANK, {}), (0.05, (1, 1, 1), {}), (0.05, RANK, {"threshold": 0.5})],
    ids=["dense outliers", "rank too low", "threshold too low"],
)
def test_failure_is_reported_although_the_stopping_test_passes(rate, rank, options):
    tensor, truth = planted(rate=rate)
    fit, found = codes(tensor, rank, **options)
    assert (fit.converged, fit.recovered, found) == (True, False, ["recovery_failed"])
    assert 0.2 < fit.fresh_error / error(fit.low_rank(), truth) < 5


def test_one_wrong_slice_is_a_failure_even_within_the_noise_floor():
    tensor, _ = planted()
    tensor[11] = np.random.default_rng(1).normal(0, 0.3, tensor[11].shape)
    fit, found = codes(tensor, noise_floor=0.1)
    assert found == ["recovery_failed"]
    assert "1 of the slices" in fit.warnings[0].message


def test_spare_rank_that_takes_in_outliers_is_a_failure():
    tensor, truth = planted((300, 200), (3, 3), 0.1, seed=1)
    fits = [codes(tensor, 5, threshold=abs(truth).max(), seed=seed)[0] for seed in range(6)]
    spoiled = [fit for fit in fits if error(fit.low_rank(), truth) > 0.005]
    assert any("took in outliers" in fit.warnings[0].message for fit in spoiled)
    assert not any(fit.recovered for fit in spoiled)


def test_a_true_component_in_few_slices_is_no_failure():
    tensor, truth = planted((160, 120), (2, 2))
    rng = np.random.default_rng(1)
    event = np.outer(rng.normal(size=160) * (np.arange(160) < 40), rng.normal(size=120))
    assert error(decompose(tensor + event, 3, sampling=5).low_rank(), truth + event) < 1e-3


def test_noise_is_measured_and_a_noise_floor_accepts_it():
    tensor, truth = planted()
    noise = 0.01 * truth.std()
    tensor += np.random.default_rng(1).normal(0, noise, tensor.shape)
    fit, found = codes(tensor)
    assert found == ["inexact_fit"]
    suggested = float(fit.warnings[0].message.split()[-1].rstrip("."))
    assert 2.5 < suggested / noise < 4.5
    fit = decompose(tensor, RANK, noise_floor=suggested)
    assert fit.recovered
    assert error(fit.low_rank(), truth) < 0.01
    assert np.count_nonzero(fit.sparse(tensor)) < 0.06 * tensor.size


def test_pure_noise_is_a_failure():
    assert codes(np.random.default_rng(0).normal(size=(30, 30, 30)))[1] == ["recovery_failed"]


def test_the_iteration_limit_follows_the_decay_unless_given():
    tensor, truth = planted((60, 50), (2, 2))
    fit = decompose(tensor, 2, decay=0.95, sampling=5)
    assert fit.iterations > 100
    assert error(fit.low_rank(), truth) < 1e-3
    assert "not_converged" in codes(tensor, 2, max_iterations=2)[1]


def test_an_earlier_fit_or_an_array_warm_starts():
    tensor, truth = planted()
    cold = decompose(tensor, RANK)
    for start in (cold, 1.0001 * truth):
        warm = decompose(tensor, RANK, start=start, seed=1)
        assert warm.iterations < cold.iterations - 5
        assert error(warm.low_rank(), truth) < 1e-3


def test_arrays_maps_paths_and_sources_agree_and_little_is_read(tmp_path):
    tensor, _ = planted((120, 100, 110))
    path, spy = tmp_path / "x.npy", Spy(tensor)
    np.save(path, tensor)
    expected = decompose(tensor, RANK, seed=3)
    for form in (path, str(path), np.load(path, mmap_mode="r"), spy):
        assert np.array_equal(decompose(form, RANK, seed=3).low_rank(), expected.low_rank())
    assert 0.03 < expected.sampled_fraction < spy.seen.mean() < 0.15


@pytest.mark.parametrize(
    "options",
    [
        *({"rank": rank} for rank in [(2, 2), (0, 1, 1), (2, 2, 7), 1.5, "3", None]),
        *({"sampling": value} for value in [0, np.nan, "3"]),
        *({"threshold": value} for value in [0, -1, np.inf]),
        *({"decay": value} for value in [0, 1]),
        *({"start": value} for value in [np.ones((4, 5)), np.full((4, 5, 6), np.nan)]),
        {"tolerance": -1},
        {"noise_floor": -1},
        {"variant": "random"},
        {"seed": -1},
        {"max_iterations": 0},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        decompose(np.ones((4, 5, 6)), **({"rank": 1} | options))


@pytest.mark.parametrize(
    ("tensor", "cause"),
    [
        (np.ones(5), "two or more modes"),
        (np.ones((0, 3)), "empty"),
        (np.ones((3, 3), complex), "real numbers"),
        ([[1, 2], [3]], "not an array"),
        (np.full((3, 3), np.nan), "only NaN"),
    ],
)
def test_unusable_data_is_refused(tensor, cause):
    with pytest.raises(RtcurError, match=cause):
        decompose(tensor, 1)


def test_a_sample_beyond_any_memory_is_refused_before_it_is_read():
    with pytest.raises(UsageError, match="memory"):
        decompose(np.broadcast_to(1.0, (40,) * 9), 3)


@given(
    arrays.arrays(
        np.float32,
        arrays.array_shapes(min_dims=2, max_dims=4, max_side=5),
        elements=st.sampled_from([0, 1, -3, 2**-10, 1e6, np.nan, np.inf]),
    ),
    st.integers(1, 3),
    st.sampled_from(VARIANTS),
)
def test_any_small_array_gives_a_finite_fit_or_a_refusal(tensor, rank, variant):
    try:
        fit, found = codes(tensor, np.minimum(rank, tensor.shape), variant=variant, decay=0.3)
    except RtcurError as refusal:
        assert "only NaN" in str(refusal) and not np.isfinite(tensor).all()
    else:
        assert np.isfinite(fit.low_rank()).all()
        assert 0 <= fit.fresh_error <= 1
        assert fit.recovered != bool({"recovery_failed", "inexact_fit"} & set(found))
