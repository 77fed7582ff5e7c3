"""Many files as one input. Each pass has one of them open at a time."""

import bisect
import math
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import cv2

from rtcur_cli.errors import InputError, MishapError, Notice
from rtcur_cli.video import measured_range
from rtcur_cli.video.colour import from_rgb, to_rgb
from rtcur_cli.video.discovery import recording_files
from rtcur_cli.video.frames import Clip, Frame, Group, Layout, NoIndexError, Part, Planes, Reader
from rtcur_cli.video.inputs import open_request
from rtcur_cli.video.joining.clocks import JoinedClock
from rtcur_cli.video.joining.sound import sound_list
from rtcur_cli.video.joining.timeline import MEASURED_PARTS, Slot, Timeline
from rtcur_cli.video.measured_range import UNKNOWN
from rtcur_cli.video.request import TIME_SLACK, EmptyRangeError, Request, colour_dropped
from rtcur_cli.video.spool import Spool

#: The clock is at least this much finer than the first file's frames, since later files may have other rates.
TICKS_PER_FRAME = 100
#: A warning names up to so many further files.
NAMED_PARTS = 10

Seconds = Fraction | float


class _Grouped(NamedTuple):
    """A file that ``groups`` has reached."""

    place: Slot
    #: Its true start on the recording's timeline.
    start: Fraction
    is_indexed: bool


class JoinedReader(Reader):
    """``inputs`` are files in order, or folders of them. With ``sound``, all are looked at on opening.

    ``clock`` is the option.
    """

    def __init__(
        self, inputs: Sequence[Path], request: Request, *, sound: bool = False, clock: str = "none"
    ) -> None:
        self.notices = []
        self._request = request
        self._open: set[Reader] = set()
        self._lock = threading.Lock()
        self._closed = False
        self._sound: Spool | None = None
        #: For each code, what each file's warning said.
        self._said: dict[str, dict[Path, str]] = {}
        self._grouped: list[_Grouped] = []
        self._all_grouped = False
        self._timeline = Timeline(recording_files(inputs), request)
        self._clocks = JoinedClock(self._timeline, request, clock, self._warn)
        model = self._timeline.first.clip
        self._layout = model.layout
        if math.isnan(model.layout.black):
            self._layout = measured_range.measured(model.layout, self._to_measure(), request.levels)
        self._zero = self._first_time() if request.start else Fraction(0)
        self.clip = replace(
            model,
            name=request.name,
            layout=self._layout,
            time_base=model.time_base / math.ceil(model.time_base * model.rate * TICKS_PER_FRAME),
            offset=float(self._zero),
            audio=None,
            parts=[],
            clock=self._clocks.clock,
        )
        places = list(self._places()) if sound else []
        end = places[-1].end if places else self._timeline.estimated_seconds()
        duration = min(float(end), request.end or math.inf) - self.clip.offset
        known = duration > 0
        frames = max(1, round(duration * model.rate))
        self.clip = replace(self.clip, duration=duration if known else None, frames=frames if known else None)
        if listed := sound_list(places):
            self._sound = Spool([listed[0]])
            offset = self.clip.offset - listed[1]
            self.clip = replace(self.clip, audio=self._sound.path, audio_offset=offset, audio_is_list=True)

    def frames(self, interval: float = 0.0) -> Generator[Frame, None, None]:
        clip, full = self.clip, interval <= 0
        previous, begun = -1, 0
        # Each file's sample begins with its first frame, which may come just after the last one's.
        closest = math.floor(interval / 2 / clip.time_base)
        for place in self._places():
            start = self._start_of(place, previous) if full else place.start
            with closing(self._frames_of(place, interval)) as frames:
                for number, (planes, seconds) in enumerate(frames):
                    pts = self._pts(start + seconds)
                    if full and number == 0:
                        clip.parts[begun : begun + 1] = [self._begin(place, start)]
                        begun += 1
                    if full or previous < 0 or pts > previous + closest * (number == 0):
                        previous = max(pts, previous + 1)
                        yield Frame(planes, previous)

    def groups(self, interval: float, longest: float) -> Generator[Group, None, None]:
        """The first file has to have an index. A later one that has none gives groups that must be opened."""
        previous = -1
        for place in self._places():
            start = self._start_of(place, previous)
            with self._reading(place) as reader:
                if reader is None:
                    continue
                zero, unit = start + _offset(reader.clip, place), reader.clip.time_base
                with closing(self._groups_of(reader, interval, longest)) as groups:
                    for number, (key, others, swells) in enumerate(groups):
                        if number == 0:
                            self._enter(_Grouped(place, start, is_indexed=others is not None))
                        times = [self._pts(zero + pts * unit) for pts in (key.pts, *(others or ()))]
                        if times[0] > previous:
                            previous = times[-1]
                            frame = Frame(_conformed(key.planes, reader.clip.layout, self._layout), times[0])
                            yield Group(frame, None if others is None else times[1:], swells)
        self._all_grouped = True

    def between(self, first: int, end: float, threads: int | None = None) -> Generator[Frame, None, None]:
        if end == math.inf and not self._all_grouped:
            # The groups were left unfinished, so the later files have no places yet.
            yield from super().between(first, end)
            return
        tick, files, previous = self.clip.time_base, self._grouped[:], first - 1
        # Half a tick early, since the files' own times were rounded.
        since, until = (self._zero + (pts - Fraction(1, 2)) * tick for pts in (first, end))
        starts: list[Seconds] = [*(file.start for file in files), math.inf]
        for index in range(
            max(0, bisect.bisect(starts, since + tick) - 1), bisect.bisect_left(starts, until)
        ):
            file = files[index]
            stop = math.inf if starts[index + 1] <= until + tick else until - file.start
            with closing(self._part_of(file, since - file.start, stop, threads)) as frames:
                for planes, seconds in frames:
                    previous = max(self._pts(file.start + seconds), previous + 1)
                    yield Frame(planes, previous)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            readers = list(self._open)
        for reader in readers:
            reader.close()
        if self._sound:
            self._sound.close()

    def _places(self) -> Iterator[Slot]:
        """Those that ``start`` and ``end`` leave."""
        start, end = self._request.start or 0, self._request.end or math.inf
        for place in dropwhile(
            lambda place: place.end <= start + TIME_SLACK, map(self._clocks.see, self._timeline)
        ):
            if self._closed:
                raise self._request.closed()
            yield place
            if place.end >= end - TIME_SLACK:
                return

    def _to_measure(self) -> Iterator[Planes]:
        """Pictures from all through the recording, of the files that are as deep as the first."""
        request, timeline = self._request, self._timeline
        paths = [place.path for place in self._places()] if request.start or request.end else timeline.paths
        places = list(map(timeline.alone, measured_range.spread(paths, MEASURED_PARTS)))
        for place in places:
            if _is_like(place, timeline.first.clip.layout):
                whole = replace(request, name=str(place.path), start=None, end=None, levels=UNKNOWN)
                # Its damage is told by the pass that reads all of it.
                with _sparing(lambda _: None), open_request(whole) as reader:
                    interval = float(place.end) * len(places) / measured_range.MEASURED_FRAMES
                    yield from (frame.planes for frame in reader.frames(interval))

    def _first_time(self) -> Fraction:
        for place in self._places():
            with closing(self._frames_of(place, 0.0)) as frames:
                for _, seconds in frames:
                    return place.start + seconds
        raise self._request.nothing_in_range(float(max(place.end for place in self._timeline)))

    def _start_of(self, place: Slot, previous: int) -> Fraction:
        """Where a file begins, after the frame at ``previous``. The one before may outrun its header."""
        last, tick = self._zero + previous * self.clip.time_base, self.clip.time_base
        return last + 1 / self.clip.rate if previous >= 0 and last + tick > place.start else place.start

    def _pts(self, seconds: Fraction) -> int:
        return round((seconds - self._zero) / self.clip.time_base)

    def _frames_of(
        self, place: Slot, interval: float, since: Seconds = 0, until: Seconds = math.inf
    ) -> Generator[tuple[Planes, Fraction], None, None]:
        """One file's pictures with their times in it."""
        with self._reading(place, since, until) as reader:
            if reader:
                yield from self._timed(place, reader, reader.frames(interval))

    def _part_of(
        self, file: _Grouped, since: Seconds, until: Seconds, threads: int | None
    ) -> Generator[tuple[Planes, Fraction], None, None]:
        """As ``_frames_of``, but faster where the part is known to begin with a key frame."""
        if not file.is_indexed:
            yield from self._frames_of(file.place, 0.0, since, until)
            return
        with self._reading(file.place) as reader:
            if reader:
                first, end = (
                    (time - _offset(reader.clip, file.place)) / reader.clip.time_base
                    for time in (since, until)
                )
                stop = math.inf if end == math.inf else math.ceil(end)
                yield from self._timed(
                    file.place, reader, reader.between(max(0, math.ceil(first)), stop, threads)
                )

    def _timed(
        self, place: Slot, reader: Reader, frames: Generator[Frame, None, None]
    ) -> Iterator[tuple[Planes, Fraction]]:
        offset, unit = _offset(reader.clip, place), reader.clip.time_base
        with closing(frames):
            for frame in frames:
                yield _conformed(frame.planes, reader.clip.layout, self._layout), offset + frame.pts * unit

    def _groups_of(self, reader: Reader, interval: float, longest: float) -> Generator[Group, None, None]:
        try:
            yield from reader.groups(interval, longest)
        except NoIndexError:
            if not self._grouped:
                raise
            with closing(reader.frames(interval)) as frames:
                yield from (Group(frame, None) for frame in frames)

    def _enter(self, file: _Grouped) -> None:
        count = len(self._grouped)
        self.clip.parts[count : count + 1] = [self._begin(file.place, file.start)]
        self._grouped.append(file)

    def _begin(self, place: Slot, start: Fraction) -> Part:
        """Note that a file's first frame is about to be given."""
        assert isinstance(place.content, Clip)
        self._clocks.enter(place, float(start))
        return Part(place.path, float(start), float(place.lead), place.content.audio_offset)

    @contextmanager
    def _reading(self, place: Slot, since: Seconds = 0, until: Seconds = math.inf) -> Iterator[Reader | None]:
        """A file's reader, or None if it cannot be opened. What is wrong with the file becomes a warning."""

        def damaged(error: InputError) -> None:
            self._warn(Notice("input_damaged", f"{error} The rest of it was left out."), place.path)

        reader = None
        with _sparing(damaged), suppress(EmptyRangeError), ExitStack() as stack:
            if isinstance(place.content, InputError):
                gap = f"It was left out, and taken to be {float(place.end - place.start):g} s long."
                self._warn(Notice("input_damaged", f"{place.content} {gap}"), place.path)
            else:
                reader = stack.enter_context(self._opened(place, since, until))
                self._compare(place.path, reader.clip.layout)
                yield reader
                for notice in reader.notices:
                    self._warn(notice, place.path)
        if reader is None:
            yield None

    @contextmanager
    def _opened(self, place: Slot, since: Seconds, until: Seconds) -> Iterator[Reader]:
        """``since`` and ``until`` are times in the file, within those that the request leaves."""
        start = max(self._request.start or 0, place.start + since)
        end = min(self._request.end or math.inf, place.start + until)
        request = replace(
            self._request,
            name=str(place.path),
            start=float(start - place.start + place.lead) if start > place.start else None,
            end=float(end - place.start + place.lead) if end < place.end else None,
            levels=(self._layout.black, self._layout.white) if _is_like(place, self._layout) else None,
        )
        with open_request(request) as reader:
            with self._lock:
                if self._closed:
                    raise self._request.closed()
                self._open.add(reader)
            try:
                yield reader
            finally:
                # Without the lock: the garbage collector can bring us here on a thread that holds it.
                self._open.discard(reader)

    def _compare(self, path: Path, own: Layout) -> None:
        first: Clip = self._timeline.first.clip
        forms = [f"{each.width}×{each.height} at {each.bits} bits" for each in (own, first.layout)]
        if forms[0] != forms[1]:
            message = f"{path} is {forms[0]}, but {first.name} is {forms[1]}. It was brought to that."
            self._warn(Notice("size_changed", message), path)
        if first.layout.family == "grey" and own.family != "grey":
            self._warn(colour_dropped(path), path)

    def _warn(self, warning: Notice, path: Path) -> None:
        """Keep one warning a code: the first file's, with the names of the others."""
        code, message = warning
        with self._lock:
            said = self._said.setdefault(code, {})
            said.setdefault(path, message)
            first, *others = said
            names = ", ".join(other.name for other in others[:NAMED_PARTS])
            names += f" and {len(others) - NAMED_PARTS} more" * (len(others) > NAMED_PARTS)
            kept = [notice for notice in self.notices if notice.code != code]
            self.notices[:] = [*kept, Notice(code, said[first] + f" Likewise {names}." * bool(others))]


@contextmanager
def _sparing(on_damage: Callable[[InputError], None]) -> Iterator[None]:
    """Let a fault in one file cost only that file. A mishap ends the run, since the file may be whole."""
    try:
        yield
    except MishapError:
        raise
    except InputError as error:
        on_damage(error)


def _is_like(place: Slot, layout: Layout) -> bool:
    """Whether a file's values mean what those of a deep recording do."""
    own = place.content.layout if isinstance(place.content, Clip) else None
    return own is not None and own.bits == layout.bits and (own.family == "yuv") == (layout.family == "yuv")


def _offset(clip: Clip, place: Slot) -> Fraction:
    """The seconds from a place's start to its reader's zero, which is a whole number of that one's ticks."""
    return round(Fraction(clip.offset) / clip.time_base) * clip.time_base - place.lead


def _conformed(planes: Planes, own: Layout, layout: Layout) -> Planes:
    """A picture in the recording's layout. Values are kept where only the size differs."""
    if (own.family, own.bits, own.full_range) != (layout.family, layout.bits, layout.full_range):
        size = (layout.width, layout.height)
        picture = cv2.resize(
            to_rgb(planes, own, native=own.bits == layout.bits), size, interpolation=cv2.INTER_AREA
        )
        return from_rgb(picture, layout)
    return tuple(
        plane if plane.shape == shape else cv2.resize(plane, shape[::-1], interpolation=cv2.INTER_AREA)
        for plane, shape in zip(planes, layout.shapes, strict=True)
    )
