"""A real Dask scheduler and workers, on loopback only."""

import io
import json
import os
import pickle
import socket
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import FunctionType

import psutil
import pytest

from rtcur_cli.batch.cluster import client as cluster
from rtcur_cli.batch.job import Job
from rtcur_cli.batch.plan import make_plan
from tests.support import posix, wait_for

pytestmark = posix

LOOPBACK = "127.0.0.1"
#: Dask serves HTTP even without its dashboard, and by default on every interface.
PRIVATE = ("--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")


def start_scheduler(site):
    announced = site.folder / "scheduler.json"
    options = ("--port", 0, "--scheduler-file", announced)
    process = site.start(*PRIVATE, *options, module="distributed.cli.dask_scheduler")
    wait_for(lambda: announced.exists() and announced.read_text().rstrip().endswith("}"))
    return process, json.loads(announced.read_text())["address"]


def start_worker(site, address, threads, *more):
    options = ("--no-nanny", "--nthreads", threads, "--local-directory", site.temporary, *more)
    process = site.start(address, *PRIVATE, *options, module="distributed.cli.dask_worker")
    wait_for(lambda: "Registered to" in process.log.read_text())
    return process


def test_a_cluster_with_a_faulty_and_a_dying_worker_gives_local_results(make_site, rtcur_here, monkeypatch):
    files = {"a/1.mp4": "moving", "a/2.mp4": "other", "b/1.mp4": "other", "b/2.mp4": "still"}
    files |= {"cut.mkv": "damaged", "z.mp4": "broken"}
    local, site = make_site(files, "threads = 1"), make_site(files)
    assert rtcur_here("batch", local.config, "--jobs", 1).returncode == 3

    scheduler, address = start_scheduler(site)
    doomed, survivor = start_worker(site, address, 1), start_worker(site, address, 2)
    faulty = start_worker(site, address, 4, "--preload", "import rtcur_cli; rtcur_cli.__version__ = '0.0.1'")
    batch = site.start("batch", site.config, "--scheduler", address)
    job, _ = site.freeze_a_job(doomed)
    doomed.kill()
    doomed.wait()
    job.resume()
    assert batch.wait() == 3, batch.log.read_text()
    assert site.results() == local.results()
    assert "Traceback" not in batch.log.read_text()
    assert batch.log.read_text().count("has rtcur 0.0.1") == 1
    faulty.kill()
    faulty.wait()
    wait_for(lambda: {process.pid for process in site.processes()} == {scheduler.pid, survivor.pid})

    # When no worker can run them, jobs fail with the reason.
    jobs, warnings = make_plan(site.config).jobs[:1], []
    monkeypatch.setattr(cluster, "GRACE_SECONDS", 0)
    with cluster.connect(address, pytest.fail) as client:
        [(_, outcome)] = cluster.run_on_cluster(
            client, site.folder / "unmounted", jobs, None, None, warnings.append
        )
        assert "same path on every machine" in outcome.error
        # A path that leads somewhere only from here stands for a mount that the worker lacks.
        monkeypatch.chdir(site.folder)
        jobs = [replace(jobs[0], input=Path("in/a/1.mp4"))]
        [(_, outcome)] = cluster.run_on_cluster(client, site.output, jobs, 1, None, warnings.append)
        assert "cannot see in/a/1.mp4" in outcome.error and len(warnings) == 2

    # A job on a pipe that nobody writes to ends only if stopping the batch stops it.
    os.mkfifo(site.folder / "endless.mp4")
    (site.folder / "endless.toml").write_text('inputs = ["endless.mp4"]\noutput = "endless"')
    endless = ("batch", site.folder / "endless.toml", "--scheduler", address)
    assert "no progress for 0.3 s" in rtcur_here(*endless, "--stall-timeout", 0.3).stderr
    batch = site.start(*endless)
    wait_for(psutil.Process(survivor.pid).children)
    batch.terminate()
    assert batch.wait() == 143
    wait_for(lambda: not psutil.Process(survivor.pid).children())

    # Without workers a batch says that it waits, and without the scheduler it gives up.
    survivor.terminate()
    survivor.wait()
    impatient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}
    batch = site.start("batch", site.config, "--scheduler", address, environment=impatient)
    wait_for(lambda: "no workers yet" in batch.log.read_text())
    scheduler.kill()
    assert batch.wait() == 1
    assert "scheduler went away" in batch.log.read_text()
    assert "Traceback" not in batch.log.read_text()


def test_an_address_where_nothing_answers(make_site):
    site = make_site({"a.mp4": "moving"})
    with socket.socket() as closed:
        closed.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{closed.getsockname()[1]}"
        impatient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "200ms"}
        batch = site.start("batch", site.config, "--scheduler", address, environment=impatient)
        assert batch.wait() == 1
    assert batch.log.read_text().splitlines()[-1].startswith(f"Error: No Dask scheduler answers at {address}")
    assert not site.output.exists()


@pytest.mark.parametrize("address", ["", "nonsense://", LOOPBACK])
def test_what_is_no_address(make_site, rtcur_here, address):
    result = rtcur_here("batch", make_site({"a.mp4": "moving"}).config, "--scheduler", address)
    assert result.returncode == 2
    assert "tcp://HOST:8786" in result.stderr


def test_without_dask_the_message_names_the_extra(make_site, rtcur_here, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = rtcur_here("batch", make_site({"a.mp4": "moving"}).config, "--scheduler", f"tcp://{LOOPBACK}:0")
    assert result.returncode == 2
    assert "rtcur-cli[cluster]" in result.stderr


def test_a_job_travels_as_plain_data(make_site):
    """A pickled path of Python 3.13 does not load in 3.11."""

    class Sent(Exception):
        pass

    class Plain(pickle.Pickler):
        def reducer_override(self, value):
            assert value is partial or isinstance(value, partial | FunctionType), value
            return NotImplemented

    class Client:
        def nthreads(self):
            return {"worker": 1}

        def run(self, *_, **__):
            return {"worker": None}

        def submit(self, *task, **_):
            Plain(io.BytesIO()).dump(task)
            raise Sent(task[0].args[0])

    site = make_site({"a/1.mp4": "moving", "a/2.mp4": "other"}, 'join = true\nfps = 10\nline = ["a=0,0,9,9"]')
    jobs = make_plan(site.config).jobs
    with pytest.raises(Sent) as sent:
        next(cluster.run_on_cluster(Client(), site.output, jobs, None, None, pytest.fail))
    assert [Job.from_data(sent.value.args[0])] == jobs
