import os
import threading

import numpy as np
import pytest

from rtcur_cli.video import spool
from rtcur_cli.video.frames import Frame, Layout
from rtcur_cli.video.spool import FrameQueue, Spool

LAYOUT = Layout(5, 3, "yuv", 10, subsampling=(2, 2))


def frame(number):
    return Frame(
        tuple(np.full(shape, number + plane, np.uint16) for plane, shape in enumerate(LAYOUT.shapes)), number
    )


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return tmp_path


def test_frames_cross_between_threads_in_order(monkeypatch):
    monkeypatch.setattr(spool, "SEGMENT_BYTES", 3 * LAYOUT.frame_bytes)
    queue = FrameQueue(LAYOUT)

    def fill():
        for number in range(100):
            queue.put(frame(number))
        queue.finish()

    threading.Thread(target=fill).start()
    for number, found in zip(range(100), iter(queue.get, None), strict=True):
        assert found.pts == number and all(map(np.array_equal, found.planes, frame(number).planes))


def test_disk_use_follows_what_is_queued(monkeypatch):
    files, make = [], spool.tempfile.TemporaryFile
    monkeypatch.setattr(
        "tempfile.TemporaryFile", lambda **options: files.append(make(**options)) or files[-1]
    )
    queue = FrameQueue(LAYOUT)
    for number in range(200):
        queue.put(frame(number))
        if number >= 10:
            queue.get()
        assert (
            sum(os.fstat(file.fileno()).st_size for file in files if not file.closed)
            <= 22 * LAYOUT.frame_bytes
        )
    queue.close()
    assert all(file.closed for file in files) and queue.get() is None


def test_closing_wakes_a_waiting_reader():
    queue = FrameQueue(LAYOUT)
    threading.Timer(0.01, queue.close).start()
    assert queue.get() is None


def test_a_named_spool_clears_what_dead_runs_left_and_then_itself(temporary, monkeypatch):
    import psutil

    monkeypatch.setattr(spool, "_has_handles", lambda: False)
    dead = next(pid for pid in range(4_000_000, 5_000_000) if not psutil.pid_exists(pid))
    (temporary / f"{spool.PREFIX}{dead}-a").touch()
    (living := temporary / f"{spool.PREFIX}{os.getpid()}-a").touch()
    copy = Spool([b"ab", b"c"])
    assert copy.path.read_bytes() == b"abc" and set(temporary.iterdir()) == {living, copy.path}
    copy.close()
    copy.close()
    assert list(temporary.iterdir()) == [living]
