"""A small painter for scenes seen from straight above: a colour and a height for every point.

Lengths are in pixels of the finished clip, colours are linear light, and x points right and y down.
"""

import cv2
import numpy as np

WIDTH, HEIGHT = 640, 360
#: Points per pixel each way, for smooth edges.
FINE = 2
#: Towards the sun, which stands up and to the left.
SUN = np.array([-0.48, -0.40, 0.78], np.float32)

Y, X = (np.mgrid[: HEIGHT * FINE, : WIDTH * FINE].astype(np.float32) + 0.5) / FINE


def colours(*codes: str) -> np.ndarray:
    """Linear light from sRGB codes such as ``"ff8800"``, a row each."""
    return (np.array([list(bytes.fromhex(code)) for code in codes], np.float32) / 255) ** 2.2


def blur(field: np.ndarray, radius: float) -> np.ndarray:
    return cv2.GaussianBlur(field.astype(np.float32), (0, 0), radius * FINE)


def mottle(random: np.random.Generator, size: float) -> np.ndarray:
    """Smooth noise of unit spread, with features about ``size`` across."""
    coarse = random.standard_normal((int(HEIGHT / size) + 2, int(WIDTH / size) + 2), np.float32)
    return cv2.resize(coarse, X.shape[::-1], interpolation=cv2.INTER_CUBIC)


def downsun(field: np.ndarray, height: float) -> np.ndarray:
    """Move ``field`` to where its shadow falls from that height."""
    right, down = -SUN[:2] / SUN[2] * height * FINE
    return cv2.warpAffine(field, np.array([[1, 0, right], [0, 1, down]]), X.shape[::-1])


class Layer:
    """Where two things overlap, the higher one shows. Height 0 is nothing at all."""

    def __init__(self) -> None:
        self.colour = np.zeros((*X.shape, 3), np.float32)
        self.height = np.zeros(X.shape, np.float32)

    def patch(self, x: float, y: float, reach: float, angle: float = 0.0) -> "Patch":
        return Patch(self, x, y, reach, angle)

    def dome(
        self, x: float, y: float, radii: tuple[float, float], angle: float, base: float, colour: np.ndarray
    ) -> None:
        """A rounded thing: a pebble, a petal, a foot."""
        patch = self.patch(x, y, max(radii), angle)
        inside = 1 - (patch.along / radii[0]) ** 2 - (patch.across / radii[1]) ** 2
        patch.paint(inside > 0, base + 0.7 * min(radii) * np.sqrt(inside.clip(0)), colour)

    def leaf(self, x: float, y: float, length: float, angle: float, base: float, colour: np.ndarray) -> None:
        """A pointed leaf, folded along its rib, that grows from (x, y)."""
        patch = self.patch(x, y, length, angle)
        grown = patch.along / length
        inside = np.abs(patch.across) < 0.95 * length * grown * (1 - grown)
        height = base + 0.45 * np.abs(patch.across) + 0.1 * patch.along
        patch.paint(inside, height, colour * (0.6 + 0.8 * grown[..., None]))

    def facing_sun(self) -> np.ndarray:
        """How much sunlight each point catches, where flat ground catches 1."""
        down, right = (slope.clip(-1.2, 1.2) for slope in np.gradient(self.height, 1 / FINE))
        catch = (SUN[2] - SUN[0] * right - SUN[1] * down) / np.sqrt(1 + right**2 + down**2)
        return catch.clip(0) / SUN[2]


class Patch:
    """The part of a layer around a point, with coordinates along and across a heading."""

    def __init__(self, layer: Layer, x: float, y: float, reach: float, angle: float) -> None:
        self._layer = layer
        self._box = tuple(
            slice(max(0, int((centre - reach) * FINE)), max(0, int((centre + reach) * FINE) + 2))
            for centre in (y, x)
        )
        self.right, self.down = X[self._box] - x, Y[self._box] - y
        self.along = self.right * np.cos(angle) + self.down * np.sin(angle)
        self.across = self.down * np.cos(angle) - self.right * np.sin(angle)
        self.radius = np.hypot(self.right, self.down)
        self.bearing = np.arctan2(self.across, self.along)

    def paint(self, inside: np.ndarray, height: np.ndarray, colour: np.ndarray) -> None:
        shows = inside & (height > self._layer.height[self._box])
        np.copyto(self._layer.height[self._box], height, where=shows)
        np.copyto(self._layer.colour[self._box], colour, where=shows[..., None])
