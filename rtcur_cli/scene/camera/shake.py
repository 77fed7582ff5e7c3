"""Finding camera shake, and the small rigid motion that undoes it."""

from dataclasses import dataclass

import cv2
import numpy as np

from rtcur_cli.scene.camera import corners
from rtcur_cli.scene.camera.warping import rescaled, steadied, strays
from rtcur_cli.scene.pictures.imaging import Lumas, averaged, fitted, median, resized

#: Motion is measured on a picture of about this size; the distances below are in its pixels.
TRACKED_PIXELS = 160 * 120
#: One landmark is taken from each of so many cells, across and down.
GRID = 5
#: Texture is contrast within this distance.
REACH = 5
#: The width and height in which a landmark is matched. OpenCV is fast only on eight columns at a time.
WINDOW = (8, 12)
#: The halvings of the picture through which a landmark is tracked, and the rows that keep one picture out of
#: reach of the next.
LEVELS, GAP = 3, 24
#: The weakest corner worth tracking, as the smaller eigenvalue that OpenCV gives.
FAINT_CORNER = 3e-5
#: A landmark this close to where the common motion puts it is part of the still scene.
AGREEMENT = 0.7
#: Fewer agreeing landmarks than this, or than this share, could all sit on one moving thing.
QUORUM, QUORUM_SHARE = 5, 0.3
#: A turn or zoom is dropped unless it moves the corners this far, and is this many times its standard error.
SLIGHT_TURN, SURE_TURN = 0.25, 5
#: Each landmark proposes a motion together with those that come so many places before it.
PARTNERS = (1, 4, 7, 11)
#: Shake is present when aligning takes this share off the mismatch in a tenth of the sample.
NOTICEABLE = 0.2
#: It has to do so in this many rows or columns of cells, or an object on a plain field would pass for shake.
SPANNED = 4
#: Part of a view is still if this share of it changes by less than the second share of what the rest does.
STILL_SHARE, STILL = 0.2, 0.25

_LOGARITHM = np.rint(np.interp(np.log(np.arange(256) + 8), np.log([8, 263]), [0, 255])).astype(np.uint8)


@dataclass(frozen=True)
class Aligner:
    """Tracks landmarks of the still scene into any picture."""

    #: The scene's texture.
    reference: np.ndarray
    #: Corners of it, as float32 rows of (x, y).
    landmarks: np.ndarray

    def motions(self, lumas: Lumas) -> list[np.ndarray | None]:
        """For each, the 2×3 map from the scene's pixels to its own; None if too little of the scene shows."""
        return [
            None if motion is None else rescaled(motion, self.reference.shape, lumas[0].shape)
            for motion in self.track(textures(lumas))
        ]

    def track(self, seen: np.ndarray) -> list[np.ndarray | None]:
        """As ``motions``, from textures and in their pixels."""
        if len(self.landmarks) < QUORUM:
            return [None] * len(seen)
        # With the textures one below another one call tracks them all, which is faster.
        strips = _strip(np.broadcast_to(self.reference, seen.shape)), _strip(seen)
        offsets = np.outer(np.arange(len(seen)), (0, len(strips[0]) // len(seen))).astype(np.float32)[:, None]
        starts = self.landmarks + offsets
        found, _ = corners.followed(*strips, starts.reshape(-1, 2), WINDOW, LEVELS, 0.1)
        places, moves = map(corners.as_complex, (self.landmarks, found.reshape(starts.shape) - starts))
        with np.errstate(all="ignore"):
            agreeing = _agreeing(places, moves)
            motions = _best_fitting(places, moves, agreeing, np.hypot(*self.reference.shape) / 2)
        trusted = agreeing.sum(axis=1) >= max(QUORUM, QUORUM_SHARE * len(places))
        return [motion if trust else None for motion, trust in zip(motions, trusted, strict=True)]


def _agreeing(places: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """In each picture, the most landmarks that moved as a pair of them did."""
    own = np.tile(np.arange(len(places)), len(PARTNERS))
    other = (own - np.repeat(PARTNERS, len(places))) % len(places)
    votes = corners.misses(places, moves, own, other) < AGREEMENT
    return votes[np.arange(len(votes)), votes.sum(axis=2, dtype=np.int16).argmax(axis=1)]


def _best_fitting(places: np.ndarray, moves: np.ndarray, agreeing: np.ndarray, radius: float) -> np.ndarray:
    """Each picture's motion, by least squares. ``radius`` is from its centre to its corners."""

    def mean(values: np.ndarray) -> np.ndarray:
        return np.where(agreeing, values, 0).sum(axis=1, keepdims=True) / count

    count = agreeing.sum(axis=1, keepdims=True)
    middle, shift = mean(places), mean(moves)
    arms = places - middle
    leverage = mean(np.abs(arms) ** 2)
    turn = mean(arms.conj() * moves) / leverage
    error = np.sqrt(mean(np.abs(moves - shift - turn * arms) ** 2) / (2 * (count - 2) * leverage))
    turn *= np.abs(turn) > np.maximum(SLIGHT_TURN / radius, SURE_TURN * error)
    columns = np.hstack([1 + turn, 1j * (1 + turn), shift - turn * middle])
    return np.stack([columns.real, columns.imag], axis=1)


def _strip(tiles: np.ndarray) -> np.ndarray:
    count, rows, columns = tiles.shape
    strip = np.full((count, rows + GAP + -rows % 2**LEVELS, columns), 128, np.uint8)
    strip[:, :rows] = tiles
    return strip.reshape(-1, columns)


def textures(lumas: Lumas) -> np.ndarray:
    """Each picture's local contrast at the tracking size, around 128. Light hardly changes it."""
    rows, columns = size = fitted(lumas[0].shape, TRACKED_PIXELS)
    tiles = np.empty((len(lumas), rows + 2 * REACH, columns), np.uint8)
    for luma, tile in zip(lumas, tiles, strict=True):
        cv2.copyMakeBorder(resized(luma, size), REACH, REACH, 0, 0, cv2.BORDER_REFLECT_101, tile)
    brightness = cv2.LUT(tiles.reshape(-1, columns), _LOGARITHM)
    strip = cv2.addWeighted(brightness, 2, averaged(brightness, REACH), -2, 128)
    return strip.reshape(tiles.shape)[:, REACH:-REACH]


def find_shake(lumas: Lumas, *, force: bool = False) -> Aligner | None:
    """An aligner for this scene if the camera shakes or ``force`` is set; otherwise None."""
    if not force and min(lumas[0].shape) < 2 * max(WINDOW):
        return None  # All windows overlap, so one object would move them all.
    seen = textures(lumas)
    # The median of shaken pictures is a blur, so the one most like it serves as the first reference.
    typical = median(seen)
    first = _aligner(min(seen, key=lambda texture: cv2.norm(texture, typical, cv2.NORM_L1)))
    motions = first.track(seen)
    if not force and strays(motions, typical.shape) and _partly_still(seen, typical):
        return None  # What was followed is a large object.
    aligned = np.stack(list(map(steadied, seen, motions)))
    gains = [_gain(*each, first.reference) for each in zip(seen, aligned, motions, strict=True)]
    if not force and np.quantile(gains, 0.9) <= NOTICEABLE:
        return None
    return _aligner(median(aligned))


def _partly_still(seen: np.ndarray, typical: np.ndarray) -> bool:
    changes = averaged(np.mean([cv2.absdiff(texture, typical) for texture in seen], axis=0), REACH)
    calm, restless = np.quantile(changes, [STILL_SHARE, 0.9])
    return bool(calm < STILL * restless)


def _gain(
    texture: np.ndarray, aligned: np.ndarray, motion: np.ndarray | None, reference: np.ndarray
) -> float:
    """The share of the mismatch that aligning takes off: both of the whole and across the picture."""
    if motion is None:
        return 0.0
    # A shift smooths noise, and does so just as well if it goes the wrong way.
    wrong = steadied(texture, cv2.invertAffineTransform(motion))
    # The 1 stands for noise, and keeps a perfect match from making any gain look large.
    *unaligned, after = (
        1 + resized(cv2.absdiff(each, reference).astype(np.float32), (GRID, GRID))
        for each in (texture, wrong, aligned)
    )
    left = after / np.minimum(*unaligned)
    widely = min(np.sort(left.min(axis=axis))[SPANNED - 1] for axis in (0, 1))
    return float(1 - max(after.sum() / unaligned[0].sum(), widely))


def _aligner(reference: np.ndarray) -> Aligner:
    strength = cv2.cornerMinEigenVal(reference, REACH)
    rows, columns = (np.linspace(REACH, size - REACH, GRID + 1).astype(int) for size in reference.shape)
    return Aligner(reference, corners.strongest(strength, rows, columns, FAINT_CORNER))
