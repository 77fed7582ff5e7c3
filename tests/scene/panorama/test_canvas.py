import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli.scene.camera.homography import inside, lattice, magnification, mapped
from rtcur_cli.scene.panorama import mosaic
from rtcur_cli.scene.panorama.canvas import Canvas
from rtcur_cli.scene.panorama.stitching import Stitcher, Tile
from rtcur_cli.scene.panorama.survey import LARGEST_CANVAS, Sample, Segment
from rtcur_cli.video.frames import Frame, Layout
from tests.filming import COLUMNS, FOCAL, ROWS, SHAPE, photo, rays

views = st.tuples(st.floats(-25, 25), st.floats(-15, 15), st.floats(0.7, 2))


def pose(*view):
    return np.linalg.solve(rays(0), rays(*view))


@given(st.lists(views, min_size=1, max_size=8))
def test_a_canvas_holds_every_frame_and_is_as_fine_as_the_finest(path):
    poses = np.array([pose(*view) for view in path])
    canvas = Canvas.around(poses, SHAPE)
    assert inside(mapped(canvas.from_scene @ poses, lattice(SHAPE)), canvas.shape).all()
    assert magnification(canvas.from_scene @ poses, SHAPE).min() == pytest.approx(1)


@given(st.lists(views, min_size=1, max_size=8))
def test_a_segment_takes_no_frame_that_would_make_its_canvas_too_large(path):
    segment = Segment(SHAPE, new_scene=False)
    segment.poses += (each for each in (pose(*view) for view in path) if segment.makes_room(each))
    # Facing another of its frames, and its margins, change the area a little.
    assert np.prod(Canvas.around(np.array(segment.poses), SHAPE).shape) < 2 * LARGEST_CANVAS * ROWS * COLUMNS


def test_a_short_turn_between_long_rests_gets_its_share_of_the_samples():
    segment, distances = Segment(SHAPE, new_scene=False), np.interp(range(1000), [500, 520], [0, 2])
    for number, distance in enumerate(distances):
        segment.add(Sample(Frame((), number), np.eye(3), 1.0, number, distance, np.eye(3)), 40)
    numbers = np.array([sample.number for sample in segment.samples])
    assert len(numbers) == 40 and np.count_nonzero((numbers > 500) & (numbers < 520)) > 10
    assert np.diff(numbers).max() < 120


@given(st.lists(st.floats(0.6, 1.5), min_size=3, max_size=3))
def test_exposures_are_carried_across_layers_that_never_meet(gains):
    scene = np.random.default_rng(0).integers(40, 140, (1, 20, 60), np.uint8)
    stack, seen = np.array([mosaic.exposed(scene, gain) for gain in gains]), np.zeros((3, 20, 60), np.uint8)
    for number, mask in enumerate(seen):
        mask[:, 15 * number : 15 * number + 30] = 255
    found = mosaic.exposures(stack[:, 0] & seen, seen)
    assert found == pytest.approx(np.array(gains) / np.median(gains), rel=0.02)
    assert np.abs(mosaic.completed(stack & seen[:, None], seen, found) - stack.astype(int)).max() <= 5


def test_a_camera_that_keeps_going_round_adds_nothing_after_the_first_turn():
    stitcher = Stitcher(Layout(COLUMNS, ROWS, "grey"))
    for pan in range(0, 1080, 30):
        plate = photo(rays(pan))[..., 1].astype(np.uint8)
        stitcher.add(Tile((plate,), SHAPE, np.ones(SHAPE, np.float32), pose(pan), pose(pan)))
    assert stitcher.panorama().layout.width == pytest.approx(np.radians(330 + 49) * FOCAL, rel=0.02)
