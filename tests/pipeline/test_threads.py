import itertools
from contextlib import ExitStack

import cv2
import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from rtcur_cli import separate
from rtcur_cli.pipeline.threads import Ahead, workers
from tests.clips import read_masks, scene, write_video
from tests.support import wait_for


def test_a_head_start_is_given_once():
    made = []
    ahead = Ahead((made.append(number) or number for number in itertools.count()), 2, head_start=5)
    wait_for(lambda: len(made) == 7)
    assert list(itertools.islice(ahead, 20)) == list(range(20))
    wait_for(lambda: len(made) >= 22)
    ahead.stop()
    assert len(made) == 22


def test_libraries_are_held_to_one_thread_until_the_last_run_ends(monkeypatch):
    def counts():
        return {cv2.getNumThreads(), *(each["num_threads"] for each in threadpool_info())}

    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    with ExitStack() as stack:
        stack.callback(cv2.setNumThreads, cv2.getNumThreads())
        cv2.setNumThreads(2)
        stack.enter_context(threadpool_limits(2))
        with workers(1):
            with workers(2):
                assert counts() == {1}
            assert counts() == {1}
        assert cv2.getNumThreads() == 2 == max(each["num_threads"] for each in threadpool_info())


def test_masks_do_not_depend_on_how_many_threads_make_them(tmp_path):
    path = write_video(tmp_path / "a.mp4", scene(frames=40, width=512, height=320)[0])
    for threads in (1, 2, 4):
        separate(path, output=tmp_path / str(threads), write=["mask"], threads=threads)
    one, *more = (read_masks(tmp_path / name / "mask.mkv") for name in "124")
    assert one.any() and all(np.array_equal(one, other) for other in more)
