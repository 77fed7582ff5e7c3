"""Drawing regions in a real browser, and running rtcur with what it hands over."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from rtcur_cli import separate
from rtcur_cli.settings.config import read_config
from tests.clips import H264, ffmpeg, write_video
from tests.support import posix
from tests.writers.page.browsing import (
    PHONE,
    VIDEO,
    box_of,
    download,
    drag,
    in_view,
    point,
    press,
    touch,
    wait_for,
)

NAME = "</script><img src=x> 'a\\t\" $HOME=門"


@pytest.fixture(scope="module")
def report(clip, tmp_path_factory):
    output = tmp_path_factory.mktemp("out")
    regions = {"line": {NAME: [80, 8, 80, 88]}, "zone": "bay=100,10,150,10,150,50", "exclude": "0,0,9,0,9,9"}
    separate(clip, output=output, write="html", sensitivity=1.5, end=3, **regions)
    return output / "report.html"


def save(page, folder):
    assert download(page, "#save", folder) == folder / "regions.toml"
    return folder / "regions.toml"


def regions(page):
    words = shlex.split(page.input_value("#flags"))
    return [f"{flag[2:]} {value}" for flag, value in zip(words[::2], words[1::2], strict=True)]


def click_corners(page, *corners):
    for x, y in corners:
        page.mouse.click(*point(page, "#plate", x / 160, y / 96))


def asks_before_leaving(page):
    return page.evaluate("!dispatchEvent(new Event('beforeunload', {cancelable: true}))")


def test_a_drawn_line_zone_and_exclusion_give_the_right_counts(firefox, clip, rtcur_here, tmp_path):
    separate(clip, output=tmp_path / "trial", write="html", end=2)
    page = firefox(tmp_path / "trial/report.html")
    page.click("[data-tool=line]")
    drag(page, (0.5, 0.02), (0.5, 0.98))
    page.keyboard.type("gate")
    page.click("[data-tool=zone]")
    for corner in [(0.6, 0.5), (0.9, 0.5), (0.9, 0.9), (0.6, 0.9), (0.6, 0.5)]:
        page.mouse.click(*point(page, "#plate", *corner))
    page.click("[data-tool=exclude]")
    drag(page, (0.01, 0.1), (0.99, 0.48))
    result = rtcur_here("separate", clip, "--config", save(page, tmp_path), "-o", tmp_path / "out", "--json")
    # The first pass is excluded, and the second lies after the trial's end.
    assert json.loads(result.stdout)["tracks"] == {
        "objects": 1,
        "lines": {"gate": {"left": 1, "right": 0}},
        "zones": {"zone1": {"visits": 1, "seconds": pytest.approx(8 / 25, abs=0.05)}},
    }


def test_a_line_drawn_on_a_rotated_scaled_clip_with_wide_pixels_counts_at_any_scale(chromium, tmp_path):
    # The upper pass is the one to the right. Stored on its side and stretched, it is shown as VIDEO is.
    stored = np.ascontiguousarray(np.rot90(VIDEO.repeat(2, axis=1), -1, (1, 2)))
    sideways, source = write_video(tmp_path / "a.mp4", stored, "-vf", "setsar=1/2", *H264), tmp_path / "b.mp4"
    ffmpeg("-display_rotation", "90", "-i", sideways, "-c", "copy", source)
    separate(source, output=tmp_path / "trial", write="html", scale=0.5)
    page = chromium(tmp_path / "trial/report.html")
    box = box_of(page, "#plate")
    assert box["width"] / box["height"] == pytest.approx(160 / 96, rel=0.01)
    page.click("[data-tool=line]")
    drag(page, (0.75, 0.125), (0.75, 0.5))
    options = read_config(save(page, tmp_path)).options_for(source)
    assert (options["scale"], str(options["line"][0])) == (0.5, "line1=120,24,120,96")
    for scale in (0.5, 1):
        report = separate(source, output=tmp_path / str(scale), **options | {"scale": scale})
        assert report["tracks"]["lines"] == {"line1": {"left": 0, "right": 1}}


@posix
def test_the_run_s_regions_come_back_unchanged_in_the_flags_and_the_config(visit, report, tmp_path):
    page = visit(report)
    assert page.text_content(".tag.line") == page.text_content("#counts h3") == NAME
    page.click("#copy")
    assert page.evaluate("navigator.clipboard.readText()") == page.input_value("#flags")
    expected = [f"line {NAME}=80,8,80,88", "zone bay=100,10,150,10,150,50", "exclude 0,0,9,0,9,9"]
    assert regions(page) == expected
    config = read_config(save(page, tmp_path))
    config.refuse_faults()
    options = config.options_for(Path("a.mp4"))
    assert [f"{kind} {options.pop(kind)[0]}" for kind in ("line", "zone", "exclude")] == expected
    assert options == {"write": ("html",), "sensitivity": 1.5}


def test_regions_are_moved_reshaped_renamed_and_deleted(visit, report):
    page = visit(report)
    drag(page, (140 / 160, 20 / 96), (130 / 160, 30 / 96))
    drag(page, (140 / 160, 60 / 96), (150 / 160, 70 / 96))
    drag(page, (115 / 160, 20 / 96), (115 / 160, 5 / 96))
    press(page, "Enter")
    page.keyboard.type("nest")
    drag(page, (0.5, 0.5), (0.25, 0.99))
    page.click("#region-list li:last-child .delete")
    assert regions(page) == [f"line {NAME}=40,16,40,96", "zone nest=90,20,115,5,140,20,150,70"]
    press(page, "Control+z Control+z")
    assert regions(page)[::2] == [f"line {NAME}=80,8,80,88", "exclude 0,0,9,0,9,9"]


def test_regions_are_drawn_and_moved_with_keys_alone(visit, report):
    page = visit(report)
    page.focus("[data-tool=zone]")
    press(page, "Enter Space Shift+ArrowRight Space Shift+ArrowDown ArrowDown Space Enter k Enter ArrowLeft")
    assert regions(page)[-1] == "zone k=79,48,89,48,89,59"
    press(page, "Tab Tab Shift+ArrowUp")
    assert regions(page)[0] == f"line {NAME}=80,0,80,88"
    press(page, "Tab Tab Delete")
    assert [region.split("=")[0] for region in regions(page)[1:]] == ["exclude 0,0,9,0,9,9", "zone k"]
    assert page.text_content("#time") == "0:00.00"


@pytest.mark.parametrize(
    ("field", "text", "fault"),
    [
        ("name", " ", "Give it a name"),
        ("points", "1,1 2,2 3,3", "one line"),
        ("points", "0,0 9,0 9,97", "160,96"),
    ],
)
def test_what_rtcur_would_refuse_cannot_be_saved(chromium, report, field, text, fault):
    page = chromium(report)
    page.fill(f"#region-list li:nth-child(2) .{field}", text)
    assert fault in page.text_content(".faulty .note")
    assert page.is_disabled("#save") and page.is_disabled("#copy")


def test_an_area_that_was_not_closed_looks_so_and_is_saved_or_refused(visit, report, tmp_path):
    page = visit(report)
    page.click("[data-tool=zone]")
    click_corners(page, (20, 30), (60, 30))
    page.click("#save")
    assert "too few points" in page.text_content("#saved") and asks_before_leaving(page)
    click_corners(page, (60, 70))
    assert page.get_attribute(".unfinished polyline", "points") == "20,30 60,30 60,70"
    assert "Not finished" in page.text_content("#advice")
    assert "zone1=20,30,60,30,60,70" in save(page, tmp_path).read_text("utf-8")
    assert not asks_before_leaving(page)


def test_undo_takes_back_the_last_thing_done_and_enter_keeps_the_corner_that_is_shown(visit, report):
    page = visit(report)
    page.click("[data-tool=line]")
    drag(page, (0.1, 0.25), (0.1, 0.75))
    page.keyboard.type("door")
    before = regions(page)
    page.click("[data-tool=zone]")
    click_corners(page, (20, 30), (60, 30), (70, 50))
    press(page, "Control+z")
    click_corners(page, (60, 70))
    page.mouse.move(*point(page, "#plate", 20 / 160, 70 / 96))
    press(page, "Enter")
    assert regions(page) == [*before, "zone zone1=20,30,60,30,60,70,20,70"]
    press(page, "Control+z")
    assert regions(page) == before
    press(page, "Control+z")
    assert regions(page)[-1] == "line line1=16,24,16,72"


def test_delete_takes_the_corner_just_added_and_a_drag_moves_the_selected_or_inner_zone(visit, report):
    page = visit(report)
    drag(page, (140 / 160, 20 / 96), (140 / 160, 20 / 96))
    drag(page, (125 / 160, 30 / 96), (110 / 160, 50 / 96))
    assert regions(page)[1] == "zone bay=100,10,150,10,150,50,110,50"
    press(page, "Delete")
    page.click("[data-tool=zone]")
    drag(page, (90 / 160, 2 / 96), (158 / 160, 90 / 96))
    page.focus("#region-list li:nth-child(2) .name")
    drag(page, (140 / 160, 20 / 96), (140 / 160, 30 / 96))
    click_corners(page, (40, 60))
    drag(page, (140 / 160, 30 / 96), (135 / 160, 30 / 96))
    assert regions(page)[1::2] == ["zone bay=95,20,145,20,145,60", "zone zone1=90,2,158,2,158,90,90,90"]


@pytest.mark.parametrize(
    ("visit", "size"), [("chromium", PHONE), ("firefox", {"width": 1000, "height": 420})], indirect=["visit"]
)
def test_a_tool_s_advice_and_complaints_are_in_view_with_the_plate(visit, report, size):
    page = visit(report, size)
    page.click("[data-tool=line]")
    assert all(in_view(page, each) for each in ("[data-tool=line]", "#advice", "#plate"))
    click_corners(page, (40, 40), (40, 40))
    assert "two different ends" in page.text_content("#advice") and in_view(page, "#advice")


@pytest.fixture(scope="module")
def wide_zone(clip, tmp_path_factory):
    output = tmp_path_factory.mktemp("out")
    separate(clip, output=output, write="html", zone="bay=20,10,150,10,150,90,20,90", end=1)
    return output / "report.html"


@pytest.mark.parametrize("place", ["timeline", "zone", "selected zone"])
def test_a_finger_that_scrolls_moves_only_the_page(chromium, wide_zone, place):
    page = chromium(wide_zone, PHONE, has_touch=True)
    x, y = point(page, "#timeline" if place == "timeline" else "#plate", 0.5, 0.5)
    if place == "selected zone":
        touch(page, (x, y))
        name = point(page, ".tag.selected", 0.5, 0.5)
        touch(page, *((name[0] - step, name[1]) for step in range(0, 90, 30)))
        wait_for(lambda: regions(page) == ["zone bay=0,10,130,10,130,90,0,90"])
    before, top = regions(page), page.evaluate("scrollY")
    touch(page, *((x, y - step) for step in range(0, 90, 9)))
    wait_for(lambda: page.evaluate("scrollY") > top)
    assert (regions(page), page.text_content("#time")) == (before, "0:00.00")


def test_a_circle_and_the_ground_are_drawn_on_the_page_of_measures(firefox, report, rtcur_here, tmp_path):
    first = (
        "--zone",
        "old=20,20,8",
        "--write",
        "heatmap",
        "--still",
        1,
        "--interval",
        1,
        "--line",
        "a=80,0,80,90",
    )
    assert rtcur_here("measure", report.parent, "-o", tmp_path / "first", *first).returncode == 0
    page = firefox(tmp_path / "first/report.html")
    assert page.eval_on_selector("#heat", "each => each.naturalWidth") == 160
    page.click("[data-tool=circle]")
    drag(page, (100 / 160, 28 / 96), (115 / 160, 28 / 96))
    page.keyboard.type("pool")
    page.click("[data-tool=ground]")
    click_corners(page, (40, 10), (120, 10), (120, 90), (40, 90))
    assert page.eval_on_selector("#save", "each => each.disabled")
    page.keyboard.type("8m,8m")
    drawn = [
        "zone old=20,20,8",
        "zone pool=100,28,15",
        "ground 40,10,120,10,120,90,40,90",
        "ground-size 8m,8m",
    ]
    assert regions(page)[1:] == drawn
    again = "--config", save(page, tmp_path), "-o", tmp_path / "out", "--json"
    assert (
        json.loads(rtcur_here("measure", report.parent, *again).stdout)["tracks"]["zones"]["pool"]["visits"]
        == 1
    )
    speed = (tmp_path / "out/crossings.csv").read_text().splitlines()[1].split(",")[-1]
    assert float(speed) == pytest.approx(15, rel=0.02)
