"""``rtcur decompose``, and the files that it writes."""

import inspect
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rtcur_cli import decompose
from rtcur_cli.decomposing import factors
from tests.solver.problems import error, planted
from tests.solver.transcription import expand
from tests.support import PATIENCE, Trap, linux

RANK = ("--rank", "3,2,3")
BOTH = ("--write", "low-rank,sparse")


@pytest.fixture(autouse=True)
def problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tensor, truth = planted()
    np.save("x.npy", tensor)
    return tensor, truth


def test_writes_factors_and_a_report_that_repeats_the_run(rtcur_here, problem):
    tensor, truth = problem
    result = rtcur_here("decompose", "x.npy", *RANK, "--json")
    report = json.loads(result.stdout)
    assert result.returncode == 0
    assert sorted(path.name for path in Path("x_rtcur").iterdir()) == ["factors.npz", "report.json"]
    assert report == json.loads(Path("x_rtcur/report.json").read_text())
    assert (report["format_version"], report["solver"]["recovered"], report["warnings"]) == (1, True, [])

    with np.load("x_rtcur/factors.npz", allow_pickle=False) as file:
        saved = dict(file)
    products = [
        saved[f"fibers_{i}"] @ np.linalg.pinv(saved[f"intersection_{i}"], rtol=1e-12) for i in range(3)
    ]
    low_rank = expand(saved["tucker_core"], [saved[f"tucker_factor_{i}"] for i in range(3)])
    assert saved["format_version"] == 1
    assert error(expand(saved["core"], products), truth) < 1e-3
    assert error(saved["fibers_0"], truth[:, *saved["fiber_indices_0"]]) < 1e-3
    assert np.allclose(low_rank, decompose(tensor, **report["settings"]).low_rank(), rtol=1e-12)
    for name, parameter in inspect.signature(decompose).parameters.items():
        if name not in ("tensor", "rank", "start"):
            assert report["settings"][name] == parameter.default


@pytest.mark.parametrize(
    ("dtype", "order", "block", "written"),
    [("f8", "C", 5000, "f8"), (">f4", "F", 700, "f4"), ("f4", "C", 40, "f4"), ("i4", "F", 10**6, "f8")],
)
def test_parts_written_in_blocks_equal_those_built_whole(
    rtcur_here, problem, monkeypatch, dtype, order, block, written
):
    monkeypatch.setattr(factors, "BLOCK_ENTRIES", block)
    tensor = (1e6 * problem[0]).astype(dtype, order=order)
    if tensor.dtype.kind == "f":
        tensor[3, 4, 5] = np.nan
    np.save("x.npy", tensor)
    assert rtcur_here("decompose", "x.npy", *RANK, *BOTH, "-o", "out").returncode == 0
    fit = decompose(tensor, (3, 2, 3))
    for name, expected in {"low_rank": fit.low_rank(), "sparse": fit.sparse(tensor)}.items():
        part = np.load(f"out/{name}.npy")
        assert part.dtype == written
        assert error(part, expected) < 1e-6


def test_a_failed_recovery_is_a_warning_even_when_quiet(rtcur_here):
    result = rtcur_here("decompose", "x.npy", "--rank", "1", "-q")
    report = json.loads(Path("x_rtcur/report.json").read_text())
    assert (result.returncode, result.stdout) == (0, "")
    assert result.stderr.startswith("Warning: x.npy: Recovery failed")
    assert [warning["code"] for warning in report["warnings"]] == ["recovery_failed"]


def test_earlier_results_and_the_input_are_safe(rtcur_here):
    arguments = ("decompose", *RANK, "-o", "out")
    assert rtcur_here(*arguments, "x.npy", *BOTH).returncode == 0
    again = rtcur_here(*arguments, "x.npy")
    assert (again.returncode, "--overwrite" in again.stderr) == (2, True)
    own = rtcur_here(*arguments, "out/low_rank.npy", *BOTH, "--overwrite")
    assert (own.returncode, "is an input" in own.stderr) == (2, True)
    assert rtcur_here(*arguments, "x.npy", "--overwrite").returncode == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["factors.npz", "report.json"]


def header_only(path, shape):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "Cannot read"),
        (Path.mkdir, "Cannot read"),
        (Path.touch, "not a .npy file"),
        (lambda path: path.write_bytes(pickle.dumps(Trap("unpickled"))), "not a .npy file"),
        (lambda path: np.save(path, np.full((2, 2), Trap("unpickled"))), "pickled objects"),
        (lambda path: np.save(path, np.ones((2, 2), complex)), "complex128"),
        (lambda path: np.save(path, np.ones(4)), "two or more modes"),
        (lambda path: np.save(path, np.full((4, 4), np.nan)), "only NaN"),
        (lambda path: path.write_bytes(Path("x.npy").read_bytes()[:-1]), "cut short"),
        (lambda path: header_only(path, (10**9, 10**9)), "cut short"),
        (lambda path: header_only(path, (-2, 3)), "two or more modes"),
        pytest.param(lambda path: os.mkfifo(path), "pipe", marks=linux),
    ],
)
def test_a_bad_file_gets_one_message_and_leaves_nothing(rtcur_here, make, cause):
    make(Path("bad.npy"))
    result = rtcur_here("decompose", "bad.npy", "--rank", "1")
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert "bad.npy" in result.stderr
    assert cause in result.stderr
    assert {path.name for path in Path().iterdir()} <= {"x.npy", "bad.npy"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "--rank"),
        (("--rank", "3,3"), "one number per mode"),
        (("--rank", "3,41,3"), "(50, 40, 45)"),
        (("--rank", "3,x,3"), "whole number"),
        ((*RANK, "--decay", "1"), "--decay"),
        ((*RANK, "--write", "spars"), "did you mean 'sparse'"),
        ((*RANK, "--max-memory", "20MB"), "needs about"),
    ],
)
def test_wrong_usage_is_refused_before_any_work(rtcur_here, arguments, cause):
    result = rtcur_here("decompose", "x.npy", *arguments)
    assert (result.returncode, cause in result.stderr) == (2, True)
    assert not Path("x_rtcur").exists()


def run_limited(limit, amount, *arguments):
    """Run under a resource limit. Standard output gets the process's peak resident memory in KiB."""
    script = (
        "import atexit, re, resource; from rtcur_cli.cli import main;"
        "atexit.register(lambda: print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]));"
        f"resource.setrlimit(resource.{limit}, ({amount}, {amount})); main()"
    )
    command = [sys.executable, "-c", script, "decompose", *arguments]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=PATIENCE)


@linux
def test_a_tensor_larger_than_the_memory_allowed():
    shape, rng = (1000, 560, 600), np.random.default_rng(0)
    picture, gains = (
        np.outer(*(rng.integers(1, 6, size, np.uint8) for size in shape[1:])),
        rng.integers(1, 9, 1000),
    )
    with Path("big.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "|u1", "fortran_order": False, "shape": shape})
        for gain in gains.tolist():
            frame = picture * gain
            frame.put(rng.integers(0, frame.size, 3000), 255)
            file.write(frame.data)
    try:
        # The address space is too small even to map the file.
        result = run_limited("RLIMIT_AS", 300 << 20, "big.npy", "--rank", "1", "--max-memory", "150MB")
    finally:
        Path("big.npy").unlink()
    assert result.returncode == 0, result.stderr
    assert int(result.stdout) * 1024 < 150e6
    with np.load("big_rtcur/factors.npz") as saved:
        first = expand(
            saved["tucker_core"], [saved[f"tucker_factor_{i}"][: (1, 560, 600)[i]] for i in range(3)]
        )
    assert error(first[0], picture * gains[0]) < 1e-3


@linux
def test_a_write_that_fails_leaves_nothing():
    result = run_limited("RLIMIT_FSIZE", 650_000, "x.npy", *RANK, "--sampling", "2", *BOTH)
    assert (result.returncode, "Free some space" in result.stderr) == (1, True)
    assert not Path("x_rtcur").exists()
