"""What both kinds of registration rest on: choosing corners, following them, and RANSAC on their moves."""

import itertools
from collections.abc import Iterable

import cv2
import numpy as np


def strongest(strength: np.ndarray, rows: Iterable[int], columns: Iterable[int], faint: float) -> np.ndarray:
    """As rows of (x, y), the best corner of each cell between these edges, unless it is ``faint``.

    With one from each cell, an object's vote goes by its area and not by its texture.
    """
    corners = []
    for (top, bottom), (left, right) in itertools.product(*map(itertools.pairwise, (rows, columns))):
        if top < bottom and left < right:
            _, peak, _, (x, y) = cv2.minMaxLoc(strength[top:bottom, left:right])
            if peak > faint:
                corners.append((left + x, top + y))
    return np.array(corners, np.float32).reshape(-1, 2)


def followed(
    first: np.ndarray,
    second: np.ndarray,
    starts: np.ndarray,
    window: tuple[int, int],
    levels: int,
    step: float,
) -> tuple[np.ndarray, np.ndarray]:
    """By Lucas–Kanade, to within a ``step``: where corners went, and their misfits. Lost ones have NaN."""
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, step)
    ends, status, errors = cv2.calcOpticalFlowPyrLK(
        first, second, starts, None, winSize=window, maxLevel=levels, criteria=stop
    )
    lost, errors = status.ravel() == 0, errors.ravel()
    ends[lost] = errors[lost] = np.nan
    return ends, errors


def as_complex(points: np.ndarray) -> np.ndarray:
    """A turn, zoom and shift then moves z by turn × z + shift."""
    return np.ascontiguousarray(points, np.float32).view(np.complex64)[..., 0]


def misses(places: np.ndarray, moves: np.ndarray, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each pair of corners, how far every corner's move is from the motion that the pair proposes.

    ``moves`` may hold several pictures. With fixed pairs runs are repeatable, and far faster than OpenCV's.
    """
    turns = (moves[..., own] - moves[..., other]) / (places[own] - places[other] + 1e-3)
    return np.abs(
        moves[..., None, :] - moves[..., own, None] - turns[..., None] * (places - places[own, None])
    )
