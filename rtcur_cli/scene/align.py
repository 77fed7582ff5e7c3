"""Finding camera shake, and the small rigid motion that undoes it."""

import itertools
import math
from dataclasses import dataclass

import cv2
import numpy as np

from rtcur_cli.scene.imaging import Slim, fitted, median, resized

#: Motion is measured on a picture of about this size; the distances below are in its pixels.
TRACKED_PIXELS = 160 * 120
#: One landmark is taken from each cell of a grid, so that no single object can hold most of them.
GRID = 5
WINDOW = 11
#: The weakest corner worth tracking, as the smaller eigenvalue that OpenCV gives.
FAINT_CORNER = 3e-5
#: A landmark this close to where the common motion puts it is part of the still scene.
AGREEMENT = 0.7
#: Fewer agreeing landmarks than this, or than this share, could all sit on one moving thing.
QUORUM, QUORUM_SHARE = 5, 0.3
#: A turn or zoom that moves the corners less than this is within the error of tracking, and is dropped.
SLIGHT_TURN = 0.25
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

    def motion(self, picture: np.ndarray | Slim) -> np.ndarray | None:
        """The 2×3 map from the scene's pixels to the picture's; None when too little of the scene shows."""
        motion = self.track(texture(picture[0]))
        return None if motion is None else rescaled(motion, self.reference.shape, picture[0].shape)

    def track(self, seen: np.ndarray) -> np.ndarray | None:
        """As ``motion``, from a texture and in its pixels."""
        if len(self.landmarks) < QUORUM:
            return None
        stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03)
        found, status, _ = cv2.calcOpticalFlowPyrLK(
            self.reference, seen, self.landmarks, None, winSize=(WINDOW, WINDOW), maxLevel=2, criteria=stop
        )
        tracked = status.ravel() > 0
        if np.count_nonzero(tracked) < QUORUM:
            return None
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
        across, down = seen.shape[1] / 2, seen.shape[0] / 2
        if math.hypot(xx - 1, xy) * math.hypot(across, down) < SLIGHT_TURN:
            return np.array(
                [[1, 0, (xx - 1) * across + xy * down + x], [0, 1, yx * across + (yy - 1) * down + y]]
            )
        return motion


def texture(luma: np.ndarray) -> np.ndarray:
    """The picture's local contrast at the tracking size, around 128. Light hardly changes it."""
    brightness = cv2.LUT(resized(luma, fitted(luma.shape, TRACKED_PIXELS)), _LOGARITHM)
    return cv2.addWeighted(brightness, 2, cv2.blur(brightness, (WINDOW, WINDOW)), -2, 128)


def find_shake(stack: np.ndarray, *, force: bool = False) -> Aligner | None:
    """An aligner for this scene if the camera shakes or ``force`` is set; otherwise None."""
    textures = np.stack([texture(picture[0]) for picture in stack])
    # The median of shaken pictures is a blur, so the one most like it serves as the first reference.
    typical = median(textures)
    first = _aligner(min(textures, key=lambda seen: _mismatch(seen, typical)))
    motions = [first.track(seen) for seen in textures]
    aligned = np.stack([steadied(*pair) for pair in zip(textures, motions, strict=True)])
    gains = [
        1 - _mismatch(after, first.reference) / _mismatch(before, first.reference)
        for before, after in zip(textures, aligned, strict=True)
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
    rows, columns = shape[-2:]
    corners = np.array([[0, 0, columns, columns], [0, rows, 0, rows], [1, 1, 1, 1]])
    return np.linalg.norm((motions - motions.mean(axis=0)) @ corners, axis=1).mean(axis=1)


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
