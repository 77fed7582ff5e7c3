"""Fitting a background to a sample of frames: align, choose a plate, solve, then measure what is left."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import cv2
import numpy as np

from rtcur_cli.scene import align, grain, light, occlusion, shadows, sway, tolerance
from rtcur_cli.scene.detail import detailed_plate
from rtcur_cli.scene.ghosts import without_ghosts
from rtcur_cli.scene.grid import Grid
from rtcur_cli.scene.imaging import (
    ORIGIN,
    Slim,
    at_most,
    centred,
    combined,
    each,
    fitted,
    median,
    resized,
    slimmed,
)
from rtcur_cli.scene.lowrank import LowRank, Method, low_rank
from rtcur_cli.scene.mechanisms import ALL, Mechanisms
from rtcur_cli.scene.model import Fit, Model
from rtcur_cli.scene.motion import out_of_frame, simplest, steadied
from rtcur_cli.scene.plate import most_recurrent
from rtcur_cli.scene.views import camera_moves
from rtcur_cli.video.frames import Planes

#: A component only makes the background flicker unless it moves it by this many levels, and by this many
#: times what noise alone would.
FAINT_COMPONENT, ABOVE_NOISE = 1.25, 1.0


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

        plate = stack[-1].copy() if reference else self._plate(stack, motions, previous)
        fields = light.lasting(self._fields(stack, plate))
        start = each(pool, lambda field: light.relit(plate, field), fields)
        leeway = sway.leeway(stack, plate, start, pool) if self.mechanisms.sway else None
        covered = occlusion.covered(stack, plate, start, leeway, pool)
        # Someone who lingers is low-rank too, so the solver is shown the warm start in their place.
        hidden = covered if self.mechanisms.occlusion else None
        solved = low_rank(stack, ORIGIN[: len(plate), 0, 0], self.method, pool, start=start, covered=hidden)
        del start
        basis, weights = _principal(solved)
        if not self.mechanisms.rtcur:
            basis, weights = plate[None] - ORIGIN[: len(plate)], np.ones((len(stack), 1), np.float32)

        differences, evidences = self._left_over(stack, basis, weights, leeway)
        spread = tolerance.spreads(differences, covered, pool)
        if not self.mechanisms.spread:
            spread[:] = np.median(spread, axis=(1, 2), keepdims=True)
        tolerances, cores = tolerance.tolerances(spread, plate)
        darkest = shadows.darkest_shadow(evidences)

        typical = _typical(basis, weights, covered)
        clear, limits = np.invert(covered, out=covered), np.minimum(tolerances[0], 255).astype(np.uint8)
        for mask, residuals in zip(clear, differences[0], strict=True):
            mask &= at_most(residuals, limits)
        del differences, residuals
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
            blur,
        )
        solution = solved.solution
        rank = (*solution.cur.tucker.core.shape[:2], len(basis))
        read = solved.entries / plate.size
        return model, Fit(
            len(frames) - bool(reference),
            rank,
            solution.errors,
            solution.converged,
            read,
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

    def _left_over(
        self, stack: np.ndarray, basis: np.ndarray, weights: np.ndarray, leeway: np.ndarray | None
    ) -> tuple[Slim, np.ndarray]:
        """The stack's residuals, as masks will see them, and each picture's evidence of shadows."""
        components, sides = slimmed(basis), None if leeway is None else list(map(slimmed, leeway))
        differences = [np.empty((len(stack), *parts.shape[1:]), np.uint8) for parts in components[:2]]

        def measure(index: int) -> np.ndarray:
            picture, background = slimmed(stack[index]), combined(components, weights[index])
            residuals = tolerance.Backdrop(background, sides).residuals(picture)
            for kind, residual in zip(differences, residuals, strict=True):
                kind[index] = residual
            return shadows.evidence(picture, background)

        return differences, each(self.pool, measure, range(len(stack)))

    def _fields(self, stack: np.ndarray, plate: np.ndarray) -> np.ndarray:
        if not self.mechanisms.light:
            return np.zeros((*stack.shape[:2], 1, 1), np.float32)
        return light.Meter(plate).fields(stack, self.pool)

    def _plate(self, stack: np.ndarray, motions: list, previous: Model | None) -> np.ndarray:
        # Even out the light first, or the plate would be a patchwork of sun and shade.
        lumas = resized(stack[:, :1], fitted(stack.shape, light.MEASURED_PIXELS))
        fields = self._fields(lumas, median(lumas))
        evened = each(self.pool, light.relit, stack, np.median(fields, axis=0) - fields)
        plate = np.array(list(self.pool.map(median, evened.swapaxes(0, 1))))
        for picture, motion in zip(evened, motions, strict=True):
            for rows, columns in out_of_frame(motion, plate.shape):
                picture[:, rows, columns] = plate[:, rows, columns]
        if self.mechanisms.recurrence:
            prior = None
            if previous:
                prior = np.array(combined(previous.basis.swapaxes(0, 1), previous.typical))
                prior = light.relit(prior, self._fields(plate[None], prior)[0])
            plate = most_recurrent(evened, plate, prior)
        return without_ghosts(plate, evened, self.pool) if self.mechanisms.ghost_removal else plate


def _principal(solved: LowRank) -> tuple[np.ndarray, np.ndarray]:
    """The same background with its components in order of strength, less those that only fit noise."""
    count, channels = solved.seen.shape[:2]
    if not len(solved.basis):
        return np.zeros((1, *solved.basis.shape[1:]), np.float32), np.ones((count, 1), np.float32)
    at_probes = solved.basis.reshape(len(solved.basis), channels, -1)[:, :, solved.probes]
    background = solved.weights @ at_probes.reshape(len(at_probes), -1)
    # The triangle of a QR has the same directions and strengths in time, and is tiny.
    triangle = np.linalg.qr(at_probes.reshape(len(at_probes), -1).T).R
    directions, strengths, _ = np.linalg.svd(solved.weights @ triangle.T, full_matrices=False)
    levels = strengths[: len(at_probes)] / np.sqrt(count * len(solved.probes))
    seen = centred(solved.seen[:, :, None]).reshape(background.shape)
    # Noise spreads evenly over all the directions in time, so each takes up this much of it.
    noise = np.sqrt(np.square(seen - background).sum() / len(solved.probes)) / count
    least = max(FAINT_COMPONENT, ABOVE_NOISE * noise)
    weights = directions[:, : max(1, np.count_nonzero(levels > least))] * np.float32(np.sqrt(count))
    return np.tensordot(weights.T @ solved.weights / np.float32(count), solved.basis, 1), weights


def _typical(basis: np.ndarray, weights: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """The light of the emptiest frames, which have the fewest shadows, at the whole sample's exposure."""
    cover = np.array([cv2.countNonZero(mask) for mask in covered])
    emptiest = np.median(weights[cover <= np.quantile(cover, 0.25)], axis=0)
    lumas = np.tensordot([np.median(weights, axis=0), emptiest], basis[:, 0, ::4, ::4], 1)
    return emptiest * np.median(np.divide(*np.maximum(lumas, 1)))
