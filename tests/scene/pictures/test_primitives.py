import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli.scene.background.lowrank import VideoTensor
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import (
    centred,
    doubled,
    halved,
    order_statistic,
    to_420,
)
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
def test_a_420_picture_is_the_whole_one_with_its_chroma_halved(subsampling, width, height, seed):
    layout = Layout(width + 16, height + 16, "yuv", subsampling=subsampling)
    grid, (across, down) = Grid(layout), np.random.default_rng(seed).uniform(0, 100, 2)
    planes = tuple(
        (20 + np.add.outer(np.linspace(0, down, rows), np.linspace(0, across, columns))).astype(np.uint8)
        for rows, columns in layout.shapes
    )
    for slim, expected in zip(grid.reduce_420(planes), to_420(grid.reduce(planes)), strict=True):
        assert slim.shape == expected.shape and np.abs(slim.astype(int) - expected).max() <= 8


@given(sides, sides, seeds)
def test_doubling_a_mask_repeats_each_pixel_and_halving_undoes_it(rows, columns, seed):
    mask = np.random.default_rng(seed).choice(np.uint8([0, 255]), (rows, columns))
    assert np.array_equal(doubled(mask), mask.repeat(2, axis=0).repeat(2, axis=1))
    assert np.array_equal(halved(doubled(mask, (2 * rows - 1, 2 * columns))), mask)


@pytest.mark.parametrize("size", [(800, 400), (801, 403), (2000, 1400), (50, 30), (9, 5)])
def test_an_enlarged_mask_is_in_its_place(size):
    grid, random = Grid(Layout(*size, "grey")), np.random.default_rng(0)
    _, rows, columns = grid.shape
    for top, left in [(0, 0), (rows - 7, columns - 7), *random.integers(0, (rows - 7, columns - 7), (3, 2))]:
        mask = np.zeros((rows, columns), np.uint8)
        mask[top : top + 7, left : left + 7] = 255
        expected = cv2.resize(mask, size)
        found = grid.enlarge(mask).whole(size[::-1])
        assert found.any() and found[expected == 255].all() and not found[expected == 0].any()


@pytest.mark.parametrize("size", [(800, 400), (2000, 1400)])
def test_an_enlarged_outline_has_no_stairs(size):
    grid = Grid(Layout(*size, "grey"))
    _, rows, columns = grid.shape
    factor, (down, across) = size[1] // rows, np.mgrid[:rows, :columns]
    levels = (127.5 + 60 * (down - 50 - across / 7)).clip(0, 255).round().astype(np.uint8)
    tops = grid.enlarge(levels).whole(size[::-1]).argmax(axis=0)[factor:-factor]
    assert np.abs(np.diff(tops)).max() == 1


def test_a_pixel_that_only_just_counts_is_not_lost_in_enlarging():
    grid = Grid(Layout(800, 400, "grey"))
    levels = np.zeros(grid.shape[1:], np.uint8)
    levels[50, 60] = 128
    assert grid.enlarge(levels).whole((400, 800))[100, 120]
