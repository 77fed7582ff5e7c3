"""What ``stream`` yields. Each part is built when it is first looked at, and that goes for objects too."""

import itertools
import math
import weakref
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rtcur_cli.errors import UsageError
from rtcur_cli.objects.views import View, Viewer
from rtcur_cli.scene.separation import Separation
from rtcur_cli.settings import Settings
from rtcur_cli.video.colour import to_rgb
from rtcur_cli.video.frames import Clip, Planes

if TYPE_CHECKING:
    from rtcur_cli.objects.tracking.rows import Rows, TrackedObject

#: Until objects are asked for, the latest frames are kept for following them to begin with: so many, unless
#: they are over so many bytes, and never fewer than the third.
RECENT_FRAMES, RECENT_BYTES, FEWEST_RECENT = 100, 40 * 10**6, 12
#: Looking ahead for a frame's objects holds no more than this.
AHEAD_BYTES = 400 * 10**6


class _Entry:
    """A frame, and the rows of ``tracks.csv`` that are known of it."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.rows: dict[int, TrackedObject] = {}


class Result:
    """One frame, separated. Its arrays are its own: they stay valid, and may be drawn on."""

    def __init__(self, entry: _Entry, results: "Results") -> None:
        self._entry, self._results = entry, results
        self._separation, self._layout = entry.view.separation, results.layout
        #: Seconds on the input's timeline.
        self.time = entry.view.time

    def __repr__(self) -> str:
        return f"<Result of frame {self._entry.view.number}, at {self.time:.3f} s>"

    @cached_property
    def frame(self) -> np.ndarray:
        """Rows × columns, with RGB last if there is colour."""
        return self._picture(self._separation.frame.planes)

    @cached_property
    def background(self) -> np.ndarray:
        """The frame without its objects, in the same shape and type."""
        return self._picture(self._separation.background())

    @cached_property
    def mask(self) -> np.ndarray:
        """Rows × columns of booleans, true on the foreground."""
        mask = np.zeros(self._layout.shapes[0], bool)
        if self._separation.patch:
            box, part = self._separation.patch()
            np.not_equal(part, 0, out=mask[box])
        return mask

    @cached_property
    def objects(self) -> "list[TrackedObject]":
        """The frame's rows of ``tracks.csv``, by id, as named tuples."""
        return self._results.objects_of(self._entry)

    def _picture(self, planes: Planes) -> np.ndarray:
        picture = to_rgb(planes, self._layout, native=True)
        return picture.copy() if picture is planes[0] else picture


class Results:
    """Makes a ``Result`` of each separation, and follows objects from the time that any are asked for.

    An object's first frames, and those in which it is hidden, are known only later. With ``looks_ahead``,
    asking for objects separates that much further, in no more than ``spare`` bytes if that is given.
    """

    def __init__(
        self,
        separations: Iterator[Separation],
        clip: Clip,
        settings: Settings,
        *,
        looks_ahead: bool,
        spare: int | None,
    ) -> None:
        self.layout = clip.layout
        self._settings = settings
        self._views: Iterator[View] = map(Viewer(clip), separations)
        room = min(AHEAD_BYTES, math.inf if spare is None else spare)
        self._most_ahead = room // clip.layout.frame_bytes if looks_ahead else 0
        self._ahead: deque[_Entry] = deque()
        self._error: Exception | None = None
        recent = max(FEWEST_RECENT, min(RECENT_FRAMES, RECENT_BYTES // clip.layout.frame_bytes))
        self._recent: deque[_Entry] = deque(maxlen=recent)
        #: By number, the frames that we or the caller still hold.
        self._held: weakref.WeakValueDictionary[int, _Entry] = weakref.WeakValueDictionary()
        self._count = self._followed_from = 0
        self._rows: Rows | None = None
        if settings.objects:
            self._follow()

    def __iter__(self) -> Iterator[Result]:
        while self._ahead or self._advance():
            yield Result(self._ahead.popleft(), self)
        if self._error:
            raise self._error

    def close(self) -> None:
        self._views = iter(())
        self._ahead.clear()

    def objects_of(self, entry: _Entry) -> "list[TrackedObject]":
        from rtcur_cli.objects.tracking.tracker import MEMORY_SECONDS

        if self._rows is None:
            self._follow()
        if entry.view.number < self._followed_from:
            raise UsageError(
                f"The objects of frame {entry.view.number} were asked for too late: the frames around it are "
                "gone. Read `objects` within the loop, or keep every result."
            )
        until = entry.view.time + MEMORY_SECONDS
        while len(self._ahead) < self._most_ahead and self._latest_time < until and self._advance():
            pass
        return sorted(entry.rows.values())

    def _advance(self) -> bool:
        """Separate one more frame. An error waits until the loop has come that far."""
        try:
            view = None if self._error else next(self._views, None)
        except Exception as error:
            view, self._error = None, error
        if view is None:
            return False
        entry = self._held[view.number] = _Entry(view)
        self._count, self._latest_time = view.number, view.time
        self._ahead.append(entry)
        if self._rows:
            self._track(self._rows, entry)
        else:
            self._recent.append(entry)
        return True

    def _follow(self) -> None:
        """Begin with the unbroken run of frames that are still held."""
        from rtcur_cli.objects.tracking.rows import Rows

        self._rows = Rows(self.layout, self._settings)
        entries = list(itertools.takewhile(bool, map(self._held.get, range(self._count, 0, -1))))
        self._followed_from = self._count + 1 - len(entries)
        for entry in filter(None, reversed(entries)):
            self._track(self._rows, entry)
        self._recent.clear()

    def _track(self, rows: "Rows", entry: _Entry) -> None:
        for row in rows.add(entry.view)[0]:
            if held := self._held.get(row.frame):
                held.rows[row.id] = row
