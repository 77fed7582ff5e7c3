import csv
import json
import os
import shutil
import signal
import threading
from itertools import cycle

import psutil
import pytest

from rtcur_cli.batch.job import Job, Outcome
from rtcur_cli.batch.state import locked
from rtcur_cli.batch.summary import write_summary
from rtcur_cli.batch.workers.worker import Worker
from rtcur_cli.settings import Settings
from tests.support import PATIENCE, posix, wait_for

#: For the full-size check: RTCUR_TEST_BATCH_FILES=200
FILES = int(os.environ.get("RTCUR_TEST_BATCH_FILES", "40"))


def test_each_file_gets_its_row_and_a_second_run_does_only_what_changed(make_site, footage, rtcur_here):
    site = make_site({"a/x.mp4": "moving", "b/x.mp4": "still", "bad.mp4": "broken", "cut.mkv": "damaged"})
    first = rtcur_here("batch", site.config, "--jobs", 2)
    assert (first.returncode, first.stdout) == (3, "")
    assert "Error: in/bad.mp4: " in first.stderr
    assert "2 ok, 1 incomplete, 1 failed" in first.stderr
    rows = site.summary()
    released = ["input", "status", "frames", "seconds", "motion_seconds", "error"]
    assert list(rows["a/x.mp4"]) == [*released, "events", "objects", "crossings", "visits", "warnings"]
    assert [row["status"] for row in rows.values()] == ["ok", "ok", "failed", "incomplete"]
    assert [bool(row["error"]) for row in rows.values()] == [False, False, True, True]
    assert rows["a/x.mp4"]["frames"] == "16"
    assert float(rows["a/x.mp4"]["motion_seconds"]) > 0.3
    assert float(rows["b/x.mp4"]["motion_seconds"]) == 0
    assert sorted(path.name for path in (site.output / "in").iterdir()) == ["a", "b", "cut"]

    def planned(*flags):
        listing = rtcur_here("batch", site.config, "--dry-run", *flags).stdout
        return [line.split()[0] for line in listing.splitlines()]

    assert planned() == ["skip", "skip", "run", "skip"]
    assert planned("--redo") == ["run"] * 4
    site.configure('[[override]]\nmatch = "in/b/*"\nsensitivity = 2')
    assert planned() == ["skip", "run", "run", "skip"]
    site.configure("")
    mask = site.output / "in/a/x/mask.mkv"
    aside = mask.rename(site.folder / "aside")
    assert planned() == ["run", "skip", "run", "skip"]
    written = aside.rename(mask).stat().st_mtime_ns

    for name in ("b/x.mp4", "bad.mp4"):
        shutil.copy(footage["other"], site.folder / "in" / name)
    with (site.output / ".rtcur-batch/state.jsonl").open("a") as state:
        state.write('{"name": "cut short by a ki')
    assert rtcur_here("batch", site.config, "--jobs", 1).returncode == 3
    assert list(site.statuses().values()) == ["skipped", "ok", "ok", "incomplete"]
    assert site.summary()["a/x.mp4"] == rows["a/x.mp4"] | {"status": "skipped"}
    assert site.summary()["b/x.mp4"]["frames"] == "18"
    assert mask.stat().st_mtime_ns == written
    (site.folder / "in/cut.mkv").unlink()
    assert rtcur_here("batch", site.config).returncode == 0
    assert set(site.statuses().values()) == {"skipped"}


@pytest.mark.parametrize(("memory", "at_once"), [(10**6, 1), (10**12, 2)])
def test_jobs_run_together_only_if_their_estimates_fit(make_site, rtcur_here, monkeypatch, memory, at_once):
    running, seen, ask = [], [], Worker._ask
    # Both jobs are ready at the same moment, so only the budget can keep them apart.
    estimated = threading.Barrier(2, timeout=PATIENCE)

    def watch(worker, task, *arguments):
        running.append(task)
        seen.append(running.count("separate"))
        result = ask(worker, task, *arguments)
        running.remove(task)
        if task == "estimate":
            estimated.wait()
        return result

    monkeypatch.setattr(Worker, "_ask", watch)
    monkeypatch.setattr("rtcur_cli.batch.workers.local.usable_memory", lambda: memory)
    site = make_site({"a.mp4": "moving", "b.mp4": "moving"})
    assert rtcur_here("batch", site.config, "--jobs", 2).returncode == 0
    assert max(seen) == at_once


def test_a_dry_run_and_a_wrong_config_write_nothing(make_site, rtcur_here):
    site = make_site({"a.mp4": "moving"})
    result = rtcur_here("batch", site.config, "--dry-run")
    assert (result.returncode, result.stdout) == (0, f"run    in/a.mp4 -> {site.output / 'in/a'}\n")
    site.configure("sensitivity = 1,5")
    result = rtcur_here("batch", site.config)
    assert result.returncode == 2
    assert "line 4" in result.stderr
    assert not site.output.exists()


def test_a_dry_run_lists_a_name_that_the_output_cannot_encode(make_site, rtcur):
    site = make_site({"视.mp4": "moving"})
    result = rtcur("batch", site.config, "--dry-run", env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (result.returncode, result.stdout.split()[1]) == (0, "in/\\u89c6.mp4")


def test_results_from_elsewhere_are_replaced_only_when_asked(make_site, rtcur_here):
    site = make_site({"a.mp4": "moving"})
    mask = site.output / "in/a/mask.mkv"
    mask.parent.mkdir(parents=True)
    mask.write_bytes(b"precious")
    for _ in range(2):
        result = rtcur_here("batch", site.config)
        assert (result.returncode, mask.read_bytes()) == (3, b"precious")
        assert "overwrite = true" in result.stderr
    site.configure("overwrite = true")
    assert rtcur_here("batch", site.config).returncode == 0
    assert mask.read_bytes() != b"precious"


def test_a_folder_of_frames_from_elsewhere_is_not_replaced(make_site, rtcur_here):
    site = make_site({"a.mp4": "moving"}, 'format = "png"')
    frame = site.output / "in/a/mask/000001.png"
    frame.parent.mkdir(parents=True)
    frame.write_bytes(b"precious")
    assert (rtcur_here("batch", site.config).returncode, frame.read_bytes()) == (3, b"precious")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        (".rtcur-batch/state.jsonl", '{"format_version": 2}\n', "newer rtcur"),
        ("summary.csv", "name,weight\n", "not written by rtcur"),
    ],
)
def test_files_that_are_not_ours_to_replace_stop_the_batch(make_site, rtcur_here, name, content, cause):
    site = make_site({"a.mp4": "moving"})
    (site.output / name).parent.mkdir(parents=True)
    (site.output / name).write_text(content)
    result = rtcur_here("batch", site.config)
    assert (result.returncode, (site.output / name).read_text()) == (2, content)
    assert cause in result.stderr


def test_two_batches_cannot_share_an_output(make_site, rtcur_here):
    site = make_site({"a.mp4": "moving"})
    with locked(site.output):
        result = rtcur_here("batch", site.config)
    assert result.returncode == 2
    assert "Another batch" in result.stderr


def test_names_stay_text_in_the_summary(tmp_path):
    labels = {
        "=1+1.mp4": "'=1+1.mp4",
        "-a.mp4": "'-a.mp4",
        'a,"b"\n视.mp4': 'a,"b" 视.mp4',
        "\udce9": r"\udce9",
    }
    rows = [(Job(tmp_path, label, "a", Settings()), Outcome("failed", error=label)) for label in labels]
    with locked(tmp_path):
        write_summary(tmp_path, rows)
    with (tmp_path / "summary.csv").open(encoding="utf-8", newline="") as file:
        cells = [(row["input"], row["error"]) for row in csv.DictReader(file)]
    assert cells == [(cell, cell) for cell in labels.values()]


@posix
def test_a_crashed_worker_fails_its_file_alone(make_site):
    site = make_site({f"{number}.mp4": "moving" for number in range(5)})
    batch = site.start("batch", site.config, "--jobs", 1)
    worker, folder = site.freeze_a_job(batch)
    worker.kill()
    assert batch.wait() == 3
    rows = site.summary()
    assert "SIGKILL" in rows.pop(f"{folder.name}.mp4")["error"]
    assert [row["status"] for row in rows.values()] == ["ok"] * 4
    assert not folder.exists()
    wait_for(lambda: not site.processes())


@posix
@pytest.mark.parametrize(("number", "send"), [(signal.SIGINT, "killpg"), (signal.SIGTERM, "kill")])
def test_an_interrupt_leaves_whole_results_and_no_process(make_site, number, send):
    site = make_site({f"{number}.mp4": "moving" for number in range(20)})
    batch = site.start("batch", site.config, "--jobs", 1, start_new_session=True)
    worker, _ = site.freeze_a_job(batch)
    # Ctrl-C reaches the whole process group; a service manager may signal only the first process.
    getattr(os, send)(batch.pid, number)
    worker.resume()
    assert batch.wait() == 128 + number
    assert not site.processes()
    assert batch.log.read_text().splitlines()[-1] == "Interrupted."
    assert "Error" not in batch.log.read_text()
    assert not list(site.output.rglob(".rtcur-partial"))
    assert all((folder / "report.json").exists() for folder in site.output.glob("in/*"))


@posix
@pytest.mark.parametrize("count", [12, FILES])
def test_a_killed_batch_resumes_to_the_same_results_and_leaks_nothing(make_site, rtcur_here, count):
    kinds = zip(range(count), cycle(["moving", "broken", "other", "still", "moving", "damaged", "other"]))
    files = {f"{number % 3}/{number // 3}.mp4": kind for number, kind in kinds}
    whole, resumed = make_site(files), make_site(files)

    ours = psutil.Process()
    descriptors, children = ours.num_fds(), ours.children()
    assert rtcur_here("batch", whole.config, "--jobs", 2).returncode == 3
    assert ours.children() == children
    # A worker's pipe is closed by the thread that reads it.
    wait_for(lambda: ours.num_fds() <= descriptors)

    def few_descriptors():
        """About twice what a job needs, so that a descriptor leaked by each would soon fail the rest."""
        import resource

        resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40))

    # First only the batch dies, and its workers have to notice. Then everything dies at once.
    for share, kill in ((1 / 4, os.kill), (1 / 2, os.killpg)):
        batch = resumed.start("batch", resumed.config, "--jobs", 2, start_new_session=True)
        wait_for(lambda share=share: resumed.finished() >= share * count)
        kill(batch.pid, signal.SIGKILL)
        assert batch.wait() == -signal.SIGKILL
    assert resumed.start("batch", resumed.config, "--jobs", 2, preexec_fn=few_descriptors).wait() == 3

    assert set(resumed.statuses().values()) == {"ok", "skipped", "incomplete", "failed"}
    assert list(resumed.statuses().values()).count("failed") == list(files.values()).count("broken")
    assert resumed.results() == whole.results()
    wait_for(lambda: not resumed.processes())
    assert not list(resumed.temporary.iterdir())
    report = json.loads((whole.output / "in/0/0/report.json").read_text())
    assert report["settings"]["threads"] <= max(1, os.cpu_count() // 2)
