from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcur_cli.scene.masks.found import found_in
from rtcur_cli.scene.pictures.patch import Patch
from rtcur_cli.scene.separation import Separation
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Clip, Frame, Layout
from rtcur_cli.writers.stills.moments import Moments, clock, thumbnail
from rtcur_cli.writers.stills.preview import percent, sheet

STRIP = Layout(64, 2, "grey")


def choose(fractions, promised=None, built=None):
    built = [] if built is None else built
    moments = Moments(Clip("clip", STRIP, Fraction(1), Fraction(1), promised, None))
    plane = np.full(STRIP.shapes[0], 255, np.uint8)
    for pts, fraction in enumerate(fractions):
        moments.add(
            Separation(
                Frame((plane,), pts),
                lambda: built.append(1) or (plane,),
                lambda: Patch.of(plane),
                fraction,
                1,
                prominence=fraction,
            )
        )
    return moments.choose()


@pytest.mark.parametrize("promised", [None, 10, 800])
def test_four_visits_are_each_shown_at_their_peak(promised):
    peaks = {60: 0.3, 280: 0.001, 450: 0.02, 700: 0.5}
    fractions = sum(height * (1 - np.abs(np.arange(800) - at) / 20).clip(0) for at, height in peaks.items())
    assert [moment.time for moment in choose(fractions, promised)] == list(peaks)


@pytest.mark.parametrize("fractions", [np.zeros(800), 1 - np.abs(np.arange(800) - 399.5) / 400])
def test_moments_are_spread_over_an_empty_clip_and_around_a_single_peak(fractions):
    assert np.diff([moment.time for moment in choose(fractions, 800)]).min() >= 100


def test_a_flash_does_not_displace_a_visit():
    fractions = np.zeros(800)
    fractions[20:60], fractions[80] = 0.01, 0.2
    assert 20 <= choose(fractions, 800)[0].time < 60


def test_two_whole_objects_are_more_telling_than_one_that_fills_the_frame():
    pair, near = np.zeros((2, 100, 100), np.uint8)
    pair[40:70, 20:30] = pair[40:70, 60:70] = near[10:, :80] = 255
    assert found_in(pair).prominence > 2 * found_in(near).prominence > 0


def test_ever_busier_frames_cost_few_pictures():
    built = []
    choose(np.linspace(0, 1, 20_000), built=built)
    assert len(built) < 60


@settings(max_examples=20)
@given(st.lists(st.sampled_from([0, 1e-7, 0.5, 1]), min_size=1, max_size=30), st.none() | st.integers(1, 30))
def test_any_length_and_any_estimate_of_it_give_a_sheet(fractions, promised):
    moments = choose(fractions, promised)
    times = [moment.time for moment in moments]
    assert times == sorted(set(times))
    assert 1 <= len(times) <= 4
    assert sheet(moments).max() == 255


def test_thumbnails_have_square_pixels():
    layout = Layout(100, 100, "grey", pixel_aspect=Fraction(2))
    height, width, _ = thumbnail((np.zeros((100, 100), np.uint8),), layout).shape
    assert width == 2 * height


@given(st.floats(0, 200_000))
def test_a_shown_time_can_be_given_to_start(seconds):
    assert Settings.from_options({"start": clock(seconds)}).start == pytest.approx(seconds, abs=0.0051)


def test_a_tiny_share_is_not_shown_as_nothing():
    assert list(map(percent, (0, 0.0000123, 0.046, 0.123, 1))) == ["0%", "0.0012%", "4.6%", "12.3%", "100%"]
