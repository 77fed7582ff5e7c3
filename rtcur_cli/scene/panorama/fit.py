"""Fitting one segment's background: register its samples, solve on the canvas, and put the detail back."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import cv2
import numpy as np

from rtcur_cli.scene.background.detail import NOISE, WORSE
from rtcur_cli.scene.background.lowrank import Method
from rtcur_cli.scene.camera.homography import magnification, resizing, viewed
from rtcur_cli.scene.camera.parallax import has_parallax
from rtcur_cli.scene.camera.registration import registered_luma, texture_of
from rtcur_cli.scene.fit import Fitter
from rtcur_cli.scene.model import Fit, Model
from rtcur_cli.scene.panorama import mosaic
from rtcur_cli.scene.panorama.burnt_in import burnt_in
from rtcur_cli.scene.panorama.canvas import Canvas, Chart, between, feather
from rtcur_cli.scene.panorama.scenery import Scenery
from rtcur_cli.scene.panorama.survey import Sample, Segment
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import (
    ORIGIN,
    SMALLEST,
    above,
    averaged,
    combined,
    contrast,
    distance,
    each,
    resized,
)
from rtcur_cli.scene.pictures.stretch import stretch_for
from rtcur_cli.video.frames import Layout, Planes

#: A sample's say in the plate's detail goes with this power of its sharpness.
SHARPNESS = 4
#: The samples are laid on a board of at most so many pixels.
BOARD_PIXELS = 200_000


@dataclass(frozen=True)
class Fitted:
    scenery: Scenery
    #: The samples that it rests on, in time order, and each one's map to the canvas.
    samples: list[Sample]
    placements: list[np.ndarray]
    #: That of the segment's first frame.
    first: np.ndarray
    fit: Fit


@dataclass(frozen=True)
class CanvasFitter:
    grid: Grid
    method: Method
    pool: Executor

    def __call__(self, segment: Segment) -> Fitted:
        frames = [sample.frame.planes for sample in segment.samples + segment.borrowed]
        stretch = stretch_for(list(self.pool.map(self.grid.reduce_420, frames)))
        return replace(self, grid=Grid(self.grid.layout, stretch))._fit(segment)

    def _fit(self, segment: Segment) -> Fitted:
        grid, pool, frame = self.grid, self.pool, segment.shape
        canvas = Canvas.around(segment.sure_poses, frame)
        samples = sorted(segment.samples + segment.borrowed, key=lambda sample: sample.number)
        lumas = each(pool, lambda sample: registered_luma(grid, sample.frame.planes), samples)
        textures = each(pool, texture_of, lumas)
        chart, placed = self._register(samples, textures, canvas)
        samples, lumas, placements = [samples[n] for n in placed], lumas[list(placed)], list(placed.values())
        poses = np.array(placements) @ resizing(lumas.shape, frame)
        marks, parallax = burnt_in(lumas, poses), has_parallax(textures[list(placed)], poses)
        del lumas, textures

        factor = 2 ** max(0, math.ceil(math.log(math.prod(canvas.shape) / BOARD_PIXELS, 4)))
        coarse, board = (
            tuple(max(2 * SMALLEST, -(-side // factor)) for side in s) for s in (frame, canvas.shape)
        )
        backs = [np.linalg.inv(between(p, frame, canvas.shape, coarse, board)) for p in placements]
        taper = feather(coarse) if marks is None else feather(coarse) * (resized(marks, coarse) == 0)
        weights = each(
            pool, lambda back: viewed(taper, back, board, outside=0, blend=cv2.INTER_NEAREST), backs
        )
        seen, support = each(pool, lambda weight: above(weight, 0.0), weights), weights.sum(axis=0)

        def lay(sample: Sample, back: np.ndarray) -> np.ndarray:
            return np.array(
                [viewed(resized(p, coarse), back, board) for p in grid.reduce_420(sample.frame.planes)]
            )

        stack = each(pool, lay, samples, backs)
        gains = mosaic.exposures(stack[:, 0], seen)
        stack = mosaic.completed(stack, seen, gains)
        model, fit = self._solve(stack, seen)
        if fit.unseen is not None:
            weights *= resized(fit.unseen, board) == 0
        layout = replace(grid.layout, height=canvas.shape[0], width=canvas.shape[1])
        fineness = magnification(np.array(placements), frame) ** -SHARPNESS
        weights *= fineness[:, None, None].astype(np.float32)
        frames = [sample.frame.planes for sample in samples]
        scenery = Scenery(
            grid=grid,
            canvas=canvas,
            chart=chart,
            plate=self._plate(model, stack, weights, frames, placements, layout),
            layout=layout,
            model=model,
            coarse=coarse,
            support=support,
            burnt_in=None if marks is None else above(resized(marks, grid.shape), 0),
        )
        first = dict(zip((sample.number for sample in samples), placements, strict=True)).get(
            segment.samples[0].number, canvas.from_scene @ segment.poses[0]
        )
        return Fitted(
            scenery, samples, placements, first, replace(fit, stabilized=True, camera_moves=parallax)
        )

    def _register(
        self, samples: list[Sample], textures: np.ndarray, canvas: Canvas
    ) -> tuple[Chart, dict[int, np.ndarray]]:
        """The chart, and by their numbers the placements of the samples that agree with it."""
        frame = self.grid.layout.shapes[0]
        guesses = [canvas.from_scene @ sample.pose for sample in samples]
        sure = {n: guesses[n] for n, sample in enumerate(samples) if sample.agreement}
        placed = sure or dict(enumerate(guesses))
        for _ in range(2):
            chart = Chart([textures[n] for n in placed], list(placed.values()), frame, canvas.shape)
            guesses, shares = zip(*self.pool.map(chart.place, textures, guesses), strict=True)
            agreeing = {n: guesses[n] for n, share in enumerate(shares) if share}
            placed = agreeing if len(agreeing) > 1 else dict(enumerate(guesses))
        return chart, placed

    def _solve(self, stack: np.ndarray, seen: np.ndarray) -> tuple[Model, Fit]:
        """On the canvas the camera is fixed, so the fit is that of any other footage."""
        _, channels, rows, columns = stack.shape
        layout = Layout(
            columns, rows, "yuv" if channels > 1 else "grey", black=16, white=235, full_range=False
        )
        return Fitter(Grid(layout), self.method, "off", self.pool).as_given(list(map(tuple, stack)), seen)

    def _plate(
        self,
        model: Model,
        stack: np.ndarray,
        weights: np.ndarray,
        frames: Sequence[Planes],
        placements: Sequence[np.ndarray],
        layout: Layout,
    ) -> Planes:
        """The low-rank plate at the source's size, with the detail of the samples that show it most clearly.

        ``weights`` come in as each sample's claim on each place, and are used up.
        """
        grid, pool, basis = self.grid, self.pool, model.basis
        brightness = basis[:, 0].mean(axis=(1, 2))
        lights = (np.maximum(model.weights @ brightness, 0) + 1) / (max(model.typical @ brightness, 0) + 1)

        def misfit(picture: np.ndarray, own: np.ndarray, weight: np.ndarray) -> np.ndarray:
            background = combined(basis.swapaxes(0, 1), own)
            levels = cv2.add(averaged(distance(picture, background), 2), NOISE)
            levels = cv2.dilate(levels, None) | cv2.compare(weight, 0.0, cv2.CMP_LE)
            clear = cv2.compare(levels, 5 * NOISE, cv2.CMP_LT)
            edges = [cv2.mean(contrast(planes[0]), clear)[0] + 0.1 for planes in (picture, background)]
            weight *= min(edges[0] / edges[1], 1.2) ** SHARPNESS
            return levels

        misfits = each(pool, misfit, stack, model.weights, weights)
        least = misfits.min(axis=0).astype(np.float32)
        for weight, levels in zip(weights, misfits, strict=True):
            weight *= np.clip(WORSE + 0.5 - levels / least, 0, 1)
        weights /= weights.sum(axis=0) + np.float32(1e-12)
        weights /= lights[:, None, None]
        shortfall = np.tensordot(model.typical, basis, 1)
        for picture, weight in zip(stack, weights, strict=True):
            shortfall -= weight * (picture - ORIGIN[: len(picture)])
        sums = mosaic.blended(frames, placements, weights, grid.layout, layout, grid.blank, pool)
        large = Grid(layout, grid.stretch)
        return tuple(
            large.stored(cv2.add(total, rest, total), channel)
            for channel, (total, rest) in enumerate(zip(sums, large.lift(shortfall), strict=True))
        )
