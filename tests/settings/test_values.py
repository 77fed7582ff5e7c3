from contextlib import suppress
from datetime import time, timedelta
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli.settings import OPTIONS, values


@pytest.mark.parametrize(
    ("parse", "value", "expected"),
    [
        *((values.seconds, value, 90) for value in (90, " 90 ", "1:30", "00:01:30.0", "1.5m", "90 s", "9e1")),
        (values.seconds, time(0, 1, 30), 90),
        (values.seconds, timedelta(minutes=2), 120),
        (values.seconds, "90:00", 5400),
        (values.time_range, "0-1:30", (0, 90)),
        (values.time_range, "5 – 7.5", (5, 7.5)),
        (values.time_range, [1, "0:02"], (1, 2)),
        (values.size, "2GB", 2 * 10**9),
        (values.size, "1.5 gib", 3 << 29),
        (values.size, 4096, 4096),
        (values.rate, "30000/1001", Fraction(30000, 1001)),
        (values.rate, 29.97, Fraction(2997, 100)),
        (values.video_rank, "9, 3, 3", (9, 3, 3)),
        (values.video_rank, np.array([4, 1, 2]), (4, 1, 2)),
        (values.switch, "No", False),
        (OPTIONS["seed"].parse, str(2**64 + 1), 2**64 + 1),
        (OPTIONS["min_area"].parse, "30.0", 30),
        (OPTIONS["min_area"].parse, "auto", None),
        (OPTIONS["stabilize"].parse, False, "off"),
        (OPTIONS["write"].parse, ["Mask,plate", "mask"], ("mask", "plate")),
    ],
)
def test_spellings(parse, value, expected):
    assert parse(value) == expected


@pytest.mark.parametrize(
    ("parse", "value", "remedy"),
    [
        *((values.seconds, value, "1:30") for value in (-1, "1:75", "1:60:00", "nan", "1e999", True, [1])),
        (values.seconds, "1,5", "with a point"),
        (values.duration, "0:00", "above 0"),
        (values.time_range, "10", "START-END"),
        (values.time_range, "10-5", "end after its start"),
        (values.size, "lots", "2GB"),
        (values.size, "1,5 GB", "with a point"),
        *((values.rate, value, "30000/1001") for value in (0, "1/0", "-1/-1", "1e30", "1/2/3")),
        (values.video_rank, "0,3,3", "1 or more"),
        (values.video_rank, 3, "three whole numbers"),
        (values.video_rank, "3,4,3", "at most 3"),
        (values.path, 7, "a path"),
        (OPTIONS["crf"].parse, 1.5, "whole number from 0 to 51"),
        (OPTIONS["crf"].parse, True, "whole number"),
        (OPTIONS["decay"].parse, 1, "below 1"),
        (OPTIONS["write"].parse, "masks", "did you mean 'mask'"),
    ],
)
def test_refusals_say_what_would_work(parse, value, remedy):
    with pytest.raises(ValueError, match=remedy):
        parse(value)


@given(st.integers(0, 999), st.integers(0, 59), st.integers(0, 59_999))
def test_a_clock_is_its_seconds(hours, minutes, milliseconds):
    text = f"{hours}:{minutes:02}:{milliseconds / 1000:06.3f}"
    expected = hours * 3600 + minutes * 60 + milliseconds / 1000
    assert values.seconds(text) == pytest.approx(expected)
    assert values.time_range(f"{text}-1000:00:00") == pytest.approx((expected, 3_600_000))


@given(st.integers(1, 10**6), st.integers(1, 10**6))
def test_a_rate_is_exact(frames, seconds):
    assert values.rate(f"{frames}/{seconds}") == Fraction(frames, seconds)


SCALARS = st.text("0123456789.,:-/e gmb") | st.text() | st.floats() | st.integers() | st.booleans()


@given(SCALARS | st.lists(SCALARS, max_size=4))
def test_any_value_is_refused_or_parsed_for_good(value):
    for option in OPTIONS.values():
        parsed = option.default
        with suppress(ValueError):
            parsed = option.parse(value)
        assert option.parse(parsed) == parsed
