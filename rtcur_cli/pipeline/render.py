"""Streaming frames through a window's separator, in order, with the masks made on spare cores."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import TypeVar

import cv2

from rtcur_cli.pipeline.memory import FEW_PIXELS, Budget
from rtcur_cli.pipeline.windows import Window
from rtcur_cli.scene.camera.warping import Motions
from rtcur_cli.scene.lazy import once
from rtcur_cli.scene.masks.found import Found
from rtcur_cli.scene.masks.neighbours import step_for, with_neighbours
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.separation import Separation, Swept
from rtcur_cli.scene.separator import Pending, Separator
from rtcur_cli.video.frames import Clip, Frame, Planes

T = TypeVar("T")

#: One window's background fades into the next one's over this many seconds, so that joins do not show.
FADE_SECONDS = 1.0

_Followed = tuple[Frame, Pending]


class Renderer:
    def __init__(self, clip: Clip, pool: Executor, budget: Budget, *, with_background: bool) -> None:
        self._clip, self._pool, self._budget = clip, pool, budget
        self._grid = Grid(clip.layout)
        # A writer's thread would otherwise build it, in steps too short to be worth a thread.
        self._builds_background = with_background and math.prod(clip.layout.shapes[0]) <= FEW_PIXELS
        self._held: Frame | None = None
        self._previous: Separator | None = None

    def render(
        self,
        frames: Iterator[Frame],
        window: Window,
        separator: Separator,
        motions: Iterator[Motions] | None = None,
    ) -> Iterator[Separation]:
        """Separate frames until the window is over. ``motions`` are each chunk's, if tracked elsewhere."""
        fading = None if window.new_scene or separator is self._previous else self._previous
        self._previous = separator
        followed = self._followed(self._within(frames, window), separator, fading, motions)
        # Warping each frame's background outweighs the encoders' work.
        helpers = (self._budget.on_every_core() if window.leg else self._budget).helpers
        for has_planes, run in itertools.groupby(followed, lambda each: bool(each[0].planes)):
            if has_planes:
                yield from self._separated(run, separator, helpers)
            else:
                yield from (_separation(frame, pending, Found(), separator) for frame, pending in run)
        # It is kept to fade from, all through the next window's fit.
        separator.rest()

    def _followed(
        self,
        frames: Iterator[Frame],
        separator: Separator,
        fading: Separator | None,
        motions: Iterator[Motions] | None,
    ) -> Iterator[_Followed]:
        """The work that has to be done in order. A frame that was passed over gets the last background."""
        begun = None
        pending: list[Pending] = []
        for has_planes, run in itertools.groupby(frames, lambda frame: bool(frame.planes)):
            for chunk in _chunks(run, self._budget.chunk):
                if not has_planes:
                    for frame in chunk:
                        if isinstance(frame, Swept):
                            frame.follow()
                        yield frame, pending[-1]
                    continue
                planes = [frame.planes for frame in chunk]
                pending = separator.follow(planes, next(motions) if motions else None)
                begun = chunk[0].pts if begun is None else begun
                if fading:
                    shares = [
                        float((frame.pts - begun) * self._clip.time_base) / FADE_SECONDS for frame in chunk
                    ]
                    pending = list(map(_faded, fading.follow(planes), pending, shares))
                    fading = fading if shares[-1] < 1 else None
                yield from zip(chunk, pending, strict=True)

    def _separated(
        self, run: Iterator[_Followed], separator: Separator, helpers: int
    ) -> Iterator[Separation]:
        """Of frames that follow one another, with so many of the pool's threads making masks."""

        def separate(frames: list[tuple[_Followed, list[_Followed]]]) -> list[Separation]:
            done = []
            for (frame, pending), neighbours in frames:
                if self._builds_background:
                    pending.background()
                done.append(
                    _separation(frame, pending, pending.found([each for _, each in neighbours]), separator)
                )
            return done

        surrounded = with_neighbours(run, step_for(float(self._clip.rate)))
        if not helpers:
            yield from (separate([each])[0] for each in surrounded)
            return
        working: deque[Future[list[Separation]]] = deque()
        for chunk in _chunks(surrounded, self._budget.chunk):
            done = working.popleft().result() if len(working) >= helpers else []
            working.append(self._pool.submit(separate, chunk))
            while working and working[0].done():
                done += working.popleft().result()
            yield from done
        while working:
            yield from working.popleft().result()

    def _within(self, frames: Iterator[Frame], window: Window) -> Iterator[Frame]:
        held, self._held = self._held, None
        for frame in itertools.chain([held] if held else [], frames):
            if window.is_over(frame, self._grid):
                self._held = frame
                return
            yield frame


def _chunks(items: Iterator[T], size: int) -> Iterator[list[T]]:
    while chunk := list(itertools.islice(items, size)):
        yield chunk


def _separation(frame: Frame, pending: Pending, found: Found, separator: Separator) -> Separation:
    return Separation(
        frame=frame,
        background=pending.background,
        patch=None if found.levels is None else once(separator.enlarge, found.levels),
        fraction=found.fraction,
        objects=len(found.boxes),
        to_scene=pending.to_scene,
        prominence=found.prominence,
    )


def _faded(old: Pending, new: Pending, share: float) -> Pending:
    if share >= 1:
        return new
    return new._replace(background=once(_blend, old.background, new.background, share))


def _blend(old: Callable[[], Planes], new: Callable[[], Planes], share: float) -> Planes:
    return tuple(cv2.addWeighted(a, 1 - share, b, share, 0) for a, b in zip(old(), new(), strict=True))
