"""Random numbers, fields and colours, and the few operations on pictures that all drawing uses."""

import functools
import math
from collections.abc import Sequence
from typing import TypeVar

import cv2
import numpy as np

T = TypeVar("T")

#: The side of a drawn frame.
SIDE = 160
SHAPE = (SIDE, SIDE)
#: Each pixel's column and row.
PLACES = np.dstack(np.meshgrid(*[np.arange(SIDE, dtype=np.float32)] * 2))


class Dice:
    def __init__(self, *seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def even(self, low: float = 0.0, high: float = 1.0) -> float:
        return low + (high - low) * self.random.random()

    def log(self, low: float, high: float) -> float:
        """Each doubling is as likely as any other."""
        return low * (high / low) ** self.random.random()

    def normal(self, deviation: float = 1.0) -> float:
        return deviation * self.random.standard_normal()

    def chance(self, odds: float) -> bool:
        return self.random.random() < odds

    def count(self, low: int, high: int) -> int:
        return int(self.random.integers(low, high + 1))

    def pick(self, choices: Sequence[T], weights: Sequence[float] | None = None) -> T:
        totals = np.cumsum(weights or [1] * len(choices))
        return choices[int(np.searchsorted(totals, self.even(0, totals[-1])))]

    def step(self, length: float) -> np.ndarray:
        """A vector in any direction."""
        angle = self.even(0, math.tau)
        return length * np.array([math.cos(angle), math.sin(angle)])

    def white(self, *shape: int) -> np.ndarray:
        """White noise of unit deviation. It must not be written to."""
        size = math.prod(shape)
        start = self.count(0, len(_noise()) - size)
        return _noise()[start : start + size].reshape(shape)

    def field(
        self, cell: float, aspect: float = 1.0, shape: tuple[int, ...] = SHAPE, depth: int = 1
    ) -> np.ndarray:
        """Smooth noise of about unit deviation, with features ``cell`` high and ``aspect`` times as wide."""
        cells = self.white(int(shape[0] / cell) + 2, int(shape[1] / cell / aspect) + 2, depth)
        return cv2.resize(cells, (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)

    def fractal(self, shape: tuple[int, ...] = SHAPE, aspect: float = 1.0) -> np.ndarray:
        cells = np.array([1.3, 3, 6, 14, 35])
        weights = cells ** self.even(-0.4, 0.8)
        weights /= np.linalg.norm(weights)
        return np.tensordot(
            weights.astype(np.float32), [self.field(cell, aspect, shape) for cell in cells], 1
        )

    def region(self, cell: float, share: float, sharpness: float, aspect: float = 1.0) -> np.ndarray:
        """A soft mask of patches that cover roughly this share of the frame."""
        return np.clip((self.field(cell, aspect) + 3.2 * (share - 0.5)) * sharpness + 0.5, 0, 1)

    def colour(self, level: float | None = None, saturation: float | None = None) -> np.ndarray:
        level = self.even(8, 245) if level is None else min(max(level, 3), 255)
        saturation = self.log(0.02, 0.7) if saturation is None else saturation
        return np.minimum(level * np.exp(self.random.normal(0, saturation, 3)), 255).astype(np.float32)


@functools.cache
def _noise() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(3_000_000, np.float32)


def blurred(image: np.ndarray, deviation: float) -> np.ndarray:
    if deviation > 3:
        small = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        return cv2.resize(blurred(small, deviation / 2), image.shape[1::-1])
    side = 2 * math.ceil(2.5 * deviation) + 1
    return cv2.GaussianBlur(image, (side, side), deviation) if deviation > 0.3 else image


def smeared(image: np.ndarray, motion: np.ndarray) -> np.ndarray:
    """Motion blur along a vector."""
    reach = min(round(float(np.abs(motion).max()) / 2), 7)
    if not reach:
        return image
    end = np.rint(motion * reach / np.abs(motion).max()).astype(int)
    kernel = cv2.line(np.zeros((2 * reach + 1,) * 2, np.float32), reach - end, reach + end, 1)
    return cv2.filter2D(image, -1, kernel / kernel.sum())


def tinted(plane: np.ndarray, colour: np.ndarray | Sequence[float] = (1, 1, 1)) -> np.ndarray:
    """A plane times a colour."""
    return cv2.merge([plane * np.float32(part) for part in colour])


def mixed(picture: np.ndarray, other: np.ndarray, share: np.ndarray) -> np.ndarray:
    """``other`` is a picture or a colour."""
    if other.ndim == 1:
        return picture * tinted(1 - share) + tinted(share, other)
    return picture + (other - picture) * tinted(share)


def moved(image: np.ndarray, flow: np.ndarray) -> np.ndarray:
    return cv2.remap(image, PLACES + flow, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
