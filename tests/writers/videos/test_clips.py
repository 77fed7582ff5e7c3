"""A clip holds all of its event, whatever the input."""

import cv2
import numpy as np
import pytest

from rtcur_cli import separate
from tests.clips import H264, decode, ffmpeg, scene, write_video

#: At 10 frames a second, a square crosses from 2.3 s to 3.5 s and from 6 s to 7.2 s.
EVENTS, PADDING, COUNT = ((23, 35), (60, 72)), 5, 80
#: Key frames at 0 s, 1.7 s and so on, with frames out of order between them.
GROUPS = (*H264, "-g", "17", "-sc_threshold", "0", "-bf", "2")


def footage():
    crossing = scene(12)[0]
    video = np.repeat(np.median(crossing, axis=0).astype(np.uint8)[None], COUNT, axis=0)
    for start, end in EVENTS:
        video[start:end] = crossing
    return video


VIDEO = footage()


def shown(path):
    """What a player shows, which is nothing before time zero."""
    clip = decode(path)
    return clip.frames[clip.times > -0.01], clip


def check(folder):
    names = sorted(path.name for path in (folder / "clips").iterdir())
    assert names == ["0001.jpg", "0001.mp4", "0002.jpg", "0002.mp4"]
    for number, (start, end) in enumerate(EVENTS, 1):
        frames, clip = shown(folder / f"clips/{number:04}.mp4")
        expected = VIDEO[start - PADDING : end + PADDING]
        assert len(expected) <= len(frames) <= len(expected) + 4
        errors = np.abs(frames[: len(expected)].astype(int) - expected).mean(axis=(1, 2, 3))
        assert errors.max() < 5
        assert (cv2.imread(str(folder / f"clips/{number:04}.jpg"))[..., 2] > 220).sum() > 100
    return clip


def with_sound(path, *options):
    tone = ("-f", "lavfi", "-i", "sine=d=8.5:r=8000")
    silent = write_video(path.with_name("silent.mp4"), VIDEO, *GROUPS, rate=10)
    ffmpeg(*options[:2], "-i", silent, *tone, "-c:v", "copy", *options[2:], path)
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", ("-itsoffset", "0", "-c:a", "aac")),
        ("a.mkv", ("-itsoffset", "0", "-c:a", "pcm_alaw")),
        ("sound first.ts", ("-itsoffset", "0.5", "-c:a", "aac")),
    ],
)
def test_pictures_are_copied_exactly_and_keep_their_sound(tmp_path, name, options):
    source = with_sound(tmp_path / name, *options)
    separate(source, output=tmp_path / "out", write="clips", padding=0.5)
    assert "Audio: aac" in check(tmp_path / "out").log
    assert np.array_equal(shown(tmp_path / "out/clips/0002.mp4")[0][:22], decode(source).frames[55:77])


@pytest.mark.parametrize("kind", ["ffv1", "avi", "npy", "retimed"])
def test_what_cannot_be_copied_is_encoded(tmp_path, kind):
    if kind == "npy":
        np.save(source := tmp_path / "a.npy", VIDEO)
    else:
        source = tmp_path / ("a.avi" if kind == "avi" else "a.mkv")
        write_video(
            source,
            VIDEO,
            *(("-c:v", "ffv1") if kind == "ffv1" else GROUPS),
            rate=25 if kind == "retimed" else 10,
        )
    fps = 10 if kind in ("npy", "retimed") else None
    separate(source, output=tmp_path / "out", write="clips", padding=0.5, fps=fps)
    assert "h264" in check(tmp_path / "out").stream


def test_a_stream_s_clips_come_from_a_recording_that_is_not_kept(tmp_path, rtcur):
    data = write_video(tmp_path / "a.mkv", VIDEO, rate=10).read_bytes()
    options = "--write", "clips", "--padding", 0.5, "--start", 1, "--window", 60
    assert rtcur("separate", "-", "-o", tmp_path / "out", *options, input=data, text=False).returncode == 0
    check(tmp_path / "out")


@pytest.mark.parametrize("last", [GROUPS, ("-c:v", "mpeg4", "-q:v", "1")], ids=["alike", "mixed"])
def test_an_event_that_spans_files_is_one_clip(tmp_path, rtcur_here, last):
    parts = [
        write_video(tmp_path / f"{number}.mp4", VIDEO[start:end], *options, rate=10)
        for number, (start, end, options) in enumerate([(0, 28, GROUPS), (28, 65, GROUPS), (65, 80, last)])
    ]
    options = "--join", "-o", tmp_path / "out", "--write", "clips", "--padding", 0.5
    assert rtcur_here("separate", *parts, *options).returncode == 0
    check(tmp_path / "out")
    assert np.array_equal(shown(tmp_path / "out/clips/0001.mp4")[0][10:22], decode(parts[1]).frames[:12])


def test_sound_that_mp4_refuses_at_its_rate_does_not_cost_the_copy(tmp_path):
    source = with_sound(tmp_path / "a.mkv", "-itsoffset", "0.5", "-c:a", "mp3")
    separate(source, output=tmp_path / "out", write="clips", padding=0.5)
    assert "Audio: aac" in check(tmp_path / "out").log
    assert np.array_equal(shown(tmp_path / "out/clips/0002.mp4")[0][:22], decode(source).frames[55:77])


@pytest.mark.parametrize("change", [40, 65], ids=["before the clip", "within it"])
def test_parameter_sets_that_change_spoil_no_clip(tmp_path, change):
    halves = (
        write_video(
            tmp_path / "half.ts",
            video,
            *("-c:v", "libx265", "-preset", "ultrafast", "-crf", "12", "-pix_fmt", "yuv420p"),
            *("-x265-params", f"keyint=10:bframes=0:pools=none:{more}", "-output_ts_offset", str(start)),
            rate=10,
        ).read_bytes()
        for video, start, more in (
            (VIDEO[:change], 0, "signhide=0"),
            (VIDEO[change:], change / 10, "signhide=1"),
        )
    )
    (source := tmp_path / "a.ts").write_bytes(b"".join(halves))
    separate(source, output=tmp_path / "out", write="clips", padding=0.5)
    assert np.array_equal(shown(tmp_path / "out/clips/0002.mp4")[0][:22], decode(source).frames[55:77])


def test_joined_files_whose_sound_starts_first_are_copied_into_a_folder_of_any_name(tmp_path):
    parts, out = [tmp_path / f"{number}.mp4" for number in range(3)], tmp_path / "it's #2 é"
    for part, video, late in zip(parts, np.split(VIDEO, [28, 65]), ("0", "0.07", "0.07"), strict=True):
        silent = write_video(tmp_path / "silent.mp4", video, *GROUPS, rate=10)
        tone = ("-f", "lavfi", "-i", f"sine=d={len(video) / 10}")
        ffmpeg("-itsoffset", late, "-i", silent, *tone, "-c:v", "copy", part)
    separate(parts, join=True, output=out, write="clips", padding=0.5)
    clip = check(out)
    whole = np.concatenate([decode(part).frames for part in parts])
    assert np.array_equal(shown(out / "clips/0002.mp4")[0][:22], whole[55:77])
    assert clip.times[clip.times > -0.01][:22] == pytest.approx(np.arange(22) / 10, abs=0.005)


@pytest.mark.parametrize("piped", [False, True])
def test_a_live_run_encodes_what_it_cannot_copy(tmp_path, rtcur, piped):
    source = write_video(tmp_path / "a.mkv", VIDEO, "-c:v", "ffv1", rate=10)
    options = "--live", "-o", tmp_path / "out", "--write", "clips", "--padding", 0.5
    result = rtcur("separate", "-" if piped else source, *options, input=source.read_bytes(), text=False)
    assert result.returncode == 0, result.stderr
    check(tmp_path / "out")


def test_a_second_run_replaces_the_clips(tmp_path):
    source = write_video(tmp_path / "a.mp4", VIDEO, rate=10)
    separate(source, output=tmp_path / "out", write="clips")
    separate(source, output=tmp_path / "out", write="clips", event_gap=5, overwrite=True)
    assert sorted(path.name for path in (tmp_path / "out/clips").iterdir()) == ["0001.jpg", "0001.mp4"]
