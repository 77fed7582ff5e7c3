import threading
import time
from pathlib import Path

import pytest

from rtcur_cli import machine
from rtcur_cli.batch.job import Job
from rtcur_cli.batch.workers import capacity
from rtcur_cli.batch.workers.local import share_cores
from rtcur_cli.settings import Settings


@pytest.mark.parametrize(
    ("files", "threads", "asked", "expected"),
    [(100, None, None, (8, 1)), (2, None, None, (2, 4)), (100, None, 3, (3, 2)), (100, 4, None, (2, 4))],
)
def test_eight_cores_are_shared_out(files, threads, asked, expected):
    jobs = [Job(Path("a.mp4"), "a.mp4", "a", Settings(threads=threads))] * files
    assert share_cores(jobs, asked, cores=8) == expected


def test_jobs_share_the_budget_and_one_too_large_runs_alone():
    budget, inside, seen = capacity.Capacity(100), [], []

    def job(size):
        with budget.holding(size):
            inside.append(size)
            seen.append(list(inside))
            time.sleep(0.01)
            inside.remove(size)

    threads = [threading.Thread(target=job, args=(size,)) for size in (60, 60, 30, 500, 30, 30, 60, 30)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(seen) == 8
    assert all(sum(sizes) <= 100 or sizes == [500] for sizes in seen)
    # This would wait for ever if jobs that fit together had to take turns.
    with budget.holding(60):
        job(40)


def test_a_containers_limits_count(tmp_path, monkeypatch):
    (tmp_path / "jobs/7").mkdir(parents=True)
    (tmp_path / "own").write_text("0::/jobs/7\n")
    (tmp_path / "jobs/7/memory.max").write_text("max\n")
    (tmp_path / "jobs/memory.max").write_text("1000000\n")
    (tmp_path / "cpu.max").write_text("50000 100000\n")
    monkeypatch.setattr(machine, "CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "OWN_CONTROL_GROUP", tmp_path / "own")
    assert machine.usable_cores() == 1
    assert machine.usable_memory() == 800_000
