"""From a frame's open tiles to its mask: the network, one threshold, and the regions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rtcur_cli.scene.camera.warping import steadied
from rtcur_cli.scene.masks import network
from rtcur_cli.scene.masks.bounds import raise_detail, trim_colour
from rtcur_cli.scene.masks.cover import cover, softened
from rtcur_cli.scene.masks.found import HALFWAY, LEVELS, SPECK, Found, found_in
from rtcur_cli.scene.masks.gate import Comparison, Trace
from rtcur_cli.scene.pictures.imaging import above, resized

#: The log-odds above which a pixel is foreground, since a miss is worse than a little too much.
THRESHOLD = -0.4
#: What each factor of e in the sensitivity adds to those of a pixel that differs as much as any near it.
STEEPNESS = 20.0


@dataclass(frozen=True)
class MaskOptions:
    sensitivity: float = 1.0
    #: In the pixels of the mask.
    min_area: float = 0.0
    max_area: float = math.inf
    keep_shadows: bool = False
    #: A mask of where never to find anything.
    ignore: np.ndarray | None = None
    with_cover: bool = False


def detect(
    comparison: Comparison,
    traces: Sequence[Trace],
    options: MaskOptions,
    back: np.ndarray | None = None,
) -> Found:
    """What a frame shows, given its neighbours' ``traces``. With none, it is taken to be like them.

    Nothing is kept between frames, so any thread can take any frame. ``back`` is the motion that takes a
    steadied picture to the camera's own view.
    """
    if comparison.tiles is None:
        return Found()
    tiles = network.tiles_for(comparison.tiles)
    traces = traces or [comparison.trace] * 2
    shown = network.shown(comparison, traces, tiles)
    odds, share, shade = network.answer(shown, tiles)
    trim_colour(odds, share, shown)
    if options.sensitivity != 1:
        odds += np.minimum(share, 1) * np.float32(STEEPNESS * math.log(options.sensitivity))
    cells, shape = _levels(odds), comparison.picture[0].shape
    with_shadows = options.keep_shadows or options.with_cover
    whole = tiles.scatter(cells, 4)
    levels = whole[: shape[0], : shape[1]]
    raise_detail(levels, comparison, traces)
    shadows = levels
    if with_shadows:
        shadows = resized(tiles.scatter(_levels(shade), 1), whole.shape)[: shape[0], : shape[1]]
    if options.keep_shadows:
        levels = cv2.max(levels, shadows)
    if options.ignore is not None:
        levels &= ~options.ignore
    found = found_in(steadied(levels, back), options.min_area, options.max_area)
    if not options.with_cover:
        return found
    sure = above(shadows, HALFWAY + SPECK)
    if found.levels is not None:
        sure |= above(
            steadied(found.levels, None if back is None else cv2.invertAffineTransform(back)), HALFWAY
        )
    if not cv2.hasNonZero(sure):
        return found
    return found._replace(cover=softened(steadied(cover(comparison, sure), back, shape), options.ignore))


def _levels(odds: np.ndarray) -> np.ndarray:
    return cv2.addWeighted(odds, LEVELS, odds, 0, HALFWAY + 0.5 - LEVELS * THRESHOLD, dtype=cv2.CV_8U)
