"""``rtcur measure``, and the measures of a run, through the command."""

import csv
import json
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest

from rtcur_cli import separate
from rtcur_cli.objects.measures.measures import Measures
from rtcur_cli.settings import Settings
from rtcur_cli.writers.measures import lettering, marks
from rtcur_cli.writers.outputs import Outputs, Scene
from tests.clips import scene, write_video
from tests.objects import stage

VIDEO, _ = scene(40, 160, 96)
MEASURES = (
    *("--line", "=gate=80,30,80,96", "--zone", "bay=115,70,20", "--anchor", "foot", "--interval", 0.5),
    *("--still", 0.04, "--ground", "40,30,120,30,150,90,10,90", "--ground-size", "4m,900cm"),
)
TABLES = {"tracks", "objects", "crossings", "visits", "counts", "intervals", "bouts"}


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def tables(folder):
    return {
        path.stem: path.read_text(encoding="utf-8") for path in folder.glob("*.csv") if path.stem in TABLES
    }


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    separate(write_video(folder / "a.mp4", VIDEO), output=folder / "out", write="tracks")
    (folder / "a.mp4").unlink()
    return folder / "out"


@pytest.mark.parametrize(
    "extra", [(), ("--scale", 0.5, "--start", 0.2), ("--join", "--clock", "2024-03-05T09:01:12.3")]
)
def test_it_gives_the_tables_and_pictures_of_a_direct_run(rtcur_here, tmp_path, extra):
    halves = {"a": VIDEO[:15], "b": VIDEO[15:]} if "--join" in extra else {"a": VIDEO}
    clips = [write_video(tmp_path / f"{name}.mp4", frames) for name, frames in halves.items()]
    direct, again = tmp_path / "direct", tmp_path / "again"
    rtcur_here("separate", *clips, "-o", direct, "--write", "heatmap,plate", *MEASURES, *extra)
    result = rtcur_here("measure", direct, "-o", again, "--write", "heatmap", *MEASURES, "--json")
    assert result.returncode == 0, result.stderr
    assert tables(again) == tables(direct) and set(tables(again)) == TABLES
    for name in ("paths.png", "heatmap.png"):
        assert (again / name).read_bytes() == (direct / name).read_bytes()
    assert json.loads(result.stdout)["tracks"] == json.loads((direct / "report.json").read_text())["tracks"]
    assert sum(int(row["count"]) for row in rows(again / "counts.csv")) == 1
    assert "0 left, 1 right" in (again / "report.html").read_text(encoding="utf-8")


def test_a_moving_camera_s_tracks_are_measured_in_its_scene(rtcur_here, tmp_path):
    settings = Settings(output=tmp_path / "direct", write=(), line="gate=200,40,200,160")
    with Outputs("stage", settings) as outputs:
        outputs.start(stage.clip_at(10))
        for number in range(31):
            camera = np.array([[1.0, 0, 5 * number], [0, 1, 0], [0, 0, 1]])
            outputs.add(stage.separation([(120, 60, 21, 21)], number / 10, camera))
        outputs.finish(Scene((stage.GROUND,)))
        source = {"path": "stage", "width": 240, "height": 160, "frames": 31, "duration": 3.1}
        known = {"input": source, "settings": settings.as_dict(), "solver": {"fits": [{"camera": "moving"}]}}
        outputs.publish(known | {"camera": "moving", "warnings": [], "status": "ok"})
    command = "measure", tmp_path / "direct", "--line", "gate=200,40,200,160", "-o"
    assert rtcur_here(*command, tmp_path / "again").returncode == 0
    assert tables(tmp_path / "again") == tables(tmp_path / "direct")
    assert rows(tmp_path / "again/crossings.csv")[0]["speed"] == "50.000"
    (tmp_path / "direct/camera.csv").unlink()
    result = rtcur_here(*command, tmp_path / "blind")
    assert (result.returncode, "camera.csv" in result.stderr) == (1, True)


def test_a_released_folder_gives_its_own_counts_again(rtcur_here, tmp_path):
    folders = [path.parent for path in (Path(__file__).parents[1] / "releases/2").rglob("crossings.csv")]
    assert folders
    for number, folder in enumerate(folders):
        report = json.loads((folder / "report.json").read_text())
        regions = [
            word
            for kind in ("line", "zone")
            for one in report["settings"][kind]
            for word in (f"--{kind}", one)
        ]
        assert rtcur_here("measure", folder, "-o", tmp_path / str(number), *regions).returncode == 0
        for name in ("crossings.csv", "visits.csv", "objects.csv"):
            for old, new in zip(rows(folder / name), rows(tmp_path / str(number) / name), strict=True):
                for column, value in old.items():
                    assert new[column] == value or float(new[column]) == pytest.approx(float(value), rel=2e-3)


def test_a_known_speed_is_measured_near_and_far_at_a_slant(tmp_path):
    """A box of 1.8 by 1.4 metres drives at 10 m/s towards a camera that is 6 m high and looks down by 20°."""

    def seen(x, distance, height=0.0):
        cos, sin, drop = np.cos(0.35), np.sin(0.35), 6 - height
        return np.array([160, 120]) + 300 * np.array([x, drop * cos - distance * sin]) / (
            distance * cos + drop * sin
        )

    random = np.random.default_rng(0)
    road = cv2.resize(random.integers(100, 150, (30, 40, 3), np.uint8), (320, 240))
    frames = np.repeat(road[None], 110, axis=0)
    for number, frame in enumerate(frames[10:98]):
        distance = 40 - 0.4 * number
        corners = [seen(x, distance, height) for x, height in ((-0.9, 0), (0.9, 0), (0.9, 1.4), (-0.9, 1.4))]
        cv2.fillConvexPoly(
            frame, np.rint(np.array(corners) * 16).astype(np.int32), (190, 40, 30), cv2.LINE_AA, 4
        )
    ground = [float(value) for at in ((-3, 30), (3, 30), (3, 10), (-3, 10)) for value in seen(*at)]
    lines = {name: [0, seen(0, away)[1], 320, seen(0, away)[1]] for name, away in (("far", 30), ("near", 12))}
    separate(
        frames,
        fps=25,
        output=tmp_path,
        write=[],
        line=lines,
        anchor="foot",
        ground=ground,
        ground_size="6m,20m",
    )
    speeds = [row["speed_m_per_s"] for row in rows(tmp_path / "crossings.csv")]
    speeds += [row["mean_speed_m_per_s"] for row in rows(tmp_path / "objects.csv")]
    assert list(map(float, speeds)) == pytest.approx([10] * 3, rel=0.05)


def test_the_heat_is_where_the_time_was_spent(results, rtcur_here, tmp_path):
    shutil.copytree(results, tmp_path / "in")
    lines = [f"{n + 1},{n / 25},1,0,0,10,10,{min(10 + 10 * n, 60)},30,100" for n in range(40)]
    # As a spreadsheet saves it, and in another order.
    text = "\r\n".join(["frame,time,id,left,top,width,height,x,y,area", *lines[::-1], ""])
    (tmp_path / "in/tracks.csv").write_bytes(text.encode("utf-8-sig"))
    assert (
        rtcur_here("measure", tmp_path / "in", "-o", tmp_path / "out", "--write", "heatmap").returncode == 0
    )
    blue, _, red = cv2.split(cv2.imread(str(tmp_path / "out/heatmap.png")).astype(int))
    assert (red - blue)[30, 60] > 100 and (blue - red)[30, 20] > 30 and (blue == red)[50, :100].all()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda text: text.replace("left,top", "top,left"), "columns do not begin"),
        (lambda text: text + text.splitlines()[3] + "\n", "twice in a frame"),
        (lambda text: text + "41,1.6,1,3,4\n", "cannot be read"),
        (lambda text: text + "41,1.6,1,3,4,5,6,nan,1,9\n", "finite"),
        (lambda text: text + "41,0.1,1,3,4,5,6,7,8,9\n", "time does not rise"),
        (lambda text: text + "41,99,1,3,4,5,6,7,8,9\n", "outside the recording"),
    ],
)
def test_damaged_tracks_are_refused_and_nothing_is_written(results, rtcur_here, tmp_path, change, said):
    tracks = shutil.copytree(results, tmp_path / "in") / "tracks.csv"
    tracks.write_text(change(tracks.read_text()))
    result = rtcur_here("measure", tmp_path / "in", "-o", tmp_path / "out")
    assert (result.returncode, said in result.stderr, (tmp_path / "out").exists()) == (1, True, False)


def test_wrong_requests_are_refused(results, rtcur_here, tmp_path):
    for arguments, said in (
        ((results, "-o", results, "--overwrite"), "is the input"),
        ((tmp_path, "-o", tmp_path / "out"), "has no report.json"),
        ((results, "-o", tmp_path / "out", "--line", "a=0,0,900,9"), "160×96"),
        ((results, "-o", tmp_path / "out", "--write", "overlay"), "needs the video"),
    ):
        result = rtcur_here("measure", *arguments)
        assert (result.returncode, said in result.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_config_s_measures_are_taken_and_no_tracks_give_zeros(results, rtcur_here, tmp_path):
    tracks = shutil.copytree(results, tmp_path / "in") / "tracks.csv"
    tracks.write_text(tracks.read_text().splitlines()[0] + "\n")
    config = Path(__file__).parents[2] / "configs/traffic.toml"
    rtcur_here(
        "measure", tmp_path / "in", "-o", tmp_path / "out", "--config", config, "--line", "a=0,50,90,50"
    )
    assert [list(row.values())[2:] for row in rows(tmp_path / "out/counts.csv")] == [
        ["a", "up", "0"],
        ["a", "down", "0"],
    ]


def test_labels_cover_neither_one_another_nor_the_lines_and_have_no_missing_letters():
    names = ["first lane", "second lane", "北行き", "Жук", "fifth lane", "\U00013000"]
    lanes = {name: [40 * n, 120, 40 * n + 40, 120] for n, name in enumerate(names)}
    clip = stage.clip_at(10)
    regions = marks.Regions(Measures(clip, Settings(line=lanes)), clip.layout)
    covered = np.zeros((160, 240), int)
    covered[119:122] = 1
    for points, colour, _, caption, offset in regions.shapes + regions.counts():
        tile = marks.label(caption, colour, stage.LAYOUT)
        left, top = marks.corner(tile, points[0] + offset, covered.shape)
        covered[top : top + len(tile), left : left + tile.shape[1]] += 1
        assert lettering.can_show(caption)
    assert covered.max() == 1
    assert regions.shapes[-1].caption == "line 6"


def test_a_joined_file_with_nothing_in_it_is_named_as_in_a_direct_run(rtcur_here, tmp_path):
    empty = np.repeat(np.median(VIDEO, axis=0).astype(np.uint8)[None], 30, axis=0)
    clips = [write_video(tmp_path / f"{n}.mp4", frames) for n, frames in enumerate((empty, VIDEO, empty))]
    direct, again = tmp_path / "direct", tmp_path / "again"
    rtcur_here("separate", *clips, "--join", "-o", direct, "--write", "tracks", *MEASURES)
    rtcur_here("measure", direct, "-o", again, *MEASURES)
    assert {row["file"] for row in rows(again / "counts.csv")} == set(map(str, clips))
    assert tables(again) == tables(direct)


def test_the_warnings_and_the_exit_code_of_an_incomplete_run_are_repeated(rtcur_here, tmp_path):
    (broken := tmp_path / "b.mp4").write_bytes(b"no video")
    clips = write_video(tmp_path / "a.mp4", VIDEO), broken
    assert (
        rtcur_here("separate", *clips, "--join", "-o", tmp_path / "in", "--write", "tracks").returncode == 3
    )
    result = rtcur_here("measure", tmp_path / "in", "-o", tmp_path / "out")
    assert result.returncode == 3 and "[input_damaged]" in result.stderr
    assert (tmp_path / "out/objects.csv").exists()
