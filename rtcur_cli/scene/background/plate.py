"""Choosing a picture of the empty scene from a sample in which it may rarely, or never wholly, be seen."""

import math

import cv2
import numpy as np

from rtcur_cli.scene.pictures.imaging import (
    at_most,
    averaged,
    blocky,
    capped,
    contrast,
    distance,
    fitted,
    resized,
    scaled,
    square,
)

#: Views are compared at about this size, in patches of 3 × 3. The distances below are in its pixels.
PATCH_PIXELS = 80 * 60
#: The still scene recurs to within about this many levels. People, even standing ones, rarely do.
SAME = 3.0
#: Beyond this many levels a view shows something else, however much.
COVERED = 20
#: The median of fewer views than this is often a smear, so less is asked of a view, in proportion.
AMPLE = 24
#: Growth starts where views differ by no more than in the calmest share of the picture, and so many levels.
CALMEST, LEEWAY = 0.1, 2.0
#: Each round looks so far beyond what is settled, and settles this share of that: the surest.
STEP, SUREST = 2, 0.4
#: A view's misfit is summed in cells of this side, and counts about so far from there.
CELL, REACH = 4, 3.0
#: For so many levels of it, the view's vote falls by a factor of e.
DISTRUST = 2.5
#: What a view's vote counts for itself, and for the view next to it, which also shows slow traffic alike.
OWN, NEXT = 0.03, 0.125
#: Where no view gets this much of a vote over a square of this radius, as on water, the median stays.
QUORUM, WIDE = 0.2, 3
#: So it does where the chosen views have so many times its contrast, and it misses less of their rim.
BUSIER, MISSED_RIM = 1.2, 0.33
#: Ground under a swarm comes and goes at least this share as often as it would by chance.
SCATTERED = 0.8
#: The share of all votes that the previous window's plate casts.
PRIOR_SHARE = 0.25


def most_recurrent(stack: np.ndarray, fallback: np.ndarray, prior: np.ndarray | None = None) -> np.ndarray:
    """Per patch, the view that recurs most exactly among those that show the scene just beside it."""
    small = resized(stack, fitted(stack.shape, PATCH_PIXELS))
    usual, count = resized(fallback, small.shape), len(small)
    voters = small if prior is None else np.concatenate([small, resized(prior, small.shape)[None]])
    chosen, recurrence, unrest = _grown(voters, count, usual)
    view = np.take_along_axis(np.concatenate([small, usual[None]]), chosen[None, None], axis=0)[0]
    restless = at_most(averaged(recurrence, 1), QUORUM)
    # The median is less noisy than any one view, so it stays wherever it shows the same thing.
    chosen[averaged(distance(view, usual), 1) <= SAME + averaged(unrest, 1) / 2] = count
    chosen[cv2.morphologyEx(restless, cv2.MORPH_OPEN, square(WIDE)) > 0] = count
    plate, choice = fallback.copy(), blocky(chosen, stack.shape)
    for index in np.unique(chosen[chosen < count]):
        np.copyto(plate, stack[index], where=choice == index)
    _unless_busier(plate, fallback, blocky(at_most(recurrence, QUORUM), stack.shape))
    _commonest_colours(plate, stack, blocky(restless, stack.shape))
    return plate


def _unless_busier(plate: np.ndarray, median: np.ndarray, doubtful: np.ndarray) -> None:
    """Give a doubtful region back to the median, if that is plainer there and meets the plate at its rim.

    Where traffic never lets a whole patch show, the chosen view has some of it, and the median has none.
    """
    regions = cv2.dilate(doubtful, square(scaled(4, doubtful.shape)))
    count, labels = cv2.connectedComponents(regions)
    rim = regions > cv2.erode(regions, None)
    steps = np.bincount(labels[rim], (distance(plate, median)[rim] > 2 * SAME) - MISSED_RIM, count)
    own, usual = (np.bincount(labels.ravel(), contrast(each[0]).ravel()) for each in (plate, median))
    np.copyto(plate, median, where=((own > BUSIER * usual) & (steps < 0))[labels])


def _grown(voters: np.ndarray, count: int, usual: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per patch: which of the first ``count`` voters it takes, its votes, and the trusted voters' misfit.

    The plate grows from where the ``usual`` picture is calm, the surest patches first (after Colombari and
    Fusiello, 2010). So whoever stands longest does not win, as long as their outline moves.
    """
    shape = usual.shape[1:]
    misfit = np.array([capped(distance(view, usual), COVERED) for view in voters])
    settled = _calm(misfit.mean(axis=0, dtype=np.float32))
    chosen, (recurrence, unrest) = np.full(shape, count, np.uint8), np.ones((2, *shape), np.float32)
    if settled.all():
        return chosen, recurrence, unrest
    values = voters.reshape(*voters.shape[:2], -1).transpose(1, 2, 0).astype(np.int16, order="C")
    apart, slots = _apart(voters, np.flatnonzero(settled == 0)), np.cumsum(settled == 0) - 1
    likeness = np.exp(-np.square(np.arange(256, dtype=np.float32) / SAME) * min(1, count / AMPLE))
    lags = np.abs(np.arange(count)[:, None] - np.arange(len(voters)))
    worth = np.select([lags == 0, lags == 1], [OWN, NEXT if count >= AMPLE else 1], 1).astype(np.float32)
    worth[:, count:] = PRIOR_SHARE * count

    trust = _Trust(shape, len(voters))
    trust.add(np.flatnonzero(settled), misfit[:, settled > 0].T)
    while len(places := np.flatnonzero(cv2.dilate(settled, square(STEP)) > settled)):
        weights = trust.at(places)
        alike = cv2.LUT(apart[slots[places]], likeness).reshape(len(places), len(voters), -1)[:, :count]
        alike *= worth
        votes = (alike @ weights[..., None])[..., 0]
        sureness = votes.max(axis=1) / (weights.sum(axis=1) + 1)
        surest = np.argsort(-sureness, kind="stable")[: math.ceil(SUREST * len(places))]
        places, weights = places[surest], weights[surest]
        best = (votes[surest] * np.sqrt(weights[:, :count])).argmax(axis=1)
        misfit = np.abs(values[:, places] - values[:, places, best, None]).sum(axis=0).clip(max=COVERED)
        trust.add(places, misfit)
        settled.flat[places], chosen.flat[places] = 1, best
        recurrence.flat[places] = alike[surest, best].sum(axis=1).clip(max=1)
        unrest.flat[places] = (misfit * weights).sum(axis=1) / weights.sum(axis=1)
    return chosen, recurrence, unrest


class _Trust:
    """How well each view fits the settled part of the plate, near any place."""

    def __init__(self, shape: tuple[int, ...], views: int) -> None:
        rows, columns = np.indices(shape).reshape(2, -1) // CELL
        self._cells = rows * (columns[-1] + 1) + columns
        down, across = (
            np.exp(-np.square((steps - steps[:, None]) * CELL / REACH) / 2) + 1e-9
            for steps in (np.arange(cells[-1] + 1, dtype=np.float32) for cells in (rows, columns))
        )
        self._nearness = np.kron(down, across)
        #: For each cell, every view's misfit, and last the number of places.
        self._sums = np.zeros((len(self._nearness), views + 1), np.float32)

    def add(self, places: np.ndarray, misfits: np.ndarray) -> None:
        width = self._sums.shape[1]
        entries = self._cells[places, None] * width + np.arange(width)
        amounts = np.hstack([misfits, np.ones((len(places), 1))], dtype=np.float32)
        np.add.at(self._sums.ravel(), entries.ravel(), amounts.ravel())

    def at(self, places: np.ndarray) -> np.ndarray:
        """A weight for each place and view. The best view's is 1."""
        sums = self._nearness[self._cells[places]] @ self._sums
        misfits = sums[:, :-1] / sums[:, -1:]
        return np.exp((misfits.min(axis=1, keepdims=True) - misfits) / DISTRUST)


def _calm(unrest: np.ndarray) -> np.ndarray:
    """Ones in the largest calm region. A smaller one could be the middle of a plain coat."""
    unrest = averaged(unrest, 2)
    _, labels = cv2.connectedComponents((unrest <= np.quantile(unrest, CALMEST) + LEEWAY).astype(np.uint8))
    return (labels == np.bincount(labels[labels > 0]).argmax()).astype(np.uint8)


def _apart(views: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For each place, a row of the distances between every two views' patches."""
    count, channels, rows, columns = views.shape
    # With the views one below another, a single call compares all the pairs that are ``lag`` apart.
    strip = np.ascontiguousarray(views.transpose(1, 0, 2, 3)).reshape(channels, count * rows, columns)
    apart, order = np.zeros((count, count, len(places)), np.uint8), np.arange(count)
    for lag in range(1, count):
        pairs = averaged(distance(strip[:, lag * rows :], strip[:, : -lag * rows]), 1).reshape(
            count - lag, -1
        )
        apart[order[lag:], order[:-lag]] = apart[order[:-lag], order[lag:]] = pairs.take(places, axis=1)
    return cv2.transpose(apart.reshape(count * count, -1))


def _commonest_colours(plate: np.ndarray, stack: np.ndarray, where: np.ndarray) -> None:
    """Give each pixel of ``where``, in place, any colour on which a quarter of the views plainly agree.

    In a swarm no patch is ever clear and the median may be anything, but single pixels often are clear.
    """
    places, quarter = np.flatnonzero(where), len(stack) // 4
    if not places.size or len(stack) < AMPLE:
        return
    views = stack.reshape(*stack.shape[:2], -1)[..., places]
    ranked = np.sort(views[:, 0].T.astype(np.int16, order="C"))
    widths = ranked[:, quarter:] - ranked[:, :-quarter]
    first = widths.argmin(axis=1)
    low, high = (ranked[np.arange(len(first)), first + step] for step in (0, quarter))
    tighter = 2 * (high - low) < widths[:, widths.shape[1] // 2]
    wrong = np.flatnonzero(tighter & (np.abs(plate[0].ravel()[places] - (low + high) // 2) > 3 * SAME))
    views = views[..., wrong].astype(np.float32)
    agreeing = (views[:, :1] >= low[wrong]) & (views[:, :1] <= high[wrong])
    colours = (views * agreeing).sum(axis=0) / agreeing.sum(axis=0)
    # A slow boat or a lingering coat is steady too, but it comes and goes far less often than by chance.
    near = np.abs(views[:, 0] - colours[0]) <= 3 * SAME
    share = near.mean(axis=0)
    scattered = (near[1:] & ~near[:-1]).mean(axis=0) > SCATTERED * share * (1 - share)
    plate.reshape(len(plate), -1)[:, places[wrong[scattered]]] = colours[:, scattered]
