"""Opening any input as a reader. What it holds decides its kind, not its name."""

import io
import select
import sys
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

from rtcur_cli.errors import UsageError
from rtcur_cli.video.decoding.piped_input import PipedInput
from rtcur_cli.video.decoding.reader import VideoReader
from rtcur_cli.video.discovery import foreign_stills, is_stack, list_stills, other_series
from rtcur_cli.video.ffmpeg.channel import CHANNEL_BYTES, enlarge
from rtcur_cli.video.frames import Frame, Group, Reader
from rtcur_cli.video.request import Request, unreadable
from rtcur_cli.video.signatures import signature
from rtcur_cli.video.spool import Spool

#: Enough to tell every signature.
SIGNATURE_BYTES = 8
#: Enough for a header, or for the index of a fragmented MP4, which lists no frames and says what it is.
OPENING_BYTES = 4096
#: Fewer stills than this may be only previews of other files.
FEWEST_STILLS = 10


def open_input(path: str | Path, *, live: bool = False, **options: Any) -> Reader:
    """As ``open_request``, with the fields of a ``Request`` as keywords."""
    return open_request(Request(str(path), **options), live=live)


def open_request(request: Request, *, live: bool = False) -> Reader:
    """Open a video, a folder of stills, a TIFF stack, a ``.npy`` file, a pipe, or ``-`` for standard input.

    A pipe is copied to a temporary file, unless ``live`` is set and its container can be read as it arrives.
    With ``rgb``, colour video comes as RGB planes; otherwise every input keeps its own.
    """
    try:
        with ExitStack() as resources:
            source = Path(request.name)
            if request.name == "" or "\0" in request.name:
                raise FileNotFoundError
            if "://" in request.name and not source.exists():
                raise request.error(
                    "no such file, and URLs are never fetched. Download it, or pipe it to `-`."
                )
            if request.name != "-" and source.is_dir():
                reader = _open_folder(source, request)
            elif request.name != "-" and source.is_file():
                reader = _open_file(_shareable(source), request, resources)
            else:
                reader = _open_pipe(request, live, resources)
            resources.enter_context(reader)
            return _Owner(reader, resources.pop_all())
    except OSError as error:
        raise unreadable(request.label, error) from error


class _Owner(Reader):
    """A reader, with the files that have to be closed after it."""

    def __init__(self, reader: Reader, resources: ExitStack) -> None:
        self.clip, self.one_pass, self.notices = reader.clip, reader.one_pass, reader.notices
        self._reader, self._resources = reader, resources

    def frames(self, interval: float = 0.0) -> Generator[Frame, None, None]:
        return self._reader.frames(interval)

    def resumed(self, interval: float, after: int) -> Generator[Frame, None, None] | None:
        return self._reader.resumed(interval, after)

    def groups(self, interval: float, longest: float) -> Generator[Group, None, None]:
        return self._reader.groups(interval, longest)

    def between(self, first: int, end: float, threads: int | None = None) -> Generator[Frame, None, None]:
        return self._reader.between(first, end, threads)

    def span(self) -> tuple[Fraction, Fraction]:
        return self._reader.span()

    def close(self) -> None:
        self._resources.close()


def _shareable(path: Path) -> Path:
    """A path that ffmpeg can be given. One such as ``/dev/stdin`` would mean another file to a child."""
    return path.resolve() if path.absolute().parts[1:2] in (("dev",), ("proc",)) else path


def _open_file(path: Path, request: Request, resources: ExitStack) -> Reader:
    with path.open("rb") as file:
        head = file.read(SIGNATURE_BYTES)
    kind = signature(head)
    if not head:
        raise request.error("it is empty. Check the program that made it, or copy it again.")
    if kind == "zip":
        raise request.error("not a video but an archive, such as a .zip or .npz. Unpack it first.")
    if kind not in ("npy", "tiff"):
        if path.suffix.lower() == ".npy":
            raise request.error("not a NumPy array, and pickles are never loaded. Write it with numpy.save.")
        return VideoReader(path, request)
    from rtcur_cli.video.stacks.reader import Pictures, StackReader

    pictures: Pictures
    if kind == "npy":
        from rtcur_cli.video.stacks.arrays import ArrayPictures

        pictures = ArrayPictures(path, request)
    else:
        from rtcur_cli.video.stacks.tiff import TiffPictures

        pictures = TiffPictures(path, request)
    return StackReader(resources.enter_context(closing(pictures)), request)


def _open_folder(folder: Path, request: Request) -> Reader:
    from rtcur_cli.video.stacks.reader import StackReader
    from rtcur_cli.video.stacks.stills import FolderPictures

    stills, others = list_stills(folder)
    # Beside a preview or two they are the footage, but not where the camera also saved a JPEG of each.
    if len(stills) < FEWEST_STILLS and (foreign := foreign_stills(folder))[0] > len(stills):
        raise request.error(foreign[1])
    if not stills or is_stack(stills[0], request.channel, request.slice):
        raise request.error(
            "the folder holds no stills (PNG, JPEG or single TIFF pages). "
            "For a folder of videos or stacks, name the files, add --join or use `rtcur batch`. "
            "If each file is one time point of a hyperstack, add --channel and --slice."
        )
    reader = StackReader(FolderPictures(stills, request), request)
    if others:
        more = f" and {len(others) - 1} more" if len(others) > 1 else ""
        reader.notice(
            "stills_passed_over", f"Pictures without a number were left out: {others[0].name}{more}."
        )
    if other := other_series(stills):
        reader.notice(
            "stills_mixed",
            f"{stills[0].name} and {other.name} seem to be of different channels or slices, but are read as "
            "one sequence. Give the files of each a folder of their own.",
        )
    return reader


def _open_pipe(request: Request, live: bool, resources: ExitStack) -> Reader:
    read = _pipe_reader(request, resources)
    head = _at_least(SIGNATURE_BYTES, b"", read)
    kind = signature(head)
    if live:
        head = _at_least(OPENING_BYTES, head, read)
    if live and head and (kind == "other" or (kind == "mp4" and b"mvex" in head[:OPENING_BYTES])):
        return VideoReader(PipedInput(head, read), request)
    spool = resources.enter_context(closing(Spool(chain([head], iter(read, b"")))))
    return _open_file(spool.path, request, resources)


def _pipe_reader(request: Request, resources: ExitStack) -> Callable[[], bytes]:
    """Reads what has arrived. Unbuffered: a thread left waiting in a buffer would hang Python's exit."""
    if request.name == "-":
        if sys.stdin is None:
            raise request.error("it is closed. Pipe a video in, or name a file.")
        try:
            pipe = io.FileIO(sys.stdin.fileno(), closefd=False)
        except io.UnsupportedOperation:
            return lambda: sys.stdin.buffer.read(CHANNEL_BYTES)
    else:
        pipe = io.FileIO(request.name)
    resources.enter_context(pipe)
    if pipe.isatty():
        raise UsageError(f"{request.label} is a terminal. Pipe a video in, or name a file.")
    if request.name != "-" and Path(request.name).is_char_device():
        raise request.error("not a video but a device. To use a camera, have ffmpeg pipe it to `-`.")
    enlarge(pipe)

    def read() -> bytes:
        try:
            while not pipe.closed:
                if (chunk := pipe.read(CHANNEL_BYTES)) is not None:
                    return chunk
                # Whoever started us left the pipe non-blocking.
                select.select([pipe], [], [])
        except OSError as error:
            raise request.error(
                f"cannot be read ({error.strerror or error}). Check the program that sends it."
            ) from error
        return b""

    return read


def _at_least(size: int, head: bytes, read: Callable[[], bytes]) -> bytes:
    while len(head) < size and (chunk := read()):
        head += chunk
    return head
