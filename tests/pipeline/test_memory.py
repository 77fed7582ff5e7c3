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
        ((320, 240, 402), {}, 233),
        ((320, 240, 402), {"write": EVERY_VIDEO}, 340),
        ((320, 240, 1570), {}, 370),
        ((1280, 720, 189), {}, 506),
        ((1280, 720, 189), {"write": EVERY_VIDEO}, 821),
        ((1280, 720, 189), {"window": 2.5}, 511),
        ((1280, 720, 189), {"threads": 8}, 603),
        ((1920, 1080, 146), {"write": "activity"}, 441),
        ((1920, 1080, 325), {"window": 3}, 862),
    ],
)
def test_the_estimate_is_a_little_above_the_measured_peak(shape, options, peak):
    # It allows for encoders that fill up, which one that is given mostly repeats does not.
    assert peak <= budget(*shape, **options).bytes / MB <= 1.35 * peak


def test_only_a_clip_that_is_decoded_again_for_one_fit_gets_a_head_start():
    assert budget(1280, 720, 1000).head_start == 122
    assert budget(3840, 2160, 1000).head_start == 0
    assert budget(1280, 720, 1000, write="activity").head_start == 0
    assert budget(1280, 720, 1000, window=10).head_start == 0
    assert budget(320, 240, 1000).head_start == 0


@pytest.mark.parametrize(
    ("size", "options", "threads"),
    [
        ((320, 240), {"threads": 8}, (1, 0)),
        ((1280, 720), {}, (2, 0)),
        ((1280, 720), {"threads": 4}, (4, 3)),
        ((1280, 720), {"paper": True}, (2, 2)),
    ],
)
def test_threads_are_used_only_where_they_pay(size, options, threads):
    plan = budget(*size, 1000, **options)
    assert (plan.workers, plan.helpers) == threads


def test_a_slow_preset_and_a_source_that_is_scaled_down_are_counted():
    plain = budget(1280, 720, 1000).bytes
    assert budget(1280, 720, 1000, preset="medium").bytes - plain > 300 * MB
    assert budget(1280, 720, 1000, scale=1 / 3).bytes - plain > 100 * MB


def test_a_stream_of_unknown_length_has_an_estimate_and_is_not_kept():
    stream = budget(1280, 720, None, window=10)
    assert stream.kept_frames == 0
    assert stream.bytes > budget(1280, 720, 1000, window=10).bytes
