"""``rtcur decompose VIDEO``."""

import json
import tracemalloc

import numpy as np
import pytest

from rtcur_cli.solver.rtcur import rtcur
from rtcur_cli.solver.sampling import sample_counts, schedule
from rtcur_cli.solver.source import ArraySource
from tests.clips import LOSSLESS, scene, spoil, write_video

VIDEO, TRUTH = scene(60, noise=2)
RGB = (*LOSSLESS, "-pix_fmt", "bgr0")


@pytest.mark.parametrize("variant", ["fixed", "resample"])
def test_it_gives_the_published_solver_s_own_parts(rtcur_here, tmp_path, variant):
    clip = write_video(tmp_path / "a.mkv", VIDEO, *RGB)
    options = "--write", "low-rank,sparse", "--json", "--variant", variant, "--tolerance", 1e-3
    report = json.loads(rtcur_here("decompose", clip, "-o", tmp_path / "out", *options).stdout)
    low_rank, sparse = (np.load(tmp_path / f"out/{name}.npy") for name in ("low_rank", "sparse"))
    assert low_rank.shape == sparse.shape == VIDEO.shape and sparse.dtype == np.float32 and sparse.min() < 0
    assert np.abs(low_rank + sparse - VIDEO).max() <= report["solver"]["outlier_threshold"] + 1e-3
    assert np.abs(sparse[TRUTH]).mean() > 80 > 20 * np.median(np.abs(sparse[~TRUTH]))
    assert report["solver"]["recovered"] and not report["warnings"]
    assert report["timing"].keys() == {"total", "read", "solve", "write"}

    tensor = VIDEO.reshape(60, -1, 3).transpose(1, 2, 0)
    indices = schedule(
        tensor.shape, sample_counts(tensor.shape, (3, 3, 3), 2), variant, np.random.default_rng(0)
    )
    tucker = rtcur(
        ArraySource(tensor, np.float32), (3, 3, 3), indices, threshold=255, tolerance=1e-3
    ).cur.tucker
    expected = tucker.subtensor([np.arange(size) for size in tensor.shape])
    assert low_rank.reshape(60, -1, 3) == pytest.approx(expected.transpose(2, 0, 1), abs=0.05)


def test_a_pan_is_not_recovered_and_damage_is_told(rtcur_here, tmp_path):
    pan = np.array([np.roll(frame, 3 * number, axis=1) for number, frame in enumerate(VIDEO)])
    result = rtcur_here("decompose", write_video(tmp_path / "pan.mp4", pan), "-o", tmp_path / "pan")
    assert "not recovered" in result.stderr
    cut = spoil(write_video(tmp_path / "cut.mkv", VIDEO, *RGB), keep=0.6)
    result = rtcur_here("decompose", cut, "-o", tmp_path / "cut")
    assert (result.returncode, "input_damaged" in result.stderr) == (3, True)


def test_too_few_frames_and_a_range_of_a_tensor_are_refused(rtcur_here, tmp_path):
    np.save(tmp_path / "x.npy", VIDEO)
    for arguments, code, said in (
        ((write_video(tmp_path / "a.mp4", VIDEO[:2]),), 1, "only 2 frames"),
        ((tmp_path / "x.npy", "--rank", 2, "--end", 1), 2, "is for a video"),
        ((tmp_path / "x.npy",), 2, "--rank"),
    ):
        result = rtcur_here("decompose", *arguments, "-o", tmp_path / "out")
        assert (result.returncode, said in result.stderr, (tmp_path / "out").exists()) == (code, True, False)


def test_memory_does_not_grow_with_the_video(rtcur_here, tmp_path):
    def peak(count):
        clip = write_video(tmp_path / f"{count}.mp4", np.tile(scene(50, 160, 120)[0], (count // 50, 1, 1, 1)))
        tracemalloc.start()
        try:
            assert not rtcur_here(
                "decompose", clip, "-o", tmp_path / str(count), "--write", "sparse"
            ).returncode
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1000) < 1.6 * peak(100)
