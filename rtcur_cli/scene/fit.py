"""Fitting a model to a sample of frames: align, estimate the background, then measure what is left."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from rtcur_cli.scene import align, grain, shadows, tolerance
from rtcur_cli.scene.detail import detailed_plate
from rtcur_cli.scene.estimate import Estimate, Estimator
from rtcur_cli.scene.grid import Grid
from rtcur_cli.scene.imaging import Slim, combined, each, is_large, slimmed
from rtcur_cli.scene.lowrank import Method
from rtcur_cli.scene.mechanisms import ALL, Mechanisms
from rtcur_cli.scene.model import Fit, Model
from rtcur_cli.scene.motion import Motions, simplest, steadied
from rtcur_cli.scene.views import camera_moves
from rtcur_cli.video.frames import Planes


@dataclass(frozen=True)
class Fitter:
    grid: Grid
    method: Method
    stabilize: str
    pool: Executor
    mechanisms: Mechanisms = ALL
    #: Is told how to align frames as soon as that is known, early in a fit.
    on_shake: Callable[[align.Aligner], None] | None = None

    def __call__(
        self, frames: Sequence[Planes], *, previous: Model | None = None, reference: Planes | None = None
    ) -> tuple[Model, Fit]:
        """Fit frames in time order, leaning on the ``previous`` window's model or a ``reference`` photo."""
        grid, pool = self.grid, self.pool
        frames = [*frames, reference] if reference else frames
        large = is_large(grid.shape)
        pictures = list(pool.map(grid.slim if large else lambda planes: list(grid.reduce(planes)), frames))
        aligner, motions = self._steady(pictures)
        blur = grain.blur_for([picture[0] for picture in pictures]) if self.mechanisms.softening else 0.0
        if blur:
            pictures = list(pool.map(lambda picture: grain.softened(picture, blur), pictures))
        moves = camera_moves(pictures, motions)

        prior = np.array(combined(previous.basis.swapaxes(0, 1), previous.typical)) if previous else None
        estimator = Estimator(self.method, pool, self.mechanisms, prior, photo=bool(reference))
        estimate = (estimator.at_half_size if large else estimator.whole)(pictures, motions)
        slims = pictures if large else [slimmed(np.array(picture)) for picture in pictures]
        tolerances, cores, darkest = self._limits(slims, estimate)
        plate = np.tensordot(estimate.typical, estimate.basis, 1)
        model = Model(
            grid.layout,
            estimate.basis,
            estimate.weights,
            estimate.probes,
            detailed_plate(grid, plate, frames, pictures, motions, estimate.clear, pool),
            estimate.typical,
            tolerances,
            cores,
            estimate.leeway,
            darkest,
            aligner,
            blur,
        )
        solution = estimate.solution
        rank = (*solution.cur.tucker.core.shape[:2], len(model.basis))
        return model, Fit(
            len(frames) - bool(reference),
            rank,
            solution.errors,
            solution.converged,
            estimate.read,
            aligner is not None,
            moves,
        )

    def _steady(self, pictures: list[list[np.ndarray]]) -> tuple[align.Aligner | None, Motions]:
        """Align the pictures if they shake, and give each one's motion."""
        aligner, lumas, shape = None, [picture[0] for picture in pictures], self.grid.shape
        if self.stabilize != "off" and self.mechanisms.alignment:
            aligner = align.find_shake(lumas, force=self.stabilize == "on")
        if aligner is None:
            return None, [None] * len(pictures)
        if self.on_shake:
            self.on_shake(aligner)
        motions = [None if motion is None else simplest(motion, shape) for motion in aligner.motions(lumas)]
        del lumas
        for picture, motion in zip(pictures, motions, strict=True):
            picture[:] = (steadied(plane, motion, shape) for plane in picture)
        return aligner, motions

    def _limits(self, pictures: list[Slim], estimate: Estimate) -> tuple[np.ndarray, np.ndarray, float]:
        """A model's tolerances, cores and darkest shadow, from the residuals as masks will see them."""
        components = slimmed(estimate.basis)
        sides = None if estimate.leeway is None else list(map(slimmed, estimate.leeway))
        differences = [np.empty((len(pictures), *parts.shape[1:]), np.uint8) for parts in components[:2]]

        def measure(index: int) -> np.ndarray:
            picture, background = pictures[index], combined(components, estimate.weights[index])
            residuals = tolerance.Backdrop(background, sides).residuals(picture)
            for kind, residual in zip(differences, residuals, strict=True):
                kind[index] = residual
            return shadows.evidence(picture, background)

        darkest = shadows.darkest_shadow(each(self.pool, measure, range(len(pictures))))
        spread = tolerance.spreads(differences, estimate.covered, self.pool)
        if not self.mechanisms.spread:
            spread[:] = np.median(spread, axis=(1, 2), keepdims=True)
        return *tolerance.tolerances(spread, estimate.plate), darkest
