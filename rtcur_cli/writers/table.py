"""CSV rows of numbers, written as they come."""

import errno
from contextlib import suppress
from typing import BinaryIO

from rtcur_cli.errors import ReaderGoneError
from rtcur_cli.video.stills import unwritable
from rtcur_cli.writers.staging import writing


class Table:
    """``name`` is for messages. A ``live`` table hands each row to its reader at once."""

    def __init__(self, stream: BinaryIO, name: object, columns: str, *, live: bool = False) -> None:
        self._stream = stream
        self._name = name
        self._live = live
        self.write(columns)

    def write(self, row: str) -> None:
        try:
            self._stream.write(f"{row}\n".encode())
            if self._live:
                self._stream.flush()
        except OSError as error:
            # Windows reports a closed pipe as an invalid argument.
            if self._live and error.errno in (errno.EPIPE, errno.EINVAL):
                raise ReaderGoneError("The reader of standard output went away.") from error
            raise unwritable(self._name, error.strerror or str(error)) from error

    def finish(self) -> None:
        with writing(self._name):
            self._stream.close()

    def abort(self) -> None:
        with suppress(OSError):
            self._stream.close()
