import threading
from types import SimpleNamespace

import pytest

from rtcur_cli.errors import OutputError
from rtcur_cli.scene.separation import Separation
from rtcur_cli.video.frames import Frame
from rtcur_cli.writers.videos.composer import Composer
from rtcur_cli.writers.videos.thread import VideoThread

FRAME_BYTES_AT_4K = 3840 * 2160 * 3 // 2


class Nothing(Composer):
    def __call__(self, separation):
        return ()


def feed(pipe, frames, sent):
    for pts in range(frames):
        pipe.put(Separation(Frame((), pts), None, None, 0.0, 0))
        sent.append(pts)
    pipe.end()
    pipe.wait()


def test_a_slow_encoder_holds_the_caller_to_two_frames_at_4k():
    sent, waiting = [], []

    def write(frame):
        threading.Event().wait(0.001)
        waiting.append(len(sent) - frame.pts)

    feed(
        VideoThread(Nothing(None), SimpleNamespace(write=write, finish=lambda: None), FRAME_BYTES_AT_4K),
        30,
        sent,
    )
    assert len(waiting) == 30
    assert max(waiting) <= 2


@pytest.mark.parametrize("failing", ["write", "finish"])
def test_an_error_on_the_thread_reaches_the_caller(failing):
    def fail(*_):
        raise OutputError("full")

    encoder = SimpleNamespace(**{"write": lambda _: None, "finish": lambda: None} | {failing: fail})
    sent = []
    with pytest.raises(OutputError, match="full"):
        feed(VideoThread(Nothing(None), encoder, FRAME_BYTES_AT_4K), 30, sent)
    assert len(sent) <= 3 if failing == "write" else len(sent) == 30
