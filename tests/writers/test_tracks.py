"""Tracks, lines and zones through the command."""

import csv
import json
import subprocess
import sys

import cv2
import numpy as np
import pytest

from rtcur_cli import separate
from rtcur_cli.settings import Settings
from rtcur_cli.writers.measures.marks import LINE_COLOUR, colour_of
from rtcur_cli.writers.outputs import Outputs, Scene
from tests import scenes
from tests.clips import read_masks, scene, write_video
from tests.objects import stage
from tests.objects.tank import idf1, tank

#: A square of 24 pixels goes from the left edge to the right one, with its centre on row 59.5.
VIDEO, TRUTH = scene(40, 160, 96)
NAME = '=<b>"é", \x1b[31m'
REGIONS = ("--line", f"{NAME}=80,30,80,96", "--zone", "bay=100,40,130,40,130,90,100,90")


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def near(picture, colour, within=70):
    return np.abs(picture.astype(int) - colour).max(axis=-1) < within


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("input") / "a.mp4", VIDEO)


@pytest.mark.parametrize("scale", [1, 0.5])
def test_tables_and_totals_are_in_the_source_s_pixels(clip, rtcur_here, tmp_path, scale):
    options = "--write", "html", "--scale", scale, "--pixel-size", "0.5mm"
    result = rtcur_here("separate", clip, "-o", tmp_path, *REGIONS, *options)
    tracks = rows(tmp_path / "tracks.csv")
    assert ",".join(tracks[0]) == "frame,time,id,left,top,width,height,x,y,area"
    found, lefts = np.array([list(row.values()) for row in tracks], float), np.linspace(0, 136, 40)
    assert found[:, :3] == pytest.approx(np.array([(n + 1, n / 25, 1) for n in range(40)]))
    assert found[:, 3:7] == pytest.approx(np.array([(left, 48, 24, 24) for left in lefts]), abs=7)
    assert found[:, 7:9] == pytest.approx(np.array([(left + 11.5, 59.5) for left in lefts]), abs=2)
    assert found[:, 9] == pytest.approx(576, rel=0.35)
    (journey,) = rows(tmp_path / "objects.csv")
    assert ",".join(journey) == "id,start,end,frames,distance,mean_speed,distance_mm,mean_speed_mm_per_s"
    expected = [1, 0, 1.56, 40, 136, 136 / 1.56, 68, 68 / 1.56]
    assert list(map(float, journey.values())) == pytest.approx(expected, rel=0.03)
    (crossing,), (visit,) = rows(tmp_path / "crossings.csv"), rows(tmp_path / "visits.csv")
    assert list(crossing.items())[1:4] == [("line", f"'{NAME}"), ("id", "1"), ("direction", "right")]
    times = [float(time) for time in (crossing["time"], visit["start"], visit["end"])]
    assert times == pytest.approx([0.786, 1.04, 1.36], abs=0.041)
    assert json.loads((tmp_path / "report.json").read_text())["tracks"] == {
        "objects": 1,
        "lines": {NAME: {"left": 0, "right": 1}},
        "zones": {"bay": {"visits": 1, "seconds": pytest.approx(times[2] - times[1])}},
    }
    assert "0 left, 1 right" in result.stderr and "\x1b" not in result.stderr
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "0 left, 1 right" in page and "&lt;b&gt;" in page and '<b>"' not in page


@pytest.mark.parametrize("deep", [False, True])
def test_the_overlay_and_the_paths_show_the_object_and_the_line(clip, tmp_path, deep):
    if deep:
        np.save(clip := tmp_path / "deep.npy", VIDEO[..., 0].astype(np.float32) / 255)
    separate(clip, output=tmp_path, write="overlay,tracks", line={"gate": [80, 30, 80, 96]}, format="png")
    overlay, paths = (
        cv2.imread(str(tmp_path / name))[..., ::-1] for name in ("overlay/000036.png", "paths.png")
    )
    assert (overlay[80:95, 80, :2].astype(int) - overlay[80:95, 80, 2:] > 60).all()
    assert near(overlay[34:50, 118:136], colour_of(1), 40).sum() > 30
    assert near(paths[70:95, 80], LINE_COLOUR).all()
    assert (paths[57:63, 15:75, 1].astype(int) - paths[57:63, 15:75, 0] > 60).any(axis=0).all()


def test_a_moving_camera_s_line_moves_on_the_overlay_and_its_paths_widen(tmp_path):
    settings = Settings(output=tmp_path, write=("overlay",), format="png", line="gate=200,40,200,160")
    with Outputs("stage", settings) as outputs:
        outputs.start(stage.clip_at(10))
        for number in range(31):
            camera = np.array([[1.0, 0, 5 * number], [0, 1, 0], [0, 0, 1]])
            outputs.add(stage.separation([(120, 60, 21, 21)], number / 10, camera))
        outputs.finish(Scene((stage.GROUND,)))
        assert outputs.publish({})["tracks"]["lines"] == {"gate": {"left": 0, "right": 1}}
    overlay, paths = (
        cv2.imread(str(tmp_path / name))[..., ::-1] for name in ("overlay/000031.png", "paths.png")
    )
    assert np.flatnonzero(near(overlay[150], LINE_COLOUR)).tolist() == [50]
    assert np.flatnonzero(near(paths[150], LINE_COLOUR)).tolist() == [200]
    assert near(paths[70, 135:275], colour_of(1)).mean() > 0.95
    assert paths[120, 10:370, 1].min() > 50


def test_a_dozen_look_alike_fish_keep_their_ids(tmp_path):
    video, paths = tank(300)
    touching = np.linalg.norm(paths[:, :, None] - paths[:, None], axis=3) + 99 * np.eye(12) < 13
    assert (touching[1:] > touching[:-1]).sum() / 2 >= 15
    np.save(tmp_path / "tank.npy", video)
    assert separate(tmp_path / "tank.npy", output=tmp_path, write=[], objects=12)["tracks"]["objects"] == 12
    tracks = rows(tmp_path / "tracks.csv")
    found = [(int(row["frame"]), row["id"], float(row["x"]), float(row["y"])) for row in tracks]
    assert idf1(found, paths) >= 0.85


@pytest.mark.parametrize(("objects", "codes"), [(2, ["more_objects"]), (3, ["more_objects"]), (4, [])])
def test_an_animal_too_many_is_warned_of(objects, codes, tmp_path):
    report = separate(tank(200, fish=4)[0], output=tmp_path, write=[], objects=objects)
    assert [one["code"] for one in report["warnings"]] == codes


def test_a_missing_animal_is_warned_of(clip, tmp_path):
    report = separate(clip, output=tmp_path, write=[], objects=2)
    assert (report["tracks"]["objects"], [one["code"] for one in report["warnings"]]) == (
        1,
        ["fewer_objects"],
    )


def test_a_scene_that_is_never_empty_gets_no_count_of_events(tmp_path, rtcur_here):
    np.save(tmp_path / "busy.npy", scenes.walker().filmed())
    said = rtcur_here("separate", tmp_path / "busy.npy", "-o", tmp_path / "out", "--write", "plate").stderr
    assert "Motion: throughout" in said and "event" not in said


def test_foreground_that_is_no_event_is_told_of(tmp_path, rtcur_here):
    video = np.repeat(VIDEO[:1], 20, axis=0)
    video[8:14, 10:16, 70:76] = 255
    np.save(tmp_path / "lamp.npy", video)
    said = rtcur_here("separate", tmp_path / "lamp.npy", "-o", tmp_path / "out", "--write", "activity").stderr
    assert "Motion: none" in said and "was no event; --min-duration 0" in said


def test_joined_files_have_one_track_and_name_their_rows(tmp_path, rtcur_here):
    parts = [
        write_video(tmp_path / f"{name}.mp4", half) for name, half in (("a,1", VIDEO[:15]), ("b", VIDEO[15:]))
    ]
    result = rtcur_here("separate", *parts, "--join", "-o", tmp_path / "out", "--write", "activity", *REGIONS)
    assert result.returncode == 0, result.stderr
    tables = {path.stem: rows(path) for path in (tmp_path / "out").glob("*.csv")}
    assert len(tables) == 6
    assert ",".join(tables.pop("crossings")[0]) == "time,line,id,direction,file,file_time,width,height,speed"
    assert all(list(table[0])[-2:] == ["file", "file_time"] for table in tables.values())
    expected = [("1", str(parts[n >= 15]), (n - 15 * (n >= 15)) / 25) for n in range(40)]
    assert [(row["id"], row["file"], float(row["file_time"])) for row in tables["tracks"]] == expected


def test_nothing_is_found_where_excluded_or_when_too_large(clip, tmp_path):
    separate(
        clip,
        output=tmp_path / "a",
        write="mask",
        exclude=["0,0,40,0,40,96,0,96", [120, 0, 160, 0, 160, 96, 120, 96]],
    )
    columns = np.flatnonzero(read_masks(tmp_path / "a/mask.mkv").any(axis=(0, 1)))
    assert (columns[0], columns[-1]) == (41, 119)
    for limit, events in ((300, 0), (1000, 1)):
        report = separate(clip, output=tmp_path / str(limit), write=[], max_area=limit, scale=0.5)
        assert report["activity"]["events"] == events


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--line", "0,0,9,9"), "needs a name"),
        (("--line", "a=0,0,9"), "two ends"),
        (("--line", "a=0,0,nan,9"), "two ends"),
        (("--line", "a=5,5,5,5"), "no length"),
        (("--line", "a=0,0,9,9", "--line", "a=1,1,9,9"), "name of two"),
        (("--line", "a=0,50,161,50"), "160×96"),
        (("--zone", "a=0,0,9,9"), "three or more"),
        (("--zone", "a=0,0,4,4,9,9"), "encloses nothing"),
        (("--zone", "a=0,0,40,0,40,30,0,0,40,0,40,30"), "traced twice"),
        (("--zone", "a=0,0,40,0,40,30,0,30,1,0,40,1,39,30,0,30"), "traced twice"),
        (("--exclude", "0,0,40,0,40,30,0,0,40,30,40,0"), "traced twice"),
        (("--zone", "a=-1,0,9,9,0,9"), "outside the frame"),
        (("--exclude", "0,0,9,200,0,9", "--scale", "0.5"), "160×96"),
        (("--zone", "a=9,9,0"), "no radius"),
        (("--zone", "a=200,9,5"), "outside the frame"),
        (("--ground", "0,0,9,0,9,9,0,9"), "--ground-size"),
        (("--ground-size", "4m,10m"), "four corners"),
        (("--ground", "0,0,9,0,0,9,9,9", "--ground-size", "4m,1m"), "in order"),
        (("--ground", "0,0,9,0,3,3,0,9", "--ground-size", "4m,1m"), "in order"),
        (("--ground", "0,0,9,0,9,99,0,9", "--ground-size", "4m,1m"), "outside the frame"),
        (("--ground", "0,0,9,0,9,9,0,9", "--ground-size", "4,10"), "two lengths"),
        (("--ground", "0,0,9,0,9,9,0,9", "--ground-size", "4m,1m", "--pixel-size", "1m"), "drop one"),
        (("--interval", "0"), "millisecond"),
        (("--pixel-size", "0.4"), "0.4mm"),
        (("--min-area", "9", "--max-area", "8"), "nothing could be found"),
    ],
)
def test_a_wrong_region_is_refused_and_leaves_nothing(clip, rtcur_here, tmp_path, options, said):
    result = rtcur_here("separate", clip, "-o", tmp_path / "out", *options)
    assert (result.returncode, said in result.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_regions_in_a_report_repeat_the_run_and_none_undoes_them():
    options = {"line": {"a=b": [0, 1.5, 9, 9]}, "zone": "z=0,0,9,0,9,9", "exclude": [[0, 0], [9, 0], [9, 9]]}
    settings = Settings.from_options(options | {"pixel_size": "2.5 µm"})
    saved = json.loads(json.dumps(settings.as_dict()))
    assert (saved["line"], saved["exclude"], saved["pixel_size"]) == (
        ["a=b=0,1.5,9,9"],
        ["0,0,9,0,9,9"],
        "2.5um",
    )
    assert Settings.from_options(saved) == settings
    assert Settings.from_options({"line": ("none",)}).line == ()


def test_a_run_without_tracks_loads_nothing_of_them(clip, tmp_path):
    script = (
        "import sys, rtcur_cli; rtcur_cli.separate(sys.argv[1], output=sys.argv[2], write='activity');"
        "print([name for name in sys.modules if 'scipy' in name or 'tracking' in name or 'clips' in name])"
    )
    assert subprocess.check_output([sys.executable, "-c", script, clip, tmp_path], text=True).strip() == "[]"
