"""The sink of every kind of video: a composer and an encoder, on a thread of their own."""

from pathlib import Path
from typing import BinaryIO

from rtcur_cli.machine import usable_cores
from rtcur_cli.objects.views import View
from rtcur_cli.settings.kinds import KINDS
from rtcur_cli.video.encoding.encoder import open_encoder
from rtcur_cli.writers.names import container_of
from rtcur_cli.writers.outputs import STREAM, Outputs, Scene, Sink, load
from rtcur_cli.writers.videos.composer import Composer
from rtcur_cli.writers.videos.thread import VideoThread


class Video(Sink):
    def __init__(
        self, outputs: Outputs, kind: str, target: Path | BinaryIO, composer: Composer | None = None
    ) -> None:
        """A ``composer`` other than the kind's own makes an MP4 with sound, for clips to be cut from."""
        super().__init__(outputs)
        clip, settings = outputs.clip, outputs.settings
        container = "mp4" if composer else container_of(kind, settings.format)
        audio = bool(composer) or (settings.audio and KINDS[kind].sound)
        composer = composer or load(KINDS[kind].writer).for_run(clip, settings)
        self.kind = kind if isinstance(target, Path) else STREAM
        encoder = open_encoder(
            target,
            clip,
            container if isinstance(target, Path) else "y4m",
            layout=composer.layout,
            preset=settings.preset,
            crf=settings.crf,
            audio=audio,
            is_sparse=composer.is_sparse,
            # The cores are shared with the decoder and our own work, and idle threads only hold frames.
            threads=max(1, (settings.threads or usable_cores()) // 2),
        )
        if isinstance(target, Path):
            # A video without its end does not play, and only takes room.
            outputs.on_loss(kind, lambda: target.unlink(missing_ok=True))
        outputs.on_exit(self.kind, encoder.abort)
        self._thread = VideoThread(composer, encoder, clip.layout.frame_bytes)
        outputs.on_exit(self.kind, self._thread.abort)
        self._tracks = None
        if kind == "overlay" and settings.follows_objects:
            self._tracks = outputs.sink(load(KINDS["tracks"].writer))
            self._tracks.draw_on(composer.layout)

    def add(self, view: View) -> None:
        self._thread.put(view.separation, self._tracks.drawing if self._tracks else None)

    def finish(self, scene: Scene) -> None:
        self._thread.end()

    def wait(self) -> None:
        self._thread.wait()
