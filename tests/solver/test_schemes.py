"""Chidori sampling, and the pace of the published method."""

import itertools
import json

import numpy as np
import pytest

from rtcur_cli import UsageError, decompose
from rtcur_cli.pipeline.threads import workers
from rtcur_cli.scene.background.lowrank import PUBLISHED, low_rank
from rtcur_cli.solver.rtcur import rtcur
from rtcur_cli.solver.source import ArraySource
from tests.clips import scene
from tests.solver.problems import VARIANTS, Spy, error, indices, planted
from tests.solver.transcription import algorithm_1


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("shape", "rank"), [((140, 90), (2, 2)), ((50, 40, 45), (3, 2, 3)), ((20, 22, 16, 18), (2, 1, 2, 2))]
)
def test_chidori_recovers_from_exactly_the_fibers_through_the_core(shape, rank, variant):
    tensor, truth = planted(shape, rank)
    fit = decompose(tensor, rank, scheme="chidori", variant=variant)
    assert fit.recovered and error(fit.low_rank(), truth) < 1e-3
    for mode, positions in enumerate(fit.fiber_indices):
        others = fit.core_indices[:mode] + fit.core_indices[mode + 1 :]
        assert list(zip(*positions, strict=True)) == list(itertools.product(*others))


def test_chidori_reads_a_part_of_the_tensor_and_stands_more_outliers():
    tensor, truth = planted((90, 90, 90), (2, 2, 2), rate=0.4)
    options = {"sampling": 2, "threshold": abs(truth).max()}
    spy = Spy(tensor)
    assert error(decompose(spy, 2, scheme="chidori", **options).low_rank(), truth) < 1e-3
    assert spy.seen.mean() < 0.25
    with pytest.warns(RuntimeWarning, match="Recovery failed"):
        assert error(decompose(tensor, 2, **options).low_rank(), truth) > 1e-3


def test_the_command_takes_the_scheme_and_counts_its_memory(rtcur_here, tmp_path):
    tensor, _ = planted()
    np.save(tmp_path / "x.npy", tensor)
    command = ("decompose", tmp_path / "x.npy", "--rank", "3,2,3", "-o", tmp_path / "out", "--overwrite")
    report = json.loads(rtcur_here(*command, "--scheme", "chidori", "--json").stdout)
    assert report["settings"]["scheme"] == "chidori" and report["solver"]["recovered"]
    with np.load(tmp_path / "out" / "factors.npz") as saved:
        assert saved["fibers_0"].shape == (50, saved["core"][0].size)
    refused = rtcur_here(*command, "--scheme", "chidori", "--max-memory", "115MB")
    assert refused.returncode == 2 and "use the fiber scheme" in refused.stderr
    assert rtcur_here(*command, "--max-memory", "115MB").returncode == 0
    with pytest.raises(UsageError, match="'fiber' or 'chidori'"):
        decompose(tensor, 3, scheme="tube")


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_published_method_takes_as_many_iterations_in_float32_as_its_transcription(variant):
    tensor, truth = planted((70, 70, 70), (3, 3, 3), rate=0.1)
    rank, peak = (3, 3, 3), abs(truth).max()
    plain = algorithm_1(tensor, rank, indices(tensor.shape, rank, variant, 3), peak, 0.7, 1e-5)[2]
    ours = rtcur(
        ArraySource(tensor, np.float32), rank, indices(tensor.shape, rank, variant, 3), threshold=peak
    )
    assert ours.converged and abs(len(ours.errors) - len(plain)) <= 1 and len(plain) <= 32


@pytest.mark.parametrize("seed", range(3))
def test_the_published_method_converges_on_video_within_its_usual_iterations(seed):
    # From 255, a decay of 0.7 reaches the tolerance in about 30. Lost precision has doubled that.
    video = np.moveaxis(scene(frames=120, width=160, height=120, seed=seed, noise=2)[0], 3, 1).copy()
    with workers(1) as pool:
        solution = low_rank(video, np.zeros(3, np.float32), PUBLISHED, pool).solution
    assert solution.converged and 20 <= len(solution.errors) <= 35
