"""What each release stored still opens whole. A folder here is a batch that the release itself ran."""

import csv
import inspect
import json
import os
import shutil
from pathlib import Path

import pytest

import rtcur_cli
from rtcur_cli import separate
from tests.clips import f_measure, read_masks, scene

#: The footage's time of change when the batch ran. Git does not keep it.
RECORDED_NS = 1_700_000_000 * 10**9


@pytest.fixture(params=sorted(path.name for path in Path(__file__).parent.glob("[0-9]*")))
def site(request, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name(request.param), tmp_path / "site")
    os.utime(folder / "footage/gate.mp4", ns=(RECORDED_NS, RECORDED_NS))
    return folder


def results(site):
    (report,) = site.rglob("report.json")
    return report.parent


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def keys(report, prefix=""):
    for name, value in report.items():
        yield prefix + name
        value = value[0] if isinstance(value, list) and value else value
        if isinstance(value, dict):
            yield from keys(value, f"{prefix}{name}.")


def test_a_finished_batch_is_not_done_again(site, rtcur_here):
    (before,), report = rows(site / "done/summary.csv"), (results(site) / "report.json").read_bytes()
    assert rtcur_here("batch", site / "batch.toml").returncode == 0
    (after,) = rows(site / "done/summary.csv")
    assert list(after.items())[: len(before)] == list((before | {"status": "skipped"}).items())
    assert (results(site) / "report.json").read_bytes() == report
    ((listed,), (own,)) = rows(site / "done/events.csv"), rows(results(site) / "events.csv")
    assert own.items() <= listed.items()


def test_a_config_gives_the_settings_files_columns_and_report_keys_that_it_gave(site, rtcur_here, tmp_path):
    out = tmp_path / "out"
    done = rtcur_here("separate", site / "footage/gate.mp4", "--config", site / "batch.toml", "-o", out)
    assert done.returncode == 0
    old, new = (json.loads((folder / "report.json").read_text()) for folder in (results(site), out))
    assert set(keys(old)) <= set(keys(new))
    assert old["outputs"] == new["outputs"]
    for name in ("write", "window", "min_area", "sensitivity", "stabilize"):
        assert old["settings"][name] == new["settings"][name]
    for table in results(site).glob("*.csv"):
        assert (out / table.name).read_text().startswith(table.read_text().splitlines()[0])


def test_a_reports_settings_run_again_and_its_files_are_replaced(site):
    folder = results(site)
    settings = json.loads((folder / "report.json").read_text())["settings"]
    plain = {name: [] for name in ("line", "zone") if name in settings}
    report = separate(
        site / "footage/gate.mp4",
        **settings | {"output": folder, "overwrite": True, "write": ["plate"]} | plain,
    )
    assert report["status"] == "ok"
    assert {path.name for path in folder.iterdir()} == {"plate.png", "report.json"}


def test_a_model_with_landmarks_still_applies(site, tmp_path):
    model = results(site) / "model.npz"
    separate(site / "footage/gate.mp4", output=tmp_path / "out", write="mask", model=model, stabilize="on")
    assert f_measure(read_masks(tmp_path / "out/mask.mkv"), scene(frames=16)[1]) > 0.9


def test_the_released_names_are_still_public():
    assert {"RtcurError", "UsageError", "decompose", "separate"} <= set(rtcur_cli.__all__)
    assert next(iter(inspect.signature(separate).parameters)) == "input"
