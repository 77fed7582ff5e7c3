"""The estimate of a run's memory, against peaks measured on Linux with all processes together."""

from fractions import Fraction

import pytest

from rtcur_cli.pipeline.memory import MB, budget_for
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Clip, Layout

EVERY_VIDEO = "background,foreground,mask,residual,overlay,cutout"


def budget(width, height, frames, **options):
    layout = Layout(width, height, "yuv", subsampling=(2, 2))
    clip = Clip("", layout, Fraction(1, 25), Fraction(25), frames, frames and frames / 25)
    return budget_for(clip, Settings.from_options({"threads": 2} | options))


@pytest.mark.parametrize(
    ("shape", "options", "peak"),
    [
        ((320, 240, 402), {}, 265),
        ((320, 240, 402), {"write": EVERY_VIDEO}, 422),
        ((1280, 720, 189), {}, 549),
        ((1280, 720, 189), {"write": EVERY_VIDEO}, 922),
        ((1280, 720, 189), {"window": 2.5}, 748),
        ((1280, 720, 189), {"threads": 8}, 656),
        ((1920, 1080, 146), {"write": "activity"}, 774),
        ((1920, 1080, 146), {"window": 1}, 1212),
    ],
)
def test_the_estimate_is_a_little_above_the_measured_peak(shape, options, peak):
    assert peak <= budget(*shape, **options).bytes / MB <= 1.25 * peak


def test_a_slow_preset_and_a_source_that_is_scaled_down_are_counted():
    plain = budget(1280, 720, 1000).bytes
    assert budget(1280, 720, 1000, preset="medium").bytes - plain > 300 * MB
    assert budget(1280, 720, 1000, scale=1 / 3).bytes - plain > 100 * MB


def test_a_stream_of_unknown_length_has_an_estimate_and_is_not_kept():
    stream = budget(1280, 720, None, window=10)
    assert stream.kept_frames == 0
    assert stream.bytes > budget(1280, 720, 1000, window=10).bytes
