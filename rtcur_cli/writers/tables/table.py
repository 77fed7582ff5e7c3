"""CSV rows, written as they come."""

import heapq
import operator
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from rtcur_cli.errors import standard_output_failure, unwritable
from rtcur_cli.video.clock.clock import Clock
from rtcur_cli.writers.publishing.staging import writing

#: A spreadsheet takes a cell that begins with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@")

#: From a time in a joined recording to the file that holds it and the time there.
Locate = Callable[[float], tuple[Path, float]]
#: Calls a function with the arguments that follow, and may put up with its failure.
Attempt = Callable[..., object]


class Table:
    """``name`` is for messages. A ``live`` table is standard output, and hands each row over at once.

    With ``locate``, each row ends with the file and the time in it, and then with ``clock``,
    the time of day.
    """

    def __init__(
        self,
        stream: BinaryIO,
        name: object,
        columns: str,
        *,
        live: bool = False,
        locate: Locate | None = None,
        clock: Clock | None = None,
        attempt: Attempt = operator.call,
    ) -> None:
        self._stream, self._name, self._live, self._locate = stream, name, live, locate
        self._clock, self._attempt = clock, attempt
        self._waiting: list[tuple[float, int, str]] = []
        self._heading = columns + ",file,file_time" * bool(locate)
        if not clock or clock.is_known:
            self.begin()

    def begin(self) -> None:
        """Write the heading, if it has waited to learn whether a live stream has a clock."""
        heading, self._heading = self._heading, ""
        if heading:
            self._clock = self._clock if self._clock and self._clock.is_known else None
            self._attempt(self._send, heading + ",clock" * bool(self._clock))

    def write(self, row: str, time: float) -> None:
        if self._locate:
            path, there = self._locate(time)
            row = f"{row},{cell(str(path))},{there:.6f}"
        if self._clock:
            row = f"{row},{self._clock.text(time)}"
        self._attempt(self._send, row)

    def hold(self, row: str, time: float, rank: int) -> None:
        """Keep a row until ``release``, so that rows which are known late still come in order."""
        heapq.heappush(self._waiting, (time, rank, row))

    def release(self, before: float) -> None:
        while self._waiting and self._waiting[0][0] < before:
            time, _, row = heapq.heappop(self._waiting)
            self.write(row, time)

    def finish(self) -> None:
        self.release(float("inf"))
        self._attempt(writing(self._name)(self._stream.close))

    def abort(self) -> None:
        with suppress(OSError):
            self._stream.close()

    def _send(self, line: str) -> None:
        try:
            self._stream.write(f"{line}\n".encode(errors="backslashreplace"))
            if self._live:
                self._stream.flush()
        except OSError as error:
            raise (standard_output_failure(error) if self._live else unwritable(self._name, error)) from error


def as_text(text: str) -> str:
    """On one line, and never a formula."""
    text = " ".join(text.splitlines())
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text


def cell(text: str) -> str:
    """A user's text as one cell."""
    text = as_text(text)
    # Spreadsheets in many countries part cells at semicolons or tabs.
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',";\t') else text
