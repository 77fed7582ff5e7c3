"""Setting up, and two ways to run the command. Both return a ``CompletedProcess`` with text output."""

import compileall
import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from tests.support import PATIENCE

# The tests' pictures are so small that these libraries' threads would only spin, on cores that others need.
os.environ.update(OPENBLAS_NUM_THREADS="1", OPENCV_FOR_THREADS_NUM="1")

settings.register_profile("quick", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("quick")


def pytest_sessionstart(session):
    """Compile the package, as installing does. With PYTHONDONTWRITEBYTECODE, every child process would."""
    if not hasattr(session.config, "workerinput"):
        compileall.compile_dir(Path(__file__).parents[1] / "rtcur_cli", quiet=2)


def pytest_collection_finish():
    """What is loaded by now lasts to the end, so the garbage collector need not search it again and again."""
    gc.freeze()


@pytest.fixture(scope="session")
def rtcur():
    """``rtcur(*args, **subprocess_kwargs)`` in a real process. Pass ``text=False`` for bytes."""

    def run(*args, **kwargs):
        defaults = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": PATIENCE}
        if kwargs.get("text", True):
            defaults |= {"encoding": "utf-8", "errors": "replace"}
        if "input" not in kwargs:
            defaults["stdin"] = subprocess.DEVNULL
        return subprocess.run([sys.executable, "-m", "rtcur_cli", *map(str, args)], **(defaults | kwargs))

    return run


@pytest.fixture(scope="session")
def rtcur_here():
    """``rtcur_here(*args)`` in this process, which saves the start-up time."""
    from rtcur_cli.cli import main

    def run(*args):
        result = CliRunner().invoke(main, list(map(str, args)), prog_name="rtcur", catch_exceptions=False)
        return subprocess.CompletedProcess(args, result.exit_code, result.stdout, result.stderr)

    return run
