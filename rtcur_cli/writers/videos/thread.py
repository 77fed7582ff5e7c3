"""One video's own thread: it composes each picture and feeds the encoder."""

import threading
from collections.abc import Callable
from queue import SimpleQueue

from rtcur_cli.scene.separation import Separation
from rtcur_cli.video.encoding.encoder import Encoder
from rtcur_cli.video.frames import Frame, Planes
from rtcur_cli.writers.videos.composer import Composer

#: Waiting frames even out an encoder's bursts. All pipes hold the same frames, so this is paid about once.
QUEUE_BYTES = 16 << 20
QUEUE_FRAMES = (2, 32)
#: An aborted thread ends at once, unless it is writing to a reader that has stopped reading.
ABORT_SECONDS = 1.0

#: Draws on a copy of a composed picture.
Drawing = Callable[[Planes], Planes]


class VideoThread:
    """An error on the thread is raised by the next ``put`` or by ``wait``."""

    def __init__(self, composer: Composer, encoder: Encoder, frame_bytes: int) -> None:
        self._composer = composer
        self._encoder = encoder
        self._error: BaseException | None = None
        self._aborted = False
        # Two simple queues make a bounded one that an interrupt cannot leave locked.
        self._waiting: SimpleQueue[tuple[Separation, Drawing | None] | None] = SimpleQueue()
        self._room: SimpleQueue[None] = SimpleQueue()
        fewest, most = QUEUE_FRAMES
        for _ in range(min(max(QUEUE_BYTES // frame_bytes, fewest), most)):
            self._room.put(None)
        self._thread = threading.Thread(target=self._run, name="rtcur-writer", daemon=True)
        self._thread.start()

    def put(self, separation: Separation, drawing: Drawing | None = None) -> None:
        self._raise_error()
        self._room.get()
        self._waiting.put((separation, drawing))

    def end(self) -> None:
        """Say that no more frames will come, without waiting."""
        self._waiting.put(None)

    def wait(self) -> None:
        self._thread.join()
        self._raise_error()

    def abort(self) -> None:
        self._aborted = True
        self.end()
        self._encoder.abort()
        self._thread.join(ABORT_SECONDS)

    def _raise_error(self) -> None:
        if self._error is not None:
            raise self._error

    def _run(self) -> None:
        previous = None
        try:
            while (waiting := self._waiting.get()) is not None and not self._aborted:
                separation, drawing = waiting
                repeats = previous and not drawing and self._composer.repeats(previous, separation)
                send = self._encoder.repeat if repeats else self._encoder.write
                previous = separation
                planes = self._composer(separation)
                send(Frame(drawing(planes) if drawing else planes, separation.frame.pts))
                self._room.put(None)
            if not self._aborted:
                self._encoder.finish()
        except BaseException as error:
            self._error = error
            self._room.put(None)
