import json
import os
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest

from tests.clips import scene, write_video


@pytest.fixture
def separate(rtcur_here, tmp_path):
    """Run the command on one input and check its exit code. Gives the results, or a failure's message."""

    def run(source, *options, write="foreground,mask,activity", code=0, output="out"):
        folder = tmp_path / output
        result = rtcur_here("separate", "-o", folder, "--write", write, *options, "--", source)
        assert result.returncode == code, result.stderr
        if code in (1, 2):
            return result.stderr
        report = json.loads((folder / "report.json").read_text("utf-8"), parse_constant=pytest.fail)
        warnings = {warning["code"]: warning["message"] for warning in report["warnings"]}
        return SimpleNamespace(folder=folder, report=report, warnings=warnings, stderr=result.stderr)

    return run


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """The standard scene as an MP4 with its index at the end."""
    return write_video(tmp_path_factory.mktemp("clip") / "clip.mp4")


@pytest.fixture(scope="session")
def stream(tmp_path_factory):
    """Four seconds of YUV4MPEG2, as bytes."""
    path = tmp_path_factory.mktemp("stream") / "stream.y4m"
    return write_video(path, scene(frames=100)[0], "-pix_fmt", "yuv420p").read_bytes()


@pytest.fixture
def start(tmp_path):
    """Start ``rtcur separate`` in ``tmp_path`` with three pipes, and a temporary folder of its own."""
    (tmp_path / "temporary").mkdir()
    environment = os.environ | {"TMPDIR": str(tmp_path / "temporary")}
    started = []

    def run(*arguments):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-m", "rtcur_cli", "separate", *map(str, arguments)]
        started.append(psutil.Popen(command, cwd=tmp_path, env=environment, start_new_session=True, **pipes))
        return started[-1]

    yield run
    for process in started:
        with suppress(psutil.Error):
            process.kill()
        with suppress(OSError), process:
            pass
