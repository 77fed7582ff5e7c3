"""``clips/``: each event as a playable file, and a still of it."""

import math
from contextlib import closing
from pathlib import Path
from typing import Any

import cv2

from rtcur_cli.objects.events import Event
from rtcur_cli.objects.views import View
from rtcur_cli.scene.separation import Separation
from rtcur_cli.video.clock.tags import tags_for
from rtcur_cli.video.colour import to_rgb
from rtcur_cli.video.encoding.cutting import Cutter, Span
from rtcur_cli.video.encoding.encoder import open_encoder
from rtcur_cli.video.frames import Frame, Part, Planes, Source
from rtcur_cli.writers.outputs import Outputs, Scene, Sink
from rtcur_cli.writers.publishing.staging import writing
from rtcur_cli.writers.stills.moments import jpeg
from rtcur_cli.writers.videos.composer import Composer
from rtcur_cli.writers.videos.video import Video


def is_stream(input: Source) -> bool:
    """Whether an input cannot be opened again to cut clips from."""
    path = Path(str(input))
    return not isinstance(input, tuple) and (str(input) == "-" or not (path.is_file() or path.is_dir()))


class Unchanged(Composer):
    """The frames as they came, for an input that cannot be read again."""

    def __call__(self, separation: Separation) -> Planes:
        return separation.frame.planes


class Clips(Sink):
    """Stills are written as events end, and clips are cut at the finish, when every file's place is known."""

    kind = "clips"

    def __init__(self, outputs: Outputs) -> None:
        super().__init__(outputs)
        self._folder = folder = outputs.stage("clips")
        self._input, self._clip, self._settings = outputs.input, outputs.clip, outputs.settings
        self._events: list[Event] = []
        with writing(folder.name):
            folder.mkdir()
        #: Where all of a stream's frames are written, to be cut from.
        self.recording = folder / "recording.mp4" if is_stream(self._input) else None
        self._video = self.recording and Video(outputs, "clips", self.recording, Unchanged(self._clip.layout))

    def add(self, view: View) -> None:
        if self._video:
            self._video.add(view)

    def add_event(self, event: Event, still: Frame) -> None:
        self._events.append(event)
        layout = self._clip.layout
        picture = to_rgb(still.planes, layout)
        if layout.pixel_aspect != 1:
            picture = cv2.resize(picture, (max(1, round(layout.width * layout.pixel_aspect)), layout.height))
        with writing(self._folder.name):
            self._path(len(self._events), "jpg").write_bytes(jpeg(picture))

    def finish(self, scene: Scene) -> None:
        if self._video:
            self._video.finish(scene)

    def wait(self) -> None:
        if self._video:
            self._video.wait()
        # A stream's recording is whole by now, and worth keeping if it cannot be cut.
        self.outputs.on_loss("clips", None)
        settings, clock, cutter = self._settings, self._clip.known_clock, Cutter(self._settings.threads)
        if self.recording:
            parts = [Part(self.recording, self._clip.offset)]
        else:
            parts = self._clip.parts or [Part(Path(str(self._input)), 0.0)]
        # With --fps, times are not the file's own.
        copies = self.recording or not (settings.fps or parts[0].path.is_dir())
        with writing(self._folder.name):
            for number, event in enumerate(self._events, 1):
                start, end = self._clip.padded(event.start, event.end, settings.padding)
                start, path = max(start, parts[0].start), self._path(number, "mp4")
                tags = tags_for(clock.at(start)) if clock else []
                stretches = _stretches(parts, start, end)
                if not (copies and cutter.copy(stretches, path, event.start - start, tags)):
                    self._encode(start, end, path, tags)
            if self.recording:
                self.recording.unlink()

    def _encode(self, start: float, end: float, path: Path, tags: list[str]) -> None:
        assert self.outputs.opener, "a run that writes clips can open its input again"
        settings, input = self._settings, self._input
        # The source itself, with its sound, whatever the run made of it.
        plain: dict[str, Any] = {"scale": 1, "rgb": False, "sound": True}
        if self.recording:
            input, start, end = self.recording, start - self._clip.offset, end - self._clip.offset
            plain |= {"fps": None, "channel": None, "slice": None}
        with self.outputs.opener(input, settings, **plain, start=start, end=end) as reader:
            encoder = open_encoder(
                path,
                reader.clip,
                "mp4",
                preset=settings.preset,
                crf=settings.crf,
                audio=True,
                threads=settings.threads,
                tags=tags,
            )
            try:
                with closing(reader.frames()) as frames:
                    for frame in frames:
                        # After --end, the run has not seen the next file.
                        if reader.clip.clock and reader.clip.clock.gaps(
                            start, reader.clip.seconds(frame.pts)
                        ):
                            break
                        encoder.write(frame)
                encoder.finish()
            finally:
                encoder.abort()

    def _path(self, number: int, suffix: str) -> Path:
        return self._folder / f"{number:04}.{suffix}"


def _stretches(parts: list[Part], start: float, end: float) -> list[Span]:
    ends = [*(part.start for part in parts[1:]), math.inf]
    return [
        Span(part.path, max(start - part.start, 0) + part.lead, min(end, until) - part.start + part.lead)
        for part, until in zip(parts, ends, strict=True)
        if min(end, until) - max(start, part.start) > 1e-6
    ]
