"""The paper's baselines, and the harness that compares them."""

import itertools

import numpy as np
import pytest

from benchmarks.paper import phase, schemes, solve
from benchmarks.paper.__main__ import main
from benchmarks.paper.baselines import aap, admm, ircur
from benchmarks.paper.planted import corrupted
from benchmarks.paper.race import Problem, Race, rows
from tests.clips import write_video
from tests.solver.problems import error, planted


def finished(iterates):
    return next(step for step in itertools.islice(iterates, 100) if step.error < 1e-6).low_rank()


def test_planted_outliers_have_the_rate_and_the_size_that_the_paper_gives():
    tensor, truth = planted(rate=0.3)
    outliers = (tensor - truth)[tensor != truth] / abs(truth).mean()
    assert len(outliers) / tensor.size == pytest.approx(0.3, abs=0.01)
    assert np.quantile(outliers, [0, 0.25, 0.5, 1]) == pytest.approx([-1, -0.5, 0, 1], abs=0.03)


@pytest.mark.parametrize("shape", [(50, 44, 9), (44, 50, 8)])
def test_admm_recovers_low_tubal_rank(shape):
    rng = np.random.default_rng(0)
    left, right = (np.fft.rfft(rng.normal(size=(size, 2, shape[2]))) for size in shape[:2])
    truth = np.fft.irfft(np.einsum("irk,jrk->ijk", left, right), shape[2])
    assert error(finished(admm(corrupted(truth, 0.1, rng))), truth) < 1e-3


@pytest.mark.parametrize(
    "method", [aap, lambda *problem: ircur(*problem, np.random.default_rng(0))], ids=["AAP", "IRCUR"]
)
def test_matrix_methods_recover_a_low_rank_matrix(method):
    matrix, truth = planted((150, 1100), (3, 3), 0.1)
    assert error(finished(method(matrix, 3)), truth) < 1e-3


@pytest.mark.parametrize("order", "CF")
def test_a_slow_baseline_is_stopped_and_shown_as_a_lower_bound(order):
    tensor, truth = planted((30, 28, 26), (3, 3, 3))
    problem = Problem(tensor.astype("f4", order=order), 4, abs(truth).max(), 2, lambda fit: error(fit, truth))
    # By this clock, every iteration takes a second.
    hurried, patient = (Race(1, limit, itertools.count().__next__) for limit in (3, 100))
    runs = {"RTCUR-F": patient.run("RTCUR-F", problem), "AAP": patient.run("AAP", problem)}
    runs["ADMM"] = hurried.run("ADMM", problem)
    assert [(run.stopped, run.error < 1e-2) for run in runs.values()] == [(False, True)] * 2 + [(True, False)]
    name, seconds, ratio, remark = rows(runs, ".1e")[-1]
    assert (name, seconds, ratio, remark.endswith("when stopped")) == ("ADMM", "> 5", "> 5.0×", True)


def test_every_experiment_gives_its_table_and_its_plot(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(phase, "RATES", (0.05, 0.9))
    monkeypatch.setattr(phase, "SAMPLINGS", (4,))
    monkeypatch.setattr(schemes, "RATES", (0.05, 0.99))
    monkeypatch.setattr(schemes, "SAMPLINGS", (2,))
    for name, size in {"WIDTH": 32, "HEIGHT": 24, "FRAMES": 30}.items():
        monkeypatch.setattr(solve, name, size)
    options = ["--phase-size", "30", "--phase-trials", "1", "0", "0", "--sizes", "20", "--trials", "1"]
    main([*options, "--clip", str(write_video(tmp_path / "a.mp4")), "-o", str(tmp_path)])
    printed = " ".join(capsys.readouterr().out.split())
    for expected in (
        "| RTCUR-R | 3 | 1 | 5% |",
        "| 20 | TensorLy |",
        "| 20 | RTCUR-FC |",
        "| 2 | fixed | chidori |",
        "24×32×3×24",
        "| Plain transcription |",
    ):
        assert expected in printed
    assert {path.name for path in tmp_path.glob("*.png")} == {"phase.png", "dimension.png", "video-1.png"}
