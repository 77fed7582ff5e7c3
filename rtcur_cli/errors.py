"""The one family of errors, and the warnings that a run can carry on after."""

from typing import NamedTuple


class RtcurError(Exception):
    """A failure that the user can act on. The message names the file, the cause and the remedy."""

    exit_code = 1


class UsageError(RtcurError, ValueError):
    """A wrong option or config, or an impossible request, found before any work."""

    exit_code = 2


class InputError(RtcurError):
    """An input that cannot be read or separated."""


class OutputError(RtcurError):
    """A result that cannot be written."""


class ReaderGoneError(RtcurError):
    """The reader of standard output went away, as with ``| head``. The command stops quietly."""

    exit_code = 0


class Notice(NamedTuple):
    """One entry of the report's ``warnings``. Scripts rely on ``code``; ``message`` may change."""

    code: str
    message: str
