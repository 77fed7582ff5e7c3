"""Fitting a background to a sample of frames: align, choose a plate, solve, then measure what is left."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from rtcur_cli.scene import align, light, occlusion, shadows, sway, tolerance
from rtcur_cli.scene.detail import detailed_plate
from rtcur_cli.scene.grid import Grid
from rtcur_cli.scene.imaging import ORIGIN, combined, each, median
from rtcur_cli.scene.lowrank import LowRank, Method, low_rank
from rtcur_cli.scene.mechanisms import ALL, Mechanisms
from rtcur_cli.scene.model import Fit, Model
from rtcur_cli.scene.plate import most_recurrent, without_ghosts
from rtcur_cli.scene.views import camera_moves
from rtcur_cli.video.frames import Planes

#: A component that moves the background by fewer levels than this only makes it flicker.
FAINT_COMPONENT = 0.75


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
        """Fit frames in time order, leaning on the ``previous`` window's model or a photo of the empty scene."""
        pool = self.pool
        frames = [*frames, reference] if reference else frames
        stack = each(pool, self.grid.reduce, frames)
        aligner, motions = self._steady(stack)
        moves = camera_moves(stack, motions)

        plate = stack[-1].copy() if reference else self._plate(stack, previous)
        gains = light.lasting(each(pool, lambda picture: self._gain(picture, plate), stack))
        start = each(pool, lambda gain: light.relit(plate, gain), gains)
        leeway = sway.leeway(stack, plate, start, pool) if self.mechanisms.sway else None
        covered = occlusion.covered(stack, plate, start, leeway, pool)
        solved = self._solve(stack, start, covered)
        basis, weights = _principal(solved, stack)
        if not self.mechanisms.rtcur:
            basis, weights = plate[None] - ORIGIN[: len(plate)], np.ones((len(stack), 1), np.float32)

        backgrounds = each(pool, lambda row: combined(basis, row), weights)
        differences = each(
            pool, lambda *pair: np.stack(tolerance.residuals(*pair, leeway)), stack, backgrounds
        )
        spread = tolerance.spreads(differences, covered, pool)
        if not self.mechanisms.spread:
            spread[:] = np.median(spread, axis=(1, 2), keepdims=True)
        tolerances, cores = tolerance.tolerances(spread, plate)
        darkest = shadows.darkest_shadow(each(pool, shadows.evidence, stack, backgrounds))

        typical = np.median(weights, axis=0)
        clear = [~mask & (seen[0] <= tolerances[0]) for mask, seen in zip(covered, differences, strict=True)]
        still = detailed_plate(
            self.grid, np.tensordot(typical, basis, 1), frames, stack, motions, clear, pool
        )
        model = Model(
            self.grid.layout,
            basis,
            weights,
            solved.probes,
            still,
            typical,
            tolerances,
            cores,
            leeway,
            darkest,
            aligner,
        )
        solution = solved.solution
        rank = (*solution.cur.tucker.core.shape[:2], len(basis))
        read = solved.entries / plate.size
        return model, Fit(rank, solution.errors, solution.converged, read, aligner is not None, moves)

    def _steady(self, stack: np.ndarray) -> tuple[align.Aligner | None, list]:
        """Align the stack in place if it shakes, and give each picture's motion."""
        aligner = None
        if self.stabilize != "off" and self.mechanisms.alignment:
            aligner = align.find_shake(stack, force=self.stabilize == "on")
        if aligner is None:
            return None, [None] * len(stack)
        motions = list(self.pool.map(aligner.motion, stack))
        for picture, motion in zip(stack, motions, strict=True):
            picture[:] = align.steadied(picture, motion)
        return aligner, motions

    def _gain(self, picture: np.ndarray, plate: np.ndarray) -> np.ndarray:
        return light.gain_field(picture, plate) if self.mechanisms.light else np.ones((1, 1), np.float32)

    def _plate(self, stack: np.ndarray, previous: Model | None) -> np.ndarray:
        # Even out the light first, or the plate would be a patchwork of sun and shade.
        rough = median(stack)
        gains = each(self.pool, lambda picture: self._gain(picture, rough), stack)
        evened = each(self.pool, light.relit, stack, np.median(gains, axis=0) / gains)
        plate = median(evened)
        if self.mechanisms.recurrence:
            prior = None
            if previous:
                prior = combined(previous.basis, previous.typical)
                prior = light.relit(prior, self._gain(plate, prior))
            plate = most_recurrent(evened, plate, prior)
        return without_ghosts(plate, evened, self.pool) if self.mechanisms.ghost_removal else plate

    def _solve(self, stack: np.ndarray, start: np.ndarray, covered: np.ndarray) -> LowRank:
        if self.mechanisms.occlusion:
            # Someone who lingers is low-rank too, so the solver is shown the warm start in their place.
            stack = stack ^ ((stack ^ start) & covered[:, None])
        return low_rank(stack, ORIGIN[: stack.shape[1], 0, 0], self.method, self.pool, start=start)


def _principal(solved: LowRank, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same background with its components in order of strength, less those that only fit noise."""
    count, channels = stack.shape[:2]
    if not len(solved.basis):
        return np.zeros((1, *stack.shape[1:]), np.float32), np.ones((count, 1), np.float32)
    at_probes = solved.basis.reshape(len(solved.basis), channels, -1)[:, :, solved.probes]
    fitted = solved.weights @ at_probes.reshape(len(at_probes), -1)
    directions, strengths, _ = np.linalg.svd(fitted, full_matrices=False)
    levels = strengths[: len(at_probes)] / np.sqrt(count * len(solved.probes))
    weights = directions[:, : max(1, np.count_nonzero(levels > FAINT_COMPONENT))] * np.float32(np.sqrt(count))
    return np.tensordot(weights.T @ solved.weights / np.float32(count), solved.basis, 1), weights
