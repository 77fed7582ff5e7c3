"""Running ffmpeg on one input, any number of times, and ending all those runs at once."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rtcur_cli.errors import InputError, MishapError
from rtcur_cli.video.decoding.piped_input import PipedInput
from rtcur_cli.video.ffmpeg.process import Ffmpeg, Line, file_url
from rtcur_cli.video.request import MOST_PIXELS, Request

#: Decoders count their row padding against ffmpeg's limit; the exact limit is checked after the probe.
DECODER_PIXELS = MOST_PIXELS + 1_000_000
#: Microseconds of a live stream that ffmpeg may study before the first frame; its default is five seconds.
LIVE_ANALYSIS = 1_000_000
#: A longer jump, in seconds, in a transport stream's clock is closed up. ffmpeg's 10 would ruin a time-lapse.
LONGEST_PAUSE = 7200
#: More than any container's header that is read here.
HEAD_BYTES = 1024


class FfmpegRuns:
    def __init__(self, source: Path | PipedInput, request: Request) -> None:
        #: Input options for every run.
        self.options: list[str] = []
        self._source, self._request = source, request
        self._running: set[Ffmpeg] = set()
        self._lock = threading.Lock()
        self._closed = False

    @contextmanager
    def run(
        self, options: list[str], output: list[str], listener: Callable[[Line], None], *, again: bool = False
    ) -> Iterator[Ffmpeg]:
        """With ``again``, what the run takes from a live stream is kept for the next one."""
        source = self._source
        # The whitelists also bind whatever a playlist or a container refers to.
        if isinstance(source, Path):
            opening = ["-protocol_whitelist", "file", "-i", file_url(source)]
        else:
            opening = ["-analyzeduration", str(LIVE_ANALYSIS), "-protocol_whitelist", "pipe", "-i", "pipe:0"]
            if source.is_transport_stream:
                # It names its pictures' codec. ffmpeg would hold back megabytes to guess at any other stream.
                opening = ["-max_probe_packets", "1", *opening]
        limits = ["-max_pixels", str(DECODER_PIXELS), "-dts_delta_threshold", str(LONGEST_PAUSE)]
        arguments = [*limits, *self.options, *options, *opening, *output]
        with self._lock:
            if self._closed:
                raise self._request.closed()
            process = Ffmpeg(arguments, listener, stdin=isinstance(source, PipedInput), stdout=True)
            self._running.add(process)
        try:
            if isinstance(source, PipedInput):
                source.feed(process, keep=again)
            yield process
        except ValueError:
            # Reading from a pipe that another thread has closed.
            if not self._closed:
                raise
            raise self._request.closed() from None
        finally:
            process.stop()
            # Without the lock: the garbage collector can bring us here on a thread that holds it.
            self._running.discard(process)

    def head_and_size(self) -> tuple[bytes, int]:
        """The input's first bytes and its length, which for a live stream is known only at its end."""
        if isinstance(self._source, PipedInput):
            return self._source.head[:HEAD_BYTES], self._source.size
        with self._source.open("rb") as file:
            return file.read(HEAD_BYTES), self._source.stat().st_size

    @property
    def broke_off(self) -> bool:
        return isinstance(self._source, PipedInput) and self._source.broke_off

    def wait(self, process: Ffmpeg) -> bool:
        """Whether a run ended well. Raises if it was cut off, since what it gave is then no evidence."""
        status = process.wait()
        if process.was_cut_off:
            raise self.failure(process)
        return status == 0

    def failure(self, process: Ffmpeg) -> InputError:
        if self._closed:
            return self._request.closed()
        return (MishapError if process.was_cut_off else InputError)(
            f"{self._request.label}: decoding stopped ({process.failure()}). "
            "Check the file and the free memory, and run again."
        )

    def close(self) -> None:
        with self._lock:
            self._closed = True
            running = list(self._running)
        for process in running:
            process.stop()
