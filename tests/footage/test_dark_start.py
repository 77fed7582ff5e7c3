"""Footage whose first frames say nothing of its range or its colour."""

import numpy as np
import pytest
import tifffile

from rtcur_cli import separate
from tests.clips import LOSSLESS, scene, write_stills, write_video


def footage(dark):
    """Twelve bits in sixteen. The shutter opens after ``dark`` frames, and 160 to 179 are an event."""
    random = np.random.default_rng(0)
    stack = np.repeat(random.integers(1000, 3000, (1, 12, 16)).repeat(4, 1).repeat(4, 2), 200, 0)
    for step in range(20):
        stack[160 + step, 20:32, 2 * step : 2 * step + 12] = 4000
    stack[:dark] = random.integers(97, 104, stack[:dark].shape)
    return stack.astype(np.uint16)


def events(folder):
    rows = (folder / "events.csv").read_text().splitlines()[1:]
    return [tuple(map(float, row.split(",")[:2])) for row in rows]


@pytest.mark.parametrize("kind", ["joined", "joined floats", "video", "live", "iterable"])
def test_the_event_is_found(tmp_path, kind):
    stack, options = footage(20), {"live": kind in ("live", "iterable")}
    if kind.startswith("joined"):
        if kind == "joined floats":
            stack = stack.astype(np.float32)
            stack[:, 0, 0] = np.nan
        source, options = [tmp_path / "1.tif", tmp_path / "2.tif"], {"join": True}
        for path, part in zip(source, np.split(stack, [20]), strict=True):
            tifffile.imwrite(path, part)
    else:
        source = iter(stack) if kind == "iterable" else write_video(tmp_path / "a.mkv", stack, *LOSSLESS)
    separate(source, output=tmp_path / "out", write="activity", **options)
    assert events(tmp_path / "out")[-1] == pytest.approx((6.4, 7.2), abs=0.1)


def test_a_stream_that_stays_dark_for_too_long_is_warned_of(tmp_path):
    report = separate(iter(footage(140)), live=True, output=tmp_path / "out", write="activity")
    said = {warning["code"]: warning["message"] for warning in report["warnings"]}
    assert said["out_of_range"].startswith("At 5.6 s")


def test_colour_stills_after_grey_ones_are_warned_of(tmp_path):
    write_stills(tmp_path / "stills", [*scene(grey=True)[0][:12], *scene()[0][12:]])
    report = separate(tmp_path / "stills", output=tmp_path / "out", write="activity")
    assert (
        "13.png is in colour"
        in {each["code"]: each["message"] for each in report["warnings"]}["colour_dropped"]
    )
