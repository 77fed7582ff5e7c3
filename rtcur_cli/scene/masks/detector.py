"""From a frame's open tiles to its mask: the network, one threshold, and the regions."""

import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.camera.warping import steadied
from rtcur_cli.scene.masks import network
from rtcur_cli.scene.masks.bounds import raise_detail, trim_colour
from rtcur_cli.scene.masks.cover import cover, softened
from rtcur_cli.scene.masks.found import HALFWAY, LEVELS, SPECK, Found, found_in
from rtcur_cli.scene.masks.gate import Comparison, Trace
from rtcur_cli.scene.masks.tiles import Tiles
from rtcur_cli.scene.pictures.imaging import above, resized

#: The log-odds above which a pixel is foreground, since a miss is worse than a little too much.
THRESHOLD = -0.6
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


class Question(NamedTuple):
    """A frame with open tiles."""

    comparison: Comparison
    opened: np.ndarray
    #: Those of the frames before and after it.
    traces: Sequence[Trace]
    options: MaskOptions
    #: The motion that takes a steadied picture to the camera's own view.
    back: np.ndarray | None


def question(
    comparison: Comparison, traces: Iterable[Trace], options: MaskOptions, back: np.ndarray | None = None
) -> Question | Found:
    """What to ask about a frame, unless the gate has settled it. With no ``traces``, its own serves."""
    if comparison.tiles is None:
        return Found()
    return Question(comparison, comparison.tiles, list(traces) or [comparison.trace] * 2, options, back)


def detect(frames: Sequence[Question | Found], aside: Executor | None = None) -> Iterator[Found]:
    """What each frame shows. Given a thread ``aside``, the network starts on it at once.

    Nothing is kept between frames, so any thread can take any of them.
    """
    shown = []
    for each in frames:
        if isinstance(each, Question):
            tiles = network.tiles_for(each.comparison, each.opened)
            shown.append((tiles, network.shown(each.comparison, each.traces, tiles)))
    run = network.asked(shown)
    answers = aside.submit(run).result if aside and shown else run

    def found() -> Iterator[Found]:
        answered = zip(shown, answers(), strict=True)
        for each in frames:
            if isinstance(each, Question):
                (tiles, cells), answer = next(answered)
                trim_colour(answer.odds, answer.share, cells)
                each = _found(each, tiles, answer)
            yield each

    return found()


def _found(question: Question, tiles: Tiles, answer: network.Answer) -> Found:
    (comparison, _, traces, options, back), (odds, share, shade) = question, answer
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
    odds = odds.reshape(-1, odds.shape[2])
    return cv2.addWeighted(odds, LEVELS, odds, 0, HALFWAY + 0.5 - LEVELS * THRESHOLD, dtype=cv2.CV_8U)
