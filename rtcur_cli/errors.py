"""The one family of errors, and the warnings that a run can carry on after."""

import errno
import re
from typing import NamedTuple

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
#: The same in words, and NumPy's for a write that fell short.
_SAYS_NO_ROOM = r"space left|quota|too large|size limit|requested and \d+ written"


class RtcurError(Exception):
    """A failure that the user can act on. The message names the file, the cause and the remedy."""

    exit_code = 1


class UsageError(RtcurError, ValueError):
    """A wrong option or config, or an impossible request, found before any work."""

    exit_code = 2


class InputError(RtcurError):
    """An input that cannot be read or separated."""


class MishapError(InputError):
    """Reading failed for a cause outside the input, such as a decoder that was killed. It is never damage."""


class OutputError(RtcurError):
    """A result that cannot be written."""


class ReaderGoneError(RtcurError):
    """The reader of standard output went away, as with ``| head``. The command stops quietly."""

    exit_code = 0


class Notice(NamedTuple):
    """One entry of the report's ``warnings``. Scripts rely on ``code``; ``message`` may change."""

    code: str
    message: str


def unwritable(name: object, cause: str | OSError) -> OutputError:
    """``cause`` is the system's error, or what ffmpeg said, which has the system's words for it."""
    said = str((cause.strerror or cause) if isinstance(cause, OSError) else cause)
    number = cause.errno if isinstance(cause, OSError) else None
    remedy = "Try another folder or --format."
    if number in NO_ROOM or re.search(_SAYS_NO_ROOM, said, re.IGNORECASE):
        remedy = "Check the free space, and run again."
    elif re.search("killed|memory", said, re.IGNORECASE):
        remedy = "Check the free memory, and run again."
    return OutputError(f"{name} cannot be written ({said}). {remedy}")


def standard_output_failure(error: OSError) -> RtcurError:
    # Windows reports a closed pipe as an invalid argument.
    if error.errno in (errno.EPIPE, errno.ECONNRESET, errno.EINVAL):
        return ReaderGoneError("The reader of standard output went away.")
    return unwritable("Standard output", error)


def explain(error: Exception, subject: str = "") -> str:
    """One message for any failure. ``subject`` is the file at hand, for errors that do not name it."""
    if isinstance(error, RtcurError):
        return str(error)
    if isinstance(error, MemoryError):
        cause = "Out of memory. Set --max-memory to what is free, or use a smaller input (--scale)."
    elif isinstance(error, OSError):
        subject, cause = error.filename or subject, f"{error.strerror or error}."
    else:
        cause = f"Unexpected {type(error).__name__}: {error}. This is a bug; -v shows where."
    return f"{subject}: {cause}" if subject else cause
