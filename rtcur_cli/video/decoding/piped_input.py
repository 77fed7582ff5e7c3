"""Passing a live stream to ffmpeg, so that what the probe took from it is not lost to the decoder."""

import threading
from collections.abc import Callable
from contextlib import suppress

from rtcur_cli.errors import InputError
from rtcur_cli.video.decoding.damage import TRANSPORT_PACKETS
from rtcur_cli.video.ffmpeg.process import Ffmpeg

#: A stream that shows no picture within this many bytes never will, and must not fill the memory.
MOST_KEPT_BYTES = 512 << 20


class PipedInput:
    """``read`` gives the next bytes that have arrived, and none at the end, or raises ``InputError``."""

    def __init__(self, head: bytes, read: Callable[[], bytes]) -> None:
        self.head = head
        #: The bytes that have come so far.
        self.size = len(head)
        #: Whether the stream ended in an error, which ffmpeg cannot tell from a proper end.
        self.broke_off = False
        self._read = read
        self._kept = [head]
        self._reading = threading.Lock()
        self._spent = False

    @property
    def is_transport_stream(self) -> bool:
        """Whether it is MPEG-TS, which may have been joined in the middle of a packet."""
        return any(
            self.head[start::size].startswith(b"GGGG") for size in TRANSPORT_PACKETS for start in range(size)
        )

    def feed(self, process: Ffmpeg, *, keep: bool) -> None:
        """Send the stream from its start, on a thread. A feed without ``keep`` is the last."""
        if self._spent:
            raise RuntimeError("A live stream can be read only once.")
        self._spent = not keep
        # A daemon, because nothing portable can wake a thread that waits on a silent pipe.
        threading.Thread(target=self._pump, args=(process, keep), name="live input", daemon=True).start()

    def _pump(self, process: Ffmpeg, keep: bool) -> None:
        position = 0
        with suppress(OSError, ValueError):
            while True:
                chunk, position = self._next(position, keep)
                if not chunk:
                    break
                process.send(chunk)
        process.end_input()

    def _next(self, position: int, keep: bool) -> tuple[bytes, int]:
        """The next bytes for a feed that has had ``position`` of the kept chunks, and its new position."""
        if position == len(self._kept):
            # An earlier feed may still be waiting for bytes, which then come through the list.
            with self._reading:
                if position == len(self._kept):
                    if keep and self.size > MOST_KEPT_BYTES:
                        return b"", position
                    try:
                        chunk = self._read()
                    except InputError:
                        chunk, self.broke_off = b"", True
                    self.size += len(chunk)
                    if not keep:
                        return chunk, position
                    self._kept.append(chunk)
        chunk = self._kept[position]
        if not keep:
            self._kept[position] = b""
        return chunk, position + 1
