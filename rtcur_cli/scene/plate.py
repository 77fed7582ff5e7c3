"""Choosing a picture of the empty scene from a sample in which it may rarely, or never wholly, be seen."""

import functools
import itertools
from concurrent.futures import Executor

import cv2
import numpy as np

from rtcur_cli.scene.imaging import above, averaged, contrast, distance, each, fitted, resized, scaled, square

#: Views are compared at about this size, in patches of 3 × 3.
PATCH_PIXELS = 80 * 60
#: The still scene recurs to within about this many levels. People, even standing ones, rarely do.
SAME = 3.0
#: A view needs this much of a vote from other views to displace the median. On water none gets it.
QUORUM = 0.3
#: How far around a patch a frame has to agree with the plate to be trusted there, in patches.
CONTEXT = 14
#: The share of all votes that the previous window's plate casts.
PRIOR_SHARE = 0.25
#: It also needs that in this share of the patches around it. Sky between swaying leaves does not get it.
SOLID = 0.8
#: A difference beyond this many levels is another object.
DIFFERENT = 12
#: What goes and comes back more often than this is scenery, as a leaf is.
VISITS = 3
#: How much of its contrast an outline must lose, on a scale of −1 to 1, to count as a ghost's.
MARGIN = 0.25
#: Chance evens out along an outline of more than this many pixels, so there less is enough.
LONG_OUTLINE = 80
#: Edges fainter than this many levels count for little in that.
FAINT_EDGE = 8

_LIKENESS = np.rint(255 * np.exp(-np.square(np.arange(256) / SAME))).astype(np.uint8)


def most_recurrent(stack: np.ndarray, fallback: np.ndarray, prior: np.ndarray | None = None) -> np.ndarray:
    """Per patch, the view that recurs most exactly, from a frame that is also clear round about."""
    small = resized(stack, fitted(stack.shape, PATCH_PIXELS))
    count, channels, rows, columns = small.shape
    # With the views one below another, a single call compares all the pairs that are ``lag`` apart.
    strip = np.ascontiguousarray(small.transpose(1, 0, 2, 3)).reshape(channels, count * rows, columns)

    def likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return cv2.LUT(averaged(distance(first, second), 1), _LIKENESS).reshape(-1, rows, columns)

    tally = np.zeros((count, rows, columns), np.uint16)
    for lag in range(1, count):
        alike = likeness(strip[:, lag * rows :], strip[:, : -lag * rows])
        tally[lag:] += alike
        tally[:-lag] += alike
    votes = tally / np.float32(255)
    if prior is not None:
        votes += likeness(strip, np.tile(resized(prior, small.shape), (count, 1))) * (
            PRIOR_SHARE * count / 255
        )

    best = votes.argmax(axis=0)
    for _ in range(3):
        view = np.take_along_axis(small, best[None, None], axis=0)[0]
        clear = np.stack([averaged(alike, CONTEXT) for alike in likeness(strip, np.tile(view, (count, 1)))])
        best = (np.sqrt(votes) * np.square(clear + np.float32(1))).argmax(axis=0)

    # The median is less noisy than any one view, so it stays wherever it shows the same thing.
    view = np.take_along_axis(small, best[None, None], axis=0)[0]
    doubted = averaged(distance(view, resized(fallback, view.shape)), 1) > SAME
    doubted &= averaged((votes.max(axis=0) > QUORUM).astype(np.float32), 3) > SOLID
    choice = np.where(doubted, best, count).astype(np.uint8)
    choice = cv2.resize(choice, stack.shape[:1:-1], interpolation=cv2.INTER_NEAREST)
    plate = fallback.copy()
    for index in np.unique(best[doubted]):
        np.copyto(plate, stack[index], where=choice == int(index))
    return plate


def without_ghosts(plate: np.ndarray, stack: np.ndarray, pool: Executor) -> np.ndarray:
    """Take out whatever has an outline in the plate that vanishes when something else is seen there.

    An object ends at its outline, while the scene behind it runs on into its surroundings. That tells the
    two apart however long the object stood there, provided that the scene is seen there twice.
    """
    radius = scaled(1, plate.shape)

    def agreement(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return ~above(averaged(distance(first, second), radius), DIFFERENT)

    steady = each(pool, agreement, stack, stack[1:])
    twins = _most_alike(stack)
    plate = plate.copy()
    # Every other view first, so that the rest can catch what those lay bare.
    for index in itertools.chain(range(0, len(stack), 2), range(len(stack) // 2 * 2 - 1, 0, -2)):
        seen_twice = agreement(stack[index], stack[twins[index]])
        seen_twice = functools.reduce(cv2.max, steady[max(0, index - 1) : index + 1], seen_twice)
        _fuse(plate, stack, index, seen_twice & ~agreement(plate, stack[index]))
    return plate


def _most_alike(stack: np.ndarray) -> np.ndarray:
    """For each view, the index of the other that is nearest to it."""
    lumas = resized(stack[:, 0], fitted(stack.shape, PATCH_PIXELS)).reshape(len(stack), -1).astype(np.float32)
    squares = np.square(lumas).sum(axis=1) - 2 * lumas @ lumas.T
    np.fill_diagonal(squares, np.inf)
    return squares.argmin(axis=1)


def _fuse(plate: np.ndarray, stack: np.ndarray, index: int, region: np.ndarray) -> None:
    """Paste into the plate each part of one view's region that leaves less of a seam than is there now."""
    radius, long_outline = scaled(1, plate.shape), scaled(LONG_OUTLINE, plate.shape)
    left, top, width, height = cv2.boundingRect(region)
    if not width:
        return
    margin = 2 * radius + 4
    box = np.s_[
        ..., max(0, top - margin) : top + height + margin, max(0, left - margin) : left + width + margin
    ]
    plate, stack = plate[box], stack[box]
    region = cv2.dilate(cv2.morphologyEx(region[box], cv2.MORPH_CLOSE, square(2 * radius)), square(1))
    count, labels = cv2.connectedComponents(region)
    seam = np.flatnonzero(cv2.erode(region, square(1)) != cv2.erode(region, square(2)))
    owners = labels.ravel()[seam]
    trial = [cv2.copyTo(new, region, old.copy()) for new, old in zip(stack[index], plate, strict=True)]
    # The strongest edge near each point of the seam, since the seam only roughly follows the outline.
    edges = (
        cv2.dilate(functools.reduce(cv2.add, map(contrast, p)), square(radius + 1)) for p in (plate, trial)
    )
    before, after = (plane.ravel()[seam].astype(np.float32) for plane in edges)
    lost = np.bincount(owners, (before - after) / (before + after + FAINT_EDGE), count)
    lengths = np.bincount(owners, minlength=count)
    for ghost in np.flatnonzero(lost > MARGIN * np.minimum(lengths, np.sqrt(lengths * long_outline))):
        where = labels == ghost
        if _visits(plate, stack, index, where) <= VISITS:
            np.copyto(plate, trial, where=where)


def _visits(plate: np.ndarray, stack: np.ndarray, index: int, where: np.ndarray) -> int:
    """How often a region turns from looking like the view at ``index`` to looking like the plate."""
    views = stack[..., where].astype(np.int16)
    from_plate, from_view = (np.abs(views - one).sum(axis=(1, 2)) for one in (plate[:, where], views[index]))
    # A view that is like neither shows a passer-by, which ends no visit.
    telling = 2 * np.minimum(from_plate, from_view) < from_plate[index]
    there = (from_plate < from_view)[telling]
    return int(np.count_nonzero(np.diff(there.astype(np.int8), prepend=0) > 0))
