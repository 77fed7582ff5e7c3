"""Long recordings: windows, their joins, and changes of scene."""

import gc
import weakref
from fractions import Fraction
from itertools import islice, pairwise

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli import stream
from rtcur_cli.pipeline.fitting.backgrounds import Backgrounds
from rtcur_cli.pipeline.windows import Sampler, window_seconds
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.video.frames import Clip, Frame, Layout
from tests.clips import H264, decode, f_measure, ffmpeg, write_video
from tests.scenes import BLUE, Scene, ground, separated

SHAPE = (72, 96)


def pacing(plate, frames):
    xs = 48 + 38 * np.sin(np.arange(frames) / 4.3)
    return Scene.of(plate, frames).walk(xs, y=22, radii=(6, 12))


def fits(result):
    return result.report["solver"]["fits"]


def test_a_long_file_is_fitted_in_windows_with_no_flags_and_the_joins_do_not_show(tmp_path):
    scene = pacing(ground(shape=SHAPE), 950)
    scene.video *= np.linspace(1, 0.6, 950, dtype=np.float32)[:, None, None, None]
    result = separated(scene, tmp_path, fps=5, write="mask,plate,background", format="mkv")
    assert len(fits(result)) == 2
    assert min(map(f_measure, result.masks, scene.truth)) > 0.8
    background = decode(result.folder / "background.mkv").frames.astype(int)
    assert np.abs(np.diff(background, axis=0)).max() <= 4


def test_no_sample_s_decoder_waits_while_a_window_is_separated(tmp_path):
    ffmpeg(
        "-f", "lavfi", "-i", "color=gray:640x360:d=60,drawgrid=w=40:h=40", *H264, path := tmp_path / "a.mp4"
    )
    samplers = [
        any("select=" in " ".join(child.cmdline()) for child in psutil.Process().children())
        for number, _ in enumerate(islice(stream(path, window=20), 601))
        if number in (100, 600)
    ]
    assert samplers == [False, False]


@pytest.mark.parametrize("options", [{}, {"stabilize": "on"}, {"paper": True}])
def test_past_windows_are_let_go_without_waiting_for_the_garbage_collector(options, monkeypatch, tmp_path):
    past, alive, solve = [], [], Backgrounds.solve

    def watched(self, window):
        alive.append(sum(separator() is not None for separator in past))
        solved = solve(self, window)
        past.append(weakref.ref(solved.separator))
        return solved

    monkeypatch.setattr(Backgrounds, "solve", watched)
    gc.disable()
    try:
        separated(pacing(ground(shape=SHAPE), 192), tmp_path, fps=25, window=0.96, **options)
    finally:
        gc.enable()
    assert len(alive) == 8 and max(alive) <= 3


def test_a_parked_object_fades_into_the_background_after_about_a_window(tmp_path):
    parked = np.where(np.arange(200) < 30, np.nan, 60.0)
    scene = Scene.of(ground(shape=SHAPE), 200).walk(parked, y=50, radii=(12, 8), colour=BLUE)
    result = separated(scene, tmp_path, fps=25, window=2, write="mask,plate,background", format="mkv")
    found = result.masks[:, 50, 60]
    assert found[30:48].all()
    assert not found[105:].any()
    red = decode(result.folder / "background.mkv").frames[:, 50, 60, 0].astype(int)
    assert red[0] - red[-1] > 80
    assert np.abs(np.diff(red)).max() < 10


def test_a_short_last_window_does_not_take_a_brief_stop_for_background(tmp_path):
    parked = np.where(np.arange(110) < 75, np.nan, 60.0)
    scene = Scene.of(ground(shape=SHAPE), 110).walk(parked, y=50, radii=(12, 8), colour=BLUE)
    result = separated(scene, tmp_path, fps=25, window=4)
    assert len(fits(result)) == 2
    assert result.masks[75:, 50, 60].all()


@pytest.mark.parametrize("change", ["repointed", "between bars", "night vision", "lights down"])
def test_a_change_of_scene_starts_a_new_fit_at_its_first_frame(change, tmp_path):
    before = pacing(ground(shape=SHAPE), 153)
    after = pacing(ground(7 if change in ("repointed", "between bars") else 0, SHAPE), 120)
    if change == "night vision":
        after.video[:] = 1.3 * after.video[..., 2:]
    elif change == "lights down":
        after.video *= 0.25
    parts = (before, after)
    for part in parts if change == "between bars" else ():
        part.video[:, :, :14] = part.video[:, :, -14:] = -20
        part.truth[:, :, :14] = part.truth[:, :, -14:] = False
    scene = Scene(
        np.concatenate([p.video for p in parts]), before.plate, np.concatenate([p.truth for p in parts])
    )
    result = separated(scene, tmp_path, source=write_video(tmp_path / "a.mp4", scene.filmed()))
    assert [(fit["start"], fit["new_scene"]) for fit in fits(result)] == [(0, False), (153 / 25, True)]
    assert min(map(f_measure, result.masks, scene.truth)) > 0.8
    assert result.warnings == []


@pytest.mark.parametrize("kept", [True, False])
def test_a_scene_that_catches_only_two_samples_gets_its_own_fit(kept, tmp_path, monkeypatch):
    if not kept:
        monkeypatch.setattr("rtcur_cli.pipeline.memory.KEPT_BYTES", 0)
    scene, last = pacing(ground(shape=SHAPE), 336), pacing(ground(7, SHAPE), 16)
    scene.video[-16:], scene.truth[-16:] = last.video, last.truth
    result = separated(scene, tmp_path, fps=5)
    assert [(fit["start"], fit["frames_sampled"] >= 8) for fit in fits(result)] == [(0, True), (64, True)]
    assert f_measure(result.masks[-16:], last.truth) > 0.8


def test_lights_going_out_are_no_moving_camera(tmp_path):
    scene = pacing(ground(shape=SHAPE), 20)
    scene.video[12:] = 0
    assert separated(scene, tmp_path, fps=25).warnings == []


def test_something_that_blocks_the_view_for_a_moment_is_no_new_scene(tmp_path):
    scene = pacing(ground(shape=SHAPE), 100)
    scene.video[50:60], scene.truth[50:60] = ground(3, SHAPE, BLUE), True
    result = separated(scene, tmp_path, fps=25)
    assert len(fits(result)) == 1
    assert result.f > 0.9


@pytest.mark.parametrize("colour", [(4, 4, 4), (250, 250, 250), (120, 120, 120)])
@pytest.mark.parametrize("exposure", [1, 1.25])
def test_something_that_hides_over_half_of_the_view_for_seconds_is_an_object(colour, exposure, tmp_path):
    scene = Scene.of(ground(colour=(170, 130, 70)), 48)
    scene.truth[20:34, :, :112] = True
    scene.video[20:34] *= exposure
    scene.video[scene.truth] = colour
    result = separated(scene, tmp_path, fps=4)
    assert len(fits(result)) == 1
    assert result.f > 0.9


def test_the_summary_tells_when_the_scene_changed(tmp_path, rtcur_here):
    scene = Scene.of(ground(shape=SHAPE), 60)
    scene.video[20:40] = ground(3, SHAPE, BLUE)
    np.save(tmp_path / "a.npy", scene.filmed())
    said = rtcur_here("separate", tmp_path / "a.npy", "-o", tmp_path / "out", "--fps", 2, "--write", "plate")
    assert "Scene: 2 changes, at 10.00 s, 20.00 s" in said.stderr


@given(st.integers(1, 400), st.sampled_from([0.3, 2.0, np.inf]), st.sampled_from([0.0, 0.1]))
def test_windows_follow_on_and_their_samples_are_bounded_and_even(frames, seconds, spacing):
    layout = Layout(16, 16, "grey")
    clip = Clip("", layout, Fraction(1, 25), Fraction(25), None, None)
    plane = np.zeros((16, 16), np.uint8)
    sampler = Sampler(clip, Grid(layout), 24, seconds, spacing, finds_scenes=False)
    windows = list(sampler.windows(Frame((plane,), pts) for pts in range(frames)))
    assert windows[-1].end == np.inf
    for start, window in zip([0, *(window.end for window in windows)], windows, strict=False):
        times = [frame.pts for frame in window.frames]
        assert start < window.end
        assert len(times) <= 32
        assert times == sorted(set(times))
        gaps = [late - early for early, late in pairwise([start, *times, min(window.end, frames)])]
        assert max(gaps) <= max(6, (min(window.end, frames) - start) / 5)


@pytest.mark.parametrize(
    ("rate", "duration", "seconds"),
    [(25, 100, np.inf), (25, 330, 110), (25, None, 120), (Fraction(1, 60), 72_000, 36_000)],
)
def test_default_windows_are_equal_and_long_enough_for_a_time_lapse(rate, duration, seconds):
    clip = Clip("", Layout(16, 16, "grey"), Fraction(1), Fraction(rate), None, duration)
    assert window_seconds(clip, None, duration) == seconds
