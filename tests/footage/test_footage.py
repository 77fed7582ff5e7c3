"""Footage that users bring, through the command."""

import csv
import json
import os
import re
import shutil
import sys
from fractions import Fraction
from itertools import combinations

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from PIL import Image

from tests.clips import (
    H264,
    LOSSLESS,
    decode,
    f_measure,
    ffmpeg,
    read_masks,
    scene,
    write_stills,
    write_video,
)

VIDEO, TRUTH = scene()
GREY = scene(grey=True)[0]
TONE = ("-f", "lavfi", "-i", "sine=duration=3")
with_fixtures = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def csv_times(folder):
    with (folder / "activity.csv").open(newline="") as file:
        return [float(row["time"]) for row in csv.DictReader(file)]


def assert_finds_the_square(result, truth=TRUTH):
    assert f_measure(read_masks(result.folder / "mask.mkv"), truth) > 0.85
    assert result.warnings == {}


@pytest.mark.parametrize(
    ("flag", "turn"),
    [
        (("-display_rotation", "90"), lambda video: np.rot90(video, 1, (1, 2))),
        (("-display_rotation", "180"), lambda video: np.rot90(video, 2, (1, 2))),
        (("-display_hflip",), lambda video: video[:, :, ::-1]),
    ],
)
def test_a_turned_or_mirrored_clip_is_upright_once(separate, clip, tmp_path, flag, turn):
    ffmpeg(*flag, "-i", clip, "-c", "copy", source := tmp_path / "phone.mov")
    result = separate(source, write="foreground,mask")
    assert_finds_the_square(result, turn(TRUTH))
    shown = decode(result.folder / "foreground.mp4", "gray")
    assert f_measure(shown.frames > 150, turn(TRUTH)) > 0.85 and "rotation" not in shown.log


@pytest.mark.parametrize("rate", ["variable", "30000/1001", "1000", "1/60"])
def test_frames_keep_their_times(separate, tmp_path, rate):
    if rate == "variable":
        uneven = (
            "-vf",
            "settb=1/1000,setpts=N*N*7+N",
            "-fps_mode",
            "passthrough",
            "-enc_time_base",
            "1/1000",
        )
        source = write_video(tmp_path / "a.mp4", VIDEO, *H264, "-bf", "0", *uneven)
        times = np.array([index * index * 7 + index for index in range(24)]) / 1000
    else:
        source = write_video(tmp_path / "a.mp4", rate=rate)
        times = np.arange(24) / float(Fraction(rate))
    folder = separate(source).folder
    assert decode(folder / "foreground.mp4").times == pytest.approx(times, abs=1e-6)
    assert decode(folder / "mask.mkv").times == pytest.approx(times, abs=0.00051)
    assert csv_times(folder) == pytest.approx(times, abs=0.00051)
    assert f_measure(read_masks(folder / "mask.mkv"), TRUTH) > 0.85


@pytest.mark.parametrize(
    ("name", "before", "after", "first"),
    [
        ("trimmed.mp4", ("-ss", "0.2"), (), 5),
        ("no length.mkv", (), ("-live", "1"), 0),
        ("raw.h264", (), (), 0),
        ("broadcast.ts", (), (), 0),
    ],
)
def test_the_frames_that_decode_count_and_not_the_header(
    separate, clip, tmp_path, name, before, after, first
):
    ffmpeg(*before, "-i", clip, "-c", "copy", *after, tmp_path / name)
    result = separate(tmp_path / name)
    assert_finds_the_square(result, TRUTH[first:])
    assert result.report["input"]["frames"] == 24 - first
    assert csv_times(result.folder) == pytest.approx(np.arange(24 - first) / 25)


@pytest.mark.parametrize(("width", "height", "aspect"), [(63, 47, "1"), (32, 1080, "1"), (64, 48, "64/45")])
def test_size_and_aspect_are_kept(separate, tmp_path, width, height, aspect):
    options = (*LOSSLESS, "-pix_fmt", "yuv420p", "-vf", f"setsar={aspect}")
    folder = separate(write_video(tmp_path / "a.nut", scene(12, width, height)[0], *options)).folder
    for name in ("foreground.mp4", "mask.mkv"):
        shown = decode(folder / name, "gray")
        assert (shown.frames.shape, shown.aspect) == ((12, height, width), Fraction(aspect))


@settings(with_fixtures, max_examples=10)
@given(frames=st.integers(2, 7), width=st.integers(1, 40), height=st.integers(1, 40), video=st.booleans())
@example(frames=2, width=1, height=1, video=True)
@example(frames=3, width=3, height=33, video=True)
def test_any_small_size_and_short_length(separate, tmp_path, frames, width, height, video):
    pictures, source = scene(frames, width, height)[0], tmp_path / ("a.mkv" if video else "a.npy")
    if video:
        write_video(source, pictures, *LOSSLESS, "-level", "1", "-pix_fmt", "yuv420p")
    else:
        np.save(source, pictures)
    folder = separate(source, "--overwrite", write="foreground,plate,preview").folder
    assert decode(folder / "foreground.mp4", "gray").frames.shape == (frames, height, width)


@pytest.mark.parametrize(
    ("pixels", "extent", "matrix", "primaries", "transfer", "shown_as"),
    [
        ("yuv420p", "tv", "bt709", "bt709", "bt709", "yuv420p(tv, bt709"),
        ("yuv420p", "tv", "bt470bg", "smpte170m", "smpte170m", "yuv420p(tv, bt470bg/smpte170m/smpte170m"),
        ("yuv420p", "pc", "bt709", "bt709", "bt709", "420p(pc, bt709"),
        ("yuv422p10le", "pc", "bt709", "bt709", "bt709", "420p(pc, bt709"),
        ("yuv420p10le", "tv", "bt2020nc", "bt2020", "smpte2084", "yuv420p(tv, bt2020nc/bt2020/smpte2084"),
    ],
)
def test_colours_are_kept_and_tagged(
    separate, tmp_path, pixels, extent, matrix, primaries, transfer, shown_as
):
    vivid = VIDEO.copy()
    vivid[:, 38:, :32], vivid[:, 38:, 32:] = (220, 30, 40), (20, 200, 60)
    convert = f"scale=out_range={extent}:out_color_matrix={matrix},format={pixels}"
    tags = f"setparams=color_primaries={primaries}:color_trc={transfer}"
    source = write_video(tmp_path / "a.mp4", vivid, "-c:v", "libx264", "-qp", "0", "-vf", f"{convert},{tags}")
    folder = separate(source, write="background,plate").folder
    shown, plate = decode(folder / "background.mp4"), cv2.imread(str(folder / "plate.png"))[..., ::-1]
    assert shown_as in shown.stream
    for picture in (shown.frames[5], plate):
        assert picture[42:, 4:28].mean(axis=(0, 1)) == pytest.approx((220, 30, 40), abs=3)
        assert picture[42:, 36:60].mean(axis=(0, 1)) == pytest.approx((20, 200, 60), abs=3)
    with Image.open(folder / "plate.png") as image:
        image.verify()
    assert (b"cICP" in (folder / "plate.png").read_bytes()[:64]) == (transfer == "smpte2084")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        (
            "interlaced.mpg",
            ("-c:v", "mpeg2video", "-q:v", "2", "-flags", "+ildct+ilme", "-vf", "setfield=tff"),
        ),
        ("grey.mkv", (*LOSSLESS, "-pix_fmt", "gray")),
        ("a.gif", ("-vf", "split[a][b];[a]palettegen[p];[b][p]paletteuse=dither=none")),
        ("mjpeg.avi", ("-c:v", "mjpeg", "-q:v", "2")),
        ("av1.mkv", ("-c:v", "libaom-av1", "-usage", "realtime", "-crf", "10", "-pix_fmt", "yuv420p")),
        ("alpha.mov", ("-c:v", "qtrle", "-pix_fmt", "argb")),
        ("sound and timecode.mov", (*TONE, "-map", "1", "-map", "0", *H264, "-timecode", "01:00:00:00")),
    ],
)
def test_kinds_of_video(separate, tmp_path, name, options):
    assert_finds_the_square(separate(write_video(tmp_path / name, VIDEO, *options), write="foreground,mask"))


def test_cover_art_is_not_the_video(separate, clip, tmp_path):
    cover = write_stills(tmp_path, scene(1, 200, 200)[0]) / "1.png"
    streams = ("-map", "0", "-map", "1", "-c", "copy", "-disposition:0", "attached_pic")
    ffmpeg("-i", cover, "-i", clip, *streams, tmp_path / "a.mp4")
    assert_finds_the_square(separate(tmp_path / "a.mp4", write="mask"))
    ffmpeg("-i", cover, *TONE, *streams, "-c:a", "aac", tmp_path / "song.mp4")
    assert "only sound" in separate(tmp_path / "song.mp4", code=1, output="none")


@pytest.mark.parametrize(("name", "format"), [("a.mp4", "mp4"), ("a.ts", "mkv")])
def test_sound_stays_in_step_and_costs_no_frames(separate, tmp_path, name, format):
    # The sound starts later and ends sooner than the pictures, and is loud from 0.5 s on.
    sound = ("-itsoffset", "0.2", "-f", "lavfi", "-i", "aevalsrc='gte(t,0.3)*sin(4000*t)':duration=0.5")
    source = write_video(tmp_path / name, VIDEO, *sound, *H264)
    options = ("--audio", "--start", "0.12", "--format", format)
    folder = separate(source, *options, write="foreground,background,cutout").folder
    for path in (folder / f"foreground.{format}", folder / "cutout.mov"):
        assert decode(path).times == pytest.approx(np.arange(21) / 25)
        heard = np.frombuffer(ffmpeg("-i", path, "-ar", "8000", "-ac", "1", "-f", "f32le", "-").stdout, "<f4")
        assert np.argmax(heard > 0.3) / 8000 == pytest.approx(0.38, abs=0.015)
    assert "Audio:" not in decode(folder / f"background.{format}").log


def test_deep_stacks_give_the_mask_of_their_8_bit_equivalent_and_keep_their_depth(separate, tmp_path):
    full = GREY.copy()
    full[:, 0, :2] = 0, 255
    deep = (500 + full * (1023 / 255)).round().astype(np.uint16)
    np.save(tmp_path / "plain.npy", full)
    np.save(tmp_path / "float.npy", full / 255)
    tifffile.imwrite(tmp_path / "deep.tif", deep)
    plain = separate(tmp_path / "plain.npy", write="mask", output="plain").folder
    floats = separate(tmp_path / "float.npy", write="mask,background", output="float").folder
    lossless = separate(tmp_path / "deep.tif", "--format", "mkv", write="mask,foreground,plate").folder
    masks = read_masks(plain / "mask.mkv")
    assert f_measure(masks, TRUTH) > 0.85
    assert f_measure(read_masks(floats / "mask.mkv"), masks) > 0.99
    found = read_masks(lossless / "mask.mkv")
    assert f_measure(found, masks) > 0.99
    assert np.array_equal(decode(lossless / "foreground.mkv", "gray16le").frames[found], deep[found])
    plate = cv2.imread(str(lossless / "plate.png"), cv2.IMREAD_UNCHANGED)
    assert plate[:20] == pytest.approx(deep[:, :20].mean(axis=0), abs=12)
    shown = separate(tmp_path / "deep.tif", write="background", output="shown").folder
    for folder in (shown, floats):
        assert (
            np.abs(decode(folder / "background.mp4", "gray").frames[:, :20] - 1.0 * full[:, :20]).mean() < 3
        )


def test_one_scene_in_four_formats_gives_masks_that_agree(separate, tmp_path):
    video, truth = scene(30, 96, 72, grey=True, noise=2)
    tifffile.imwrite(tmp_path / "a.tif", video * np.uint16(16))
    sources = [
        write_video(tmp_path / "a.mp4", video, "-c:v", "libx264", "-pix_fmt", "yuv420p"),
        write_video(tmp_path / "a.mov", video, "-c:v", "prores_ks", "-pix_fmt", "yuv422p10le"),
        write_stills(tmp_path / "stills", video, "{}.jpg"),
        tmp_path / "a.tif",
    ]
    folders = [separate(source, write="mask", output=f"{source.name}.out").folder for source in sources]
    masks = [truth, *(read_masks(folder / "mask.mkv") for folder in folders)]
    assert min(f_measure(*pair) for pair in combinations(masks, 2)) > 0.9


def test_stills_in_natural_order_upright_and_without_strays(separate, tmp_path):
    (stills := tmp_path / "stills").mkdir()
    for number, picture in enumerate(VIDEO, 1):
        image = Image.fromarray(np.rot90(picture))
        image.getexif()[274] = 6
        image.save(stills / f"{number}.{'JPG' if number % 2 else 'jpg'}", exif=image.getexif(), quality=95)
    for stray in ("Thumbs.db", "._1.jpg"):
        (stills / stray).write_bytes(b"\0\5\26\7")
    result = separate(stills, "--fps", "10")
    assert_finds_the_square(result)
    assert csv_times(result.folder) == pytest.approx(np.arange(24) / 10)
    Image.new("RGB", (10, 10)).save(stills / "18.jpg")
    assert "18.jpg is 10×10" in separate(stills, code=1, output="none")
    assert not (tmp_path / "none").exists()


def test_a_change_of_size_carries_on_at_the_first(separate, tmp_path):
    first = write_video(tmp_path / "1.ts", VIDEO[:12])
    second = write_video(tmp_path / "2.ts", VIDEO[12:], *H264, "-vf", "scale=128:96")
    (tmp_path / "a.ts").write_bytes(first.read_bytes() + second.read_bytes())
    result = separate(tmp_path / "a.ts")
    assert list(result.warnings) == ["size_changed"] and "128×96" in result.warnings["size_changed"]
    assert f_measure(read_masks(result.folder / "mask.mkv"), TRUTH) > 0.8


@pytest.mark.skipif(sys.platform == "win32", reason="Windows forbids some of these names")
def test_awkward_names_stay_plain_text(rtcur, rtcur_here, tmp_path):
    names = ["cam12:30.mp4", "-a.mp4", "100%d.mp4", "café 视频.mp4", "[red].mp4", "=1+1.mp4", "<b>.mp4"]
    tagged = write_video(
        tmp_path / "tagged.mov", VIDEO[:12], *H264, "-metadata", os.fsdecode(b"title=caf\xe9\xff")
    )
    for name in names:
        shutil.copy(tagged, tmp_path / name)
    result = rtcur("separate", "--write", "mask,html", "--", *names, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    for name in names:
        folder = tmp_path / name.replace(".mp4", "_rtcur")
        assert f"\n{name}: 64x48, 12 frames" in result.stderr and (folder / "mask.mkv").stat().st_size
        assert json.loads((folder / "report.json").read_bytes())["input"]["path"].endswith(name)
    page = (tmp_path / "<b>_rtcur" / "report.html").read_text("utf-8")
    assert "&lt;b&gt;.mp4" in page and "<b>.mp4" not in page
    (tmp_path / "a.toml").write_text(
        'inputs = ["=1+1.mp4"]\noutput = "batch"\n[options]\nwrite = ["plate"]\n'
    )
    assert rtcur_here("batch", tmp_path / "a.toml", "--jobs", "1").returncode == 0
    row = (tmp_path / "batch" / "summary.csv").read_text("utf-8").splitlines()[1]
    assert "=1+1.mp4" in row and not row.lstrip('"').startswith("=")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid some names")
@settings(with_fixtures, max_examples=6)
@given(st.text(st.characters(exclude_characters="/\0", codec="utf-8"), min_size=1, max_size=20))
@example("concat:a|b '\"$(x) %03d\\\n\x1b[2J")
@example("\udce9")
def test_any_name_works_for_input_and_output(separate, tmp_path, stem):
    source = write_video(tmp_path / f"{stem}.mp4", VIDEO[:12])
    result = separate(source, "--overwrite", write="mask", output=f"{stem}.out")
    assert len(read_masks(result.folder / "mask.mkv")) == 12 and "\x1b" not in result.stderr


@pytest.mark.parametrize("picture", [VIDEO[0], 0 * VIDEO[0], np.zeros((48, 64), np.float32)])
def test_nothing_moves(separate, tmp_path, picture):
    np.save(tmp_path / "a.npy", [picture] * 16)
    result = separate(tmp_path / "a.npy", write="mask,background,activity,preview,html")
    assert not read_masks(result.folder / "mask.mkv").any() and result.warnings == {}
    assert "nan" not in (result.folder / "activity.csv").read_text().lower()
    assert decode(result.folder / "background.mp4").frames.mean() == pytest.approx(picture.mean(), abs=2)


def test_too_few_frames(separate, tmp_path):
    assert "one frame" in separate(write_video(tmp_path / "1.mp4", VIDEO[:1]), code=1)
    assert not (tmp_path / "out").exists()
    result = separate(write_video(tmp_path / "3.mp4", VIDEO[::8]))
    assert "few_frames" in result.warnings and len(read_masks(result.folder / "mask.mkv")) == 3


def test_a_camera_that_pans_gets_a_warning_if_it_may_not_be_followed(separate, tmp_path):
    wide = scene(1, 320, 96)[0][0]
    panning = np.array([wide[:, left : left + 128] for left in range(0, 180, 6)])
    result = separate(write_video(tmp_path / "a.mp4", panning), "--stabilize", "off", write="plate")
    assert "fixed camera" in result.warnings["camera_moves"] and "camera_moves" in result.stderr


@pytest.mark.parametrize(("tags", "kept"), [((1, 10, 1), "bt709/bt709/log316"), ((3, 19, 3), None)])
def test_log_and_reserved_colour_tags_do_not_stop_the_scaler(separate, tmp_path, tags, kept):
    tag = "h264_metadata=colour_primaries={}:transfer_characteristics={}:matrix_coefficients={}".format(*tags)
    source = write_video(tmp_path / "a.h264", VIDEO[::2], *H264, "-pix_fmt", "yuv422p10le", "-bsf:v", tag)
    folder = separate(source, "--scale", "0.5", write="background,cutout").folder
    stream = re.search("Video: .*", ffmpeg("-i", folder / "background.mp4", check=False).stderr.decode())[0]
    assert kept in stream if kept else not re.search("bt709|reserved", stream)


def test_a_language_tag_may_be_any_text(separate, tmp_path):
    source = write_video(tmp_path / "a.mkv", VIDEO, *H264, "-metadata:s:v", "language=en (US): x")
    assert separate(source, write="activity").report["input"]["frames"] == len(VIDEO)


def test_sound_that_starts_first_is_in_step_though_the_log_gives_no_start(separate, tmp_path, monkeypatch):
    monkeypatch.setattr("rtcur_cli.video.decoding.probe._STREAM_START", re.compile("as in ffmpeg 7.0"))
    sound = ("-f", "lavfi", "-i", "aevalsrc='gte(t,0.8)*sin(4000*t)':duration=1.4")
    late = ("-vf", "setpts=PTS+0.48/TB", "-fps_mode", "passthrough", "-c:v", "mpeg2video")
    source = write_video(tmp_path / "a.mpg", VIDEO, *sound, *late)
    path = separate(source, "--audio", "--format", "mkv", write="foreground").folder / "foreground.mkv"
    heard = np.frombuffer(ffmpeg("-i", path, "-ar", "8000", "-ac", "1", "-f", "f32le", "-").stdout, "<f4")
    assert np.argmax(heard > 0.3) / 8000 == pytest.approx(0.32, abs=0.02)
