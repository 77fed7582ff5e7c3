"""Things that their motion cannot tell from objects, but their pixels can."""

import numpy as np

from rtcur_cli.objects.blobs import Blob, Bounds
from rtcur_cli.scene.separation import Separation
from rtcur_cli.video.frames import Frame, Layout

#: The rest of a band's rows has at least the first share of its change in gain, and the scene explains all
#: but the second share of its texture.
SHARED, UNEXPLAINED = 0.25, 0.6
#: A row's gain is measured on about so many pixels.
ROW_SAMPLES = 64
#: A clock is written within this share of the frame's top or bottom.
MARGIN = 0.2
#: A stroke reaches this share of white, from this much less within two pixels.
INK, STROKE_CONTRAST = 0.75, 0.25
#: A line of writing has so many strokes within this share of the frame's width to each side.
STROKES, LINE_REACH = 8, 0.2


def is_band(blob: Blob, separation: Separation, layout: Layout) -> bool:
    """Whether a blob is part of the bands that a flickering lamp makes with a rolling shutter.

    Such light changes each row all across the frame, and keeps the texture.
    """
    frame, background = separation.frame.planes[0], separation.background()[0]
    columns, rows = blob.pixels()
    others = np.arange(0, layout.width, max(1, layout.width // ROW_SAMPLES))
    beside = others[(others < blob.bounds[0]) | (others >= blob.bounds[2])]
    lines, line_of = np.unique(rows, return_inverse=True)
    across = np.ix_(lines, beside if len(beside) >= len(others) / 4 else others)
    gains = np.median(_light(frame[across], layout) / _light(background[across], layout), axis=1)
    seen, expected = _light(frame[rows, columns], layout), _light(background[rows, columns], layout)
    sums = np.bincount(line_of, seen)
    own = (sums / np.bincount(line_of, expected))[line_of]
    # The background may have followed a band in part, so the gains along a row need not be equal.
    if np.dot(gains[line_of] - 1, own - 1) <= SHARED * np.dot(own - 1, own - 1):
        return False
    # A plain object that fills its rows has one gain too, but the scene's texture does not show in it.
    plain = (sums / np.bincount(line_of))[line_of]
    return bool(np.abs(seen - own * expected).sum() < UNEXPLAINED * np.abs(seen - plain).sum())


def is_writing(bounds: Bounds, frame: Frame, layout: Layout) -> bool:
    """Whether a box is in a line of white writing, as a burnt-in clock's digits are."""
    left, top, right, bottom = map(int, bounds)
    if min(top + bottom, 2 * layout.height - top - bottom) / 2 > MARGIN * layout.height:
        return False
    reach = round(LINE_REACH * layout.width)
    start = max(left - reach, 0)
    line = _light(frame.planes[0][top:bottom, start : right + reach], layout)
    rises = (line[:, 2:] > INK) & (line[:, 2:] - line[:, :-2] > STROKE_CONTRAST)
    strokes = rises[:, 1:] > rises[:, :-1]
    near = strokes[:, max(left - start - reach // 8, 0) : right - start + reach // 8]
    return bool(near.any() and strokes.sum(axis=1).max() >= STROKES)


def is_lighter(blob: Blob, separation: Separation) -> bool:
    """Whether a blob is lighter than what it hides, as a snowflake is."""
    columns, rows = blob.pixels()
    frame, background = separation.frame.planes[0], separation.background()[0]
    return bool(frame[rows, columns].mean() > background[rows, columns].mean())


def _light(values: np.ndarray, layout: Layout) -> np.ndarray:
    """From just over 0 for black to 1 for white."""
    return np.maximum((values.astype(np.float32) - layout.black) / (layout.white - layout.black), 0.01)
