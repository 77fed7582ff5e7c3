"""Clearing the plate of things that stood still for so long that they were chosen for it."""

import functools
import itertools
from collections.abc import Iterable
from concurrent.futures import Executor

import cv2
import numpy as np

from rtcur_cli.scene.background.plate import AMPLE
from rtcur_cli.scene.pictures.imaging import (
    above,
    at_most,
    averaged,
    contrast,
    distance,
    each,
    fitted,
    resized,
    scaled,
    square,
)

#: Views are compared at about the first size, and their sharpness in about so many cells.
COMPARED_PIXELS, CELLS = 80 * 60, 20 * 15
#: A difference beyond this many levels, and so many times that of the quietest quarter, is another object.
DIFFERENT, ABOVE_NOISE = 12, 4
#: What goes and comes back more often than this is scenery, as a leaf is.
VISITS = 3
#: So is sunlight that comes back after this share of the views, which had under the second share of it.
SELDOM, SHADE = 0.1, 0.75
#: How much of its contrast an outline must lose, on a scale of −1 to 1, to count as a ghost's.
MARGIN = 0.22
#: A plain object weakens every edge that it hides. So if the inside becomes plainer by more than that, the
#: outline has to lose so many times the excess as well.
PLAINER = 1.5
#: Chance evens out along an outline of more than this many pixels, so there less is enough.
LONG_OUTLINE = 80
#: What a region cuts off from its surroundings is a hole, if it is under this share of them.
HOLE = 0.25
#: Edges fainter than this many levels count for little.
FAINT_EDGE = 8
#: A view that keeps less than this share of the plate's edges is blurred, and every outline is weak in it.
SHARP = 0.9
#: Edges in a smaller share of the cells could all be one object's.
TELLING = 0.2


def without_ghosts(plate: np.ndarray, stack: np.ndarray, pool: Executor) -> np.ndarray:
    """Take out whatever has an outline in the plate that vanishes when something else is seen there.

    An object ends at its outline, while the scene behind it runs on into its surroundings. That tells the
    two apart however long the object stood there, provided that the scene is seen there twice. A
    handful of photographs cannot be asked for that, so there once is enough.
    """
    radius = scaled(1, plate.shape)

    def apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return averaged(distance(first, second), radius)

    noise = float(np.quantile([apart(plate, view)[::4, ::4] for view in stack[::3]], 0.25))
    different = max(DIFFERENT, ABOVE_NOISE * noise)
    steady = each(pool, lambda *views: at_most(apart(*views), different), stack[:-1], stack[1:])
    twins = _most_alike(stack)
    look, handful = _look(plate), len(stack) <= AMPLE // 3
    plate = plate.copy()
    # Every other view first, so that the rest can catch what those lay bare.
    for index in itertools.chain(range(0, len(stack), 2), range(len(stack) // 2 * 2 - 1, 0, -2)):
        view = stack[index]
        if _is_blurred(_look(view), look):
            continue
        region = above(apart(plate, view), different)
        if not handful:
            seen_twice = at_most(apart(view, stack[twins[index]]), different)
            region &= functools.reduce(cv2.max, steady[max(0, index - 1) : index + 1], seen_twice)
        _fuse(plate, stack, index, region)
    # A ghost may touch an object of the view, so that their region has no one owner. That is usual in a
    # handful of views. In more it takes something slow, which the first and last show furthest away.
    for index in [*range(len(stack))] * 2 if handful else (0, len(stack) - 1):
        region = _outlined(plate, stack[index], above(apart(plate, stack[index]), different))
        if handful:
            np.copyto(plate, stack[index], where=region > 0)
        elif not _is_blurred(_look(stack[index]), look):
            _fuse(plate, stack, index, region & steady[min(index, len(steady) - 1)])
    return plate


def _outlined(plate: np.ndarray, view: np.ndarray, differs: np.ndarray) -> np.ndarray:
    """The part of the mask ``differs`` whose nearest outline is an edge in the plate, and not in the view."""
    radius = scaled(1, plate.shape)
    differs = cv2.morphologyEx(differs, cv2.MORPH_CLOSE, square(2 * radius))
    seam = differs != cv2.erode(differs, square(radius))
    votes = seam * (_loss(_edges(plate, radius), _edges(view, radius)) - MARGIN / 2)
    votes = resized(votes, fitted(plate.shape, COMPARED_PIXELS))
    votes = cv2.GaussianBlur(votes, (0, 0), 2) + cv2.GaussianBlur(votes, (0, 0), 5)
    return cv2.dilate(differs & above(resized(votes, plate.shape), 0), square(radius))


def _loss(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """How much weaker edges have become, from −1 to 1."""
    before = before.astype(np.float32)
    return (before - after) / (before + after + FAINT_EDGE)


def _edges(picture: Iterable[np.ndarray], radius: int) -> np.ndarray:
    """The strongest edge near each point, since a seam only roughly follows an outline."""
    return cv2.dilate(functools.reduce(cv2.add, map(contrast, picture)), square(radius + 1))


def _look(picture: np.ndarray) -> np.ndarray:
    """The mean brightness and the mean contrast in each cell of a coarse grid."""
    cells = fitted(picture.shape, CELLS)
    return np.array([resized(plane, cells) for plane in (picture[0], contrast(picture[0]))], np.float32)


def _is_blurred(view: np.ndarray, plate: np.ndarray) -> bool:
    """Whether a view has weaker edges than the plate in a third of the cells where both show the same."""
    telling = (np.abs(view[0] - plate[0]) < DIFFERENT) & (plate[1] > FAINT_EDGE)
    weaker = view[1] < SHARP * plate[1]
    return bool(3 * (weaker & telling).sum() > max(telling.sum(), TELLING * telling.size))


def _most_alike(stack: np.ndarray) -> np.ndarray:
    """For each view, the index of the other that is nearest to it."""
    lumas = (
        resized(stack[:, 0], fitted(stack.shape, COMPARED_PIXELS)).reshape(len(stack), -1).astype(np.float32)
    )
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
    solid = _solid(region)
    seam = np.flatnonzero(cv2.erode(solid, square(1)) != cv2.erode(solid, square(2)))
    owners = labels.ravel()[seam]
    trial = [cv2.copyTo(new, region, old.copy()) for new, old in zip(stack[index], plate, strict=True)]
    loss = _loss(*(_edges(picture, radius).ravel()[seam] for picture in (plate, trial)))
    lengths = np.bincount(owners, minlength=count)
    margins = MARGIN * np.minimum(lengths, np.sqrt(lengths * long_outline))
    surplus = np.bincount(owners, loss, count) - margins
    for ghost in np.flatnonzero(surplus > 0):
        where = labels == ghost
        excess = _plainer(plate[0], trial[0], where, margin) - MARGIN
        if surplus[ghost] > PLAINER * excess * lengths[ghost] and _is_a_visitor(plate, stack, index, where):
            np.copyto(plate, trial, where=where)


def _plainer(old: np.ndarray, new: np.ndarray, where: np.ndarray, rim: int) -> float:
    """How much plainer a region has become, from −1 to 1, leaving out its rim, which holds the outline."""
    inside = cv2.erode(where.view(np.uint8), square(rim)) > 0
    return float(_loss(*(contrast(luma)[inside].mean() for luma in (old, new)))) if inside.any() else 0.0


def _solid(region: np.ndarray) -> np.ndarray:
    """A mask with its holes filled. Their edges would only favour whichever picture is the plainer."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(~region, connectivity=4)
    areas = stats[:, cv2.CC_STAT_AREA]
    is_outside = areas >= HOLE * areas[1:].max(initial=1)
    return region | ~is_outside[labels] * np.uint8(255)


def _is_a_visitor(plate: np.ndarray, stack: np.ndarray, index: int, where: np.ndarray) -> bool:
    """Whether a region of the plate comes and goes like a visitor, if view ``index`` shows the scene."""
    rows, columns = np.nonzero(where)
    step = len(rows) // COMPARED_PIXELS + 1
    points = np.s_[..., rows[::step], columns[::step]]
    views = np.ascontiguousarray(stack[points], np.int16)
    from_plate, from_view = (np.abs(views - one).sum(axis=(1, 2)) for one in (plate[points], views[index]))
    # A view that is like neither shows a passer-by, which ends no visit.
    telling = 2 * np.minimum(from_plate, from_view) < from_plate[index]
    there = (from_plate < from_view)[telling]
    # What is only ever gone for a moment, as a road marking is under a car, was hidden and had not left.
    gone = np.count_nonzero(~there)
    shaded = gone <= SELDOM * len(stack) and views[index, 0].mean() < SHADE * plate[0][points].mean()
    briefly = (there[1:] | there[:-1]).all() or (shaded and there[0] and there[-1])
    hidden = gone > 1 and briefly and there.sum() > len(stack) / 2
    visits = np.count_nonzero(np.diff(there.astype(np.int8), prepend=0) > 0)
    return bool(visits <= VISITS and not hidden)
