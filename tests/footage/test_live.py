"""``--live`` through real pipes and signals. The input stays open, so a run cannot end by itself."""

import json
import os
import signal
from contextlib import suppress

import numpy as np
import psutil
import pytest

from tests.clips import decode, scene, write_video
from tests.support import PATIENCE, linux, posix, wait_for

pytestmark = posix
LIVE = ("--live", "-o", "out", "--overwrite", "--line", "gate=32,0,32,47")


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    """Six seconds of YUV4MPEG2, in which something crosses from the second to the fourth."""
    video, masks = scene(frames=50)
    empty = np.repeat(np.where(masks[0, ..., None], video[-1], video[0])[None], 50, axis=0)
    path = tmp_path_factory.mktemp("visit") / "visit.y4m"
    return write_video(path, np.concatenate([empty, video, empty]), "-pix_fmt", "yuv420p").read_bytes()


def rows(path):
    with suppress(FileNotFoundError):
        return path.read_text().splitlines()[1:]
    return []


def send(process, data):
    process.stdin.write(data)
    process.stdin.flush()


def report_of(folder):
    return json.loads((folder / "report.json").read_text())


def test_rows_appear_as_they_happen_and_ctrl_c_publishes_whole_results(start, visit, tmp_path):
    out = tmp_path / "out"
    process = start("-", *LIVE, "--write", "background,overlay,activity,clips,html,plate")
    send(process, visit + b"FRAME\nhalf of one")
    events = wait_for(lambda: rows(out / "events.csv"))
    assert len(events) == 1 and rows(out / "crossings.csv")[0].split(",")[1:4] == ["gate", "1", "right"]
    wait_for(lambda: len(rows(out / "activity.csv")) >= 140)
    # A terminal, `timeout` and a service manager all signal the children too.
    os.kill(process.pid, signal.SIGINT)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(PATIENCE) == 0, process.stderr.read()
    assert b"Stopped before the input's end" in process.stderr.read()
    report = report_of(out)
    assert (report["status"], report["live"]) == ("ok", {"skipped_frames": 0, "interrupted": True})
    assert {path.name for path in out.iterdir()} == {*report["outputs"].values(), "report.json"}
    assert len(decode(out / "overlay.mp4").frames) == len(decode(out / "background.mp4").frames) == 150
    assert len(rows(out / "activity.csv")) == 150 and len(decode(out / "clips" / "0001.mp4").frames) >= 50


def test_a_signal_before_the_first_fit_keeps_what_a_named_pipe_has_sent(start, stream, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    process = start("pipe", *LIVE, "--write", "mask")
    with (tmp_path / "pipe").open("wb") as pipe:
        pipe.write(stream)
        pipe.flush()
        wait_for((tmp_path / "out" / "tracks.csv").exists)
        os.killpg(process.pid, signal.SIGTERM)
        assert process.wait(PATIENCE) == 0, process.stderr.read()
    assert len(decode(tmp_path / "out" / "mask.mkv").frames) == 100


def test_a_viewer_that_leaves_ends_the_input_and_costs_no_file(start, visit, tmp_path):
    process = start("-", *LIVE, "--stdout", "foreground", "--write", "mask")
    send(process, visit)
    assert process.stdout.read(9) == b"YUV4MPEG2"
    process.stdout.close()
    assert process.wait(PATIENCE) == 0, process.stderr.read()
    assert len(decode(tmp_path / "out" / "mask.mkv").frames) == report_of(tmp_path / "out")["input"]["frames"]


def test_a_killed_run_loses_neither_its_rows_nor_the_earlier_results(start, separate, clip, visit, tmp_path):
    out = separate(clip, write="activity").folder
    earlier = (out / "activity.csv").read_bytes()
    process = start("-", *LIVE, "--write", "activity")
    send(process, visit)
    crossings = wait_for(lambda: rows(out / "crossings.csv"))
    process.kill()
    process.wait(PATIENCE)
    assert "already holds results" in separate(clip, write="activity", code=2)
    assert (out / "activity.csv").read_bytes() == earlier and report_of(out)["input"]["frames"] == 24
    assert rows(out / "unfinished-1" / "crossings.csv") == crossings


def test_a_decoder_that_dies_leaves_the_results_so_far(start, visit, tmp_path):
    process = start("-", *LIVE, "--write", "activity")
    send(process, visit)
    wait_for(lambda: rows(tmp_path / "out" / "events.csv"))
    process.children()[0].kill()
    assert process.wait(PATIENCE) == 3 and b"ffmpeg was killed" in process.stderr.read()
    assert report_of(tmp_path / "out")["status"] == "incomplete"


def test_an_encoder_that_dies_costs_only_its_own_video(start, separate, clip, visit, tmp_path):
    out = separate(clip, write="mask").folder
    earlier = (out / "mask.mkv").read_bytes()
    process = start("-", *LIVE, "--write", "overlay,mask,clips,html")
    send(process, visit)
    wait_for(lambda: rows(out / "events.csv"))
    next(child for child in process.children() if child.cmdline()[-1].endswith("overlay.mp4")).kill()
    _, said = process.communicate(visit[visit.index(b"FRAME") :], PATIENCE)
    assert process.returncode == 3 and said.count(b"[output_failed]") == 1 and b"overlay.mp4" in said
    report = report_of(out)
    assert report["status"] == "incomplete" and "overlay" not in report["outputs"]
    assert {path.name for path in out.iterdir()} == {*report["outputs"].values(), "report.json", "earlier-1"}
    assert len(decode(out / "mask.mkv").frames) == report["input"]["frames"] > 150
    assert (out / "clips/0001.mp4").exists() and '"overlay.mp4' not in (out / "report.html").read_text(
        "utf-8"
    )
    assert (out / "earlier-1/mask.mkv").read_bytes() == earlier


@linux
def test_a_table_that_cannot_grow_keeps_its_rows_and_costs_no_other(start, visit, tmp_path):
    out = tmp_path / "out"
    process = start("-", "--live", "-o", "out", "--write", "activity")
    process.rlimit(psutil.RLIMIT_FSIZE, (4000, 4000))
    process.communicate(visit + visit[visit.index(b"FRAME") :], PATIENCE)
    assert process.returncode == 3 and list(report_of(out)["outputs"]) == ["events"]
    assert len(rows(out / "events.csv")) == 2 and len(rows(out / "unfinished-1/activity.csv")) > 100


@pytest.mark.parametrize(
    ("codec", "container"), [("libx264", "mpegts"), ("libx264", "nut"), ("mjpeg", "nut")]
)
def test_g711_sound_holds_back_no_rows(start, tmp_path, codec, container):
    options = "-f", "lavfi", "-i", "sine=r=8000:d=10", "-c:a", "pcm_alaw", "-c:v", codec, "-f", container
    sent = write_video(tmp_path / "camera", scene(frames=100)[0], *options, rate=10).read_bytes()
    process = start("-", *LIVE, "--write", "activity")
    send(process, sent)
    wait_for(lambda: len(rows(tmp_path / "out/activity.csv")) > 50)


def test_mjpeg_in_a_transport_stream_is_refused_with_the_remedy(rtcur, tmp_path):
    sent = write_video(tmp_path / "camera.ts", None, "-c:v", "mjpeg").read_bytes()
    result = rtcur("separate", "-", "--live", "-o", tmp_path / "out", input=sent, text=False)
    assert result.returncode == 1 and b"-f nut" in result.stderr


def test_a_format_that_cannot_be_streamed_is_said_to_be_so(rtcur, clip, tmp_path):
    result = rtcur(
        "separate", "-", "--live", "-o", tmp_path, "--write", "plate", input=clip.read_bytes(), text=False
    )
    assert result.returncode == 0 and result.stderr.count(b"[not_live]") == 1


@pytest.mark.parametrize(
    "options", [("--join",), ("--audio",), ("--scan", "fast"), ("--write", "panorama"), ("other.mp4",)]
)
def test_what_a_live_run_cannot_do_is_refused(rtcur_here, clip, options):
    result = rtcur_here("separate", clip, "--live", *options)
    assert result.returncode == 2 and "--live" in result.stderr
