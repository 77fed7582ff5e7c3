"""What the video reader assumes of ffmpeg, tried on real files."""

import os
import threading
from fractions import Fraction

import numpy as np
import pytest

from rtcur_cli.errors import InputError
from rtcur_cli.video.colour import to_rgb
from rtcur_cli.video.decoding import skipping
from rtcur_cli.video.inputs import open_input
from tests.clips import H264, decode, ffmpeg, scene, spoil, write_video

LONG = scene(frames=100)[0]
GROUPS = (*H264, "-g", "10", "-sc_threshold", "0")
OPEN_GROUPS = {
    "h264": (*GROUPS, "-x264-params", "open-gop=1:b-adapt=0"),
    "hevc": ("-c:v", "libx265", "-preset", "ultrafast", "-g", "10", "-pix_fmt", "yuv420p"),
    "mpeg2": ("-c:v", "mpeg2video", "-g", "10", "-bf", "2"),
}


def read(path, interval=0.0, **options):
    with open_input(path, **options) as reader:
        times = [round(reader.clip.seconds(frame.pts), 6) for frame in reader.frames(interval)]
    return times, {notice.code: notice.message for notice in reader.notices}


@pytest.mark.parametrize(
    ("stored", "family", "bits", "subsampling"),
    [
        ("nv12", "yuv", 8, (2, 2)),
        ("uyvy422", "yuv", 8, (2, 1)),
        ("yuv411p", "yuv", 8, (2, 1)),
        ("yuva420p", "yuv", 8, (2, 2)),
        ("yuv444p12le", "yuv", 12, (1, 1)),
        ("gray16be", "grey", 16, (1, 1)),
        ("ya8", "grey", 8, (1, 1)),
        ("pal8", "rgb", 8, (1, 1)),
        ("rgb565le", "rgb", 8, (1, 1)),
        ("gbrp10le", "rgb", 10, (1, 1)),
        ("rgba64be", "rgb", 16, (1, 1)),
    ],
)
def test_pixel_formats_keep_their_family_and_depth(tmp_path, stored, family, bits, subsampling):
    path = write_video(tmp_path / "a.nut", LONG[:2], "-c:v", "rawvideo", "-pix_fmt", stored)
    with open_input(path) as reader:
        layout, frame = reader.clip.layout, next(reader.frames())
    assert (layout.family, layout.bits, layout.subsampling) == (family, bits, subsampling)
    assert np.abs(to_rgb(frame.planes, layout).astype(int) - decode(path).frames[0]).mean() < 2.5


@pytest.mark.parametrize("codec", OPEN_GROUPS)
@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_seeking_and_trimming_in_open_groups_lose_nothing_and_are_not_damage(tmp_path, codec, suffix):
    path = write_video(tmp_path / f"a.{suffix}", LONG, *OPEN_GROUPS[codec])
    assert read(path, start=2.37) == ([index / 25 for index in range(60, 100)], {})
    ffmpeg("-ss", "1.3", "-i", path, "-c", "copy", trimmed := tmp_path / f"b.{suffix}")
    times, notices = read(trimmed)
    assert (len(times), notices) == (len(decode(trimmed).times), {})


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
@pytest.mark.parametrize("start", [None, 1.5])
def test_dense_key_frames_make_the_sample(tmp_path, monkeypatch, suffix, start):
    monkeypatch.setattr(skipping, "LEAST_PIXELS_FOR_KEYS", 0)
    path = write_video(tmp_path / f"a.{suffix}", LONG, *GROUPS)
    expected = [1.52, 2.4, 2.8, 3.6] if start else [0, 0.8, 1.2, 2.0, 2.4, 3.2, 3.6]
    assert read(path, 0.6, start=start, end=3.9)[0] == expected


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
@pytest.mark.parametrize("start", [None, 1.5])
@pytest.mark.parametrize("least_pixels", [0, 10**9])
def test_a_sample_goes_on_from_any_of_its_frames(tmp_path, monkeypatch, suffix, start, least_pixels):
    monkeypatch.setattr(skipping, "LEAST_PIXELS_FOR_KEYS", least_pixels)
    with open_input(write_video(tmp_path / f"a.{suffix}", LONG, *OPEN_GROUPS["h264"]), start=start) as reader:
        whole = [(pts, planes[0].tobytes()) for planes, pts in reader.frames(0.6)]
        assert len(whole) >= 4
        for number, (after, _) in enumerate(whole, 1):
            assert [(pts, planes[0].tobytes()) for planes, pts in reader.resumed(0.6, after)] == whole[
                number:
            ]


def test_key_frames_that_leave_the_end_bare_do_not(tmp_path, monkeypatch):
    monkeypatch.setattr(skipping, "LEAST_PIXELS_FOR_KEYS", 0)
    path = write_video(tmp_path / "a.mp4", LONG, *H264, "-force_key_frames", "0,0.4,0.8,1.2,1.6,2")
    assert [int(time / 0.6 + 1e-6) for time in read(path, 0.6)[0]] == list(range(7))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", (*GROUPS, "-movflags", "+faststart")),
        ("a.mkv", GROUPS),
        ("a.avi", ("-c:v", "mjpeg")),
        ("a.flv", ("-c:v", "flv1")),
        ("a.y4m", ("-pix_fmt", "yuv420p")),
    ],
)
def test_cuts_and_holes_are_noticed(tmp_path, name, options):
    path = write_video(tmp_path / name, LONG, *options)
    whole = path.read_bytes()
    assert read(path)[1] == {}
    for damage in ({"keep": 0.703}, {"hole": 0.1}):
        path.write_bytes(whole)
        times, notices = read(spoil(path, **damage))
        assert 40 < len(times) < 100 and f"{len(times)} frames were read" in notices["input_damaged"]


def test_an_avi_cut_between_two_frames_is_noticed(tmp_path):
    path = write_video(tmp_path / "a.avi", LONG, "-c:v", "mjpeg")
    data = path.read_bytes()
    path.write_bytes(data[: data.index(b"00dc", len(data) // 2)])
    assert "about 100 expected" in read(path)[1]["input_damaged"]


def test_damage_beyond_the_end_is_no_concern(tmp_path):
    path = spoil(write_video(tmp_path / "a.mkv", LONG, *GROUPS), keep=0.9)
    assert read(path, end=1) == ([index / 25 for index in range(25)], {})


def test_a_stream_that_stops_inside_a_picture_differs_from_one_with_a_hole(tmp_path):
    path = write_video(tmp_path / "a.m2v", LONG, *OPEN_GROUPS["mpeg2"], "-q:v", "1")
    data = path.read_bytes()
    inside = data.index(b"\0\0\1\2", len(data) // 2) + 8
    path.write_bytes(data[:inside])
    assert list(read(path)[1]) == ["last_frame_incomplete"]
    path.write_bytes(data[:inside] + data[data.index(b"\0\0\1\0", inside) :])
    assert list(read(path)[1]) == ["input_damaged"]


def test_a_transport_stream_cut_inside_a_packet_is_not_passed_in_silence(tmp_path):
    path = write_video(tmp_path / "a.ts", LONG, *GROUPS)
    path.write_bytes(path.read_bytes()[: 188 * 60 + 1])
    assert list(read(path)[1]) == ["last_frame_incomplete"]


@pytest.mark.parametrize("codec", OPEN_GROUPS)
def test_a_broadcast_joined_between_key_frames_is_not_damaged(tmp_path, codec):
    path = write_video(tmp_path / "a.ts", LONG, *OPEN_GROUPS[codec])
    data = path.read_bytes()
    path.write_bytes(data[len(data) // 188 // 4 * 188 :])
    times, notices = read(path)
    assert (len(times), notices) == (len(decode(path).times), {})


def test_time_runs_on_where_the_clock_is_reset(tmp_path):
    path = write_video(tmp_path / "a.ts", LONG[:40], *GROUPS)
    path.write_bytes(path.read_bytes() * 2)
    times, notices = read(path)
    assert (
        len(times) == 80 and np.diff(times) == pytest.approx(0.04, abs=0.081) and min(np.diff(times)) > 0.03
    )
    assert notices == {}


def test_a_time_lapse_in_a_transport_stream_keeps_its_pauses(tmp_path):
    slow = ("-vf", "setpts=N*60/TB", "-fps_mode", "passthrough")
    assert read(write_video(tmp_path / "a.ts", LONG[:5], *H264, *slow)) == ([0, 60, 120, 180, 240], {})


def test_a_warning_without_a_line_end_does_not_hide_the_probe(tmp_path):
    ffmpeg("-display_rotation", "30", "-i", write_video(tmp_path / "a.mp4"), "-c", "copy", tmp_path / "b.mp4")
    assert len(read(tmp_path / "b.mp4")[0]) == 24


def test_a_matrix_that_cannot_be_converted_is_refused(tmp_path):
    path = write_video(tmp_path / "a.mp4", LONG[:2], *H264, "-bsf:v", "h264_metadata=matrix_coefficients=8")
    with pytest.raises(InputError, match="ycgco, is not supported"):
        open_input(path)


@pytest.mark.parametrize("suffix", ["h264", "mp4", "ts"])
def test_fps_replaces_any_times(tmp_path, suffix):
    path = write_video(tmp_path / f"a.{suffix}", LONG[:40], *GROUPS)
    assert read(path, fps=Fraction(10)) == ([index / 10 for index in range(40)], {})
    with open_input(path, fps=Fraction(10)) as reader:
        assert reader.clip.duration == (None if suffix == "h264" else 4)
        whole = [frame.planes[0] for frame in reader.frames()]
    with open_input(path, fps=Fraction(10), start=2, end=3.5) as reader:
        sample = {round(10 * reader.clip.seconds(pts)): planes[0] for planes, pts in reader.frames(0.5)}
    assert list(sample) == [20, 25, 30] and all(np.array_equal(sample[at], whole[at]) for at in sample)


def test_deep_grey_video_is_measured(tmp_path):
    values = scene(grey=True)[0] * np.uint16(4) + 500
    with open_input(write_video(tmp_path / "a.mkv", values, "-c:v", "ffv1")) as reader:
        layout = reader.clip.layout
        assert np.array_equal([frame.planes[0] for frame in reader.frames()], values)
    assert (layout.black, layout.white - layout.black) == (values[:8].min(), 1023)


def test_closing_wakes_a_thread_that_waits_on_a_silent_stream(tmp_path, monkeypatch):
    data = write_video(tmp_path / "a.y4m", LONG[:6], "-pix_fmt", "yuv420p").read_bytes()
    outlet, inlet = os.pipe()
    with os.fdopen(outlet, "rb") as source, os.fdopen(inlet, "wb", buffering=0) as sink:
        threading.Thread(target=sink.write, args=(data,)).start()
        monkeypatch.setattr("sys.stdin", source)
        with open_input("-", live=True) as reader:
            frames = reader.frames()
            assert next(frames).pts == 0
            threading.Timer(0.05, reader.close).start()
            with pytest.raises(InputError, match="closed"):
                list(frames)


@pytest.mark.parametrize("codec", [H264, OPEN_GROUPS["hevc"]], ids=["h264", "hevc"])
def test_a_later_part_in_full_range_is_brought_to_the_first_ones_levels(tmp_path, codec):
    full = ("-vf", "scale=out_range=pc", "-color_range", "pc")
    parts = [write_video(tmp_path / "a.ts", LONG[:10], *codec, *more).read_bytes() for more in ((), full)]
    (tmp_path / "both.ts").write_bytes(b"".join(parts))
    with open_input(tmp_path / "both.ts") as reader:
        lumas = np.array([frame.planes[0] for frame in reader.frames()], float)
    assert len(lumas) == 20 and lumas[10:].std() == pytest.approx(lumas[:10].std(), rel=0.03)
