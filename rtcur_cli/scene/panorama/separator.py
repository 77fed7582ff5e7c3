"""Separating the frames of one segment as they stream past, each in the camera's own view."""

import bisect
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.background.frame_weights import ShownWeights
from rtcur_cli.scene.camera.homography import IDENTITY, Shape, normalised, resized_map, travel, viewed
from rtcur_cli.scene.camera.odometry import SURE_SHARE
from rtcur_cli.scene.camera.registration import REGISTERED_PIXELS, texture_of
from rtcur_cli.scene.camera.warping import JITTER
from rtcur_cli.scene.lazy import once
from rtcur_cli.scene.masks.detector import MaskOptions
from rtcur_cli.scene.panorama.fit import Fitted
from rtcur_cli.scene.panorama.masks import Comparer
from rtcur_cli.scene.panorama.survey import Segment
from rtcur_cli.scene.pictures.imaging import enlarged_mask, fitted, resized
from rtcur_cli.scene.pictures.patch import Patch
from rtcur_cli.scene.separator import Pending, Separator, asker
from rtcur_cli.video.frames import Planes

#: A baseline serves until the camera has moved by this share of the frame's longer side.
BASELINE_REACH = 0.015
#: While the survey and the chart agree, only one frame in so many is registered to the chart.
CHECKED = 4


class _Shown(NamedTuple):
    placement: np.ndarray
    to_scene: np.ndarray
    background: Callable[[], Planes]
    unknown: np.ndarray | None


def carried(mask: np.ndarray | None, to_scene: np.ndarray, frame: Shape) -> np.ndarray | None:
    """A mask that was given on the first frame, as another frame sees it."""
    if mask is None:
        return None
    to_mask = resized_map(to_scene, frame, mask.shape)
    # A homography also shows, upside down, what is behind the camera.
    if to_mask[2] @ (mask.shape[1] / 2, mask.shape[0] / 2, 1) <= 0:
        return None
    return viewed(mask, to_mask, mask.shape, outside=0, blend=cv2.INTER_NEAREST)


class CanvasSeparator:
    """Separates a segment's frames against its canvas. It has to be given each once, and in order."""

    def __init__(self, segment: Segment, fitted: Fitted, options: MaskOptions, pool: Executor) -> None:
        self._scenery = scenery = fitted.scenery
        self._comparer = Comparer(fitted, options.sensitivity, pool)
        self._options, self._shape = options, segment.shape
        self._poses, self._agreements, self._count = segment.poses, segment.agreements, 0
        self._closures = segment.closures
        self._numbers = [sample.number - segment.samples[0].number for sample in fitted.samples]
        self._shown_weights = ShownWeights(scenery.model, options.sensitivity)
        #: What the chart adds to the surveyed poses, and whether that was the same at the latest check.
        self._correction, self._steady = IDENTITY, False
        self._shown = self._show(fitted.first, scenery.model.typical)
        #: Where the latest baseline was made.
        self._baseline = fitted.first, once(self._comparer.baseline, fitted.first)
        #: For each frame so far, the share of the chart's landmarks that agreed with it.
        self.agreements: list[float] = []
        self.plate = self._shown.background()

    def follow(self, frames: Sequence[Planes]) -> list[Pending]:
        return list(map(self._follow, frames))

    def enlarge(self, levels: np.ndarray) -> Patch:
        return self._scenery.grid.enlarge(levels)

    def rest(self) -> None:
        """All that it holds is needed for any frame."""

    def _follow(self, frame: Planes) -> Pending:
        scenery, number = self._scenery, self._count
        picture = scenery.grid.reduce_420(frame)
        placement = self._place(picture[0])
        start = scenery.model.weights[max(0, bisect.bisect(self._numbers, number) - 1)]
        relit = self._shown_weights.follow(scenery.weights(picture, placement, start))
        weights = self._shown_weights.weights
        # While the camera and the light rest, so does the background, and its repeats need no encoding.
        if relit or self._apart(self._shown.placement, placement) * max(picture[0].shape) > JITTER / 2:
            self._shown = self._show(placement, weights)
        if self._apart(self._baseline[0], placement) > BASELINE_REACH:
            self._baseline = placement, once(self._comparer.baseline, placement)
        _, to_scene, background, unknown = self._shown
        if unknown is not None:
            background = once(_patched, background, frame, unknown)
        ignore = carried(self._options.ignore, to_scene, self._shape)
        compared = once(
            self._comparer.compare,
            picture,
            background,
            scenery.brightness(weights),
            self._baseline[1],
            ignore,
        )
        return Pending(background, asker(compared, replace(self._options, ignore=ignore)), compared, to_scene)

    def _show(self, placement: np.ndarray, weights: np.ndarray) -> _Shown:
        scenery, closure = self._scenery, self._closures[min(self._count, len(self._closures) - 1)]
        to_scene = normalised(closure @ np.linalg.solve(scenery.canvas.from_scene, placement))
        return _Shown(
            placement, to_scene, once(scenery.background, placement, weights), scenery.unknown(placement)
        )

    def _apart(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(travel(np.linalg.solve(first, second), self._shape))

    def _place(self, luma: np.ndarray) -> np.ndarray:
        """The next frame's map to the canvas: its surveyed pose, corrected by the chart."""
        scenery, index = self._scenery, min(self._count, len(self._poses) - 1)
        self._count += 1
        surveyed, sure = scenery.canvas.from_scene @ self._poses[index], self._agreements[index]
        guess = self._correction @ surveyed
        if self._count % CHECKED != 1 and self._steady and sure >= SURE_SHARE:
            return guess
        texture = texture_of(resized(luma, fitted(scenery.grid.shape, REGISTERED_PIXELS)))
        placement, share = scenery.chart.place(texture, guess)
        self._steady = bool(share and sure) and self._apart(guess, placement) * max(texture.shape) < JITTER
        if share and sure:
            self._correction = placement @ np.linalg.inv(surveyed)
        elif not share:
            other, share = scenery.chart.place(texture, self._shown.placement, 2)
            placement = other if share else placement
        self.agreements += [share] * (self._count - len(self.agreements))
        return placement


class RestingSeparator:
    """A fixed camera's separator, for a segment in which the camera rests away from the first frame."""

    def __init__(self, segment: Segment, fixed: Separator) -> None:
        self.plate, self.enlarge, self.rest = fixed.plate, fixed.enlarge, fixed.rest
        poses = np.array(segment.closures) @ segment.poses
        self._fixed, self._poses, self._last = fixed, iter(poses), poses[-1]

    def follow(self, frames: Sequence[Planes]) -> list[Pending]:
        return [each._replace(to_scene=next(self._poses, self._last)) for each in self._fixed.follow(frames)]


def _patched(background: Callable[[], Planes], frame: Planes, unknown: np.ndarray) -> Planes:
    """Where the scene is not known, or something is burnt in, the background is the frame."""
    return tuple(
        cv2.copyTo(own, enlarged_mask(unknown, own.shape), plane.copy())
        for own, plane in zip(frame, background(), strict=True)
    )
