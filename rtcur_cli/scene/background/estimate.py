"""The low-rank background of an aligned sample: choose a plate, relight it as a warm start, and solve."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.background import gain_field, occlusion
from rtcur_cli.scene.background.detail import ClearViews, finer_basis
from rtcur_cli.scene.background.ghosts import without_ghosts
from rtcur_cli.scene.background.lowrank import LowRank, Method, low_rank
from rtcur_cli.scene.background.plate import most_recurrent
from rtcur_cli.scene.camera.warping import Motions, out_of_frame, rescaled
from rtcur_cli.scene.masks.gate import Camera
from rtcur_cli.scene.pictures.imaging import (
    ORIGIN,
    Planes420,
    centred,
    combined,
    each,
    fitted,
    halved,
    median,
    resized,
)
from rtcur_cli.solver.rtcur import Solution

#: A component only makes the background flicker unless it moves it by this many levels, and by this many
#: times what noise alone would.
FAINT_COMPONENT, ABOVE_NOISE = 1.25, 1.0
#: Once this share of the plate has been filled in, the sample is masked again. Less is taken as covered.
WORTH_MASKING = 0.02


class Estimate(NamedTuple):
    """A sample's background. The first four fields are as in a ``Model``."""

    basis: np.ndarray
    weights: np.ndarray
    probes: np.ndarray
    typical: np.ndarray
    #: A picture of the empty scene.
    plate: np.ndarray
    #: Per picture, at the size that was solved, a mask of where objects and their shadows cover the scene.
    covered: np.ndarray
    #: One of where the scene was never seen.
    unseen: np.ndarray
    clear: ClearViews
    solution: Solution
    #: How many pictures' worth of the sample the solver read.
    read: float


@dataclass(frozen=True)
class Estimator:
    method: Method
    pool: Executor
    #: An earlier window's plate, on the analysis grid.
    prior: np.ndarray | None
    #: Whether the last picture is a photo of the empty scene.
    photo: bool
    #: On a mosaic, a mask for each picture of what it shows. The rest of it is a guess.
    seen: np.ndarray | None = None

    def whole(self, pictures: Sequence[Sequence[np.ndarray]], motions: Motions) -> Estimate:
        return self._solve(np.array(pictures), motions)

    def at_half_size(self, pictures: Sequence[Planes420], motions: Motions) -> Estimate:
        """Solve at the size of the chroma, and then give the luma its detail back."""
        lumas = [picture[0] for picture in pictures]
        stack = each(self.pool, lambda picture: np.array([halved(picture[0]), *picture[1:]]), pictures)
        motions = [None if m is None else rescaled(m, lumas[0].shape, stack.shape) for m in motions]
        half = self._solve(stack, motions)
        basis = finer_basis(half.basis, half.weights, half.typical, stack[:, 0], lumas, half.clear)
        rows, columns = np.divmod(half.probes, stack.shape[-1])
        del stack
        plate = np.array(combined(basis.swapaxes(0, 1), half.typical))
        probes = 2 * (rows * plate.shape[-1] + columns)
        return half._replace(basis=basis, probes=probes, plate=plate)

    def _solve(self, stack: np.ndarray, motions: Motions) -> Estimate:
        plate = stack[-1].copy() if self.photo else self._plate(stack, motions)
        pool, origin = self.pool, ORIGIN[: len(plate)]
        camera = Camera(motions[0] is not None) if self.seen is None else Camera.MOVING
        seen = np.full_like(stack[:, 0], 255)
        if self.seen is not None:
            seen *= resized(self.seen, plate.shape) == 255

        lighting = gain_field.Lighting(plate, stack, pool)
        start = lighting.expected()
        covered = occlusion.covered(stack, start, seen, camera, pool)
        unseen = filled = occlusion.never_seen(stack, start, seen, covered) * (not self.photo)
        if camera != Camera.MOVING and cv2.hasNonZero(unseen):
            # A fixed camera has mostly seen the scene there for a moment, which beats a blur.
            filled = occlusion.among_plain(plate, unseen)
        if cv2.hasNonZero(filled):
            lighting = gain_field.Lighting(occlusion.filled(plate, filled), stack, pool)
            if cv2.countNonZero(filled) > WORTH_MASKING * filled.size:
                covered = occlusion.covered(stack, lighting.expected(covered), seen, camera, pool)
            else:
                covered |= filled
        # The masks now grow over doubtful light. If the spread left that out too, leaves would have none.
        found = covered.copy()
        if not self.photo:
            lighting.unstain(covered)
        plate, start = lighting.plate, lighting.expected(covered)
        # Someone who lingers is low-rank too, so the solver is shown the warm start in their place.
        solved = low_rank(stack, origin[:, 0, 0], self.method, pool, start=start, covered=covered)
        basis, weights = _principal(solved)
        typical, read = _typical(basis, weights, covered), solved.entries / plate.size
        clear = ClearViews(stack, basis, weights, typical, filled, pool)
        return Estimate(
            basis=basis,
            weights=weights,
            probes=solved.probes,
            typical=typical,
            plate=plate,
            covered=found,
            unseen=unseen,
            clear=clear,
            solution=solved.solution,
            read=read,
        )

    def _fields(self, stack: np.ndarray, plate: np.ndarray) -> np.ndarray:
        return gain_field.Lighting(plate, stack, self.pool).fields()

    def _plate(self, stack: np.ndarray, motions: Motions) -> np.ndarray:
        # Even out the light first, or the plate would be a patchwork of sun and shade.
        lumas = resized(stack[:, :1], fitted(stack.shape, gain_field.MEASURED_PIXELS))
        fields = self._fields(lumas, median(lumas))
        fields -= np.median(fields, axis=0)
        evened = each(self.pool, gain_field.relit, stack, -fields)
        plate = np.array(list(self.pool.map(median, evened.swapaxes(0, 1))))
        for picture, seen, field, motion in zip(evened, stack, fields, motions, strict=True):
            picture[:] = gain_field.unless_burnt(picture, plate, field, plate, seen)
            for rows, columns in out_of_frame(motion, plate.shape):
                picture[:, rows, columns] = plate[:, rows, columns]
        prior = None
        if self.prior is not None:
            prior = resized(self.prior, plate.shape)
            prior = gain_field.relit(prior, self._fields(plate[None], prior)[0])
        plate = most_recurrent(evened, plate, prior)
        return without_ghosts(plate, evened, self.pool)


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
    """The light of the emptiest frames at about the usual exposure, less their shadows."""
    parts = basis[..., ::8, ::8].reshape(*basis.shape[:2], -1)
    looks = np.tensordot(weights, parts, 1)
    exposures = np.maximum(np.median(looks[:, 0], axis=1), 1)
    gains = np.quantile(exposures, 0.5, method="lower") / exposures
    # Another exposure may have burnt out what this one shows.
    usual = np.abs(np.log(gains)) < gain_field.SAME_LIGHT
    cover = np.array([cv2.countNonZero(mask) for mask in covered])
    looks = (looks * gains[:, None, None])[usual & (cover <= np.quantile(cover[usual], 0.25))]
    # Shadows only darken, so each pixel takes one of its lighter looks. By weight, lights would be mixed.
    look = np.take_along_axis(looks, looks[:, :1].argsort(axis=0)[None, 3 * len(looks) // 4], axis=0)
    return np.linalg.lstsq(parts.reshape(len(parts), -1).T, look.ravel())[0]
