import io
import re
from dataclasses import replace
from fractions import Fraction
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rtcur_cli import separate
from rtcur_cli.errors import OutputError
from rtcur_cli.video.encoding import h264
from rtcur_cli.video.encoding.encoder import open_encoder
from rtcur_cli.video.encoding.repeats import FEW, HEARTBEAT, REFINING, SparingEncoder
from rtcur_cli.video.frames import Clip, Frame, Layout
from rtcur_cli.video.inputs import open_input
from rtcur_cli.video.pixel_formats import nominal
from tests.clips import decode, ffmpeg, scene, write_video

YUV = nominal(Layout(64, 48, "yuv", subsampling=(2, 2), full_range=False, matrix="bt709"))


def clip_of(layout, **more):
    return replace(Clip("a", layout, Fraction(1, 1000), Fraction(25), None, None), **more)


def encode(path, clip, runs, times=None, *, spare=True, **options):
    """Write a picture of noise for each run, so many times over, and give each frame's planes."""
    layout, random, written = clip.layout, np.random.default_rng(0), []
    encoder = open_encoder(path, clip, "mp4", **options)
    for run in runs:
        planes = tuple(random.integers(16, 235, shape, np.uint8) for shape in layout.shapes)
        for copy in range(run):
            frame = Frame(planes, times[len(written)] if times else 40 * len(written))
            (encoder.repeat if copy and spare else encoder.write)(frame)
            written.append(planes)
    encoder.finish()
    return written


def packets(path):
    """Each picture's size, and whether it is marked as a key frame."""
    lines = ffmpeg("-i", path, "-map", "0:v", "-c", "copy", "-f", "framecrc", "-").stdout.decode()
    rows = [line.split(",") for line in lines.splitlines() if not line.startswith("#")]
    return [(int(row[4]), "F=" not in ",".join(row)) for row in rows]


@settings(max_examples=8)
@given(
    size=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    runs=st.lists(st.integers(1, 40), min_size=1, max_size=12),
    threads=st.sampled_from([1, 3]),
)
@example(size=(64, 48), runs=[*range(1, 24)], threads=1)
@example(size=(1920, 1080), runs=[6, 5], threads=3)
def test_a_lossless_file_holds_every_frame_exactly(tmp_path_factory, size, runs, threads):
    odd = size[0] % 2 or size[1] % 2
    layout = replace(YUV, width=size[0], height=size[1], subsampling=(1, 1) if odd else (2, 2))
    times = np.random.default_rng(0).integers(1, 90, sum(runs)).cumsum().tolist()
    path = tmp_path_factory.mktemp("repeats") / "a.mp4"
    written = encode(path, clip_of(layout), runs, times, crf=0, threads=threads)
    assert list(path.parent.iterdir()) == [path]
    with open_input(path) as reader:
        for found, planes, time in zip(reader.frames(), written, times, strict=True):
            assert all(map(np.array_equal, found.planes, planes))
            assert found.pts * reader.clip.time_base == Fraction(time - times[0], 1000)
        assert reader.clip.audio_offset == pytest.approx(times[0] / 1000) and not reader.notices


def test_a_few_repeats_are_left_to_the_encoder_until_they_add_up(tmp_path):
    x264 = Mock()
    encoder = SparingEncoder(x264, tmp_path / "a.mp4", clip_of(YUV))
    pattern = [False] * 100 + [True] * 6 + [False] + [True] * 30
    for pts, unchanged in enumerate(pattern):
        (encoder.repeat if unchanged else encoder.write)(Frame((), pts))
    written = {call.args[0].pts for call in x264.write.call_args_list}
    needed = [pts in written for pts in range(len(pattern))]
    assert all(needed[:110]) and not any(needed[120:])


def test_a_strict_decoder_finds_no_gap_and_seeking_lands_on_the_right_picture(tmp_path):
    path, runs = tmp_path / "a.mp4", [7, 300, 1, 1, 20, 400]
    encode(path, clip_of(YUV), runs)
    log = ffmpeg(
        "-v", "debug", "-xerror", "-err_detect", "+explode+aggressive", "-i", path, "-f", "null", "-"
    )
    assert b"Frame num gap" not in log.stderr
    sizes, keys = np.array(packets(path)).T
    assert len(sizes) == sum(runs) and np.median(sizes) < 16
    assert all(250 <= gap <= 250 + HEARTBEAT for gap in np.diff(np.flatnonzero(keys))) and keys.sum() == 3
    frames = np.frombuffer(ffmpeg("-i", path, "-f", "rawvideo", "-").stdout, np.uint8).reshape(sum(runs), -1)
    for number in (200, 308, 320, 700):
        sought = ffmpeg("-ss", f"{number / 25}", "-i", path, "-frames:v", "1", "-f", "rawvideo", "-")
        assert sought.stdout == frames[number].tobytes()


def test_the_encoder_is_spared_all_but_a_few_repeats(tmp_path):
    encode(tmp_path / "a.mp4", clip_of(YUV), [2 * HEARTBEAT])
    frames = decode(tmp_path / "a.mp4").frames
    changes = np.flatnonzero((frames[1:] != frames[:-1]).any(axis=(1, 2, 3))) + 1
    assert set(changes) <= {*range(1, REFINING + FEW + 1), HEARTBEAT}


@pytest.mark.parametrize("full_range", [False, True])
def test_tags_length_and_sound_are_those_of_a_file_without_repeats(tmp_path, full_range):
    sound = tmp_path / "sound.wav"
    ffmpeg("-f", "lavfi", "-i", "sine=duration=2", sound)
    tags = {"primaries": "bt709", "transfer": "bt709", "pixel_aspect": Fraction(4, 3)}
    clip = clip_of(nominal(replace(YUV, full_range=full_range, **tags)), audio=sound, duration=2.0)
    found = []
    for spare in (False, True):
        path = tmp_path / f"{spare}.mp4"
        encode(path, clip, [20, 30], audio=True, spare=spare)
        played = ffmpeg("-v", "info", "-i", path, "-map", "0:a", "-f", "framecrc", "-")
        head = path.read_bytes().partition(b"mdat")[0]
        facts = re.findall(r"Duration: [^,]*, [^,]*|Video: .*DAR \S*|[\d.]+ fps.*", played.stderr.decode())
        found.append((facts, played.stdout, re.findall(b"moov|colr.{11}|pasp.{8}", head, re.DOTALL)))
    assert found[0] == found[1] and all(found[1]) and len(found[1][2]) == 3


def test_a_run_writes_its_still_background_and_empty_foreground_as_repeats(tmp_path):
    video = scene(frames=20)[0]
    empty = np.median(video, axis=0).astype(np.uint8)
    separate(write_video(tmp_path / "a.mp4", np.array([*video, *[empty] * 20])), output=tmp_path / "out")
    repeat = len(h264.Sequence(64, 48).repeat())
    background, foreground = (
        [size == repeat for size, _ in packets(tmp_path / "out" / f"{kind}.mp4")]
        for kind in ("background", "foreground")
    )
    assert sum(background) > 30 and not any(foreground[:20]) and all(foreground[25:])
    assert len(background) == len(foreground) == 40


def test_a_slower_preset_encodes_every_frame(tmp_path):
    written = encode(tmp_path / "a.mp4", clip_of(YUV), [9, 9], preset="fast")
    assert len(decode(tmp_path / "a.mp4").frames) == len(written)


def test_pictures_of_another_syntax_are_refused(tmp_path):
    path = write_video(tmp_path / "a.h264", scene()[0], "-c:v", "libx264", "-preset", "medium")
    sequence = h264.Sequence(64, 48)
    with pytest.raises(ValueError, match="unexpected form"):
        for picture in h264.pictures(io.BytesIO(path.read_bytes())):
            sequence.encoded(picture)


def test_an_encoder_that_was_aborted_starts_nothing_more(tmp_path):
    encoder = open_encoder(tmp_path / "a.mp4", clip_of(YUV), "mp4")
    planes = tuple(np.zeros(shape, np.uint8) for shape in YUV.shapes)
    for pts in range(9):
        (encoder.repeat if pts else encoder.write)(Frame(planes, pts))
    encoder.abort()
    with pytest.raises(OutputError):
        encoder.finish()
