"""Streaming frames through their separator, in order, with the masks made on spare cores."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import NamedTuple, TypeVar

import cv2
import numpy as np

from rtcur_cli.pipeline.fitting.backgrounds import Solved
from rtcur_cli.pipeline.memory import FEW_PIXELS, Budget
from rtcur_cli.pipeline.threads import chunks
from rtcur_cli.scene.lazy import once
from rtcur_cli.scene.masks.detector import detect
from rtcur_cli.scene.masks.found import Found
from rtcur_cli.scene.masks.neighbours import step_for, with_neighbours
from rtcur_cli.scene.separation import Separation
from rtcur_cli.scene.separator import Compared, Pending, Separator, TunedSeparator
from rtcur_cli.video.frames import Clip, Frame, Planes

#: One window's background fades into the next one's over this many seconds, so that joins do not show.
FADE_SECONDS = 1.0


class Quiet(NamedTuple):
    """Frames in which a scan found nothing, or which it did not decode. They get the last background."""

    times: Sequence[int]
    #: Those of their backgrounds, where they are known.
    weights: Sequence[np.ndarray] = ()
    looked_at: bool = True


#: What every scheduler gives: a background, and the frames that it separates.
Part = tuple[Solved, Iterator[Frame | Quiet]]
_Followed = tuple[Frame, Pending]
_Surrounded = tuple[_Followed, list[Compared]]
T = TypeVar("T")


class Renderer:
    def __init__(
        self, clip: Clip, pool: Executor, aside: Executor | None, budget: Budget, *, with_background: bool
    ) -> None:
        self._clip, self._pool, self._aside, self._budget = clip, pool, aside, budget
        # A writer's thread would otherwise build it, in steps too short to be worth a thread.
        self._builds_background = with_background and math.prod(clip.layout.shapes[0]) <= FEW_PIXELS
        self._previous: Separator | None = None

    def render(self, solved: Solved, frames: Iterator[Frame | Quiet]) -> Iterator[Separation]:
        separator = solved.separator
        self._fading = self._previous if solved.fades and separator is not self._previous else None
        self._previous, self._begun = separator, math.inf
        # Warping each frame's background outweighs the encoders' work.
        helpers = (self._budget.on_every_core() if solved.on_path else self._budget).helpers
        for is_quiet, run in itertools.groupby(frames, lambda each: isinstance(each, Quiet)):
            if not is_quiet:
                for latest in self._separated(self._followed(run, separator), separator, helpers):  # type: ignore[arg-type]
                    yield latest
                continue
            assert isinstance(separator, TunedSeparator)
            for times, weights, looked_at in run:  # type: ignore[misc]
                deque(map(separator.follow_light, weights), 0)
                for pts in times:
                    yield Separation(Frame((), pts), latest.background, None, 0.0, 0, looked_at=looked_at)
        # It is kept to fade from, all through the next window's fit.
        separator.rest()

    def _followed(self, frames: Iterator[Frame], separator: Separator) -> Iterator[_Followed]:
        """The work that has to be done in order."""
        for chunk in chunks(frames, self._budget.chunk):
            planes = [frame.planes for frame in chunk]
            pending = separator.follow(planes)
            if fading := self._fading:
                self._begun = min(self._begun, chunk[0].pts)
                shares = [
                    float((each.pts - self._begun) * self._clip.time_base) / FADE_SECONDS for each in chunk
                ]
                pending = list(map(_faded, fading.follow(planes), pending, shares))
                self._fading = fading if shares[-1] < 1 else None
            yield from zip(chunk, pending, strict=True)

    def _separated(
        self, run: Iterator[_Followed], separator: Separator, helpers: int
    ) -> Iterator[Separation]:
        """Of frames that follow one another, with so many of the pool's threads making masks."""

        def separation(own: _Followed, found: Found) -> Separation:
            frame, pending = own
            if self._builds_background:
                pending.background()
            return Separation(
                frame=frame,
                background=pending.background,
                patch=None if found.levels is None else once(separator.enlarge, found.levels),
                fraction=found.fraction,
                objects=len(found.boxes),
                to_scene=pending.to_scene,
                prominence=found.prominence,
                levels=found.levels,
                cover=found.cover,
            )

        def begun(chunk: list[_Surrounded], aside: Executor | None) -> Iterator[Separation]:
            asked = [pending.ask(neighbours) for (_, pending), neighbours in chunk]
            return map(separation, [own for own, _ in chunk], detect(asked, aside))

        step = step_for(float(self._clip.rate))
        surrounded = chunks(with_neighbours(run, step, lambda own: own[1].compared), self._budget.masked)
        if not helpers:
            # With a thread aside, the network works on one chunk while the one before is finished.
            started = (begun(chunk, self._aside) for chunk in surrounded)
            yield from itertools.chain.from_iterable(_one_ahead(started) if self._aside else started)
            return
        working: deque[Future[list[Separation]]] = deque()
        for chunk in surrounded:
            done = working.popleft().result() if len(working) >= helpers else []
            working.append(self._pool.submit(lambda own: list(begun(own, None)), chunk))
            while working and working[0].done():
                done += working.popleft().result()
            yield from done
        while working:
            yield from working.popleft().result()


def _one_ahead(items: Iterator[T]) -> Iterator[T]:
    """Each item, once the next has been made."""
    return (item for item, _ in itertools.pairwise(itertools.chain(items, [None])) if item is not None)


def _faded(old: Pending, new: Pending, share: float) -> Pending:
    if share >= 1:
        return new
    return new._replace(background=once(_blend, old.background, new.background, share))


def _blend(old: Callable[[], Planes], new: Callable[[], Planes], share: float) -> Planes:
    return tuple(cv2.addWeighted(a, 1 - share, b, share, 0) for a, b in zip(old(), new(), strict=True))
