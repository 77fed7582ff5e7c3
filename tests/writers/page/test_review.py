"""Watching a result in real browsers. What is on the screen is the judge, not the player's clock."""

import functools
import shutil

import numpy as np
import pytest
import tifffile

from rtcur_cli import separate
from tests.clips import H264, LOSSLESS, ffmpeg, write_video
from tests.writers.page.browsing import (
    PHONE,
    VIDEO,
    box_of,
    download,
    frame_on_screen,
    in_view,
    point,
    press,
    texts,
    wait_for,
)

FIRST, SECOND = (f"#events li:nth-child({number}) a:first-child" for number in (1, 2))


@pytest.fixture(scope="module")
def report(clip, tmp_path_factory):
    output = tmp_path_factory.mktemp("out") / "#results 5%"
    separate(clip, output=output, write="foreground,clips,html", line="gate=80,0,80,96", padding=0.3)
    return output / "report.html"


def playing(page):
    return page.text_content("#videos [aria-pressed=true]")


def frames_in_each_video(page):
    shown = {}
    for number, label in enumerate(texts(page, "#videos button"), 1):
        page.keyboard.press(str(number))
        shown[label] = frame_on_screen(page)
        assert playing(page) == label
    return shown


def wait_for_the_end(page):
    wait_for(
        lambda: (page.text_content("#time"), page.get_attribute("#play", "aria-label")) == ("0:03.76", "Play")
    )


def test_a_click_on_the_timeline_seeks_and_every_video_shows_that_frame(visit, report):
    page = visit(report)
    assert frame_on_screen(page) is None
    page.mouse.click(*point(page, "#timeline", 20.5 / 95, 0.5))
    assert frames_in_each_video(page) == {"Foreground": 20, "Clips": 20, "Source": 20}
    assert page.text_content("#time") == "0:00.80" and page.get_attribute(FIRST, "aria-current")


def test_a_click_on_an_event_plays_it_and_another_saves_its_clip(visit, report, tmp_path):
    page = visit(report)
    page.click(SECOND)
    wait_for_the_end(page)
    assert page.evaluate("video.played.start(0)") == pytest.approx(2.6, abs=0.04)
    saved = download(page, "#events li:nth-child(2) .save", tmp_path)
    assert saved.name == "a_#1_100_25_é_門_&amp;_50_00h00m02s.mp4"
    assert saved.read_bytes() == (report.parent / "clips/0002.mp4").read_bytes()
    press(page, "p")
    assert frame_on_screen(page) == 65


def test_keys_step_through_events_and_frames(visit, report):
    page = visit(report)
    for keys, frame in [("n", 5), ("n", 65), ("ArrowRight . Shift+ArrowRight ,", 76), ("p v ArrowRight", 6)]:
        press(page, keys)
        assert frame_on_screen(page) == frame
    assert playing(page) == "Clips"
    for keys, time in [("n , n", "0:02.60"), (", p", "0:00.20"), (", n", "0:00.20")]:
        press(page, keys)
        assert page.text_content("#time") == time


def test_a_control_that_was_clicked_does_not_keep_the_keys(visit, report):
    page = visit(report)
    page.eval_on_selector("#speed", "each => each.dispatchEvent(new Event('pointerdown', {bubbles: true}))")
    page.focus("#speed")
    page.select_option("#speed", "8")
    page.keyboard.press("n")
    assert page.text_content("#time") == "0:00.20"
    page.click("#next-event")
    page.keyboard.press("Space")
    wait_for_the_end(page)


def test_clips_play_one_after_another_and_the_source_keeps_the_place_between_them(visit, report):
    page = visit(report)
    page.mouse.click(*point(page, "#timeline", 0.5, 0.5))
    page.keyboard.press("2")
    assert (page.text_content("#time"), playing(page)) == ("0:01.88", "Source")
    assert "not in Clips" in page.text_content("#unplayed")
    page.select_option("#speed", "8")
    page.click(FIRST)
    wait_for_the_end(page)
    assert playing(page) == "Clips" and page.text_content("#place").endswith("clips/0002.mp4")


@pytest.fixture(scope="module")
def three_events(tmp_path_factory):
    """The last is the longest, and the first the shortest."""
    folder = tmp_path_factory.mktemp("three")
    video = np.concatenate([VIDEO[:17], VIDEO[30:65], VIDEO[5:23], VIDEO[30:]])
    separate(write_video(folder / "a.mp4", video), output=folder / "out", write="foreground,html")
    return folder / "out/report.html"


def test_the_order_the_speed_and_the_place_outlast_a_link_and_back(visit, three_events):
    page = visit(three_events)
    page.select_option("#order", "length")
    page.select_option("#speed", "4")
    press(page, "2 n n .")
    for leave in (
        lambda: (page.click(".files a"), wait_for(lambda: page.url.endswith(".mp4")), page.go_back()),
        page.reload,
    ):
        leave()
        assert [page.input_value("#order"), page.input_value("#speed")] == ["length", "4"]
        assert texts(page, "#events b") == ["0:04.20", "0:02.08", "0:00.20"]
        assert (frame_on_screen(page), playing(page), page.evaluate("video.playbackRate")) == (6, "Source", 4)
    for keys, time in [(", , n", "0:02.08"), ("n", "0:00.20"), ("p p", "0:04.20")]:
        press(page, keys)
        assert page.text_content("#time") == time


def test_a_phone_has_buttons_for_a_thumb_also_in_full_screen(visit, report):
    page = visit(report, PHONE)
    sizes = "all => all.map(each => Math.min(each.offsetWidth, each.offsetHeight)).filter(Boolean)"
    assert min(page.eval_on_selector_all("button:not(.tag), select, .save, summary", sizes)) >= 44
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    press(page, "n 2")
    assert page.eval_on_selector(".now", "each => each.scrollWidth <= each.clientWidth")
    page.click("#enlarge")
    wait_for(
        lambda: page.evaluate("document.fullscreenElement?.contains(play)") and in_view(page, "#timeline")
    )
    wait_for(lambda: box_of(page, "#screen")["height"] > 300)
    page.click("#next-event")
    assert page.text_content("#time") == "0:02.60"
    page.evaluate("document.exitFullscreen()")


def late(folder, suffix, *options):
    return write_video(folder / f"a.{suffix}", VIDEO, *H264, *options, "-output_ts_offset", "7")


def trimmed(folder):
    """Cut without encoding, so that it hides its first pictures as a clip does."""
    whole = write_video(folder / "whole.mp4", np.concatenate([VIDEO[30:40], VIDEO]))
    ffmpeg("-ss", "0.4", "-i", whole, "-c", "copy", folder / "a.mp4")
    return folder / "a.mp4"


def sound_first(folder):
    silent = write_video(folder / "silent.mp4", VIDEO)
    sound = ("-f", "lavfi", "-i", "sine=d=4.5", "-c:v", "copy", "-movie_timescale", "1000")
    ffmpeg("-itsoffset", "0.6", "-i", silent, *sound, folder / "a.mp4")
    return folder / "a.mp4"


def uneven(folder):
    """A frame every 40 ms, but with a pause of 3 s after the 68th, and from there every 100 ms."""
    times = "setpts='if(lt(N,68),N*0.04,5.68+(N-68)*0.1)/TB'"
    return write_video(folder / "a.mp4", VIDEO, "-vf", f"settb=1/1000,{times}", "-fps_mode", "vfr", *H264)


def time_lapse(folder):
    tifffile.imwrite(folder / "a.tif", VIDEO[..., 0], imagej=True, metadata={"axes": "TYX", "finterval": 60})
    return folder / "a.tif"


def joined(folder):
    return [write_video(folder / f"{n}.mp4", part) for n, part in enumerate(np.split(VIDEO, [68]))]


TIMINGS = {
    "start": (lambda folder: write_video(folder / "a.mp4", VIDEO), {"start": 1.9, "scale": 0.5}, 3),
    # Firefox shows the reordered pictures of Matroska late.
    "late mkv": (lambda folder: late(folder, "mkv", "-bf", "0"), {}, 3),
    "late mp4": (lambda folder: late(folder, "mp4"), {}, 3),
    "trimmed": (trimmed, {}, 3),
    "sound first": (sound_first, {}, 3),
    "retimed": (lambda folder: write_video(folder / "a.mp4", VIDEO), {"fps": 10}, 2),
    "uneven": (uneven, {"event_gap": 0.5, "padding": 4}, 3),
    "time-lapse": (time_lapse, {"padding": 100}, 2),
    "joined": (joined, {"join": True}, 3),
}


#: In the others the browsers agree, and one of them is enough.
DISPUTED = ("late mkv", "late mp4", "trimmed", "sound first")


@pytest.fixture(scope="module")
def timed(tmp_path_factory):
    @functools.cache
    def report(name):
        (make, options, _), folder = TIMINGS[name], tmp_path_factory.mktemp("timed")
        separate(make(folder), output=folder / "out", write="foreground,clips,html", **options)
        return folder / "out/report.html"

    return report


@pytest.mark.parametrize(
    ("name", "visit"),
    [*((name, "firefox") for name in TIMINGS), *((name, "chromium") for name in DISPUTED)],
    indirect=["visit"],
)
def test_seeking_finds_the_same_frame_however_the_recording_is_timed(visit, timed, name):
    page = visit(timed(name))
    press(page, "n " * (1 if name == "start" else 2) + "Shift+ArrowRight")
    assert list(frames_in_each_video(page).values()) == [75] * TIMINGS[name][2]


def test_without_its_script_a_clip_is_named_for_copying_and_no_wrong_frame_is_shown(visit, report, tmp_path):
    page = visit(
        shutil.copytree(report.parent, tmp_path / "a", ignore=lambda *_: ["0002.js"]) / "report.html"
    )
    press(page, "2 n n Shift+ArrowRight")
    assert frame_on_screen(page) == 75
    page.click("#events li:nth-child(2) .save")
    wait_for(lambda: "Copy clips/0002.mp4" in page.text_content("#unsaved"))


def test_what_cannot_be_played_is_named_and_the_event_s_still_stands_in(visit, tmp_path):
    source = write_video(tmp_path / "a.mkv", VIDEO, *LOSSLESS)
    separate(source, output=tmp_path / "out", write="foreground,html", format="mkv")
    page = visit(tmp_path / "out/report.html")
    page.click(SECOND)
    assert frame_on_screen(page) in range(65, 89)
    assert "cannot find or play a.mkv" in page.text_content("#unplayed")


def test_a_page_that_was_moved_alone_still_finds_the_source(visit, report, tmp_path):
    (tmp_path / "a/b").mkdir(parents=True)
    page = visit(shutil.copy(report, tmp_path / "a/b/report.html"))
    press(page, "n n")
    assert (frame_on_screen(page), playing(page)) == (65, "Source")
    assert "foreground.mp4" in page.text_content("#unplayed")


def test_it_reads_without_scripts_in_a_narrow_dark_window(chromium, report):
    page = chromium(report, {"width": 320, "height": 600}, java_script_enabled=False, color_scheme="dark")
    text = page.inner_text("body")
    assert all(part in text for part in ("門 &amp; 50%.mp4", "0:02.60", "1 left, 1 right"))
    assert page.locator("button:visible").count() == 0
    assert page.locator("video[controls]").is_visible() and page.locator(".shape.line").count() == 1
    assert page.get_attribute(SECOND, "href") == "clips/0002.mp4"
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(20, 23, 29)"
    assert page.evaluate("document.documentElement.scrollWidth") == 320
