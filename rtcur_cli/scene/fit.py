"""Fitting a model to a sample of frames: align, estimate the background, then measure what is left."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from rtcur_cli.scene.background.detail import detailed_plate
from rtcur_cli.scene.background.estimate import Estimate, Estimator
from rtcur_cli.scene.background.lowrank import Method
from rtcur_cli.scene.camera import shake
from rtcur_cli.scene.camera.thumbnails import camera_moves
from rtcur_cli.scene.camera.warping import Motions, simplest, steadied
from rtcur_cli.scene.masks import spread
from rtcur_cli.scene.model import Fit, Model
from rtcur_cli.scene.pictures import noise
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import Planes420, combined, is_large, to_420
from rtcur_cli.scene.pictures.stretch import stretch_for
from rtcur_cli.video.frames import Planes


@dataclass(frozen=True)
class Fitter:
    grid: Grid
    method: Method
    stabilize: str
    pool: Executor

    def __call__(
        self, frames: Sequence[Planes], *, previous: Model | None = None, reference: Planes | None = None
    ) -> tuple[Model, Fit]:
        """Fit frames in time order, leaning on the ``previous`` window's model or a ``reference`` photo."""
        frames = [*frames, reference] if reference else frames
        return self._fit(frames, self._stretched(frames), previous, bool(reference), None)

    def as_given(self, frames: Sequence[Planes], seen: np.ndarray) -> tuple[Model, Fit]:
        """Fit the layers of a mosaic, with no change to their contrast or their noise."""
        return self._fit(frames, self.grid, None, False, seen)

    def _fit(
        self,
        frames: Sequence[Planes],
        grid: Grid,
        previous: Model | None,
        photo: bool,
        seen: np.ndarray | None,
    ) -> tuple[Model, Fit]:
        pool = self.pool
        large = is_large(grid.shape)
        pictures = list(
            pool.map(grid.reduce_420 if large else lambda planes: list(grid.reduce(planes)), frames)
        )
        aligner, motions = self._steady(pictures)
        blur = noise.blur_for([picture[0] for picture in pictures]) if seen is None else 0.0
        if blur:
            pictures = list(pool.map(lambda picture: noise.softened(picture, blur), pictures))
        moves = camera_moves(pictures, motions)

        prior = grid.reduce(previous.plate) if previous else None
        estimator = Estimator(self.method, pool, prior, photo, seen)
        estimate = (estimator.at_half_size if large else estimator.whole)(pictures, motions)
        subsampled = pictures if large else [to_420(np.array(picture)) for picture in pictures]
        usual = self._spread(subsampled, estimate)
        plate = np.tensordot(estimate.typical, estimate.basis, 1)
        basis, weights, typical = grid.stretch.with_veil(estimate.basis, estimate.weights, estimate.typical)
        model = Model(
            layout=grid.layout,
            stretch=grid.stretch,
            basis=basis,
            weights=weights,
            probes=estimate.probes,
            plate=detailed_plate(grid, plate, frames, pictures, motions, estimate.clear, pool),
            typical=typical,
            spread=usual,
            aligner=aligner,
            blur=blur,
        )
        solution = estimate.solution
        return model, Fit(
            sampled=len(frames) - photo,
            rank=(*solution.cur.tucker.core.shape[:2], len(estimate.basis)),
            errors=solution.errors,
            converged=solution.converged,
            frames_read=estimate.read,
            stabilized=aligner is not None,
            camera_moves=moves,
            unseen=estimate.unseen,
            notices=spread.noise_notices(usual),
        )

    def _stretched(self, frames: Sequence[Planes]) -> Grid:
        return Grid(self.grid.layout, stretch_for(list(self.pool.map(self.grid.reduce_420, frames))))

    def _steady(self, pictures: list[list[np.ndarray]]) -> tuple[shake.Aligner | None, Motions]:
        """Align the pictures if they shake, and give each one's motion."""
        aligner, lumas, shape = None, [picture[0] for picture in pictures], self.grid.shape
        if self.stabilize != "off":
            aligner = shake.find_shake(lumas, force=self.stabilize == "on")
        if aligner is None:
            return None, [None] * len(pictures)
        motions = [None if motion is None else simplest(motion, shape) for motion in aligner.motions(lumas)]
        del lumas
        for picture, motion in zip(pictures, motions, strict=True):
            picture[:] = (steadied(plane, motion, shape) for plane in picture)
        return aligner, motions

    def _spread(self, pictures: list[Planes420], estimate: Estimate) -> np.ndarray:
        """A model's, from the residuals as masks will see them."""
        components = to_420(estimate.basis)
        differences = [np.empty((len(pictures), *parts.shape[1:]), np.uint8) for parts in components[:2]]

        def measure(index: int) -> None:
            residuals = spread.residuals(pictures[index], combined(components, estimate.weights[index]))
            for kind, residual in zip(differences, residuals, strict=True):
                kind[index] = residual

        list(self.pool.map(measure, range(len(pictures))))
        return spread.spread_of(spread.uncovered(differences, estimate.covered, self.pool), estimate.plate[0])
