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
    """``name`` is for messages. A ``flushed`` table is standard output, and hands each row over at once.

    After a row's ``columns`` come, with ``locate``, the file and the time in it; then those that a later
    release ``added``; and with ``clock``, the time of day.
    """

    def __init__(
        self,
        stream: BinaryIO,
        name: object,
        columns: str,
        added: str = "",
        *,
        flushed: bool = False,
        locate: Locate | None = None,
        clock: Clock | None = None,
        attempt: Attempt = operator.call,
    ) -> None:
        self._stream, self._name, self._flushed, self._locate = stream, name, flushed, locate
        self._clock, self._attempt = clock, attempt
        self._waiting: list[tuple[tuple[float, int], str, float, str]] = []
        self._heading = columns + ",file,file_time" * bool(locate) + added
        if not clock or clock.is_known:
            self.begin()

    def begin(self) -> None:
        """Write the heading, if it has waited to learn whether a live stream has a clock."""
        heading, self._heading = self._heading, ""
        if heading:
            self._clock = self._clock if self._clock and self._clock.is_known else None
            self._attempt(self._send, heading + ",clock" * bool(self._clock))

    def write(self, row: str, time: float, added: str = "") -> None:
        if self._locate:
            path, there = self._locate(time)
            row = f"{row},{cell(str(path))},{there:.6f}"
        row += added
        if self._clock:
            row = f"{row},{self._clock.text(time)}"
        self._attempt(self._send, row)

    def hold(self, order: tuple[float, int], row: str, time: float, added: str = "") -> None:
        """Keep a row until ``release`` passes the time in its ``order``, so that late ones fit in."""
        heapq.heappush(self._waiting, (order, row, time, added))

    def release(self, before: float) -> None:
        while self._waiting and self._waiting[0][0][0] < before:
            self.write(*heapq.heappop(self._waiting)[1:])

    def finish(self) -> None:
        self.release(float("inf"))
        self._attempt(writing(self._name)(self._stream.close))

    def abort(self) -> None:
        with suppress(OSError):
            self._stream.close()

    def _send(self, line: str) -> None:
        try:
            self._stream.write(f"{line}\n".encode(errors="backslashreplace"))
            if self._flushed:
                self._stream.flush()
        except OSError as error:
            raise (
                standard_output_failure(error) if self._flushed else unwritable(self._name, error)
            ) from error


def as_text(text: str) -> str:
    """On one line, and never a formula."""
    text = " ".join(text.splitlines())
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text


def cell(text: str) -> str:
    """A user's text as one cell."""
    text = as_text(text)
    # Spreadsheets in many countries part cells at semicolons or tabs.
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',";\t') else text
