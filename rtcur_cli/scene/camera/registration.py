"""Registering one picture to another: the homography that most of the scene agrees on."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.camera import corners
from rtcur_cli.scene.camera.homography import Shape, inside, mapped, normalised, shift, viewed
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import averaged, fitted, half_shape, halved, resized
from rtcur_cli.video.frames import Planes

#: Pictures are registered at about this size; the distances below are in its pixels.
REGISTERED_PIXELS = 320 * 200
#: One landmark is taken from each of about so many cells.
CELLS = 140
#: Texture is contrast within this distance. Under so many levels it could be noise, and is not raised.
REACH, FAINT = 5, 1.0
#: The window in which a landmark is matched. OpenCV is fast only on eight columns at a time.
WINDOW = (16, 12)
#: The weakest corner worth following, as the smaller eigenvalue that OpenCV gives.
FAINT_CORNER = 2e-4
#: A landmark is found if its window differs by less than this share of the two windows' contrast, and
#: beyond doubt under the second.
UNLIKE, ALIKE = 0.55, 0.25
#: A landmark this close to where the common motion puts it is part of the still scene.
AGREEMENT = 1.0
#: Fewer agreeing landmarks than this could agree by chance.
QUORUM = 8
#: A match stands if this share of the landmarks agree.
LEAST_SHARE = 0.15
#: A map strays from a turn, zoom and shift by about the first share of the picture, or by the second if that
#: cuts the misfit to the third. So perspective is followed, but not made up from faint texture.
RIGID, FREE, WORTHWHILE = 0.002, 0.05, 0.8
#: With close agreement from this share of the cells, nothing is made up and the second always holds.
PLENTY = 0.45
#: Pairs of landmarks that propose a motion, as shares of their number.
_PAIRS = np.random.default_rng(0).random((2, 64))
#: The parts of a homography's first eight entries that are no turn, zoom or shift.
_DISTORTING = np.array([[1, 0, 0, 0, -1, 0, 0, 0], [0, 1, 0, 1, 0, 0, 0, 0], *np.eye(8)[6:]])
_STEADYING = 1e-9 * np.eye(8)


class Match(NamedTuple):
    #: From the picture's pixels to the reference's.
    to_reference: np.ndarray
    #: Per landmark, whether it lies in the picture, and whether it agrees.
    shown: np.ndarray
    agreeing: np.ndarray
    #: Of those that were found beyond doubt but do not agree: each, and where it is in the picture.
    strays: tuple[np.ndarray, np.ndarray]

    @property
    def share(self) -> float:
        """Of the landmarks that lie in the picture, the share that agree."""
        return np.count_nonzero(self.agreeing) / np.count_nonzero(self.shown)


def registered_luma(grid: Grid, planes: Planes, pixels: int = REGISTERED_PIXELS) -> np.ndarray:
    return resized(grid.reduce_420(planes)[0], fitted(grid.shape, pixels))


def texture_of(luma: np.ndarray) -> np.ndarray:
    """Local contrast around 128, evened out so that exposure is immaterial and a road counts as a car."""
    values = cv2.GaussianBlur(luma.astype(np.float32), (3, 3), 0)
    values -= averaged(values, REACH)
    return cv2.add(
        cv2.divide(values, averaged(np.abs(values), REACH) + FAINT, scale=40), 128, dtype=cv2.CV_8U
    )


def landmarks_of(texture: np.ndarray, cell: int | None = None) -> np.ndarray:
    """The strongest corner in each cell that has one, as rows of (x, y)."""
    cell = cell or cell_for(texture.shape)
    rows, columns = (
        range(REACH + (side - 2 * REACH) % cell // 2, side - REACH + 1, cell) for side in texture.shape
    )
    return corners.strongest(cv2.cornerMinEigenVal(texture, 7), rows, columns, FAINT_CORNER).astype(float)


def cell_for(shape: Shape) -> int:
    return max(6, round(math.sqrt(shape[-2] * shape[-1] / CELLS)))


def register(
    texture: np.ndarray,
    reference: np.ndarray,
    landmarks: np.ndarray,
    guess: np.ndarray,
    *,
    levels: int,
    trust: np.ndarray | None = None,
) -> Match | None:
    """Correct a ``guess`` at the map from a texture to a reference, by following the reference's landmarks.

    Each of the ``levels`` doubles how wrong the guess may be, from about four pixels. ``trust`` weighs the
    landmarks' votes.
    """
    starts = mapped(np.linalg.inv(guess), landmarks)
    shown = inside(starts, texture.shape, REACH)
    if np.count_nonzero(shown) < QUORUM:
        return None
    starts = starts[shown].astype(np.float32)
    expected = viewed(reference, guess, texture.shape, outside=128)
    ends, errors = corners.followed(expected, texture, starts, WINDOW, levels, 0.03)
    columns, rows = np.rint(starts).astype(np.intp).T
    contrasts = cv2.blur(cv2.add(cv2.absdiff(expected, 128), cv2.absdiff(texture, 128)), WINDOW)[
        rows, columns
    ]
    alike = errors < UNLIKE * contrasts
    if np.count_nonzero(alike) < QUORUM:
        return None
    found = shown.copy()
    found[shown] = alike
    starts, ends = starts[alike].astype(float), ends[alike].astype(float)
    together = _consensus(starts, ends, np.ones(len(ends)) if trust is None else trust[found])
    if np.count_nonzero(together) < QUORUM // 2:
        return None
    homography, misses = _refined(ends, landmarks[found], together, texture.shape)
    agreeing = found.copy()
    agreeing[found] = misses < AGREEMENT
    if homography is None or np.count_nonzero(agreeing) < QUORUM:
        return None
    astray = (errors < ALIKE * contrasts)[alike] & ~agreeing[found]
    match = Match(homography, shown, agreeing, (landmarks[found][astray], ends[astray]))
    return match if match.share >= LEAST_SHARE else None


def _consensus(starts: np.ndarray, ends: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """The points that moved as the pair with the most support did: RANSAC on a turn, zoom and shift."""
    own, other = (_PAIRS * len(starts)).astype(np.intp)
    misses = corners.misses(corners.as_complex(starts), corners.as_complex(ends - starts), own, other)
    return misses[(np.maximum(1 - misses / AGREEMENT, 0) @ votes).argmax()] < AGREEMENT


def _refined(
    points: np.ndarray, targets: np.ndarray, chosen: np.ndarray, shape: Shape
) -> tuple[np.ndarray | None, np.ndarray]:
    """The homography by reweighted least squares, and by how many pixels it misses each target.

    It begins from the ``chosen`` points. The rigid fit and the free one are made side by side.
    """
    radius, middle, centre = max(shape) / 2, np.array([shape[1], shape[0]]) / 2, targets.mean(axis=0)
    sources, goals = (points - middle) / radius, (targets - centre) / radius
    design = np.zeros((2, len(points), 8))
    design[0, :, :2] = design[1, :, 3:5] = sources
    design[0, :, 2] = design[1, :, 5] = 1
    design[:, :, 6:] = -goals.T[:, :, None] * sources
    equations, wanted = design.reshape(-1, 8), goals.T.ravel()
    weights, noise = np.array([chosen, chosen], float), np.full((2, 1), AGREEMENT / 4)
    priors = _DISTORTING.T @ _DISTORTING / np.square(radius * np.array([RIGID, FREE]))[:, None, None]
    for _ in range(3):
        weighted = equations.T * np.concatenate([weights, weights], axis=1)[:, None]
        normal = weighted @ equations + np.square(noise)[..., None] * priors + _STEADYING
        entries = np.linalg.solve(normal, (weighted @ wanted)[..., None])[..., 0]
        areas = np.maximum(entries[:, 0] * entries[:, 4] - entries[:, 1] * entries[:, 3], 1e-9)
        errors = (entries @ equations.T - wanted).reshape(2, 2, -1)
        misses = np.hypot(errors[:, 0], errors[:, 1]) * (radius / np.sqrt(areas))[:, None]
        noise = ((misses * weights).sum(axis=1) / (weights.sum(axis=1) + 1e-9))[:, None].clip(0.05, AGREEMENT)
        weights = (misses < 2 * AGREEMENT) / (1 + np.square(misses / (2 * noise)))
    # Landmarks that neither explains are objects, and say nothing about which is better.
    rigid, free = np.minimum(misses, 2 * AGREEMENT) @ (misses.min(axis=0) < AGREEMENT)
    best = int(free < WORTHWHILE * rigid or np.count_nonzero(misses[1] < AGREEMENT / 2) > PLENTY * CELLS)
    into = np.array([[1, 0, -middle[0]], [0, 1, -middle[1]], [0, 0, radius]])
    back = np.array([[radius, 0, centre[0]], [0, radius, centre[1]], [0, 0, 1]])
    homography = back @ np.append(entries[best], 1).reshape(3, 3) @ into
    return normalised(homography) if areas[best] > 1e-3 else None, misses[best]


def shifted_guess(texture: np.ndarray, reference: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """A guess, moved by up to half a picture to where the two correlate best."""
    shape = half_shape(texture.shape)
    padded = [cv2.getOptimalDFTSize(side * 5 // 3) for side in shape]

    def spectrum(picture: np.ndarray) -> np.ndarray:
        values = np.zeros(padded, np.float32)
        values[: shape[0], : shape[1]] = halved(picture) - np.float32(128)
        return cv2.dft(values)

    expected = viewed(reference, guess, texture.shape, outside=128)
    product = cv2.mulSpectrums(spectrum(expected), spectrum(texture), 0, conjB=True)
    peak = cv2.minMaxLoc(cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT))[3]
    x, y = ((place + side // 2) % side - side // 2 for place, side in zip(peak, padded[::-1], strict=True))
    return guess @ shift(2 * x, 2 * y)
