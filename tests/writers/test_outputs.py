"""What each kind of output holds, through the command and read back by ffmpeg."""

import csv
import json
import os
import signal
import subprocess
import sys
from html.parser import HTMLParser

import cv2
import numpy as np
import pytest
import tifffile

from rtcur_cli import UsageError, separate
from rtcur_cli.settings.kinds import OFFERED as KINDS
from tests.clips import decode, f_measure, read_masks, scene, write_video
from tests.support import PATIENCE, posix

VIDEO, TRUTH = scene()
#: Markup that would load something if it were not kept as text. Windows allows no such name.
NAME = "a&amp;$name" if os.name == "nt" else "<img src=x>&amp;$name"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append({"tag": tag} | dict(attributes))

    def handle_data(self, data):
        self.text.append(data)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def distance(first, second):
    return np.abs(np.subtract(first, second, dtype=float)).mean()


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("input") / f"{NAME}.mp4", VIDEO)


@pytest.fixture(scope="module")
def out(clip, rtcur_here):
    result = rtcur_here("separate", clip, "-o", clip.parent / "out", "--write", ",".join(KINDS))
    assert result.returncode == 0, result.stderr
    return clip.parent / "out"


@pytest.fixture(scope="module")
def mask(out):
    found = read_masks(out / "mask.mkv")
    assert f_measure(found, TRUTH) > 0.8
    return found


def test_the_report_lists_exactly_the_files(out):
    report = json.loads((out / "report.json").read_text())
    assert report["format_version"] == 1
    assert report["outputs"].keys() == {*KINDS, "events", "objects", "paths"}
    assert {path.name for path in out.iterdir()} == {*report["outputs"].values(), "report.json"}
    assert (report["input"]["frames"], report["input"]["duration"]) == (24, 0.96)


def test_background_and_plate_are_the_empty_scene(out):
    empty = np.median(VIDEO, axis=0)
    assert distance(decode(out / "background.mp4").frames, empty) < 4
    assert distance(cv2.imread(str(out / "plate.png"))[..., ::-1], empty) < 4


def test_foreground_is_the_source_on_black(out, mask):
    frames = decode(out / "foreground.mp4").frames
    assert distance(frames[mask], VIDEO[mask]) < 12
    assert frames[~mask].mean() < 2


def test_the_mask_has_two_levels(out):
    assert set(np.unique(decode(out / "mask.mkv", "gray").frames)) == {0, 255}


def test_residual_is_the_distance_from_the_background(out):
    frames, expected = decode(out / "residual.mp4").frames, np.abs(VIDEO - np.median(VIDEO, axis=0))
    assert distance(frames[TRUTH], expected[TRUTH]) < 12
    assert frames[~TRUTH].mean() < 4


def test_overlay_changes_only_the_mask(clip, mask, tmp_path):
    separate(clip, output=tmp_path, write="overlay")
    frames = decode(tmp_path / "overlay.mp4").frames
    assert distance(frames[~mask], VIDEO[~mask]) < 6 < 30 < distance(frames[mask], VIDEO[mask])


def test_cutout_is_opaque_inside_the_mask_and_clear_outside(out, mask):
    cutout = decode(out / "cutout.mov", "rgba")
    assert "prores" in cutout.stream and "4444" in cutout.stream
    inside, near = (
        np.array([change(frame, np.ones((7, 7))) for frame in mask.astype(np.uint8)], bool)
        for change in (cv2.erode, cv2.dilate)
    )
    alpha = cutout.frames[..., 3]
    assert (alpha[inside].min(), alpha[~near].max()) == (255, 0)
    assert distance(cutout.frames[inside][:, :3], VIDEO[inside]) < 10


def test_activity_agrees_with_the_mask(out, mask):
    frames, shares = rows(out / "activity.csv"), mask.mean(axis=(1, 2))
    assert list(frames[0]) == ["frame", "time", "foreground_fraction", "objects"]
    expected = np.column_stack([np.arange(1, 25), np.arange(24) / 25, shares, np.ones(24)])
    assert np.array([list(row.values()) for row in frames], float) == pytest.approx(expected, abs=0.005)
    (event,) = rows(out / "events.csv")
    expected = {"start": 0, "end": 0.96, "peak_fraction": shares.max()}
    assert {name: float(value) for name, value in event.items()} == pytest.approx(expected, abs=0.005)


def test_the_preview_shows_the_object_in_input_and_foreground_at_four_moments(out):
    bright = cv2.imread(str(out / "preview.jpg"))[..., 2] > 220
    cells = [[cell.mean() > 0.02 for cell in np.array_split(row, 4, 1)] for row in np.array_split(bright, 3)]
    assert cells == [[True] * 4, [False] * 4, [True] * 4]


def test_the_page_is_offline_and_keeps_the_name_as_text(out):
    page = Page(out / "report.html")
    sources = [tag["src"] for tag in page.tags if tag["tag"] == "img"]
    assert len(sources) >= 13
    assert all(source.startswith("data:image/") for source in sources)
    assert f"{NAME}.mp4" in page.text
    assert [tag["tag"] for tag in page.tags if tag.get("class") == "event"] == ["rect"]
    assert any(tag.get("class") == "curve" for tag in page.tags)


def test_a_page_for_a_short_black_clip_has_its_warning_and_no_nan(tmp_path, rtcur_here):
    np.save(tmp_path / "black.npy", np.zeros((3, 16, 16), np.uint8))
    assert rtcur_here("separate", tmp_path / "black.npy", "-o", tmp_path, "--write", "html").returncode == 0
    page = Page(tmp_path / "report.html")
    assert {"few_frames", "Nothing moved."} <= set(page.text)
    assert not any("nan" in tag.get("points", "") for tag in page.tags)


@pytest.mark.parametrize("format", ["mkv", "png", "tiff"])
def test_lossless_formats_keep_sixteen_bit_values(tmp_path, rtcur_here, format):
    stack = scene(grey=True)[0].astype(np.uint16) * 4 + 500
    np.save(tmp_path / "stack.npy", stack)
    options = "-o", tmp_path, "--format", format, "--write", "foreground,mask"
    assert rtcur_here("separate", tmp_path / "stack.npy", *options).returncode == 0
    if format == "mkv":
        frames = decode(tmp_path / "foreground.mkv", "gray16le").frames
        found = read_masks(tmp_path / "mask.mkv")
    else:
        read = tifffile.imread if format == "tiff" else lambda path: cv2.imread(path, cv2.IMREAD_UNCHANGED)
        frames, found = (
            np.array([read(str(tmp_path / kind / f"{number:06}.{format}")) for number in range(1, 25)])
            for kind in ("foreground", "mask")
        )
    assert found.any()
    assert np.array_equal(frames, np.where(found, stack, 0))


def test_standard_output_carries_the_same_mask_and_no_file_is_written(clip, mask, rtcur, tmp_path):
    result = rtcur("separate", clip, "--stdout", "mask", cwd=tmp_path, text=False)
    assert (result.returncode, list(tmp_path.iterdir())) == (0, [])
    (tmp_path / "mask.y4m").write_bytes(result.stdout)
    assert np.array_equal(read_masks(tmp_path / "mask.y4m"), mask)


def test_standard_output_carries_the_same_rows_beside_the_files(clip, rtcur_here, tmp_path):
    result = rtcur_here("separate", clip, "--stdout", "activity", "--write", "activity", "-o", tmp_path)
    assert result.stdout == (tmp_path / "activity.csv").read_text()


@pytest.mark.parametrize("kind", ["activity", "overlay"])
def test_a_reader_that_has_gone_stops_the_run_quietly(clip, tmp_path, kind):
    command = [sys.executable, "-m", "rtcur_cli", "separate", clip, "-q", "--stdout", kind, "-o", "out"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert list(tmp_path.iterdir()) == []


@posix
def test_a_reader_that_stops_reading_does_not_hold_up_an_interrupt(tmp_path):
    # One frame is more than a pipe holds, so the writer is stuck as soon as it has begun.
    np.save(tmp_path / "wide.npy", np.zeros((4, 160, 320, 3), np.uint8))
    command = [sys.executable, "-m", "rtcur_cli", "separate", "wide.npy", "--stdout", "overlay", "-o", "out"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        assert process.stdout.read(9) == b"YUV4MPEG2"
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE) == 143
    assert not (tmp_path / "out").exists()


def test_a_closed_standard_output_is_refused(clip, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    with pytest.raises(UsageError, match="closed"):
        separate(clip, stdout="mask")


def test_results_go_beside_the_caller_and_a_second_run_needs_overwrite(
    clip, rtcur_here, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / f"{NAME}_rtcur"
    assert rtcur_here("separate", clip).returncode == 0
    defaults = {"background.mp4", "foreground.mp4", "plate.png", "preview.jpg", "report.json"}
    assert {path.name for path in folder.iterdir()} == defaults
    refused = rtcur_here("separate", clip)
    assert (refused.returncode, "--overwrite" in refused.stderr) == (2, True)
    assert rtcur_here("separate", folder / "foreground.mp4", "-o", folder, "--overwrite").returncode == 2
    assert rtcur_here("separate", clip, "--write", "plate", "--overwrite").returncode == 0
    assert {path.name for path in folder.iterdir()} == {"plate.png", "report.json"}
