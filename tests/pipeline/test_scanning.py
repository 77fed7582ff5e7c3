"""Passing over quiet frames: ``--scan fast``, and the checks of a full scan."""

import json

import cv2
import numpy as np
import pytest

from rtcur_cli.pipeline import memory, render
from rtcur_cli.video.decoding import skipping
from rtcur_cli.video.inputs import open_input
from tests.clips import decode, ffmpeg, spoil, write_stills
from tests.filming import take
from tests.pipeline.recordings import RATE, Visit, film, ground, record, results, scanned

VISITS = Visit(8.3, 3), Visit(29.5, 2.2)
EVENTS = [(8.3, 11.3), (29.5, 31.7)]


def near(events):
    return [pytest.approx(event, abs=0.11) for event in events]


@pytest.fixture(scope="module")
def gate(tmp_path_factory):
    return record(tmp_path_factory.mktemp("gate") / "gate.mp4", film(40, *VISITS))


@pytest.fixture(scope="module")
def whole(gate):
    return scanned(gate, gate.with_name("whole"), "activity,tracks")


@pytest.fixture
def checked(monkeypatch, tmp_path):
    """Scans a small recording as a large one is: rendering every frame, and then checking quiet ones."""
    monkeypatch.setattr(skipping, "LEAST_PIXELS_FOR_KEYS", 0)
    monkeypatch.setattr(memory, "KEPT_BYTES", 0)
    monkeypatch.setattr(memory, "FEW_PIXELS", 0)
    rendered, separated = [], render.Renderer._separated
    monkeypatch.setattr(
        render.Renderer,
        "_separated",
        lambda *given: (rendered.append(1) or each for each in separated(*given)),
    )

    def both(path, **options):
        runs = []
        for least in (np.inf, 0):
            rendered.clear()
            monkeypatch.setattr(memory, "LEAST_PIXELS_FOR_KEYS", least)
            runs.append(scanned(path, tmp_path / str(least), threads=2, **options))
            runs[-1].rendered = len(rendered)
        return runs

    return both


def test_a_fast_scan_finds_the_same_and_says_what_it_passed_over(gate, whole, tmp_path, rtcur):
    kinds = "activity,tracks,clips,html,plate,preview"
    result = rtcur("separate", gate, "--scan", "fast", "--write", kinds, "-o", tmp_path / "out")
    assert result.returncode == 0, result.stderr
    fast = results(tmp_path / "out", json.loads((tmp_path / "out/report.json").read_text()))
    assert fast.events == whole.events == near(EVENTS) and not fast.warnings
    assert fast.times == whole.times
    assert [(row["frame"], row["id"]) for row in fast.tracks] == [
        (row["frame"], row["id"]) for row in whole.tracks
    ]
    assert all(len(decode(fast.folder / f"clips/000{number}.mp4").frames) > 2 * RATE for number in (1, 2))

    scan = fast.report["scan"]
    unseen = [float(row["time"]) for row in fast.frames if row["looked_at"] == "0"]
    assert (scan["mode"], scan["longest_gap"], scan["frames_skipped"]) == ("fast", 1, len(unseen))
    assert 20 < scan["seconds_skipped"] == pytest.approx(len(unseen) / RATE)
    assert all(any(start <= time < end for start, end in scan["skipped"]) for time in unseen)
    assert not any(start < last and first < end for start, end in scan["skipped"] for first, last in EVENTS)
    assert "Not looked at" in result.stderr
    assert "scan" not in whole.report and "looked_at" not in whole.frames[0]


@pytest.mark.parametrize("seed", range(2))
def test_no_object_is_lost_by_passing_over_quiet_frames(seed, checked, tmp_path):
    """A full scan keeps all that rendering every frame finds; a fast one, all that a key frame shows."""
    random = np.random.default_rng(seed)
    kinds = [
        {"seconds": 0.1, "side": 6},
        {"seconds": 0.7, "side": 3, "contrast": 60},
        {"seconds": 2.0, "contrast": random.uniform(9, 16)},
        {"seconds": 2.0, "contrast": 30, "colour": True},
        {"seconds": 4.0, "side": 4, "speed": 1},
        {"seconds": 4.0, "contrast": -30, "speed": 0},
    ]
    visits = [
        Visit(
            5 + 12 * number + random.uniform(), place=tuple(random.integers((0, 22), (70, 34))), **kinds[kind]
        )
        for number, kind in enumerate(np.roll(range(len(kinds)), 3 * seed)[:4])
    ]
    video = film(50, *visits, noise=random.uniform(0.5, 3), seed=seed, dusk=random.uniform(0, 0.2))
    path = record(tmp_path / "a.mp4", video)
    plain, scan = checked(path)
    assert len(plain.found) > 5 and scan.rendered < plain.rendered == 500
    assert scan.frames == plain.frames and scan.events == plain.events
    fast = scanned(path, tmp_path / "fast", scan="fast")
    looked_at = {int(row["frame"]) for row in fast.frames if row["looked_at"] == "1"}
    assert len(looked_at) < 500
    for visit in visits:
        own = plain.found & set(
            range(round(visit.start * RATE), round((visit.start + visit.seconds) * RATE) + 2)
        )
        if any(frame % RATE == 1 for frame in own):
            assert own <= looked_at and len(own & fast.found) >= 0.8 * len(own)


def test_a_full_scan_finds_one_frame_between_key_frames_and_renders_little_else(checked, tmp_path):
    plain, scan = checked(record(tmp_path / "a.mkv", film(50, Visit(20.4, 0.1, side=4))))
    assert scan.found == plain.found == {205}
    assert scan.rendered < 130


def test_a_full_scan_reports_damage_between_key_frames(checked, tmp_path):
    plain, scan = checked(spoil(record(tmp_path / "a.mp4", film(50, noise=3)), hole=0.004))
    assert plain.report["status"] == scan.report["status"] == "incomplete"


def test_the_bit_stream_shows_what_passes_between_two_key_frames(tmp_path):
    path = record(tmp_path / "a.mp4", film(30, Visit(12.2, 0.6, speed=60), noise=0.5))
    fast = scanned(path, tmp_path / "out", scan="fast")
    assert fast.events == near([(12.2, 12.8)]) and fast.report["scan"]["seconds_skipped"] > 20


def test_a_burnt_in_clock_opens_little_and_hides_nothing(tmp_path):
    video = film(40, Visit(20.3, 3, side=6, place=(10, 3), contrast=-80))
    video = np.array([cv2.resize(frame, (256, 192)) for frame in video])
    for number, frame in enumerate(video):
        minutes, seconds = divmod(45 + number // RATE, 60)
        cv2.putText(frame, f"2024-05-01 08:3{minutes}:{seconds:02}", (4, 186), 0, 0.5, (255, 255, 255))
    path = record(tmp_path / "a.mp4", video)
    fast = scanned(path, tmp_path / "out", scan="fast")
    assert fast.events == near([(20.3, 23.3)])
    # Where any foreground is an event, so is a digit.
    anything = scanned(path, tmp_path / "all", scan="fast", min_duration=0)
    assert fast.report["scan"]["seconds_skipped"] > max(20, anything.report["scan"]["seconds_skipped"] + 3)


@pytest.mark.parametrize(
    "options",
    [{"start": 1.25, "end": 30.55, "window": 17}, {"scale": 0.5, "learn": "14-26", "objects": 1}],
    ids=str,
)
def test_a_fast_scan_takes_other_options(gate, options, tmp_path):
    whole, fast = (scanned(gate, tmp_path / scan, scan=scan, **options) for scan in ("full", "fast"))
    assert fast.times == whole.times and len(fast.events) == 2 and fast.events == near(whole.events)
    assert fast.report["scan"]["seconds_skipped"] > 10


@pytest.mark.parametrize(("noise", "fitted"), [(1, [0, 34]), (4, [0, 17, 34])])
def test_an_empty_window_is_fitted_only_if_a_new_fit_could_see_more(noise, fitted, tmp_path):
    video = np.concatenate([film(17, noise=noise), film(34, Visit(23.3, 3), noise=1, seed=1)])
    fast = scanned(record(tmp_path / "a.mp4", video), tmp_path / "out", scan="fast", window=17, min_area=30)
    assert [fit["start"] for fit in fast.report["solver"]["fits"]] == fitted
    assert fast.events == near([(40.3, 43.3)]) and len(fast.frames) == len(video)


def test_the_frame_at_which_the_scene_changes_is_found(tmp_path):
    video = film(50, Visit(40.3, 2))
    video[253:] = (video[253:] + (ground(5) - ground())).clip(0, 255)
    fast = scanned(record(tmp_path / "a.mp4", video), tmp_path / "out", scan="fast")
    assert [fit["start"] for fit in fast.report["solver"]["fits"]] == [0, 25.3]
    assert fast.events == near([(40.3, 42.3)]) and fast.report["scan"]["seconds_skipped"] > 25


def test_joined_files_are_scanned_as_one_even_if_some_cannot_be(tmp_path):
    video, folder = film(50, Visit(8.3, 3), Visit(24.2, 0.5, speed=60), Visit(44.5, 2)), tmp_path / "day"
    folder.mkdir()
    for number, name in enumerate(["1.mp4", "2.mkv", "3.ts", "4.mp4", "5.mp4"]):
        record(folder / name, video[100 * number : 100 * number + 100])
    spoil(folder / "4.mp4", keep=0.5)
    whole, fast = (
        scanned(folder, tmp_path / scan, join=True, start=1.25, scan=scan) for scan in ("full", "fast")
    )
    assert fast.events == whole.events and len(fast.events) == 3
    columns = ("frame", "time", "file", "file_time")
    assert [[row[name] for name in columns] for row in fast.frames] == [
        [row[name] for name in columns] for row in whole.frames
    ]
    assert fast.warnings == whole.warnings and fast.report["status"] == "incomplete"
    assert fast.report["scan"]["seconds_skipped"] > 10


def test_a_window_may_end_inside_a_joined_file_with_rare_key_frames(tmp_path):
    video, folder = film(50, Visit(19.2, 0.6, speed=60), Visit(37.2, 0.6, speed=60)), tmp_path / "day"
    folder.mkdir()
    record(folder / "1.mp4", video[:100])
    record(folder / "2.mp4", video[100:], keys=150)
    fast = scanned(folder, tmp_path / "out", join=True, scan="fast", window=17)
    assert [float(time) for _, time in fast.times] == pytest.approx(np.arange(500) / RATE)
    assert fast.events == near([(19.2, 19.8), (37.2, 37.8)]) and not fast.warnings


def test_a_camera_that_begins_to_turn_is_followed_through_every_frame(tmp_path):
    pans = np.r_[np.zeros(260), np.linspace(0, 50, 60)]
    path = record(tmp_path / "a.mp4", take(pans, walker=False).video.round().clip(0, 255).astype(np.uint8))
    fast = scanned(path, tmp_path / "out", scan="fast", window=17)
    assert fast.report["camera"] == "moving" and len(fast.frames) == len(pans)
    assert 10 < fast.report["scan"]["skipped"][-1][1] <= 26


def test_clips_of_a_pipe_need_every_frame(gate, tmp_path, rtcur):
    options = "--scan", "fast", "--write", "clips", "-o", tmp_path / "out"
    result = rtcur("separate", "-", *options, input=gate.read_bytes(), text=False)
    assert result.returncode == 0 and b"could not help" in result.stderr
    assert len(list(tmp_path.glob("out/clips/*.mp4"))) == 2


def test_a_batch_scans_fast(gate, tmp_path, rtcur_here):
    (tmp_path / "gate.mp4").write_bytes(gate.read_bytes())
    config = (
        'version = 1\ninputs = ["gate.mp4"]\noutput = "out"\n[options]\nscan = "fast"\nwrite = ["activity"]\n'
    )
    (tmp_path / "night.toml").write_text(config)
    assert rtcur_here("batch", tmp_path / "night.toml").returncode == 0
    (report,) = (json.loads(path.read_text()) for path in tmp_path.glob("out/**/report.json"))
    assert (report["scan"]["mode"], report["activity"]["events"]) == ("fast", 2)


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (lambda folder, video: record(folder / "a.mp4", video, keys=100), {}, "up to 10 s apart"),
        (lambda folder, video: record(folder / "a.mp4", video, "-intra-refresh", "1"), {}, "decoded alone"),
        (lambda folder, video: record(folder / "a.ts", video), {}, "only MP4"),
        (lambda folder, video: record(folder / "a.mp4", video), {"end": 6}, "only 6 s"),
        (lambda folder, video: spoil(record(folder / "a.mkv", video), keep=0.7), {}, "cut short"),
        (lambda folder, video: write_stills(folder / "a", video), {"fps": RATE}, "not a video file"),
    ],
)
def test_where_it_cannot_help_it_scans_in_full_and_says_why(make, options, cause, tmp_path):
    fast = scanned(make(tmp_path, film(20, Visit(2.2, 0.6))), tmp_path / "out", scan="fast", **options)
    assert cause in fast.warnings["full_scan"] and fast.events == near([(2.2, 2.8)])
    assert (fast.report["scan"]["mode"], fast.report["scan"]["skipped"]) == ("full", [])
    assert {row["looked_at"] for row in fast.frames} == {"1"}


def test_kinds_that_show_quiet_frames_are_refused(gate, tmp_path, rtcur_here):
    result = rtcur_here(
        "separate", gate, "--scan", "fast", "--write", "activity,mask", "-o", tmp_path / "out"
    )
    assert result.returncode == 2 and "mask would need every one" in " ".join(result.stderr.split())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", "-bf 3 -x264-params open-gop=1:b-adapt=0"),
        ("a.mkv", "-bf 3 -output_ts_offset 7.3"),
        ("a.mp4", "-c:v libx265 -x265-params log-level=none:keyint=10:min-keyint=10:scenecut=0"),
        ("a.mov", "-c:v mjpeg -pix_fmt yuvj420p"),
        ("trimmed.mp4", ""),
    ],
)
def test_groups_and_parts_are_the_very_frames_of_a_full_pass(name, options, tmp_path):
    path = record(tmp_path / name, film(12, Visit(0, 12)), *options.split())
    if name == "trimmed.mp4":
        ffmpeg("-ss", "1.35", "-i", path, "-c", "copy", path := tmp_path / "b.mp4")
    with open_input(path) as reader:
        frames = {frame.pts: frame.planes[0].tobytes() for frame in reader.frames()}
        groups = list(reader.groups(0.7, 2))
        assert len(groups) >= 10
        assert [pts for group in groups for pts in (group.key.pts, *group.others)] == list(frames)
        assert all(key.planes[0].tobytes() == frames[key.pts] for key, *_ in groups)
        for first, end in ((groups[1], groups[2]), (groups[6], groups[9])):
            part = {
                frame.pts: frame.planes[0].tobytes() for frame in reader.between(first.key.pts, end.key.pts)
            }
            assert part == {pts: frames[pts] for pts in frames if first.key.pts <= pts < end.key.pts}
        assert not reader.notices
