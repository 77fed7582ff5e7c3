"""Writing frames: through ffmpeg to a file, as stills or a stack, or as YUV4MPEG2 to a stream."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from rtcur_cli.errors import OutputError, standard_output_failure, unwritable
from rtcur_cli.video import colour, pixel_formats
from rtcur_cli.video.encoding import codecs, h264, nut
from rtcur_cli.video.encoding.contract import Encoder, check_planes
from rtcur_cli.video.encoding.ffmpeg_writer import FfmpegWriter
from rtcur_cli.video.encoding.repeats import SparingEncoder
from rtcur_cli.video.encoding.still import write_still
from rtcur_cli.video.frames import Clip, Frame, Layout, Planes

Kind = Literal["mp4", "mkv", "mov", "png", "tiff", "stack", "y4m"]


def open_encoder(
    target: Path | BinaryIO,
    clip: Clip,
    kind: Kind,
    *,
    layout: Layout | None = None,
    preset: str = "ultrafast",
    crf: float = 18,
    audio: bool = False,
    threads: int | None = None,
    tags: Sequence[str] = (),
    is_sparse: bool = False,
) -> Encoder:
    """Start an output. ``png`` and ``tiff`` take a folder, and ``y4m`` a stream.

    ``mov`` takes frames with a uint8 alpha plane after the layout's planes. ``tags`` are ffmpeg's options.
    ``is_sparse`` tells that the pictures are mostly black.
    """
    layout = layout or clip.layout
    if kind == "stack":
        from rtcur_cli.video.encoding.stack import StackEncoder

        assert isinstance(target, Path)
        return StackEncoder(target, clip, layout)
    clip = replace(clip, time_base=clip.time_base / clip.speed, rate=clip.rate * clip.speed)
    if not isinstance(target, Path):
        return StreamEncoder(target, clip, layout)
    if kind in ("png", "tiff"):
        return FolderEncoder(target, layout, kind)
    sent = codecs.piped_layout(kind, layout)
    arguments = codecs.command(
        target, clip, kind, sent, preset=preset, crf=crf, audio=audio, threads=threads, is_sparse=is_sparse
    )
    arguments[-1:-1] = tags
    fourcc = pixel_formats.fourcc(sent, alpha=kind == "mov")
    header = nut.stream_header(fourcc, sent.width, sent.height, clip.time_base, clip.rate)
    encoder = FileEncoder(FfmpegWriter(target.name, arguments, header), layout, sent, alpha=kind == "mov")
    return SparingEncoder(encoder, target, clip) if (kind, preset) == ("mp4", h264.PRESET) else encoder


class FileEncoder(Encoder):
    def __init__(self, writer: FfmpegWriter, layout: Layout, sent: Layout, *, alpha: bool) -> None:
        self._writer, self._layout, self._sent, self._alpha = writer, layout, sent, alpha

    def write(self, frame: Frame) -> None:
        layout, sent = self._layout, self._sent
        planes = frame.planes[: len(layout.shapes)]
        check_planes(planes, layout)
        if layout.family == sent.family:
            planes = pixel_formats.to_ffmpeg_order(colour.convert(planes, layout, sent), sent)
        else:
            planes = colour.convert(planes, layout, replace(sent, family="grey"))
            planes = planes * 3 if sent.family == "rgb" else (*planes, *self._blank_chroma)
        if self._alpha:
            alpha = frame.planes[-1]
            planes += (alpha if sent.bits == 8 else alpha * np.uint16(257),)
        self._writer.send(frame.pts, *(np.ascontiguousarray(plane).data for plane in planes))

    @cached_property
    def _blank_chroma(self) -> Planes:
        return (np.full(self._sent.shapes[1], self._sent.blank[1], self._sent.dtype),) * 2

    def finish(self) -> None:
        self._writer.finish()

    def abort(self) -> None:
        self._writer.stop()


class FolderEncoder(Encoder):
    def __init__(self, folder: Path, layout: Layout, suffix: str) -> None:
        self._folder, self._layout, self._suffix = folder, layout, suffix
        self._written = 0
        self._aborted = False
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise unwritable(folder.name, error) from error

    def write(self, frame: Frame) -> None:
        self.finish()
        check_planes(frame.planes, self._layout)
        self._written += 1
        write_still(self._folder / f"{self._written:06d}.{self._suffix}", frame.planes, self._layout)

    def finish(self) -> None:
        if self._aborted:
            raise OutputError(f"{self._folder.name} was abandoned before it was whole.")

    def abort(self) -> None:
        self._aborted = True


class StreamEncoder(Encoder):
    """YUV4MPEG2 has one rate and no timestamps, so frames come out evenly spaced."""

    def __init__(self, stream: BinaryIO, clip: Clip, layout: Layout) -> None:
        self._stream, self._layout = stream, layout
        self._sent = codecs.y4m_layout(layout)
        self._header = codecs.y4m_header(self._sent, clip.rate)
        self._aborted = False

    def write(self, frame: Frame) -> None:
        planes, layout = frame.planes, self._layout
        check_planes(planes, layout)
        if layout.family == "rgb":
            full = colour.at_depth(layout, self._sent.bits)
            planes = colour.from_rgb(
                colour.to_rgb(colour.convert(planes, layout, full), full, native=True), self._sent
            )
        elif layout.bits == 32:
            planes = colour.convert(planes, layout, self._sent)
        self._send(self._header + b"FRAME\n", *(np.ascontiguousarray(plane).data for plane in planes))
        self._header = b""

    def finish(self) -> None:
        self._send(self._header)

    def abort(self) -> None:
        self._aborted = True

    def _send(self, *buffers: bytes | memoryview) -> None:
        if self._aborted:
            raise OutputError("Standard output was abandoned before it was whole.")
        try:
            for buffer in buffers:
                view = memoryview(buffer).cast("B")
                # An unbuffered stream may take only a part.
                while view:
                    view = view[self._stream.write(view) or 0 :]
            self._stream.flush()
        except OSError as error:
            raise standard_output_failure(error) from error
