"""Finding camera shake, and the small rigid motion that undoes it."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rtcur_cli.scene.imaging import fitted, median, resized

#: Motion is measured on a picture of about this size; the distances below are in its pixels.
TRACKED_PIXELS = 160 * 120
#: One landmark is taken from each cell of a grid, so that no single object can hold most of them.
GRID = 5
WINDOW = 11
#: The halvings of the picture through which a landmark is tracked, and the rows that keep one picture out of
#: reach of the next.
LEVELS, GAP = 2, 24
#: The weakest corner worth tracking, as the smaller eigenvalue that OpenCV gives.
FAINT_CORNER = 3e-5
#: A landmark this close to where the common motion puts it is part of the still scene.
AGREEMENT = 0.7
#: Fewer agreeing landmarks than this, or than this share, could all sit on one moving thing.
QUORUM, QUORUM_SHARE = 5, 0.3
#: A turn or zoom that moves the corners less than this is within the error of tracking, and is dropped.
SLIGHT_TURN = 0.25
#: A smaller change of motion, in the pixels of the analysis grid, would only make the background tremble.
JITTER = 0.25
#: Shake is present when aligning takes this share off the mismatch in a tenth of the sample.
NOTICEABLE = 0.2

_LOGARITHM = np.rint(np.interp(np.log(np.arange(256) + 8), np.log([8, 263]), [0, 255])).astype(np.uint8)


@dataclass(frozen=True)
class Aligner:
    """Tracks landmarks of the still scene into any picture."""

    #: The scene's texture.
    reference: np.ndarray
    #: Corners of it, as float32 rows of (x, y).
    landmarks: np.ndarray

    def motions(self, lumas: Sequence[np.ndarray] | np.ndarray) -> list[np.ndarray | None]:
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
        sheets = [_sheet(np.broadcast_to(self.reference, seen.shape)), _sheet(seen)]
        offsets = np.outer(np.arange(len(seen)), (0, len(sheets[0]) // len(seen))).astype(np.float32)[:, None]
        starts = self.landmarks + offsets
        stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03)
        found, status, _ = cv2.calcOpticalFlowPyrLK(
            *sheets, starts.reshape(-1, 2), None, winSize=(WINDOW, WINDOW), maxLevel=LEVELS, criteria=stop
        )
        return list(
            map(self._common, found.reshape(starts.shape) - offsets, status.reshape(len(seen), -1) > 0)
        )

    def _common(self, found: np.ndarray, tracked: np.ndarray) -> np.ndarray | None:
        """The motion that most landmarks agree on."""
        if np.count_nonzero(tracked) < QUORUM:
            return None
        # The fit is linear, so one round of refining is all that it takes.
        motion, agreeing = cv2.estimateAffinePartial2D(
            self.landmarks[tracked],
            found[tracked],
            ransacReprojThreshold=AGREEMENT,
            maxIters=100,
            refineIters=1,
        )
        if motion is None or np.count_nonzero(agreeing) < max(QUORUM, QUORUM_SHARE * len(self.landmarks)):
            return None
        (xx, xy, x), (yx, yy, y) = motion.tolist()
        down, across = (side / 2 for side in self.reference.shape)
        if math.hypot(xx - 1, xy) * math.hypot(across, down) < SLIGHT_TURN:
            return np.array(
                [[1, 0, (xx - 1) * across + xy * down + x], [0, 1, yx * across + (yy - 1) * down + y]]
            )
        return motion


def _sheet(tiles: np.ndarray) -> np.ndarray:
    count, rows, columns = tiles.shape
    sheet = np.full((count, rows + GAP + -rows % 2**LEVELS, columns), 128, np.uint8)
    sheet[:, :rows] = tiles
    return sheet.reshape(-1, columns)


def textures(lumas: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """Each picture's local contrast at the tracking size, around 128. Light hardly changes it."""
    size, reach = fitted(lumas[0].shape, TRACKED_PIXELS), WINDOW // 2
    tiles = np.pad([resized(luma, size) for luma in lumas], ((0, 0), (reach, reach), (0, 0)), "reflect")
    brightness = cv2.LUT(tiles.reshape(-1, size[1]), _LOGARITHM)
    sheet = cv2.addWeighted(brightness, 2, cv2.blur(brightness, (WINDOW, WINDOW)), -2, 128)
    return sheet.reshape(tiles.shape)[:, reach:-reach]


def find_shake(stack: np.ndarray, *, force: bool = False) -> Aligner | None:
    """An aligner for this scene if the camera shakes or ``force`` is set; otherwise None."""
    seen = textures(stack[:, 0])
    # The median of shaken pictures is a blur, so the one most like it serves as the first reference.
    typical = median(seen)
    first = _aligner(min(seen, key=lambda texture: _mismatch(texture, typical)))
    aligned = np.stack(list(map(steadied, seen, first.track(seen))))
    gains = [
        1 - _mismatch(after, first.reference) / _mismatch(before, first.reference)
        for before, after in zip(seen, aligned, strict=True)
    ]
    if not force and np.quantile(gains, 0.9) <= NOTICEABLE:
        return None
    return _aligner(median(aligned))


def _mismatch(first: np.ndarray, second: np.ndarray) -> float:
    # The 1 stands for noise, and keeps a perfect match from making any gain look large.
    return 1 + cv2.norm(first, second, cv2.NORM_L1) / first.size


def _aligner(reference: np.ndarray) -> Aligner:
    margin = WINDOW // 2
    strength = cv2.cornerMinEigenVal(reference, margin)
    rows, columns = (np.linspace(margin, size - margin, GRID + 1).astype(int) for size in reference.shape)
    landmarks = []
    for (top, bottom), (left, right) in itertools.product(
        itertools.pairwise(rows), itertools.pairwise(columns)
    ):
        if top < bottom and left < right:
            _, peak, _, (x, y) = cv2.minMaxLoc(strength[top:bottom, left:right])
            if peak > FAINT_CORNER:
                landmarks.append((left + x, top + y))
    return Aligner(reference, np.array(landmarks, np.float32).reshape(-1, 2))


def straying(motions: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """How far each motion takes the picture's corners from their mean position, in pixels."""
    return np.linalg.norm((motions - motions.mean(axis=0)) @ _corners(*shape[-2:]), axis=1).mean(axis=1)


def differs(first: np.ndarray, second: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Whether two motions put a corner of the picture further apart than tracking errs."""
    return bool(np.abs((first - second) @ _corners(*shape[-2:])).max() > JITTER)


@functools.cache
def _corners(rows: int, columns: int) -> np.ndarray:
    return np.array([[0, 0, columns, columns], [0, rows, 0, rows], [1, 1, 1, 1]])


def rescaled(motion: np.ndarray, shape: tuple[int, ...], new_shape: tuple[int, ...]) -> np.ndarray:
    """The same motion in the pixels of a picture of another size."""
    if shape[-2:] == new_shape[-2:]:
        return motion
    across, down = new_shape[-1] / shape[-1], new_shape[-2] / shape[-2]
    (xx, xy, x), (yx, yy, y) = motion.tolist()
    xy, yx = xy * across / down, yx * down / across
    # The centre of the first pixel is no longer at zero.
    left, top = (across - 1) / 2, (down - 1) / 2
    x, y = across * x + left - xx * left - xy * top, down * y + top - yx * left - yy * top
    return np.array([[xx, xy, x], [yx, yy, y]])


def steadied(
    image: np.ndarray, motion: np.ndarray | None, shape: tuple[int, ...] | None = None
) -> np.ndarray:
    """A plane or picture moved from the camera's position to the scene's.

    The motion is in the pixels of ``shape``, or else in the image's own.
    """
    if motion is None:
        return image
    if image.ndim > 2:
        return np.array([steadied(plane, motion, shape) for plane in image])
    rows, columns = image.shape
    shape = shape or image.shape
    (xx, xy, x), (yx, yy, y) = motion.tolist()
    if (xx, xy, yx, yy) == (1, 0, 0, 1) and image.dtype != np.uint16:
        # A plain shift is five times faster this way.
        centre = (columns - 1) / 2 + x * columns / shape[-1], (rows - 1) / 2 + y * rows / shape[-2]
        return cv2.getRectSubPix(image, (columns, rows), centre)
    motion, flags = rescaled(motion, shape, image.shape), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, motion, (columns, rows), flags=flags, borderMode=cv2.BORDER_REPLICATE)


def out_of_frame(motion: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Where a steadied picture only repeats its border, since the camera was looking elsewhere."""
    flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(np.ones(shape[-2:], np.uint8), motion, shape[:-3:-1], flags=flags) == 0
