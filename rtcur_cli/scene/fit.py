"""Fitting a model to a sample of frames: align, estimate the background, then measure what is left."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from rtcur_cli.scene import align, grain, shadows, tolerance
from rtcur_cli.scene.detail import detailed_plate
from rtcur_cli.scene.estimate import Estimate, Estimator
from rtcur_cli.scene.grid import Grid
from rtcur_cli.scene.imaging import combined, each, slimmed
from rtcur_cli.scene.lowrank import Method
from rtcur_cli.scene.mechanisms import ALL, Mechanisms
from rtcur_cli.scene.model import Fit, Model
from rtcur_cli.scene.motion import simplest, steadied
from rtcur_cli.scene.views import camera_moves
from rtcur_cli.video.frames import Planes


@dataclass(frozen=True)
class Fitter:
    grid: Grid
    method: Method
    stabilize: str
    pool: Executor
    mechanisms: Mechanisms = ALL

    def __call__(
        self, frames: Sequence[Planes], *, previous: Model | None = None, reference: Planes | None = None
    ) -> tuple[Model, Fit]:
        """Fit frames in time order, leaning on the ``previous`` window's model or a ``reference`` photo."""
        pool = self.pool
        frames = [*frames, reference] if reference else frames
        stack = each(pool, self.grid.reduce, frames)
        aligner, motions = self._steady(stack)
        blur = grain.blur_for(stack) if self.mechanisms.softening else 0.0
        if blur:
            stack = each(pool, lambda picture: np.array(grain.softened(picture, blur)), stack)
        moves = camera_moves(stack, motions)

        prior = np.array(combined(previous.basis.swapaxes(0, 1), previous.typical)) if previous else None
        estimate = Estimator(self.method, pool, self.mechanisms)(stack, motions, prior, photo=bool(reference))
        tolerances, cores, darkest = self._limits(stack, estimate)
        plate = np.tensordot(estimate.typical, estimate.basis, 1)
        model = Model(
            self.grid.layout,
            estimate.basis,
            estimate.weights,
            estimate.probes,
            detailed_plate(self.grid, plate, frames, stack, motions, estimate.clear, pool),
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

    def _steady(self, stack: np.ndarray) -> tuple[align.Aligner | None, list]:
        """Align the stack in place if it shakes, and give each picture's motion."""
        aligner = None
        if self.stabilize != "off" and self.mechanisms.alignment:
            aligner = align.find_shake(stack, force=self.stabilize == "on")
        if aligner is None:
            return None, [None] * len(stack)
        found = aligner.motions(stack[:, 0])
        motions = [None if motion is None else simplest(motion, stack.shape) for motion in found]
        for picture, motion in zip(stack, motions, strict=True):
            picture[:] = steadied(picture, motion)
        return aligner, motions

    def _limits(self, stack: np.ndarray, estimate: Estimate) -> tuple[np.ndarray, np.ndarray, float]:
        """A model's tolerances, cores and darkest shadow, from the residuals as masks will see them."""
        components = slimmed(estimate.basis)
        sides = None if estimate.leeway is None else list(map(slimmed, estimate.leeway))
        differences = [np.empty((len(stack), *parts.shape[1:]), np.uint8) for parts in components[:2]]

        def measure(index: int) -> np.ndarray:
            picture, background = slimmed(stack[index]), combined(components, estimate.weights[index])
            residuals = tolerance.Backdrop(background, sides).residuals(picture)
            for kind, residual in zip(differences, residuals, strict=True):
                kind[index] = residual
            return shadows.evidence(picture, background)

        darkest = shadows.darkest_shadow(each(self.pool, measure, range(len(stack))))
        spread = tolerance.spreads(differences, estimate.covered, self.pool)
        if not self.mechanisms.spread:
            spread[:] = np.median(spread, axis=(1, 2), keepdims=True)
        return *tolerance.tolerances(spread, estimate.plate), darkest
