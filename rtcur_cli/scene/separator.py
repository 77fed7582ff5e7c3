"""Applying a fitted background to frames as they stream past."""

import copy
import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import cv2
import numpy as np

from rtcur_cli.scene.background.detail import detailed_basis
from rtcur_cli.scene.background.frame_weights import FrameWeights, ShownWeights
from rtcur_cli.scene.camera.warping import differs, out_of_frame, simplest, steadied
from rtcur_cli.scene.lazy import once
from rtcur_cli.scene.masks.detector import MaskOptions, Question, detect, question
from rtcur_cli.scene.masks.found import Found
from rtcur_cli.scene.masks.gate import Baseline, Camera, Comparison, Gate, hidden
from rtcur_cli.scene.masks.highlights import Highlights
from rtcur_cli.scene.model import Model
from rtcur_cli.scene.pictures import noise
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import Planes420, blocks, combined, to_420
from rtcur_cli.scene.pictures.patch import Box, Patch, shrunk
from rtcur_cli.video.frames import Planes

#: None where masks take no evidence from the frames around.
Compared = Callable[[], Comparison] | None


class Pending(NamedTuple):
    """The rest of one frame's work, which any thread can do at any later time."""

    background: Callable[[], Planes]
    #: Takes the frames around it, as ``with_neighbours`` gives them, or none.
    ask: Callable[[Sequence[Compared]], Question | Found]
    compared: Compared = None
    #: As in a ``Separation``.
    to_scene: np.ndarray | None = None
    #: Those of the background's components, for ``follow_light``.
    weights: np.ndarray | None = None

    def found_alone(self) -> Found:
        return next(detect([self.ask(())]))


def asker(
    compared: Callable[[], Comparison], options: MaskOptions, back: np.ndarray | None = None
) -> Callable[[Sequence[Compared]], Question | Found]:
    """A ``Pending.ask`` for the network."""
    return lambda neighbours: question(
        compared(), (each().trace for each in neighbours if each), options, back
    )


class Separator(Protocol):
    plate: Planes

    def follow(self, frames: Sequence[Planes]) -> list[Pending]:
        """Do the part of the work that has to be done in order."""

    def enlarge(self, levels: np.ndarray) -> Patch:
        """A found mask at the source's size."""

    def rest(self) -> None:
        """Let go of whatever is large and can be made again."""


class _Camera(NamedTuple):
    #: Its motion and the inverse; None while it is where the scene was fitted.
    motion: np.ndarray | None
    back: np.ndarray | None
    unseen: list[Box]


class TunedSeparator:
    def __init__(self, model: Model, options: MaskOptions) -> None:
        self.plate = model.plate
        self._model, self._options = model, options
        self._grid = Grid(model.layout, model.stretch)
        self._basis = to_420(model.basis)
        self._frame_weights = FrameWeights(model, self._basis)
        self._shown_weights = ShownWeights(model, options.sensitivity)
        (plate,) = combined(self._basis[:1], model.typical)
        self._baseline = Baseline(model.spread, Camera(model.aligner is not None))
        self._highlights = Highlights(plate, plate)
        self._camera = _Camera(None, None, [])
        #: The latest background as the camera saw it, after the inverse that it was made with.
        self._shown: tuple[np.ndarray | None, Callable[[], Planes]]
        self.rest()

    def follow(self, frames: Iterable[Planes]) -> list[Pending]:
        pictures, cameras = self._steady(frames)
        return self._pending(pictures, cameras, self._frame_weights.weights(pictures))

    def fork(self, more_sensitive: float = 1.0) -> "TunedSeparator":
        """A separator that goes on from here by itself, on any one thread, and leaves this one as it is."""
        fork = copy.copy(self)
        fork._shown_weights = copy.copy(self._shown_weights)
        fork._options = replace(self._options, sensitivity=more_sensitive * self._options.sensitivity)
        if more_sensitive != 1:
            fork._show()
        return fork

    def follow_light(self, weights: np.ndarray) -> Callable[[], Gate]:
        """Take in the next frame's weights. That is all that a frame with nothing in it leaves behind."""
        if self._shown_weights.follow(weights):
            self._show()
        return self._gate

    def _pending(
        self, pictures: list[Planes420], cameras: list[_Camera], weights: np.ndarray
    ) -> list[Pending]:
        pending, options = [], self._options
        for picture, camera, own in zip(pictures, cameras, weights, strict=True):
            compared = once(_compare, picture, self.follow_light(own), camera, options.ignore)
            ask = asker(compared, options, camera.back)
            pending.append(Pending(self._background(camera.back), ask, compared, weights=own))
        return pending

    def _steady(self, frames: Iterable[Planes]) -> tuple[list[Planes420], list[_Camera]]:
        seen, aligner = list(map(self._grid.reduce_420, frames)), self._model.aligner
        motions = aligner.motions([picture[0] for picture in seen]) if aligner else [None] * len(seen)
        pictures, cameras = [], []
        for picture, motion in zip(seen, motions, strict=True):
            camera = self._move(motion)
            steady = [steadied(plane, camera.motion, self._grid.shape) for plane in picture]
            pictures.append(noise.softened(steady, self._model.blur))
            cameras.append(camera)
        return pictures, cameras

    def enlarge(self, levels: np.ndarray) -> Patch:
        return self._grid.enlarge(levels)

    def rest(self) -> None:
        """Drop the basis at the source's size. It is built when a background next needs it."""
        self._full_basis = once(detailed_basis, self._grid, self._model)
        self._show()

    def _move(self, motion: np.ndarray | None) -> _Camera:
        held, shape = self._camera.motion, self._grid.shape
        # While too little of the scene shows, the camera is taken to stay where it was.
        if motion is not None and (held is None or differs(motion, held, shape)):
            motion = simplest(motion, shape)
            self._camera = _Camera(motion, cv2.invertAffineTransform(motion), out_of_frame(motion, shape))
        return self._camera

    def _background(self, back: np.ndarray | None) -> Callable[[], Planes]:
        """The same builder while the light and the camera stay, so that repeats are known as such."""
        if back is not self._shown[0]:
            self._shown = back, once(_shaken, self._planes, back, self._grid)
        return self._shown[1]

    def _show(self) -> None:
        weights, brightness = self._shown_weights.weights, self._shown_weights.brightness
        self._planes = once(_planes, self._grid, self._full_basis, weights)
        self._shown = None, self._planes
        # Nothing here may refer to the separator, or its memory would wait for the garbage collector.
        if self._grid.shape[1:] == self._grid.layout.shapes[0]:
            # One build then serves the mask and the output.
            planes = functools.partial(_as_analysed, self._planes, self._grid, self._model.blur)
        else:
            planes = functools.partial(combined, self._basis, weights)
        self._gate = once(
            _gate, planes, self._baseline, self._options.sensitivity, brightness, self._highlights
        )


def _gate(background: Callable[[], Planes420], *rest: Any) -> Gate:
    return Gate(background(), *rest)


def _compare(
    picture: Planes420, gate: Callable[[], Gate], camera: _Camera, ignore: np.ndarray | None
) -> Comparison:
    background = gate().background
    if ignore is not None:
        picture = hidden(picture, background, ignore)
    # A picture that was steadied is a copy.
    for strip in camera.unseen:
        for plane, known, part in zip(picture, background, (strip, *[shrunk(strip, 2, 2)] * 2), strict=False):
            plane[part] = known[part]
    return Comparison(picture, gate())


def _as_analysed(planes: Callable[[], Planes], grid: Grid, blur: float) -> Planes420:
    return noise.softened(grid.reduce_420(planes()), blur)


def _planes(grid: Grid, basis: Callable[[], list[np.ndarray]], weights: np.ndarray) -> Planes:
    return weighted_planes(grid, basis(), weights)


def weighted_planes(grid: Grid, basis: Sequence[np.ndarray], weights: np.ndarray) -> Planes:
    """The source's planes from a weighted sum of lifted ones."""
    planes = []
    for channel, components in enumerate(basis):
        count, rows, columns = components.shape
        strips = [
            grid.stored(
                np.dot(weights, components[:, strip].reshape(count, -1)).reshape(-1, columns), channel
            )
            for strip in blocks(rows, columns * components.itemsize)
        ]
        planes.append(strips[0] if len(strips) == 1 else np.concatenate(strips))
    return tuple(planes)


def _shaken(background: Callable[[], Planes], back: np.ndarray, grid: Grid) -> Planes:
    return tuple(steadied(plane, back, grid.shape) for plane in background())
