"""What the page can play, and where each moment of the recording lies in it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rtcur_cli.objects.events import Event
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Clip, Part, Source
from rtcur_cli.video.signatures import TIFF_SUFFIXES
from rtcur_cli.writers.page.gathering import FrameTimes
from rtcur_cli.writers.page.mp4 import timing_of
from rtcur_cli.writers.page.rendering import link

#: The kinds that may be MP4, the most telling first.
VIDEOS = ("overlay", "foreground", "background", "residual")
#: Whether a browser plays any other file is for it to find out.
NEVER_PLAYED = (*TIFF_SUFFIXES, ".npy")


class Piece(NamedTuple):
    """A file with the recording from ``start`` to ``end``. Time T is at ``(T - zero) / speed`` in it."""

    name: str
    #: Where to look for it, in order.
    urls: list[str]
    start: float
    end: float
    zero: float
    speed: float = 1.0
    #: What Firefox needs instead: its ``zero``, and the ``reach`` of its seeks if that is short of the end.
    firefox: Mapping[str, float] = {}

    def timed_by(self, path: Path, origin: float = 0.0) -> "Piece":
        """With what Firefox makes of the file, whose first sample is at ``origin`` on its own clock."""
        timing = timing_of(path)
        own = {"zero": self.zero + (timing.firefox_zero if timing else origin) * self.speed}
        if timing and timing.patch:
            own["reach"] = own["zero"] + timing.firefox_length * self.speed
        return self._replace(firefox=own)

    def url_at(self, time: float) -> str:
        return f"{self.urls[0]}#t={max(time - self.zero, 0) / self.speed:.3f}"


class Playback:
    """``videos`` has the pieces of each thing to watch, by its label, in the order of preference."""

    def __init__(self, clip: Clip, settings: Settings, times: FrameTimes, span: tuple[float, float]) -> None:
        self._clip, self._settings, self._times, self._span = clip, settings, times, span
        self.videos: dict[str, list[Piece]] = {}

    def add_outputs(self, folder: Path, names: Mapping[str, str], events: Sequence[Event]) -> None:
        """``folder`` is where they are for now."""
        clip, speed = self._clip, float(self._clip.speed)
        for kind in VIDEOS:
            if (name := names.get(kind, "")).endswith(".mp4"):
                piece = Piece(name, [link(name)], *self._span, clip.offset, speed)
                self.videos[kind.capitalize()] = [piece.timed_by(folder / name)]
        if "clips" in names and events:
            self.videos["Clips"] = [
                each.timed_by(folder / each.name) for each in self._clips(names["clips"], events)
            ]

    def add_source(self, input: Source, folder: Path) -> None:
        clip = self._clip
        # With --fps, times are not the file's own.
        if self._settings.fps or input == "-":
            return
        # A file's own clock need not begin at zero.
        parts = clip.parts or [Part(Path(str(input)), 0.0, origin=clip.audio_offset - clip.offset)]
        ends = [*(part.start for part in parts[1:]), self._span[1]]
        pieces = [
            Piece(path.name, _urls(path, folder), start, end, start - lead - origin).timed_by(path, origin)
            for (path, start, lead, origin), end in zip(parts, ends, strict=True)
            if path.suffix.lower() not in NEVER_PLAYED and path.is_file()
        ]
        if pieces:
            self.videos["Source"] = pieces

    def url_of(self, number: int, event: Event) -> str | None:
        """Where a browser without scripts can watch the event of this number, counted from 0."""
        if clips := self.videos.get("Clips"):
            return clips[number].urls[0]
        pieces = (piece for pieces in self.videos.values() for piece in pieces)
        return next(
            (each.url_at(event.start) for each in pieces if each.start <= event.start < each.end), None
        )

    def as_data(self) -> list[dict[str, Any]]:
        return [
            {"label": label, "pieces": [piece._asdict() for piece in pieces]}
            for label, pieces in self.videos.items()
        ]

    def _clips(self, folder: str, events: Sequence[Event]) -> Iterator[Piece]:
        clip, padding = self._clip, self._settings.padding
        earliest = clip.parts[0].start if clip.parts else 0.0 if Path(clip.name).exists() else clip.offset
        for number, event in enumerate(events, 1):
            start, end = clip.padded(event.start, event.end, padding)
            # A clip's clock begins with its first frame.
            start = self._times.first_from(max(start, earliest))
            name = f"{folder}/{number:04}.mp4"
            yield Piece(name, [link(name)], start, end, start, float(clip.speed))


def _urls(path: Path, folder: Path) -> list[str]:
    """A source's relative URL, which holds if it is moved with the results, and then its absolute one."""
    urls = [path.absolute().as_uri()]
    # On Windows there is no relative way to another drive.
    with suppress(ValueError):
        urls.insert(0, link(os.path.relpath(path, folder)))
    return urls
