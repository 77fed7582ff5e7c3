"""Dividing a blob between the objects that have merged in it.

Each object is an ellipse of its own size and colours, moved and turned by a few steps of expectation
maximisation. A pixel inside two ellipses counts fully for both, as one object may be in front of the other.
A plain mixture would push them apart, so that they seemed to bounce where they cross.
"""

import math
from collections.abc import Sequence

import numpy as np

from rtcur_cli.objects.blobs import Blob, Spread
from rtcur_cli.objects.linking.track import Track
from rtcur_cli.objects.tracking.colours import BINS, colour_bins
from rtcur_cli.video.frames import Layout, Planes

#: At most so many steps are taken, and no more once they move an ellipse by less than this share of its size.
STEPS, SETTLED = 3, 0.02
#: A filled ellipse ends at a squared Mahalanobis distance of 4. This allows for a ragged outline.
RIM = 4.4
#: Every colour has at least this much probability, as a share of an even spread over the bins.
ANY_COLOUR = 1.0


def divide(blob: Blob, tracks: Sequence[Track], planes: Planes, layout: Layout) -> None:
    """Give each track its place in the blob, and its share of it."""
    columns, rows = blob.pixels()
    bins = colour_bins(planes, layout, columns, rows)
    likelihoods = np.array([_palette(track) for track in tracks])[:, bins]
    x, y = columns - blob.x, rows - blob.y
    terms = np.array([x * x, x * y, y * y, x, y, np.ones_like(x)])
    shapes = [(track.x - blob.x, track.y - blob.y, track.spread) for track in tracks]
    fitting = likelihoods / likelihoods.max(axis=0)
    for _ in range(STEPS):
        distances = np.array([_quadratic(*shape) for shape in shapes]) @ terms
        shares = np.exp((distances.min(axis=0) - distances) / 2) * likelihoods
        shares /= shares.sum(axis=0)
        inside = (distances < RIM) * fitting
        weights = np.maximum(shares * (1 - inside.max(axis=0)), inside)
        before, shapes = shapes, list(map(_fitted, shapes, (weights @ terms.T).tolist()))
        if all(map(_has_settled, before, shapes)):
            break
    for track, (across, down, spread), share in zip(
        tracks, shapes, shares.mean(axis=1).tolist(), strict=True
    ):
        track.see_merged(blob.x + across, blob.y + down, spread)
        track.share = max(share, 1e-6)


def _has_settled(before: tuple[float, float, Spread], after: tuple[float, float, Spread]) -> bool:
    variance = after[2][0] + after[2][2]
    moved = math.dist(before[:2], after[:2]) / math.sqrt(variance)
    return max(moved / 2.5, math.dist(before[2], after[2]) / variance / 2) < SETTLED


def _palette(track: Track) -> np.ndarray:
    return (np.zeros(BINS) if track.colours is None else track.colours.sum(axis=0)) + ANY_COLOUR / BINS


def _quadratic(x: float, y: float, spread: Spread) -> tuple[float, ...]:
    """The coefficients of the squared Mahalanobis distance."""
    across, mixed, down = spread
    determinant = max(across * down - mixed * mixed, 1e-3)
    a, b, c = down / determinant, -mixed / determinant, across / determinant
    return a, 2 * b, c, -2 * (a * x + b * y), -2 * (b * x + c * y), a * x * x + 2 * b * x * y + c * y * y


def _fitted(shape: tuple[float, float, Spread], sums: list[float]) -> tuple[float, float, Spread]:
    """An ellipse of the same size and proportions, at its pixels' centroid and turned towards their axis."""
    if sums[5] < 1e-3:
        return shape
    across, mixed, down, x, y, _ = (value / sums[5] for value in sums)
    old_across, old_mixed, old_down = shape[2]
    mean, stretch = (old_across + old_down) / 2, math.hypot((old_across - old_down) / 2, old_mixed)
    cosine, sine = (across - x * x - down + y * y) / 2, mixed - x * y
    if not (cosine or sine):
        return x, y, shape[2]
    scale = stretch / math.hypot(cosine, sine)
    return x, y, (mean + cosine * scale, sine * scale, mean - cosine * scale)
