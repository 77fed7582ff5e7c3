"""From a frame's open tiles to its mask: the network, one threshold, and the regions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rtcur_cli.scene.camera.warping import steadied
from rtcur_cli.scene.masks import network
from rtcur_cli.scene.masks.features import features
from rtcur_cli.scene.masks.found import HALFWAY, LEVELS, SPECK, Found, found_in
from rtcur_cli.scene.masks.gate import Camera, Comparison, Trace
from rtcur_cli.scene.masks.plain import MOST, raise_lines, raise_vivid
from rtcur_cli.scene.masks.sheet import Sheet
from rtcur_cli.scene.pictures.imaging import above, at_most, capped

#: The log-odds above which a pixel is foreground, since a miss is worse than a little too much.
THRESHOLD = -0.3
#: What each factor of e in the sensitivity adds to those of a pixel that differs as much as any near it.
STEEPNESS = 15.0
#: On smooth ground a sample cannot show how dark shadows get. So they may always leave this little light.
SHADOW = 0.45
#: Squashed differences of luma: about a third of its knee, and twice its knee.
FAINT, STRONG = 34, 85


@dataclass(frozen=True)
class MaskOptions:
    sensitivity: float = 1.0
    #: In the pixels of the mask.
    min_area: float = 0.0
    max_area: float = math.inf
    keep_shadows: bool = False
    #: A mask of where never to find anything.
    ignore: np.ndarray | None = None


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
    sheet = Sheet(comparison.tiles)
    darkest = min(comparison.baseline.darkest_shadow, SHADOW)
    shown = features(comparison, traces or [comparison.trace] * 2, sheet, darkest)
    odds = network.log_odds(shown, with_shadows=options.keep_shadows)
    raise_vivid(odds, shown)
    if options.sensitivity != 1:
        odds += shown.guides[1] * np.float32(STEEPNESS * math.log(options.sensitivity) / 255)
    offset = HALFWAY + 0.5 - LEVELS * THRESHOLD
    levels = cv2.addWeighted(odds, LEVELS, odds, 0, offset, dtype=cv2.CV_8U)
    # An undecided pixel goes with those around it.
    cv2.copyTo(cv2.blur(levels, (3, 3)), cv2.inRange(levels, HALFWAY - SPECK, HALFWAY + SPECK), levels)
    if comparison.baseline.camera == Camera.FIXED:
        raise_lines(levels, shown)
    if cv2.norm(levels, cv2.NORM_INF) <= HALFWAY + SPECK:
        return Found()
    _trim(levels, *shown.guides)
    levels = sheet.scatter(levels, comparison.picture[0].shape)
    if options.ignore is not None:
        levels &= ~options.ignore
    return found_in(steadied(levels, back), options.min_area, options.max_area)


def _trim(levels: np.ndarray, signed: np.ndarray, share: np.ndarray) -> None:
    """Take off, in place, an outline's pixels that colour has only bled into from a strong edge."""
    change = cv2.absdiff(signed, 128)
    bled = at_most(change, FAINT) & above(cv2.dilate(change, None), STRONG)
    bled &= at_most(cv2.erode(levels, None), HALFWAY) & at_most(share, MOST)
    cv2.copyTo(capped(levels, HALFWAY - LEVELS), bled, levels)
