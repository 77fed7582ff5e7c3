"""Leaving repeated pictures out of an MP4 while it is encoded, and putting them in afterwards.

x264 spends nearly as long on a picture that has not changed as on one that has. Most of a background's
frames are such repeats, and so are the black frames of a quiet foreground.
"""

import threading
from array import array
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

from rtcur_cli.errors import unwritable
from rtcur_cli.video.encoding import codecs, h264, nut
from rtcur_cli.video.encoding.contract import Encoder
from rtcur_cli.video.encoding.ffmpeg_writer import FfmpegWriter
from rtcur_cli.video.ffmpeg.process import Ffmpeg
from rtcur_cli.video.frames import Clip, Frame

#: Given a picture again, x264 mends some of what it lost before. So this many repeats still go to it,
REFINING = 2
#: and one in this many after those, which gives it frames to make key frames of.
HEARTBEAT = 50
#: Leaving out no more frames than this, or than this share of them, would not pay for rewriting the file.
FEW, WORTHWHILE = 2, 0.1

Process = TypeVar("Process", FfmpegWriter, Ffmpeg)


class SparingEncoder(Encoder):
    """Spares an MP4's encoder most repeats. Keeps the frames' times, and which of them it was given."""

    def __init__(self, encoder: Encoder, path: Path, clip: Clip) -> None:
        self._encoder, self._path, self._clip = encoder, path, clip
        self._times, self._encoded = array("q"), bytearray()
        self._run = self._needless = 0
        self._sparing = False
        self._processes: ExitStack | None = ExitStack()
        self._lock = threading.Lock()

    def write(self, frame: Frame) -> None:
        self._offer(frame, unchanged=False)

    def repeat(self, frame: Frame) -> None:
        self._offer(frame, unchanged=True)

    def _offer(self, frame: Frame, *, unchanged: bool) -> None:
        self._run = self._run + 1 if unchanged else 0
        needless = self._run > REFINING and self._run % HEARTBEAT > 0
        self._needless += needless
        self._sparing |= self._needless > max(FEW, WORTHWHILE * len(self._times))
        needed = not (needless and self._sparing)
        self._times.append(frame.pts)
        self._encoded.append(needed)
        if needed:
            self._encoder.write(frame)

    def finish(self) -> None:
        """Rewrite the encoder's finished file with every frame in it."""
        self._encoder.finish()
        if all(self._encoded):
            return
        changes = self._path.with_suffix(".changes")
        try:
            self._path.replace(changes)
            self._copy(changes)
            self._stop_copying()
            changes.unlink()
        except (OSError, ValueError) as error:
            raise unwritable(self._path.name, error if isinstance(error, OSError) else str(error)) from error

    def abort(self) -> None:
        self._encoder.abort()
        self._stop_copying()

    def _stop_copying(self) -> None:
        with self._lock:
            processes, self._processes = self._processes, None
        if processes:
            processes.close()

    def _copy(self, changes: Path) -> None:
        clip, layout = self._clip, self._clip.layout
        header = nut.stream_header(b"H264", layout.width, layout.height, clip.time_base, clip.rate)
        source = self._start(lambda: Ffmpeg(codecs.unpacking(changes), lambda line: None, stdout=True))
        target = self._start(
            lambda: FfmpegWriter(self._path.name, codecs.repacking(changes, self._path), header)
        )
        sequence, pictures = h264.Sequence(layout.width, layout.height), h264.pictures(source.output)
        for pts, encoded in zip(self._times, self._encoded, strict=True):
            picture = next(pictures, None) if encoded else sequence.repeat()
            if picture is None:
                break
            picture = sequence.encoded(picture) if encoded else picture
            target.send(pts, picture, key=sequence.at_key_frame)
        if next(pictures, None):
            raise ValueError("x264 wrote more pictures than it was given")
        if source.wait() != 0 or picture is None:
            raise ValueError(source.failure())
        target.finish()

    def _start(self, launch: Callable[[], Process]) -> Process:
        with self._lock:
            if self._processes is None:
                raise ValueError("it was abandoned")
            process = launch()
            self._processes.callback(process.stop)
        return process
