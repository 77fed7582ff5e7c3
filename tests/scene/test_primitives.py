import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli.scene import align
from rtcur_cli.scene.grid import Grid
from rtcur_cli.scene.imaging import centred, contrast, contrasts_at, doubled, halved, order_statistic, slimmed
from rtcur_cli.scene.lowrank import VideoTensor
from rtcur_cli.scene.mask import tidy
from rtcur_cli.solver.sampling import Counts, draw
from rtcur_cli.solver.source import ArraySource, read_parts
from rtcur_cli.video.frames import Layout

seeds = st.integers(0, 2**32 - 1)
sides = st.integers(1, 40)


@given(seeds, st.integers(1, 70))
def test_order_statistic_agrees_with_sorting(seed, count):
    random = np.random.default_rng(seed)
    stack = random.integers(0, 256, (count, 5, 7), np.uint8)
    larger = random.integers(0, count, (5, 7))
    expected = np.take_along_axis(np.sort(stack, axis=0)[::-1], larger[None], axis=0)[0]
    assert np.array_equal(order_statistic(stack, larger), expected)


@given(seeds, st.sampled_from([1, 3]))
def test_a_video_is_the_tensor_of_pixels_by_channels_by_frames(seed, channels):
    random = np.random.default_rng(seed)
    stack = random.integers(0, 256, (6, channels, 4, 5), np.uint8)
    origin = np.float32([16, 128, 128][:channels])
    tensor = centred(stack).reshape(6, channels, 20).T
    indices = draw(tensor.shape, Counts((7, 2, 3), (5, 9, 4)), random)
    ours = read_parts(VideoTensor(stack.reshape(6, channels, 20), origin), indices)
    assert all(map(np.array_equal, ours, read_parts(ArraySource(tensor), indices)))


@pytest.mark.parametrize(
    "kind",
    [
        {"family": "grey"},
        {"family": "rgb"},
        {"family": "rgb", "bits": 32, "white": 1.0},
        {"family": "grey", "bits": 16, "black": 500, "white": 1523},
        {"family": "yuv", "subsampling": (2, 2), "black": 16, "white": 235, "full_range": False},
        {"family": "yuv", "bits": 10, "subsampling": (2, 1), "black": 64, "white": 940, "full_range": False},
    ],
)
@given(sides, sides, seeds)
def test_a_plain_colour_comes_back_from_the_grid(kind, width, height, seed):
    layout = Layout(width, height, **kind)
    grid, span = Grid(layout), layout.white - layout.black
    shares = np.random.default_rng(seed).uniform(0.1, 0.4, 3)
    planes = [
        np.full(shape, blank + share * span, layout.dtype)
        for shape, blank, share in zip(layout.shapes, layout.blank, shares, strict=False)
    ]
    lifted = grid.lift(centred(grid.reduce(tuple(planes))))
    for channel, plane in enumerate(planes):
        restored = grid.stored(lifted[channel], channel)
        assert (restored.shape, restored.dtype) == (plane.shape, plane.dtype)
        assert np.abs(restored.astype(float) - plane).max() <= span * 0.008


@pytest.mark.parametrize("subsampling", [(1, 1), (2, 1), (2, 2)])
@given(sides, sides, seeds)
def test_a_slim_picture_is_the_whole_one_with_its_chroma_halved(subsampling, width, height, seed):
    layout = Layout(width + 16, height + 16, "yuv", subsampling=subsampling)
    grid, (across, down) = Grid(layout), np.random.default_rng(seed).uniform(0, 100, 2)
    planes = tuple(
        (20 + np.add.outer(np.linspace(0, down, rows), np.linspace(0, across, columns))).astype(np.uint8)
        for rows, columns in layout.shapes
    )
    for slim, expected in zip(grid.slim(planes), slimmed(grid.reduce(planes)), strict=True):
        assert slim.shape == expected.shape and np.abs(slim.astype(int) - expected).max() <= 8


@given(sides, sides, seeds)
def test_doubling_a_mask_repeats_each_pixel_and_halving_undoes_it(rows, columns, seed):
    mask = np.random.default_rng(seed).choice(np.uint8([0, 255]), (rows, columns))
    assert np.array_equal(doubled(mask), mask.repeat(2, axis=0).repeat(2, axis=1))
    assert np.array_equal(halved(doubled(mask, (2 * rows - 1, 2 * columns))), mask)


@given(sides, sides, seeds)
def test_contrast_at_points_is_that_of_the_whole_plane(rows, columns, seed):
    planes = np.random.default_rng(seed).integers(0, 256, (2, rows + 2, columns + 2), np.uint8)
    found = contrasts_at(list(planes), np.indices(planes.shape[1:]).reshape(2, -1)[::-1].T)
    expected = [np.pad(contrast(plane)[1:-1, 1:-1], 1, "edge") for plane in planes]
    assert np.array_equal(found.reshape(planes.shape), expected)


@given(st.floats(-0.05, 0.05), st.floats(-9, 9), st.floats(-9, 9))
def test_a_motion_rescaled_moves_the_same_point_to_the_same_place(turn, across, down):
    motion = np.array([[1, -turn, across], [turn, 1, down]])
    point = np.array([10.0, 20.0])
    larger = align.rescaled(motion, (40, 60), (80, 120)) @ [*(2 * point + 0.5), 1]
    assert np.allclose(larger, 2 * (motion @ [*point, 1]) + 0.5)


def test_tidy_fills_small_holes_only_and_counts_what_is_left():
    mask = np.zeros((40, 90), np.uint8)
    mask[2:38, 2:38] = mask[2:38, 42:78] = mask[5:7, 82:84] = 255
    mask[10:15, 10:15] = mask[8:32, 48:72] = 0
    mask[12, 12] = 255
    assert tidy(mask.copy(), 0, 0.1) == 3
    assert tidy(mask, 5, 0.1) == 2
    assert mask[2:38, 2:38].all()
    assert not mask[8:32, 48:72].any()
    assert not mask[:, 80:].any()
