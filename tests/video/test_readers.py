"""One suite over every kind of reader."""

import os
import threading
from contextlib import contextmanager, suppress
from fractions import Fraction

import numpy as np
import psutil
import pytest
import tifffile

from rtcur_cli.errors import InputError, UsageError
from rtcur_cli.video.colour import to_rgb
from rtcur_cli.video.inputs import open_input
from tests.clips import H264, scene, write_stills, write_video

VIDEO = scene(frames=30)[0]
FILES = ["a.mp4", "a.mkv", "a.ts", "a.y4m", "stills", "a.tif", "big.tif", "a.npy"]
SPOOLED = ["spooled a.mp4", "spooled a.tif", "spooled a.npy"]
LIVE = ["live a.y4m", "live a.ts"]
every_reader = pytest.mark.parametrize("kind", FILES + SPOOLED + LIVE)


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    folder = tmp_path_factory.mktemp("readers")
    for name in ("a.mp4", "a.ts"):
        write_video(folder / name, VIDEO, *H264)
    write_video(folder / "a.mkv", VIDEO, "-c:v", "ffv1")
    write_video(folder / "a.y4m", VIDEO, "-pix_fmt", "yuv422p")
    write_stills(folder / "stills", VIDEO)
    tifffile.imwrite(folder / "a.tif", VIDEO)
    tifffile.imwrite(folder / "big.tif", VIDEO * np.uint16(257), bigtiff=True, byteorder=">")
    np.save(folder / "a.npy", VIDEO / 255)

    @contextmanager
    def open_kind(kind, **options):
        way, _, name = kind.rpartition(" ")
        if not way:
            with open_input(folder / name, **options) as reader:
                yield reader
            return
        outlet, inlet = os.pipe()

        def pour():
            with suppress(OSError), os.fdopen(inlet, "wb") as pipe:
                pipe.write((folder / name).read_bytes())

        threading.Thread(target=pour).start()
        with os.fdopen(outlet, "rb") as pipe, pytest.MonkeyPatch.context() as patch:
            patch.setattr("sys.stdin", pipe)
            with open_input("-", live=way == "live", **options) as reader:
                assert reader.one_pass == (way == "live")
                yield reader

    return open_kind


def error(frame, layout, picture):
    return np.abs(to_rgb(frame.planes, layout).astype(int) - picture).mean()


@every_reader
def test_every_frame_comes_once_in_order_in_a_buffer_of_its_own(opened, kind):
    with opened(kind) as reader:
        clip, frames = reader.clip, list(reader.frames())
        assert reader.notices == []
    assert (clip.layout.width, clip.layout.height, clip.rate) == (64, 48, 25)
    assert clip.frames == (None if reader.one_pass else 30)
    assert [clip.seconds(frame.pts) for frame in frames] == pytest.approx(np.arange(30) / 25)
    for frame, picture in zip(frames, VIDEO, strict=True):
        assert tuple(plane.shape for plane in frame.planes) == clip.layout.shapes
        assert all(plane.flags.c_contiguous and plane.dtype == clip.layout.dtype for plane in frame.planes)
        assert error(frame, clip.layout, picture) < 4.5


@pytest.mark.parametrize("kind", FILES + SPOOLED)
def test_a_sample_is_even_and_can_run_beside_a_full_pass(opened, kind):
    with opened(kind) as reader:
        full = reader.frames()
        first = next(full)
        sample = list(reader.frames(0.2))
        by_pts = {frame.pts: frame for frame in [first, *full]}
    times = [reader.clip.seconds(frame.pts) for frame in sample]
    assert len(by_pts) == 30 and times[0] == 0
    assert [int(time / 0.2 + 1e-6) for time in times] == list(range(6))
    assert all(np.array_equal(frame.planes[0], by_pts[frame.pts].planes[0]) for frame in sample)


@every_reader
def test_start_end_and_scale(opened, kind):
    with opened(kind, start=1.04, end=1.16, scale=0.5) as reader:
        clip, frames = reader.clip, list(reader.frames())
    assert [clip.seconds(frame.pts) for frame in frames] == pytest.approx([1.04, 1.08, 1.12])
    assert frames[0].pts == 0 and clip.frames in (3, None)
    halves = VIDEO.reshape(30, 24, 2, 32, 2, 3).mean(axis=(2, 4))
    assert np.argmin([error(frames[0], clip.layout, picture) for picture in halves]) == 26


@every_reader
def test_a_start_after_the_end_is_refused(opened, kind):
    with pytest.raises(UsageError, match="No frame lies between"), opened(kind, start=5) as reader:
        next(reader.frames())


@every_reader
def test_closing_ends_a_pass_loudly_and_leaves_no_process(opened, kind):
    before = set(psutil.Process().children())
    with opened(kind) as reader:
        frames = reader.frames()
        next(frames)
        reader.close()
        assert set(psutil.Process().children()) <= before
        with pytest.raises(InputError, match="closed"):
            list(frames)


@pytest.mark.parametrize("kind", ["stills", "a.tif", "a.npy"])
def test_fps_times_pictures_that_have_no_times(opened, kind):
    with opened(kind, fps=Fraction(30000, 1001), start=0.5) as reader:
        times = [reader.clip.seconds(frame.pts) for frame in reader.frames()]
    assert times == pytest.approx(np.arange(15, 30) * 1001 / 30000)


def test_rgb_planes_on_request(opened):
    with opened("a.mp4", rgb=True) as reader:
        frame = next(reader.frames())
    assert reader.clip.layout.family == "rgb"
    assert np.abs(np.dstack(frame.planes).astype(int) - VIDEO[0]).mean() < 4.5
