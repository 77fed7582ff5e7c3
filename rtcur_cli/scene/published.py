"""The method as published, for ``--paper``: RGB at full size, started from zero, with a plain mask."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

import cv2
import numpy as np

from rtcur_cli.scene.background.lowrank import Method, low_rank
from rtcur_cli.scene.lazy import once
from rtcur_cli.scene.masks.cover import softened
from rtcur_cli.scene.masks.detector import MaskOptions
from rtcur_cli.scene.masks.found import Found, found_in
from rtcur_cli.scene.model import Fit
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import above, halved
from rtcur_cli.scene.pictures.patch import Patch
from rtcur_cli.scene.separator import Pending, weighted_planes
from rtcur_cli.solver.replay import replay
from rtcur_cli.solver.sampling import Positions
from rtcur_cli.video.frames import Layout, Planes

#: The paper makes no mask. This one takes what differs by more levels than this, then a median and closing.
DIFFERENT, CLEANING = 30, 5


class PublishedSeparator:
    """Each frame's row of the time mode replays the solve, as if the frame had been part of it."""

    def __init__(
        self,
        layout: Layout,
        frames: Sequence[Planes],
        total: int,
        method: Method,
        options: MaskOptions,
        pool: Executor,
    ) -> None:
        self._grid, self._options = Grid(layout), options
        self._step = (layout.white - layout.black) / 255
        stack = np.array(frames) if layout.bits == 8 else self._levels(np.array(frames, np.float32))
        solved = low_rank(stack, np.zeros(stack.shape[1], np.float32), method, pool, frames=total)
        solution = solved.solution
        self._probes, self._steps = solved.probes, solution.steps[2]
        self._basis = list(np.ascontiguousarray(solved.basis.swapaxes(0, 1)) * np.float32(self._step))
        self.plate = self._background(np.median(solved.weights, axis=0))
        self.fit = Fit(
            sampled=len(frames),
            rank=solution.cur.tucker.core.shape,
            errors=solution.errors,
            converged=solution.converged,
            frames_read=solved.entries / stack[0].size,
        )

    def follow(self, frames: Sequence[Planes]) -> list[Pending]:
        seen = np.array([[plane.take(self._probes) for plane in planes] for planes in frames], np.float32)
        seen = self._levels(seen)

        def traces(positions: Positions) -> np.ndarray:
            return seen[:, positions[1], positions[0]]

        pending = []
        for planes, weights in zip(frames, replay(self._steps, traces), strict=True):
            background = once(self._background, weights)
            pending.append(Pending(background, functools.partial(self._find, planes, background)))
        return pending

    def enlarge(self, levels: np.ndarray) -> Patch:
        return Patch.of(levels)

    def rest(self) -> None:
        pass

    def _levels(self, values: np.ndarray) -> np.ndarray:
        values -= self._grid.layout.black
        values /= self._step
        return values

    def _background(self, weights: np.ndarray) -> Planes:
        if not len(weights):
            layout = self._grid.layout
            return tuple(np.full(shape, layout.black, layout.dtype) for shape in layout.shapes)
        return weighted_planes(self._grid, self._basis, weights)

    def _find(self, planes: Planes, background: Callable[[], Planes], _: Sequence[Pending]) -> Found:
        change = functools.reduce(np.maximum, map(cv2.absdiff, planes, background()))
        mask = (change > DIFFERENT * self._step / self._options.sensitivity) * np.uint8(255)
        kernel = np.ones((CLEANING, CLEANING), np.uint8)
        mask = cv2.morphologyEx(cv2.medianBlur(mask, CLEANING), cv2.MORPH_CLOSE, kernel)
        if self._options.ignore is not None:
            mask &= ~self._options.ignore
        found = found_in(mask, self._options.min_area, self._options.max_area)
        if found.levels is None or not self._options.with_cover:
            return found
        return found._replace(
            cover=softened(above(halved(halved(above(mask, 127))), 0), self._options.ignore)
        )
