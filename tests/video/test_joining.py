"""Many files as one recording."""

import json
import os
from fractions import Fraction

import numpy as np
import psutil
import pytest
import tifffile

from rtcur_cli import separate
from rtcur_cli.errors import InputError, UsageError
from rtcur_cli.video.ffmpeg.process import Ffmpeg
from rtcur_cli.video.joining.reader import JoinedReader
from rtcur_cli.video.request import Request
from tests.clips import H264, LOSSLESS, f_measure, ffmpeg, read_masks, scene, spoil, write_video
from tests.support import posix

VIDEO, TRUTH = scene(frames=30, grey=True)


def split(folder, suffix, *options, rate=25):
    """Three files of ten frames, whose names sort wrongly as text."""
    paths = [folder / f"it's {number}.{suffix}" for number in (9, 10, 11)]
    for path, video in zip(paths, np.split(VIDEO, 3), strict=True):
        tifffile.imwrite(path, video) if suffix == "tif" else write_video(path, video, *options, rate=rate)
    return paths


def read(paths, interval=0.0, **options):
    """The number in the whole of each frame by its time, the frames, the clip and the warnings."""
    with JoinedReader(paths, Request("all", **options)) as reader:
        clip, frames = reader.clip, list(reader.frames(interval))
    numbers = [round(clip.seconds(frame.pts) * clip.rate, 1) for frame in frames]
    return numbers, [frame.planes[0] for frame in frames], clip, dict(reader.notices)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts", "h264"])
def test_files_follow_one_another_to_the_frame(tmp_path, suffix):
    paths = split(tmp_path, suffix, rate="30000/1001")
    numbers, _, clip, warnings = read([tmp_path])
    assert (numbers, clip.frames, warnings) == (list(range(30)), 30, {})
    assert clip.locate(23 * 1001 / 30000) == (paths[2], pytest.approx(3 * 1001 / 30000))


def test_files_that_keep_the_recorders_clock_leave_no_gaps(tmp_path):
    cut = ("-g", "10", "-sc_threshold", "0", "-f", "segment", "-segment_time", "0.3")
    write_video(tmp_path / "%d.mkv", VIDEO, *H264, "-bf", "0", *cut)
    assert read([tmp_path])[0] == list(range(30))


@pytest.mark.parametrize(("suffix", "options"), [("mkv", LOSSLESS), ("tif", ())])
def test_ranges_samples_and_rates_are_those_of_the_whole(tmp_path, suffix, options):
    paths = split(tmp_path, suffix, *options)
    numbers, frames, clip, _ = read(paths, start=0.5, end=0.9)
    assert numbers == list(range(13, 23)) and np.array_equal(frames, VIDEO[13:23])
    assert clip.offset == 0.52 and clip.locate(0.52) == (paths[1], pytest.approx(0.12))
    numbers, frames, _, _ = read(paths, 1.0, fps=Fraction(5))
    assert numbers == [0, 5, 10, 15, 20, 25] and np.array_equal(frames, VIDEO[::5])
    with pytest.raises(UsageError, match=r"1\.2 s long"):
        read(paths, start=1.2)


def test_a_damaged_file_costs_only_its_own_frames_even_if_it_is_the_first(tmp_path):
    paths = split(tmp_path, "mkv", *LOSSLESS, "-g", "1")
    paths[0].write_bytes(b"")
    spoil(paths[1], keep=0.65)
    numbers, frames, clip, warnings = read(paths)
    assert numbers == [*range(10, 16), *range(20, 30)] and np.array_equal(frames[-10:], VIDEO[20:])
    assert clip.parts == [(paths[1], 0.4, 0, 0), (paths[2], 0.8, 0, 0)]
    assert all(path.name in warnings["input_damaged"] for path in paths[:2])
    with pytest.raises(InputError, match=r"9\.mkv: it is empty"):
        read(paths[:1] * 2)
    with pytest.raises(InputError, match=r"typo\.mkv: no such file"):
        read([*paths, tmp_path / "typo.mkv"])


def test_a_file_of_another_size_or_kind_is_named_and_brought_to_the_first(tmp_path):
    paths = split(tmp_path, "mkv", *LOSSLESS)
    write_video(paths[1], VIDEO[10:20].repeat(2, 1).repeat(2, 2), *LOSSLESS)
    write_video(paths[2], VIDEO[20:], *H264)
    _, frames, _, warnings = read(paths)
    assert np.array_equal(frames[:20], VIDEO[:20]) and np.abs(frames[20:] - 1.0 * VIDEO[20:]).mean() < 3
    assert warnings["size_changed"].startswith(f"{paths[1]} is 128×96")


def test_colour_that_follows_grey_is_not_dropped_in_silence(tmp_path):
    paths = split(tmp_path, "mkv", *LOSSLESS)
    assert not read(paths)[3]
    write_video(paths[1], scene(frames=10)[0])
    assert read(paths)[3]["colour_dropped"].startswith(f"{paths[1]} is in colour")
    assert not read(paths[1:])[3]


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_sound_that_starts_first_or_ends_last_adds_no_time(tmp_path, suffix):
    paths = split(tmp_path, "h264.mp4", *H264, "-bf", "0")
    for number, silent in enumerate(paths):
        paths[number] = tmp_path / f"{number}.{suffix}"
        late = ("-itsoffset", "0.07" if number else "0", "-i", silent)
        ffmpeg(*late, "-f", "lavfi", "-i", "sine=d=0.55", "-c:v", "copy", "-c:a", "alac", paths[number])
    numbers, frames, clip, warnings = read(paths)
    assert (numbers, clip.frames, warnings) == (list(range(30)), 30, {})
    assert clip.locate(19 / 25) == (paths[1], pytest.approx(0.07 + 9 / 25, abs=1e-3))
    numbers, part, _, _ = read(paths, start=0.5, end=0.9)
    assert numbers == list(range(13, 23)) and np.array_equal(part, frames[13:23])
    with JoinedReader(paths, Request("all")) as reader:
        keys = [group.key.pts for group in reader.groups(0.1, 10)]
        assert list(map(reader.clip.seconds, keys)) == pytest.approx([0, 0.4, 0.8])
        assert np.array_equal([frame.planes[0] for frame in reader.between(*keys[1:])], frames[10:20])


def test_a_file_that_vanishes_during_a_run_is_not_taken_for_damage(tmp_path):
    paths = split(tmp_path, "tif")
    with JoinedReader(paths, Request("all")) as reader, pytest.raises(InputError, match="no such file"):
        paths[1].unlink()
        list(reader.frames())


def test_a_file_that_is_longer_than_it_says_delays_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr("rtcur_cli.video.stacks.reader.StackReader.span", lambda _: (0, Fraction(1, 5)))
    numbers, _, clip, _ = read(split(tmp_path, "tif"))
    assert numbers == list(range(30)) and [part.start for part in clip.parts] == [0, 0.4, 0.8]


@posix
def test_a_day_of_files_opens_by_looking_at_a_few_and_is_read_one_at_a_time(tmp_path, monkeypatch):
    first = write_video(tmp_path / "0.mp4", VIDEO[:10])
    for number in range(1, 1440):
        os.link(first, tmp_path / f"{number}.mp4")
    started, launch = [], Ffmpeg.__init__
    monkeypatch.setattr(Ffmpeg, "__init__", lambda *all, **named: started.append(launch(*all, **named)))
    before = set(psutil.Process().children())
    with JoinedReader([tmp_path], Request("day")) as reader:
        assert reader.clip.frames == 14400 and len(started) < 12
        frames = reader.frames()
        for _ in range(25):
            next(frames)
        assert len(set(psutil.Process().children()) - before) == 1
        reader.close()
        assert set(psutil.Process().children()) <= before
        with pytest.raises(InputError, match="closed"):
            list(frames)


@pytest.mark.parametrize("suffix", ["mp4", "ts"])
def test_the_command_writes_one_folder_with_the_sound_in_step(rtcur_here, tmp_path, suffix):
    beeps = ("-f", "lavfi", "-i", "aevalsrc='between(t,0.2,0.25)*sin(4000*t)':duration=0.36")
    paths = split(tmp_path, suffix, *beeps, *H264)
    options = ("--join", "--audio", "--write", "mask,foreground", "--format", "mkv", "-o", tmp_path / "out")
    result = rtcur_here("separate", *sorted(paths), *options)
    assert result.returncode == 0, result.stderr
    assert f_measure(read_masks(tmp_path / "out/mask.mkv"), TRUTH) > 0.85
    assert json.loads((tmp_path / "out/report.json").read_text())["input"]["duration"] == 1.2
    sound = ffmpeg("-i", tmp_path / "out/foreground.mkv", "-ar", "8000", "-f", "f32le", "-").stdout
    loud = np.flatnonzero(np.frombuffer(sound, "<f4") > 0.3) / 8000
    assert loud[np.diff(loud, prepend=-1) > 0.1] == pytest.approx([0.2, 0.6, 1.0], abs=0.03)


def test_what_cannot_be_joined_is_refused(rtcur_here, tmp_path):
    assert "is a stream" in rtcur_here("separate", "-", "a.mp4", "--join").stderr
    (tmp_path / "a.toml").write_text("join = true\n[[override]]\nmatch = 'b*'\nscale = 0.5")
    result = rtcur_here("separate", "a.mp4", "b.mp4", "--config", tmp_path / "a.toml")
    assert result.returncode == 2 and "different options" in result.stderr


def test_python_joins_a_list_only_when_told_to(tmp_path):
    paths = split(tmp_path, "tif")
    report = separate(paths[::-1], join=True, output=tmp_path / "out", write="activity")
    assert (report["input"]["path"], report["input"]["frames"]) == (str(paths[0]), 30)
    with pytest.raises(UsageError, match="join=True"):
        separate(paths, output=tmp_path / "other")
