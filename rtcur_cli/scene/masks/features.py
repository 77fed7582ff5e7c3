"""What the network is shown. Training calls this too, so any change here needs ``make train``."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.masks.gate import Comparison, Trace, quartered
from rtcur_cli.scene.masks.sheet import Sheet
from rtcur_cli.scene.pictures.imaging import DARK, ORIGIN, halved, outside, square, squashed

#: The planes of ``Features.cells``. So many of the first are a half-size plane's four phases.
CHANNELS, PHASED = 32, 8
#: Those of the background's U and V, the change of hue, the background's edges, and each neighbour's score.
TINTS, HUE, GROUND, BEFORE, AFTER = slice(10, 12), 12, 16, 27, 29
#: Chroma is coarse and bleeds, so a level of it counts for this many of luma.
CHROMA = 0.6

_LIGHT = np.maximum(np.arange(256) - ORIGIN.item(0), 0) + DARK
#: Logarithms of the luma, in which a change of light adds a constant; and of any size.
_PER_E = 255 / math.log(_LIGHT[-1] / DARK)
_LOG_LUMA = np.rint(_PER_E * np.log(_LIGHT / DARK)).astype(np.uint8)
_LOG_SIZE = np.rint(255 * np.log1p(np.arange(256) / 2) / math.log1p(255 / 2)).astype(np.uint8)
_GAINS = np.exp((np.arange(256) - 128) / _PER_E).astype(np.float32)
_SIGNED = np.arange(-128, 128, dtype=np.float32)
_CHROMA = np.rint(128 + 127 * _SIGNED / (np.abs(_SIGNED) + 20)).astype(np.uint8)


class Features(NamedTuple):
    """All are uint8."""

    #: Indexed [channel, row, column], with a cell for each four by four pixels.
    cells: np.ndarray
    #: At full size: the luma's signed difference, and the whole difference as a share of the largest near by.
    #: The network says how much each counts in each cell, and so outlines follow the pixels.
    guides: tuple[np.ndarray, np.ndarray]


def features(
    comparison: Comparison, traces: Sequence[Trace], sheet: Sheet, darkest_shadow: float
) -> Features:
    """Of a sheet of a frame, given the ``traces`` of a frame before it and of one after.

    Planes that get the same treatment lie one below another, so that each step is a single call.
    """
    picture, background, baseline, trace, _ = comparison
    lumas, knee = sheet.gather([picture[0], background[0]]), sheet.gather([baseline.knee])
    seen, known = _parts(lumas, 2)
    size, signed = cv2.absdiff(seen, known), squashed(seen, known, knee)
    if len(picture) > 1:
        chromas = sheet.gather([*picture[1:], *background[1:]], 2)
        changes = _parts(cv2.absdiff(*_parts(chromas, 2)), 2)
        cv2.max(size, cv2.pyrUp(cv2.addWeighted(changes[0], CHROMA, changes[1], CHROMA, 0)), size)
    share = cv2.divide(size, cv2.add(cv2.dilate(size, square(2)), knee), scale=255)

    halves = halved(lumas)
    logs = np.empty((3 * len(halves) // 2, halves.shape[1]), np.uint8)
    log_seen, log_known, ratio = _parts(logs, 3)
    cv2.LUT(halves, _LOG_LUMA, logs[: len(halves)])
    cv2.addWeighted(log_seen, 1, log_known, -1, 128, ratio)
    light = halved(logs[len(ratio) :])
    # Under a shadow the scene's edges remain and the ratio has none. An object brings its own.
    edges = halved(_edges(logs, 3)), quartered(_edges(lumas, 2))
    # How much of the difference no small shift of the background would explain.
    half_seen, half_known = _parts(halves, 2)
    unexplained = outside(half_seen, cv2.erode(half_known, square(2)), cv2.dilate(half_known, square(2)))
    sizes = cv2.LUT(np.concatenate([*edges, halved(unexplained)]), _LOG_SIZE)
    coarse = sheet.gather([*baseline.coarse, *trace, *traces[0], *traces[1]], 4)

    rows, columns = len(seen) // 4, seen.shape[1] // 4
    cells = np.empty((CHANNELS, rows, columns), np.uint8)
    for phases, guide in zip(cells[:PHASED].reshape(2, 2, 2, rows, columns), (signed, share), strict=True):
        phases[:] = halved(guide).reshape(rows, 2, columns, 2).transpose(1, 3, 0, 2)
    if len(picture) > 1:
        cells[PHASED : PHASED + 5] = _colour(halved(chromas), light[rows:], coarse[:rows]).reshape(
            5, rows, columns
        )
    else:
        cells[PHASED : PHASED + 4], cells[PHASED + 4] = 128, 0
    np.concatenate([light, sizes, coarse[rows:]], out=cells[PHASED + 5 : -2].reshape(-1, columns))
    cells[-2] = round(128 + _PER_E * math.log(max(darkest_shadow, 0.2)))
    cells[-1] = 100 * baseline.camera
    return Features(cells, (signed, share))


def _colour(chromas: np.ndarray, ratio: np.ndarray, knee: np.ndarray) -> np.ndarray:
    """The change in U and in V, the background's own U and V, and the change of hue."""
    seen, known = _parts(chromas, 2)
    # A change of light alone scales the chroma as it does the luma.
    relit = cv2.LUT(known, _SIGNED).reshape(2, *ratio.shape) * cv2.LUT(ratio, _GAINS)
    hue = cv2.add(*_parts(cv2.convertScaleAbs(cv2.LUT(seen, _SIGNED) - relit.reshape(seen.shape)), 2))
    change = squashed(seen, known, np.concatenate([knee, knee]))
    return np.concatenate([change, cv2.LUT(known, _CHROMA), cv2.divide(hue, cv2.add(hue, knee), scale=255)])


def _edges(planes: np.ndarray, count: int) -> np.ndarray:
    """The larger of each pixel's steps to the right and downwards, in so many planes."""
    edges, width = np.empty_like(planes), planes.shape[1]
    # As one long row, each step is a single pass.
    row, found = planes.reshape(1, -1), edges.reshape(1, -1)[:, :-width]
    cv2.absdiff(row[:, :-width], row[:, width:], found)
    cv2.max(found, cv2.absdiff(row[:, :-width], row[:, 1 : 1 - width]), found)
    _parts(edges, count)[:, -1] = edges[:, -1] = 0
    return edges


def _parts(planes: np.ndarray, count: int) -> np.ndarray:
    return planes.reshape(count, -1, planes.shape[1])
