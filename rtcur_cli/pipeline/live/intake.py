"""The frames that wait between a live source and the separator: reading ahead, and skipping when behind."""

import math
import threading
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from time import monotonic
from typing import NamedTuple

from rtcur_cli.video.frames import Clip, Frame
from rtcur_cli.video.spool import FrameQueue

#: A frame that has waited this many seconds is late. With the masks' look-ahead, that is under a second.
LATE_SECONDS = 0.4
#: A passing delay is put up with: this many seconds at first, and then less by this much each second.
GRACE_SECONDS, CATCHING_UP = 2.0, 0.5
#: A source keeps its own pace, as a camera does, if it is waited for in this share of its frames' time,
WAITED_SHARE = 1 / 3
#: and if they take this share of it to come. Only a recording can outrun its own clock.
TAKEN_SHARE = 0.9
#: One such second, unless it is the first, may be a stall. Each other second takes this much from the count.
FORGETTING = 0.25
#: A camera that began with a rush of frames shows its pace within so many seconds.
PROVING_SECONDS = 3.0
#: So many frames are read ahead of a source that can wait.
AHEAD = 8
#: Waiting frames beyond this go to disk, as most do during the first fit of a large stream.
MEMORY_BYTES = 100 * 10**6
#: When the input is told to end, what was already on its way is taken for this many seconds more.
DRAINING_SECONDS = 0.5
#: A signal's handler may take no lock, so whoever waits looks this often for the end.
POLL_SECONDS = 0.05


class _Waiting(NamedTuple):
    #: When it was, or would have been, fresh from a camera.
    due: float
    #: None if it is on disk.
    frame: Frame | None


class Intake:
    """A live source's frames, read on a thread.

    Only a source that keeps its own pace loses frames: any other is made to wait.
    The first ``head`` seconds are read without waiting. ``is_stream`` is false for a file or an array.
    """

    def __init__(self, clip: Clip, head: float, is_stream: bool, pace: str = "auto") -> None:
        #: Whether the source is said to keep its own pace, or has shown that it does.
        self.paced = is_stream and pace == "camera"
        self._may_be_paced = is_stream and pace != "recording"
        #: Whether it has had to wait, or lost frames, because we were slower than its clock.
        self.fell_behind = False
        self.skipped = 0
        #: What ended the source, if it did not end well.
        self.error: BaseException | None = None
        self._clip, self._head, self._is_stream = clip, head, is_stream
        self._waiting: deque[_Waiting] = deque()
        self._disk, self._room = FrameQueue(clip.layout), max(AHEAD, MEMORY_BYTES // clip.layout.frame_bytes)
        self._changed = threading.Condition()
        self._begun = self._ended = self._has_frames = False
        self._ends_at = math.inf
        #: The seconds for which the source has been made to wait.
        self._held = 0.0
        #: While frames are late: since when, and how late they were then allowed to be.
        self._behind: tuple[float, float] | None = None

    def start(self, frames: Generator[Frame, None, None]) -> None:
        self._thread = threading.Thread(target=self._read, args=(frames,), name="rtcur-reader", daemon=True)
        self._thread.start()

    @property
    def was_stopped(self) -> bool:
        return self._ends_at < math.inf

    def stop(self) -> None:
        """End the input, and keep the frames that wait. Safe in a signal's handler."""
        self._ends_at = min(self._ends_at, monotonic() + DRAINING_SECONDS)

    def wait_for(self, event: threading.Event) -> None:
        """Wait for the event, or for the end of the input."""
        while not event.wait(POLL_SECONDS):
            with self._changed:
                if self._is_over():
                    return

    def proves_paced(self) -> bool:
        """Whether the source keeps its own pace. While that is in doubt, this waits a little."""
        deadline = monotonic() + PROVING_SECONDS
        with self._changed:
            while not (self.paced or self._held or self._is_over()) and monotonic() < deadline:
                self._changed.wait(POLL_SECONDS)
        return self.paced

    def get(self) -> Frame | None:
        """Wait for the oldest frame that is not too late. Gives None at the end."""
        with self._changed:
            self._begun = True
            while not (self._is_over() or self._waiting):
                self._changed.wait(POLL_SECONDS)
            if not self._waiting:
                return None
            self._skip_late()
            self._changed.notify_all()
            return self._take()

    def close(self) -> None:
        """End the thread. Whatever it may be waiting for has to be closed first."""
        with self._changed:
            self._ended = True
            self._waiting.clear()
            self._disk.close()
            self._changed.notify_all()
        self._thread.join(timeout=2)

    def _is_over(self) -> bool:
        # A decoder that has only just started gets longer to give what it has.
        self._ended |= monotonic() > self._ends_at + (0 if self._has_frames else GRACE_SECONDS)
        return self._ended

    def _take(self) -> Frame | None:
        return self._waiting.popleft().frame or self._disk.get()

    def _skip_late(self) -> None:
        if not (self._is_stream and self._begun) or self._ended:
            return
        now = monotonic()
        late = now - self._waiting[0].due
        if late < LATE_SECONDS / 2:
            self._behind = None
        elif late > LATE_SECONDS:
            self._behind = since, grace = self._behind or (now, late + GRACE_SECONDS)
            allowed = max(LATE_SECONDS, grace - CATCHING_UP * (now - since))
            self.fell_behind |= late > allowed
            while self.paced and len(self._waiting) > 1 and now - self._waiting[0].due > allowed:
                self._take()
                self.skipped += 1

    def _read(self, frames: Generator[Frame, None, None]) -> None:
        try:
            with closing(frames):
                for frame, due, elapsed in self._timed(frames):
                    if not self._put(frame, due, eager=elapsed < self._head):
                        break
        except BaseException as error:
            # Whoever sends the stream hears Ctrl-C too, and may break off anywhere.
            self.error = None if self._ended or self.was_stopped else error
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def _put(self, frame: Frame, due: float, *, eager: bool) -> bool:
        """Add a frame, and wait until the next may be read. Gives whether it is wanted."""
        with self._changed:
            if self._ended:
                return False
            fits = len(self._waiting) < self._room
            if not fits:
                self._disk.put(frame)
            self._waiting.append(_Waiting(due, frame if fits else None))
            self._has_frames = True
            self._skip_late()
            self._changed.notify_all()
            while not (self._is_over() or eager or len(self._waiting) < AHEAD):
                if self.paced and due <= monotonic():
                    break
                since = monotonic()
                self._changed.wait(POLL_SECONDS)
                self._held += monotonic() - since
            return not self._ended

    def _timed(self, frames: Iterator[Frame]) -> Iterator[tuple[Frame, float, float]]:
        """Each frame, when it is due, and its seconds since the first. This also finds the pace."""
        longest_step = max(1.0, float(1 / self._clip.rate))
        first = last = None
        asked = due = waited = span = since = 0.0
        slow_seconds = FORGETTING
        for frame in frames:
            now, time = monotonic(), self._clip.seconds(frame.pts)
            if first is None or last is None:
                first, due, since = time, now, now
            else:
                step, wait = time - last, now - asked
                due += min(step, longest_step)
                if wait >= WAITED_SHARE * step:
                    due = max(due, now) if self._waiting else now
                waited, span = waited + wait, span + step
                if span >= 1:
                    taken, since = now - self._held - since, now - self._held
                    slow = waited >= WAITED_SHARE * span and taken >= TAKEN_SHARE * span
                    slow_seconds = slow_seconds + 1 if slow else max(0.0, slow_seconds - FORGETTING)
                    self.paced |= self._may_be_paced and slow_seconds > 1
                    waited = span = 0.0
            last = time
            yield frame, due, time - first
            asked = monotonic()
