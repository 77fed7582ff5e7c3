"""Where objects and their shadows hide the scene in the sample. The solver takes those entries as missing."""

from concurrent.futures import Executor

import cv2
import numpy as np

from rtcur_cli.scene.masks import spread
from rtcur_cli.scene.masks.detector import MaskOptions, detect, question
from rtcur_cli.scene.masks.found import HALFWAY
from rtcur_cli.scene.masks.gate import Baseline, Camera, Comparison, Gate
from rtcur_cli.scene.pictures.imaging import (
    above,
    averaged,
    contrast,
    distance,
    each,
    half_shape,
    halved,
    median,
    resized,
    scaled,
    square,
    tally,
    to_420,
)

#: Before the fit, a place's spread is at most so many times its usual change from one picture to the next.
RESTLESS = 2.0
#: A place was never seen if over this share of at least so many pictures are covered there,
CROWDED, FEWEST = 0.85, 5
#: and within this distance of it, the nearest of them is unlike the plate. That is so many times further
#: than is usual, and so many levels more.
AROUND, UNLIKE, LEVELS = 12, 3.0, 7.0
#: It reaches this much further, since the rim of a smear is faint; and takes in gaps of three times that.
RIM = 5
#: Surroundings with less contrast than so many levels tell what lies between them.
PLAIN = 6


def covered(
    stack: np.ndarray, relit: np.ndarray, seen: np.ndarray, camera: Camera, pool: Executor
) -> np.ndarray:
    """For each picture, the network's mask of all that objects change in the plate ``relit`` for it.

    A picture shows only what its mask in ``seen`` has.
    """
    shape = stack.shape[-2:]
    pairs = list(pool.map(lambda *pair: list(map(to_420, pair)), stack, relit))
    means = each(pool, lambda pair: spread.local_means(pair[0], pair[1], half_shape(shape)), pairs)
    usual = spread.despite_objects(means, seen[:, ::2, ::2])
    # What lies quite still for nearly all of the time leaves a residual too, but is not restless.
    steps = [
        spread.local_means(a[0], b[0], half_shape(shape))
        for a, b in zip(pairs[::3], pairs[1::3], strict=False)
    ]
    if steps and camera != Camera.MOVING:
        usual = np.minimum(usual, median(np.array(steps)) * np.float32(RESTLESS / 4))
    baseline = Baseline(spread.spread_of(resized(usual, shape), relit[len(relit) // 2, 0]), camera)
    comparisons = list(pool.map(lambda pair: Comparison(pair[0], Gate(pair[1], baseline)), pairs))

    def cover(index: int) -> np.ndarray:
        traces = [comparisons[(index + step) % len(stack)].trace for step in (-1, 1)]
        soft = next(detect([question(comparisons[index], traces, MaskOptions(with_cover=True))])).cover
        return np.zeros(shape, np.uint8) if soft is None else above(resized(soft, shape), HALFWAY)

    return each(pool, cover, range(len(stack)))


def never_seen(stack: np.ndarray, relit: np.ndarray, seen: np.ndarray, covers: np.ndarray) -> np.ndarray:
    """A mask of where the plate is only a smear of something that never left."""
    hidden, shown, shape = tally(covers & seen), tally(seen), covers.shape[1:]
    never = ((hidden > CROWDED * shown) & (shown >= FEWEST)) * np.uint8(255)
    if not cv2.hasNonZero(never):
        return never
    patch, rim = scaled(AROUND, shape), scaled(RIM, shape)
    views = zip(stack, relit, seen, strict=True)
    misfit = np.min(
        [averaged(distance(a, b), patch) | ~cv2.erode(own, square(patch)) for a, b, own in views], 0
    )
    misfit[misfit == 255] = 0
    never &= above(misfit, UNLIKE * float(np.median(misfit[shown > 0])) + LEVELS)
    never = cv2.morphologyEx(never, cv2.MORPH_OPEN, square(scaled(2, shape)))
    return cv2.dilate(cv2.morphologyEx(never, cv2.MORPH_CLOSE, square(3 * rim)), square(rim)) & above(
        hidden, 0
    )


def among_plain(plate: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """The part of a mask whose surroundings are plain, with a rim for what is left of an object there."""
    rim = scaled(RIM, holes.shape)
    holes = cv2.dilate(holes, square(2 * rim))
    return holes & ~above(filled(averaged(contrast(plate[0]), rim), holes), PLAIN)


def filled(picture: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """The picture with the holes filled smoothly from their surroundings, by pull and push on a pyramid."""

    def completed(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if weights.min() > 0.5 or weights.size == 1:
            return values / np.maximum(weights, 1e-6)
        return values + (1 - weights) * resized(completed(halved(values), halved(weights)), weights.shape)

    known = (holes == 0).astype(np.float32)
    return np.rint(completed(picture * known, known)).astype(np.uint8) if known.any() else picture
