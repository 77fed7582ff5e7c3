"""``stream``, and frames in memory as an input."""

import csv
import gc
import itertools
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcur_cli import RtcurError, UsageError, separate, stream
from rtcur_cli.pipeline.streaming import results
from rtcur_cli.scene import separator
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.video.frames import Frame
from tests.clips import decode, f_measure, read_masks, scene, spoil, write_video
from tests.support import PATIENCE

VIDEO, TRUTH = scene(frames=70)
GREY = scene(frames=70, grey=True)[0]


def masks(input, **options):
    return np.array([result.mask for result in stream(input, **options)])


def one_buffer(video):
    buffer = np.empty_like(video[0])
    for frame in video:
        buffer[:] = frame
        yield buffer


def test_a_path_gives_the_masks_times_and_rows_of_the_command(rtcur_here):
    write_video("a.mp4", VIDEO)
    found = [(result.mask, result.objects, result) for result in stream("a.mp4", min_area=4)]
    assert [path.name for path in Path().iterdir()] == ["a.mp4"]
    assert rtcur_here("separate", "a.mp4", "--min-area", 4, "--write", "mask,tracks").returncode == 0
    assert np.array_equal([mask for mask, *_ in found], read_masks("a_rtcur/mask.mkv"))
    rows = list(csv.DictReader(Path("a_rtcur/tracks.csv").read_text().splitlines()))
    objects = [each._asdict() for _, frame, _ in found for each in frame]
    assert len(rows) > 60
    assert objects == [pytest.approx({k: float(v) for k, v in row.items()}, abs=0.006) for row in rows]
    assert [result.time for *_, result in found] == pytest.approx(np.arange(70) / 25)
    assert np.abs(found[9][2].frame - decode("a.mp4").frames[9].astype(int)).mean() < 2


def test_an_array_a_list_and_a_generator_give_what_a_saved_array_does():
    np.save("a.npy", VIDEO)
    expected = masks("a.npy")
    assert f_measure(expected, TRUTH) > 0.95
    for input in (VIDEO, list(VIDEO), one_buffer(VIDEO), np.moveaxis(VIDEO, 3, 1)):
        assert np.array_equal(masks(input), expected)
    report = separate(VIDEO, fps=10, write="mask,clips,html")
    assert np.array_equal(read_masks("frames_rtcur/mask.mkv"), masks(VIDEO, fps=10))
    assert report["input"] == {
        "path": "<frames>",
        "width": 64,
        "height": 48,
        "frames": 70,
        "duration": 7,
        "clock": None,
        "clock_from": None,
    }
    assert len(decode("frames_rtcur/clips/0001.mp4").frames) == 70


@pytest.mark.parametrize("options", [{}, {"live": True}], ids=["whole", "live"])
@pytest.mark.parametrize(
    "video",
    [GREY, GREY * np.uint16(9) + np.uint16(500), (VIDEO / 255).astype("f4"), VIDEO[..., ::-1]],
    ids=["grey", "16 bits", "floats", "BGR"],
)
def test_pictures_keep_their_values_and_stay_valid(video, options):
    kept = list(stream(one_buffer(video), **options))
    frames, backgrounds = (
        np.array([getattr(each, name) for each in kept]) for name in ("frame", "background")
    )
    assert frames.dtype == backgrounds.dtype == video.dtype and np.array_equal(frames, video)
    assert np.abs(backgrounds - np.median(video, axis=0)).mean() < 0.02 * np.ptp(video)
    assert kept[0].mask.dtype == bool and f_measure(np.array([each.mask for each in kept]), TRUTH) > 0.9


def test_drawing_on_a_result_changes_no_other_and_not_the_input():
    video = GREY.copy()
    for result, truth in zip(stream(video), GREY, strict=True):
        assert np.array_equal(result.frame, truth) and result.background.all() and not result.mask.all()
        result.frame[:], result.background[:], result.mask[:] = 0, 0, True
    assert np.array_equal(video, GREY)


def test_what_is_not_looked_at_is_not_built(monkeypatch):
    for owner, name in ((results, "to_rgb"), (results.Results, "_follow"), (Grid, "enlarge")):
        monkeypatch.setattr(owner, name, None)
    monkeypatch.setattr(separator, "detailed_basis", None)
    # Large enough for masks to be made on a smaller grid, without the background.
    video = np.kron(GREY[::5], np.ones((10, 10), np.uint8))
    assert [result.time for result in stream(video, fps=1)] == list(range(14))


def test_objects_can_be_asked_for_late_but_are_never_silently_missing(monkeypatch):
    monkeypatch.setattr(results, "RECENT_FRAMES", 12)
    expected = [result.objects for result in stream(VIDEO)]
    assert [result.objects for result in list(stream(VIDEO))[::-1]] == expected[::-1]
    steps = stream(VIDEO)
    first = next(steps)
    late = next(itertools.islice(steps, 48, None))
    assert late.objects == expected[49] != []
    with pytest.raises(UsageError, match="frame 1 were asked for too late"):
        _ = first.objects
    steps.close()


@pytest.mark.parametrize("options", [{"window": 1}, {"live": True}], ids=["windows", "live"])
def test_an_endless_iterable_is_read_only_a_little_ahead_and_let_go(options):
    def frames_alive():
        return sum(type(each) is Frame for each in gc.get_objects())

    # Earlier tests may have left some, in garbage or in a traceback.
    gc.collect()
    read, before, held = itertools.count(), frames_alive(), []
    # At this speed the square covers no pixel for half of a window.
    source = (GREY[2 * number % 70] for number in read)
    with closing(stream(source, **options)) as steps:
        for count in (150, 300):
            assert sum(result.mask.any() for result in itertools.islice(steps, count)) == count
            held.append(frames_alive() - before)
    assert next(read) < 450 + 120 and max(held) < 300 and next(source).shape == (48, 64)


@pytest.mark.parametrize("options", [{}, {"live": True}], ids=["whole", "live"])
def test_leaving_the_loop_ends_every_process_and_thread(options):
    write_video("a.mp4", np.concatenate([VIDEO] * 5))
    for first, second in zip(stream("a.mp4", **options), stream("a.mp4", learn="0-2"), strict=True):
        if first.time > 0.2:
            assert first.objects and second.background.shape == (48, 64, 3)
            break


def test_python_exits_quietly_with_a_stream_left_open():
    write_video("a.mp4", np.concatenate([VIDEO] * 5))
    script = (
        "import atexit, threading\n"
        # Python may abort if a thread is still reading when it shuts down.
        "atexit.register(lambda: print(threading.active_count()))\n"
        "from rtcur_cli import stream\n"
        "kept = [stream('a.mp4', live=True), stream('a.mp4', learn='0-2')]\n"
        "print(*(next(each).time for each in kept))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout, done.stderr) == (0, "0.0 0.0\n1\n", "")


@pytest.mark.parametrize(("options", "given"), [({}, 0), ({"window": 1}, 50), ({"live": True}, 70)])
def test_an_error_of_the_source_reaches_the_loop(options, given):
    def failing():
        yield from GREY
        raise OSError("unplugged")

    times = []
    with pytest.raises(OSError, match="unplugged"):
        times.extend(result.time for result in stream(failing(), **options))
    assert len(times) == given


WRONG = [VIDEO[0, 1:], GREY[0], VIDEO[0] / 255, VIDEO[:2], None, "a.png", (True, VIDEO[0]), VIDEO[0] * 1j]


@settings(max_examples=16)
@given(st.sampled_from(range(len(WRONG))), st.integers(2, 16), st.sampled_from([list, iter]), st.booleans())
def test_a_wrong_frame_is_named_by_its_number(kind, number, container, live):
    frames = list(VIDEO[::5]) * 2
    frames[number + 11] = WRONG[kind]
    with pytest.raises(UsageError, match=f"^Frame {number + 12} "):
        masks(container(frames), live=live)


@pytest.mark.parametrize(
    ("input", "options", "message"),
    [
        (VIDEO, {"output": "out"}, "--output: .* writes nothing"),
        (VIDEO, {"line": "a=0,0,9,9"}, "--line: fills a table"),
        (VIDEO, {"scan": "fast"}, "--scan: leaves frames out"),
        (VIDEO, {"live": True, "learn": "0-1"}, "--learn: .* --model"),
        (VIDEO, {"sensitivty": 2}, "sensitivity"),
        (VIDEO, {"join": True}, "--join: takes files"),
        (VIDEO[0], {}, "may be one picture"),
        ([], {}, "no frames"),
        (iter([]), {"live": True}, "no frames"),
        (VIDEO[:1], {"live": True}, "only one frame"),
        (["a.mp4", "b.mp4"], {}, "join=True"),
        (0, {}, "not a path, an array or an iterable"),
        (iter(VIDEO), {"start": 9, "live": True}, "No frame lies between"),
        (itertools.repeat(VIDEO[0]), {"learn": "0-1", "max_memory": "200MB"}, "too long to keep"),
        ("missing.mp4", {}, "no such file"),
    ],
)
def test_refusals_give_the_reason(input, options, message):
    with pytest.raises(RtcurError, match=message):
        masks(input, **options)


@pytest.mark.parametrize("live", [False, True])
def test_start_end_and_scale_apply_to_an_endless_iterable(live):
    found = list(stream(itertools.cycle(VIDEO), start=1, end=3, fps=10, scale=0.5, live=live))
    assert [result.time for result in found] == pytest.approx(np.arange(10, 30) / 10)
    assert found[0].frame.shape == (24, 32, 3)


def test_a_damaged_file_gives_its_frames_and_a_warning():
    spoil(write_video("a.avi", VIDEO, "-c:v", "mjpeg"), keep=0.6)
    with pytest.warns(RuntimeWarning, match="input_damaged"):
        assert 20 < len(masks("a.avi")) < 70
