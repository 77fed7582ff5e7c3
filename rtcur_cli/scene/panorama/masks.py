"""Masks in a moving camera's own view, with the spread that its registration leaves."""

from collections.abc import Callable
from concurrent.futures import Executor

import cv2
import numpy as np

from rtcur_cli.scene.camera.homography import resized_map, viewed
from rtcur_cli.scene.masks import spread
from rtcur_cli.scene.masks.gate import Baseline, Camera, Comparison, Gate, hidden
from rtcur_cli.scene.masks.highlights import Highlights
from rtcur_cli.scene.panorama.fit import Fitted
from rtcur_cli.scene.pictures import noise
from rtcur_cli.scene.pictures.imaging import (
    Planes420,
    blocky,
    combined,
    resized,
)
from rtcur_cli.video.frames import Planes

#: So many samples are enough to measure it.
MEASURED = 24


def _blur_for(fitted: Fitted) -> float:
    """The blur that takes the grain off, from some samples beside the next ones, moved but not smoothed."""
    grid, blurs = fitted.scenery.grid, []
    for index in range(0, len(fitted.samples) - 1, len(fitted.samples) // 4 + 1):
        own, other = (grid.reduce_420(sample.frame.planes)[0] for sample in fitted.samples[index : index + 2])
        to_other = np.linalg.solve(fitted.placements[index + 1], fitted.placements[index])
        to_other = resized_map(to_other, grid.layout.shapes[0], own.shape)
        blurs.append(noise.blur_for([own, viewed(other, to_other, own.shape, blend=cv2.INTER_NEAREST)]))
    return min(blurs, default=0.0)


class Comparer:
    """Compares frames with the scenery. It holds no state between frames."""

    def __init__(self, fitted: Fitted, sensitivity: float, pool: Executor) -> None:
        self._scenery = scenery = fitted.scenery
        self._sensitivity = sensitivity
        self._blur = _blur_for(fitted)
        model = scenery.model
        #: The canvas has what was burnt out at any of the exposures between these two.
        self._lights = np.quantile(list(map(scenery.brightness, model.weights)), [0, 1])
        step = len(fitted.samples) // MEASURED + 1
        frames = [sample.frame.planes for sample in fitted.samples[::step]]
        layers = list(pool.map(self._residuals, frames, fitted.placements[::step], model.weights[::step]))
        usual = spread.despite_objects(np.array(layers)[:, :-1], np.array(layers)[:, -1])
        self._spread = spread.spread_of(usual, combined(model.basis.swapaxes(0, 1), model.typical)[0])

    def _residuals(self, frame: Planes, placement: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """On the coarse canvas: each kind of residual's local mean, in quarter levels; and what was seen."""
        scenery = self._scenery
        pair = self._pair(scenery.grid.reduce_420(frame), scenery.background(placement, weights))
        board, coarse = scenery.support.shape, scenery.coarse
        back = np.linalg.inv(scenery.looking(placement, coarse, board))
        means = spread.local_means(pair[0], pair[1], coarse)
        known = (
            np.full(coarse, 255, np.uint8) if scenery.burnt_in is None else ~blocky(scenery.burnt_in, coarse)
        )
        return np.array([viewed(p, back, board, outside=0, blend=cv2.INTER_NEAREST) for p in (*means, known)])

    def _pair(self, picture: Planes420, background: Planes) -> list[Planes420]:
        return [
            noise.softened(each, self._blur) for each in (picture, self._scenery.grid.reduce_420(background))
        ]

    def baseline(self, placement: np.ndarray) -> Baseline:
        """One with the spread that a frame sees. That is smooth, so it serves frames near by too."""
        scenery = self._scenery
        seen = np.array([scenery.view(plane, placement, scenery.coarse) for plane in self._spread])
        return Baseline(resized(seen, scenery.grid.shape), Camera.MOVING)

    def compare(
        self,
        picture: Planes420,
        background: Callable[[], Planes],
        brightness: float,
        baseline: Callable[[], Baseline],
        ignore: np.ndarray | None,
    ) -> Comparison:
        """A frame beside its background, outside the mask ``ignore``."""
        picture, known = self._pair(picture, background())
        if ignore is not None:
            picture = hidden(picture, known, ignore)
        gains = self._lights / max(brightness, 1e-3)
        highlights = Highlights(*(cv2.convertScaleAbs(known[0], alpha=gain) for gain in gains))
        return Comparison(picture, Gate(known, baseline(), self._sensitivity, brightness, highlights))
