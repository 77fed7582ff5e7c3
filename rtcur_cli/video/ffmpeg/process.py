"""Running ffmpeg: finding it, listening to its log, and ending it."""

import io
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple, Self, cast

from rtcur_cli.errors import RtcurError
from rtcur_cli.machine import usable_cores
from rtcur_cli.process import sheltered
from rtcur_cli.video.ffmpeg.channel import open_channel

OVERRIDE = "IMAGEIO_FFMPEG_EXE"
#: The oldest release that has every option used here, and the version of its libavformat.
OLDEST_RELEASE, OLDEST_LIBRARY = 7, 61
#: Each further codec thread holds more frames, and gains little once the pipes are the limit.
MOST_THREADS = 4
#: Errors kept for a message; the first tells the cause and the rest mostly repeat it.
KEPT_ERRORS = 3
LONGEST_LINE = 4096
#: Seconds to wait for the end of the log, which a wrapper script's children could hold open.
LOG_PATIENCE = 5

_LINE = re.compile(
    r"((?:\[[^\]]* @ [^\]]*\] )*)\[(panic|fatal|error|warning|info|verbose)\] ?(.*)", re.DOTALL
)
_RELEASE = re.compile(r"ffmpeg version (n?(\d{1,2})\.\S*|\S+)")
#: What ffmpeg says when it is told to stop, or when the machine runs short.
_CUT_OFF = re.compile(
    r"Exiting normally, received signal|Cannot allocate memory|Resource temporarily unavailable|Too many open"
)
_LIBRARY = re.compile(r"\s*libavformat +(\d{1,3})\.")


class Line(NamedTuple):
    """One line of the log."""

    #: The parts of ffmpeg that spoke, such as ``[h264 @ 0x55d0] ``.
    source: str
    level: str
    text: str

    @classmethod
    def parse(cls, raw: bytes) -> "Line":
        text = raw.decode(errors="replace").rstrip("\r\n")
        match = _LINE.fullmatch(text)
        return cls(*match.groups()) if match else cls("", "", text)

    @property
    def is_error(self) -> bool:
        return self.level in ("panic", "fatal", "error")


def executable() -> str:
    """imageio-ffmpeg's choice, but without its trial launch when its own binary is in place."""
    if named := os.environ.get(OVERRIDE):
        return named
    package = find_spec("imageio_ffmpeg")
    if package and package.origin:
        for binary in Path(package.origin).with_name("binaries").glob("ffmpeg-*"):
            if os.access(binary, os.X_OK):
                return str(binary)
    import imageio_ffmpeg

    try:
        return imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise RtcurError(f"No ffmpeg was found. Install one and name it in {OVERRIDE}.") from error


def file_url(path: Path) -> str:
    """A name that ffmpeg cannot take for an option or a protocol."""
    return f"file:{path.absolute()}"


def concat_line(path: Path) -> str | None:
    """A file's line in a list for the concat demuxer. None for a path with a line break.

    The path is whole, since ffmpeg would take a ``#`` or ``?`` in the list's own for the end of a URL.
    """
    url = file_url(path)
    return None if {*"\r\n"} & {*url} else "file '" + url.replace("'", r"'\''") + "'"


def thread_count(threads: int | None) -> str:
    return str(min(threads or usable_cores(), MOST_THREADS))


class Ffmpeg:
    """One child process. It has only our pipes, so it ends by itself if we are killed."""

    def __init__(
        self,
        arguments: Sequence[str],
        listener: Callable[[Line], None],
        *,
        stdin: bool = False,
        stdout: bool = False,
    ) -> None:
        self._executable = executable()
        self._listener = listener
        self._errors: list[str] = []
        self._release: str | None = None
        self._too_old = self._cut_off = False
        self._writing = threading.Lock()
        common = ["-nostdin", "-nostats", "-loglevel", "repeat+level+verbose", "-filter_threads", "1"]
        environment = {name: value for name, value in os.environ.items() if name != "FFREPORT"}
        self._input = output = child_input = child_output = None
        with ExitStack() as theirs, ExitStack() as ours:
            try:
                if stdin:
                    reading, writing = open_channel()
                    child_input, self._input = theirs.enter_context(reading), ours.enter_context(writing)
                if stdout:
                    reading, writing = open_channel()
                    output, child_output = ours.enter_context(reading), theirs.enter_context(writing)
                self._process = subprocess.Popen(
                    [self._executable, *common, *arguments],
                    bufsize=0,
                    stdin=child_input or subprocess.DEVNULL,
                    stdout=child_output or subprocess.DEVNULL,
                    stderr=subprocess.PIPE,
                    env=environment | {"AV_LOG_FORCE_NOCOLOR": "1"},
                    creationflags=theirs.enter_context(sheltered()),
                )
            except OSError as error:
                raise self._unusable(f"cannot be run ({error.strerror})") from error
            ours.pop_all()
        self._work_in_batches()
        self.output = io.BufferedReader(output or cast(io.RawIOBase, io.BytesIO()))
        self._log = threading.Thread(target=self._listen, name="ffmpeg log", daemon=True)
        self._log.start()

    def _work_in_batches(self) -> None:
        """Its threads wake one another for each frame. Letting them wait their turn halves the switching."""
        if sys.platform == "linux":
            with suppress(OSError):
                if os.sched_getscheduler(self._process.pid) == os.SCHED_OTHER:
                    os.sched_setscheduler(self._process.pid, os.SCHED_BATCH, os.sched_param(0))

    def send(self, *buffers: bytes | memoryview) -> None:
        """Write to standard input, without joining the buffers. Raises OSError if ffmpeg has ended."""
        pipe = self._input
        views = [memoryview(buffer).cast("B") for buffer in buffers]
        with self._writing:
            if pipe is None or pipe.closed:
                raise BrokenPipeError
            while views:
                sent = os.writev(pipe.fileno(), views) if hasattr(os, "writev") else pipe.write(views[0])
                while views and sent >= len(views[0]):
                    sent -= len(views.pop(0))
                if views:
                    views[0] = views[0][sent:]

    def end_input(self) -> None:
        with self._writing:
            if self._input:
                self._input.close()

    def wait(self) -> int:
        """Wait for the exit status and the whole log. Raises if this ffmpeg is not one we can use."""
        status = self._process.wait()
        self._log.join(LOG_PATIENCE)
        if self._too_old:
            raise self._unusable(f"is too old: it is version {self._release}")
        if self._release is None and status >= 0:
            raise self._unusable("does not answer as ffmpeg does")
        return status

    @property
    def was_cut_off(self) -> bool:
        """After ``wait``: whether it failed for a cause outside its input.

        It names any fault that it finds. On Windows, only its silence shows that it was killed.
        """
        status = self._process.returncode
        return status < 0 or (status > 0 and (self._cut_off or not self._errors))

    def failure(self) -> str:
        """Why the process ended badly, for a message."""
        status = self._process.returncode
        if status < 0:
            return f"ffmpeg was killed by signal {-status}, {signal.strsignal(-status)}"
        return (
            "ffmpeg says: " + "; ".join(self._errors)
            if self._errors
            else f"ffmpeg ended with status {status}"
        )

    def stop(self) -> None:
        """End the process now. Safe to call twice and from any thread."""
        self._process.kill()
        if sys.is_finalizing():
            # Python has frozen our threads, and one may hold a lock that the rest would wait for.
            return
        self._process.wait()
        self.end_input()
        self.output.close()
        if threading.current_thread() is not self._log:
            self._log.join(LOG_PATIENCE)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _listen(self) -> None:
        with io.BufferedReader(cast(io.RawIOBase, self._process.stderr)) as log:
            while raw := log.readline(LONGEST_LINE):
                line = Line.parse(raw)
                self._cut_off |= bool(_CUT_OFF.search(line.text))
                if line.is_error:
                    text = line.text.strip().rstrip(".")
                    if text and text not in self._errors and len(self._errors) < KEPT_ERRORS:
                        self._errors.append(text)
                elif self._release is None and (release := _RELEASE.match(line.text)):
                    self._release = release[1]
                    self._too_old = int(release[2] or OLDEST_RELEASE) < OLDEST_RELEASE
                elif library := _LIBRARY.match(line.text):
                    # Builds between releases have no number of their own.
                    self._too_old = int(library[1]) < OLDEST_LIBRARY
                self._listener(line)

    def _unusable(self, cause: str) -> RtcurError:
        unset = ", or unset it to use the one that comes with rtcur" if os.environ.get(OVERRIDE) else ""
        return RtcurError(
            f"The ffmpeg at {self._executable} {cause}. "
            f"Name ffmpeg {OLDEST_RELEASE}.0 or newer in {OVERRIDE}{unset}."
        )
