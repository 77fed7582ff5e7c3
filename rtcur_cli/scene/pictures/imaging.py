"""Small image operations that the scene's stages share.

The scene is analysed as *pictures*: uint8 arrays indexed ``[channel, row, column]`` that hold Y, or Y, U
and V, in the levels of ordinary 8-bit video whatever the source was. A *stack* is an array of them.
A 4:2:0 picture is a list of planes with U and V at half the size, which is all the colour that most video
has. Frames are streamed in that form, which is half as many values.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import cv2
import numpy as np

Planes420 = list[np.ndarray]
#: The first plane of each of several pictures.
Lumas = Sequence[np.ndarray] | np.ndarray

#: Each channel's value in a black picture. Light multiplies the distance from it.
ORIGIN = np.array([16, 128, 128], np.float32).reshape(3, 1, 1)
#: The levels from black to white in a picture.
SPAN = 219
#: Distances in pixels are given for a picture of this many, and scaled for any other.
REFERENCE_PIXELS = 320 * 240
#: A picture of more than this is solved at half size, which is ample.
LARGE_PIXELS = 60_000
#: No picture has a shorter side: OpenCV would take a tiny array for a scalar.
SMALLEST = 8
#: Added before taking logarithms, so that noise in the dark does not count as a large change.
DARK = 8.0
CACHE_BYTES = 400_000
_LOGARITHMS = np.log(np.maximum(np.arange(256) - ORIGIN.item(0), 0) + DARK).astype(np.float32)
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


def centred(pictures: np.ndarray) -> np.ndarray:
    """A picture or stack as float32, with black at zero."""
    return pictures - ORIGIN[: pictures.shape[-3]]


def logarithm(luma: np.ndarray) -> np.ndarray:
    """The logarithm of brightness, in which a change of light adds a constant."""
    return cv2.LUT(luma.reshape(-1, luma.shape[-1]), _LOGARITHMS).reshape(luma.shape)


def quantised(planes: Iterable[np.ndarray]) -> list[np.ndarray]:
    """The inverse of ``centred``, for the planes of one picture."""
    return [
        cv2.add(plane, float(origin), dtype=cv2.CV_8U)
        for plane, origin in zip(planes, ORIGIN.flat, strict=False)
    ]


def combined(basis: Iterable[np.ndarray], weights: np.ndarray) -> list[np.ndarray]:
    """The planes of a weighted sum of centred pictures, which are given channel by channel."""
    return quantised(
        np.dot(weights, parts.reshape(len(parts), -1)).reshape(parts.shape[1:]) for parts in basis
    )


@functools.lru_cache
def scaled(radius: float, shape: tuple[int, ...]) -> int:
    """A radius meant for the reference size, in whole pixels of a picture of this shape."""
    return max(1, round(radius * math.sqrt(shape[-2] * shape[-1] / REFERENCE_PIXELS)))


@functools.lru_cache
def fitted(shape: tuple[int, ...], pixels: int) -> tuple[int, int]:
    """Rows and columns after as many halvings as bring a picture nearest to this many pixels."""
    rows, columns = shape[-2:]
    factor = 2 ** max(0, round(math.log(rows * columns / pixels, 4)))
    return max(SMALLEST, rows // factor), max(SMALLEST, columns // factor)


def resized(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Resize the last two axes: by averaging when shrinking, bilinearly when enlarging."""
    rows, columns = shape[-2:]
    if image.shape[-2:] == (rows, columns):
        return image
    if image.ndim > 2:
        result = np.empty((*image.shape[:-2], rows, columns), image.dtype)
        for part, place in zip(image, result, strict=True):
            place[:] = resized(part, shape)
        return result
    height, width = image.shape
    if height >= 4 * rows and width >= 4 * columns and not (height % 2 or width % 2):
        # OpenCV halves several times faster than it does any other reduction.
        return resized(resized(image, (height // 2, width // 2)), shape)
    shrinks = rows * columns < image.size
    return cv2.resize(image, (columns, rows), interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR)


def is_large(shape: tuple[int, ...]) -> bool:
    return shape[-2] * shape[-1] > LARGE_PIXELS


def half_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    """The rows and columns of a 4:2:0 picture's chroma. An odd side is rounded up."""
    return (shape[-2] + 1) // 2, (shape[-1] + 1) // 2


def halved(image: np.ndarray) -> np.ndarray:
    """The mean of each two by two pixels, in the last two axes."""
    if image.ndim > 2:
        return np.stack([halved(part) for part in image])
    rows, columns = image.shape
    if rows % 2 or columns % 2:
        image = cv2.copyMakeBorder(image, 0, rows % 2, 0, columns % 2, cv2.BORDER_REPLICATE)
    return cv2.resize(image, half_shape(image.shape)[::-1], interpolation=cv2.INTER_AREA)


def doubled(plane: np.ndarray, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Each pixel of a uint8 plane as four, cut to ``shape`` if one is given."""
    rows, columns = plane.shape
    pairs = np.empty((rows, 2, columns), np.uint16)
    pairs[:] = (plane * np.uint16(0x0101))[:, None]
    whole = pairs.view(np.uint8).reshape(2 * rows, 2 * columns)
    return whole if shape is None else whole[: shape[0], : shape[1]]


def blocky(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A plane at another size, with each pixel a copy of the nearest."""
    return cv2.resize(plane, (shape[-1], shape[-2]), interpolation=cv2.INTER_NEAREST)


def enlarged_mask(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """``blocky``, and faster at the usual sizes, for a mask of 0 and 255."""
    while mask.shape != shape[-2:]:
        divides = shape[-2] % (2 * len(mask)) == shape[-1] % (2 * mask.shape[1]) == 0
        mask = doubled(mask) if divides else blocky(mask, shape)
    return mask


def to_420(pictures: np.ndarray) -> Planes420:
    """A picture, or a stack of them, channel by channel with the chroma halved."""
    luma, *chroma = np.moveaxis(pictures, -3, 0)
    return [np.ascontiguousarray(luma), *map(halved, chroma)]


def capped(plane: np.ndarray, limit: int) -> np.ndarray:
    """``np.minimum``, twenty times faster."""
    return cv2.threshold(plane, limit, 0, cv2.THRESH_TRUNC)[1]


def averaged(plane: np.ndarray, radius: int) -> np.ndarray:
    return cv2.blur(plane, (2 * radius + 1, 2 * radius + 1))


@functools.cache
def square(radius: int) -> np.ndarray:
    return np.ones((2 * radius + 1, 2 * radius + 1), np.uint8)


def distance(first: Iterable[np.ndarray], second: Iterable[np.ndarray]) -> np.ndarray:
    """Per pixel, the sum over channels of the absolute difference between two pictures."""
    return functools.reduce(cv2.add, map(cv2.absdiff, first, second))


def outside(plane: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """How far each value lies beyond its range."""
    below = cv2.subtract(low, plane)
    return cv2.max(below, cv2.subtract(plane, high), below)


def contrast(plane: np.ndarray) -> np.ndarray:
    """The range of values around each pixel: an edge strength that needs no sign or direction."""
    return cv2.morphologyEx(plane, cv2.MORPH_GRADIENT, _CROSS)


def above(plane: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    """A mask, 255 where the plane exceeds the limit and 0 elsewhere."""
    return cv2.compare(plane, limit, cv2.CMP_GT)


def at_most(plane: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    """The opposite of ``above``."""
    return cv2.compare(plane, limit, cv2.CMP_LE)


def median(stack: np.ndarray) -> np.ndarray:
    return order_statistic(stack, len(stack) // 2)


def order_statistic(stack: np.ndarray, larger: np.ndarray | int) -> np.ndarray:
    """Along the first axis of up to 255 uint8 layers, the value that has ``larger`` others above it.

    It is found a bit at a time, which is many times faster than sorting.
    """
    layers = stack.reshape(len(stack), -1)
    wanted = np.broadcast_to(np.asarray(larger, np.uint8), stack.shape[1:]).ravel()
    result = np.zeros(layers.shape[1], np.uint8)
    for part in blocks(len(result), len(stack)):
        block, found = np.ascontiguousarray(layers[:, part]), result[part]
        for bit in np.uint8(128) >> np.arange(8, dtype=np.uint8):
            reached = (block >= found | bit).view(np.uint8).sum(axis=0, dtype=np.uint8)
            found |= (reached > wanted[part]).view(np.uint8) * bit
    return result.reshape(stack.shape[1:])


def tally(masks: np.ndarray) -> np.ndarray:
    """Per pixel, how many of up to 255 masks are set."""
    return (masks & 1).sum(axis=0, dtype=np.uint8)


def seen_quantile(layers: np.ndarray, seen: np.ndarray, quantile: float) -> np.ndarray:
    """Per pixel, a quantile of the uint8 layers whose masks are set there; 0 where none is."""
    larger = (tally(seen) * np.float32(1 - quantile)).astype(np.uint8)
    return order_statistic(layers & seen, larger)


def extended(picture: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each pixel outside a mask becomes a copy of the nearest inside, so that the mask leaves no edge."""
    if known.all() or not known.any():
        return picture
    _, labels = cv2.distanceTransformWithLabels(~known, cv2.DIST_L1, 3, labelType=cv2.DIST_LABEL_PIXEL)
    return picture[..., known > 0][..., labels - 1]


def blocks(count: int, bytes_each: int) -> list[slice]:
    """Split ``count`` items into runs that fit in a core's cache."""
    step = max(1, CACHE_BYTES // bytes_each)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def each(pool: Executor, work: Callable[..., np.ndarray], *items: Sequence[Any] | np.ndarray) -> np.ndarray:
    """The stacked results of ``map(work, *items)``, computed on all cores."""
    first, *rest = zip(*items, strict=True)
    result = work(*first)
    stack = np.empty((len(items[0]), *result.shape), result.dtype)
    stack[0] = result

    def store(index: int, arguments: tuple[Any, ...]) -> None:
        stack[index] = work(*arguments)

    list(pool.map(store, itertools.count(1), rest))
    return stack
