"""A batch's index, in a real browser."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from rtcur_cli.writers.page.index_page import Recording, Sighting, index_page
from tests.clips import write_video
from tests.pipeline.recordings import Visit, film, record
from tests.writers.page.browsing import (
    PHONE,
    VIDEO,
    download,
    frame_on_screen,
    in_view,
    point,
    texts,
    wait_for,
)

ROOT = Path(__file__).parents[3]


def names(page):
    return texts(page, "#rows .name > :first-child")


@pytest.fixture(scope="module")
def index(clip, rtcur_here, tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("batch")
    (tmp_path / "in #2").mkdir()
    shutil.copy(clip, tmp_path / "in #2")
    write_video(tmp_path / "in #2/quiet.mp4", VIDEO[30:50])
    (tmp_path / "in #2/broken.mp4").write_text("not a video")
    options = '[options]\nwrite = ["html"]\n[[override]]\nmatch = "quiet.*"\nwrite = ["activity"]'
    (tmp_path / "a.toml").write_text(f'inputs = ["in #2"]\n{options}')
    assert rtcur_here("batch", tmp_path / "a.toml", "-j", "1").returncode == 3
    return (tmp_path / "results").rename(tmp_path / "moved") / "index.html"


def test_each_recording_has_its_still_its_status_and_a_link_that_works_both_ways(visit, index, clip):
    page = visit(index)
    page.fill("[name=find]", "failed")
    assert names(page) == ["in #2/broken.mp4"]
    page.fill("[name=find]", " ")
    assert names(page) == ["in #2/broken.mp4", "in #2/quiet.mp4", f"in #2/{clip.name}"]
    assert texts(page, "#rows .status") == ["failed", "ok", "ok"]
    assert texts(page, "#rows .motion") == ["", "none", "1.92 s"]
    wait_for(lambda: page.eval_on_selector_all("#rows img", "all => all.every(each => each.complete)"))
    assert (
        page.eval_on_selector_all("#rows img", "all => all.map(each => each.naturalWidth > 0)") == [True] * 2
    )
    page.select_option("[name=motion]", "some")
    for back in (page.go_back, lambda: page.click("#back")):
        page.click("#rows .name a")
        wait_for(lambda: page.text_content("h1") == clip.name)
        back()
        wait_for(lambda: page.text_content("#shown") == "1 found among 3")
        assert names(page) == [f"in #2/{clip.name}"] and page.input_value("[name=motion]") == "some"


def test_what_a_fast_scan_passed_over_is_counted_and_hatched(chromium, rtcur_here, tmp_path):
    record(tmp_path / "a.mp4", film(40, Visit(8.3, 3)))
    (tmp_path / "a.toml").write_text('inputs = ["a.mp4"]\n[options]\nwrite = ["html"]\nscan = "fast"')
    assert rtcur_here("batch", tmp_path / "a.toml").returncode == 0
    [row] = csv.DictReader((tmp_path / "results/summary.csv").read_text().splitlines())
    assert float(row["seconds_skipped"]) == pytest.approx(29, abs=8)
    skipped = f"{float(row['seconds_skipped']):.3g} s"
    page = chromium(tmp_path / "results/index.html")
    assert page.text_content("#rows .length") == f"40 s {skipped} skipped"
    page.click("#rows .name a")
    assert f"skipped {skipped}." in page.text_content("#scan")
    is_hatched = "([x, y]) => document.elementFromPoint(x, y).id == 'skipped'"
    places = [point(page, "#timeline", time / 40, 0.3) for time in (2.5, 10, 30.5)]
    assert [page.evaluate(is_hatched, list(place)) for place in places] == [True, False, True]
    page.mouse.click(*places[-1])
    assert page.text_content("#time").startswith("0:30")


@pytest.fixture
def long_index(tmp_path):
    rows = [Recording(f"Café {n}", "ok", [], f"{n}/report.html", motion=n * 7 % 250) for n in range(250)]
    rows.insert(3, Recording("<img src=x>", "failed", ["<b>No such file"]))
    (tmp_path / "index.html").write_bytes(
        index_page("results", rows, [Sighting(rows[n], n, n + 1, None, None) for n in range(101)])
    )
    return tmp_path / "index.html"


def test_sorting_filtering_and_paging_reach_every_row_and_lay_out_only_a_page(firefox, long_index):
    page = firefox(long_index)
    page.click("th.motion button")
    assert (len(names(page)), names(page)[:2]) == (100, ["Café 107", "Café 214"])
    page.keyboard.press("Enter")
    page.click("#later")
    page.click("#later")
    assert (len(names(page)), names(page)[-2:]) == (51, ["Café 107", "<img src=x>"])
    page.fill("[name=find]", "24 CAFE")
    assert len(names(page)) == 13 and page.text_content("#shown") == "13 found among 251"
    page.fill("[name=find]", "<b>no such")
    assert names(page) == ["<img src=x>"]
    assert len(texts(page, "#events b")) == 100
    page.click("#later-events")
    assert texts(page, "#events b") == ["1:40.00"] and page.is_disabled("#later-events")


def test_every_row_shows_without_scripts(chromium, long_index):
    page = chromium(long_index, java_script_enabled=False)
    assert [page.locator(f"{each}:visible").count() for each in ("#rows tr", "#events li")] == [251, 101]


@pytest.fixture(scope="module")
def triage(rtcur_here, tmp_path_factory):
    """The CCTV recipe, on two cameras whose visits alternate."""
    folder = tmp_path_factory.mktemp("cctv")
    for name, video in {"gate/20240305_090100": VIDEO[25:], "yard/ch2_20240305085900": VIDEO[:40]}.items():
        (folder / "footage" / name).parent.mkdir(parents=True)
        write_video(folder / f"footage/{name}.mp4", np.concatenate([VIDEO[30:60], video]))
    assert rtcur_here("batch", shutil.copy(ROOT / "configs/cctv.toml", folder), "-j", "1").returncode == 0
    return folder / "triage/index.html"


def test_a_visit_is_listed_by_the_clock_played_with_a_click_and_saved_with_another(visit, triage, tmp_path):
    page = visit(triage, PHONE)
    assert texts(page, "#events b") == ["08:59:01", "09:01:02"] and "name" in page.text_content("#clocks")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.click("#events li:nth-child(2) a")
    wait_for(lambda: page.evaluate("video.ended") and in_view(page, "#screen"))
    assert page.evaluate("video.played.end(0) - video.played.start(0)") == pytest.approx(3.2, abs=0.15)
    saved = download(page, "#events li:nth-child(2) .save", tmp_path)
    assert saved.name == "gate_2024-03-05_09-01-02.mp4"
    assert saved.read_bytes() == (triage.parent / "footage/gate/20240305_090100/clips/0001.mp4").read_bytes()
    assert texts(page, "#events span[dir]") == ["yard_ch2", "gate"]
    page.fill("#find-event", "yard")
    assert texts(page, "#events b") == ["08:59:01"]
    page.click("#recording")
    assert (wait_for(lambda: page.text_content("#clock")), frame_on_screen(page)) == (
        "2024-03-05 09:01:02",
        65,
    )
    assert "Tue 5 Mar 2024, 09:01:00, according to the file's name" in page.text_content("#began")
    page.click("#back")
    assert wait_for(lambda: page.input_value("#find-event")) == "yard"
