"""A camera's clock, against a machine's that the test sets."""

from datetime import UTC, datetime, timedelta
from fractions import Fraction

import numpy as np
import pytest

from rtcur_cli.pipeline.live import timekeeping
from rtcur_cli.video.clock.clock import Clock
from rtcur_cli.video.frames import Clip, Frame, Layout

START = datetime(2024, 3, 5, 9, tzinfo=UTC)
COUNT = np.arange(300)
EVEN, LATER = COUNT / 10, COUNT >= 100
#: Each frame's timestamp in tenths of a second, when it was filmed, and when it arrived.
CAMERAS = {
    "held up at first": (COUNT, EVEN, np.maximum(EVEN, 4)),
    "a stall that timestamps show": (COUNT + 600 * LATER, EVEN + 60 * LATER, EVEN + 60 * LATER),
    "a stall that they do not": (COUNT, EVEN + 60 * LATER, EVEN + 60 * LATER),
    "a backlog": (COUNT, EVEN, np.where(LATER, np.maximum(EVEN, 18), EVEN)),
    "timestamps that leap": (COUNT + 36000 * LATER, EVEN, EVEN),
    "slower than it says": (COUNT, 1.5 * EVEN, 1.5 * EVEN),
    "faster": (COUNT, 0.8 * EVEN, 0.8 * EVEN),
}


@pytest.mark.parametrize(("stamps", "filmed", "arrived"), CAMERAS.values(), ids=CAMERAS)
def test_each_frame_gets_the_time_at_which_it_was_filmed(monkeypatch, stamps, filmed, arrived):
    now = [START]
    monkeypatch.setattr(timekeeping, "machine_time", lambda: now[0])

    def frames():
        for pts, seconds in zip(stamps.tolist(), arrived, strict=True):
            now[0] = START + timedelta(seconds=seconds)
            yield Frame((), pts)

    clock = Clock(START - timedelta(seconds=30), "machine")
    clip = Clip("-", Layout(2, 2, "grey"), Fraction(1, 10), Fraction(10), None, None, clock=clock)
    assert len(list(timekeeping.timed(frames(), clip))) == len(stamps)
    told = [(clock.at(pts / 10) - START).total_seconds() for pts in stamps]
    assert told == pytest.approx(filmed, abs=0.6)
