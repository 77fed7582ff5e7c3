"""Examples: the tiles that the product would show the network of a drawn frame, with their truth."""

from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.masks import network
from rtcur_cli.scene.masks.gate import Comparison
from rtcur_cli.scene.masks.tiles import Tiles
from rtcur_cli.scene.pictures.imaging import above, halved, resized, square
from training.drawing.dice import Dice
from training.drawing.themes import GENERAL, Mix, Theme
from training.scenes import Scene, scenes

#: The sides of a cell in the planes of the truth: the objects' cover, each pixel's weight in the loss, and
#: how much of the cell is shadow, and a seam between objects.
TRUTH_SIDES = (4, 4, 1, 1)
#: Differences that show something, and that are plain to see, as shares of the gate's limit.
VISIBLE, PLAIN = 0.65, 3.0
#: In these themes the thin parts count for more.
THIN = (
    Theme.TAILS,
    Theme.METEORS,
    Theme.STREAKS,
    Theme.BEADS,
    Theme.SHAPES,
    Theme.MESH,
    Theme.RENDERED,
    Theme.POLES,
)
#: An ordinary pixel's weight.
ORDINARY = 16


class Examples(NamedTuple):
    """Both are uint8."""

    #: For each frame, a mask of the tiles that are shown.
    masks: np.ndarray
    #: A row for each of those tiles: what is shown and then the truth, each value for its four cells in turn.
    tiles: np.ndarray


def examples(*seed: int, count: int, mix: Mix = GENERAL) -> Examples:
    dice, masks, rows = Dice(*seed), list[np.ndarray](), []
    while len(masks) < count:
        for scene in scenes(dice, mix):
            if scene.comparison.tiles is not None and len(masks) < count:
                tiles = Tiles(network.with_margin(scene.comparison.tiles))
                cells = [network.shown(scene.comparison, scene.traces, tiles), _truth(scene, tiles)]
                masks.append(tiles.mask)
                rows.append(np.concatenate(cells).reshape(-1, np.count_nonzero(tiles.mask)).T)
    return Examples(np.array(masks), np.concatenate(rows))


def _truth(scene: Scene, tiles: Tiles) -> np.ndarray:
    cover, numbers, shade = scene.truth
    shadow = above(shade, 20) & ~above(cover, 127)
    # A shadow is taken to go on beneath its object, so that the two together have no gap.
    shadow |= cv2.dilate(shadow, square(3)) & above(cover, 0)
    others = cv2.erode(numbers | ~above(numbers, 0), square(1)) != cv2.dilate(numbers, square(1))
    seam = cv2.dilate((others & (numbers > 0)) * np.uint8(255), square(1))
    score = _score(scene.comparison)
    weights = _weights(cover, shade, score)
    if scene.theme in THIN:
        weights = cv2.add(weights, cv2.morphologyEx(above(cover, 127), cv2.MORPH_TOPHAT, square(2)) & 40)
    planes = [cover, weights & ~_invisible(numbers, score), *halved(halved(np.array([shadow, seam])))]
    return tiles.gather(list(zip(planes, TRUTH_SIDES, strict=True)))


def _score(comparison: Comparison) -> np.ndarray:
    """Each pixel's difference as a share of the gate's limit."""
    return resized(comparison.size() / comparison.gate.baseline.limits[0], comparison.picture[0].shape)


def _weights(cover: np.ndarray, shade: np.ndarray, score: np.ndarray) -> np.ndarray:
    """Small things, gaps and shadows count for more, as does what is plain to see."""
    inside = above(cover, 85)
    crowding = cv2.dilate(cv2.blur(inside, (15, 15)), square(4))
    near = cv2.dilate(inside, square(1)) > 0
    small = np.where(near, 32 * ORDINARY / np.maximum(crowding, 4), 0).clip(ORDINARY, 10 * ORDINARY)
    gaps = cv2.morphologyEx(inside, cv2.MORPH_BLACKHAT, square(2))
    plain = inside & above(score, PLAIN)
    return (small + (plain & 12) + (gaps & 12) + (above(shade, 50) & ~inside & 16)).astype(np.uint8)


def _invisible(numbers: np.ndarray, score: np.ndarray) -> np.ndarray:
    """A mask of the objects that hardly differ from the background. To ask for them would teach guessing."""
    areas = np.bincount(numbers.ravel(), minlength=256)
    shown = np.bincount(numbers.ravel(), score.ravel() > VISIBLE, 256)
    faint = (shown < 0.15 * areas) & (np.arange(256) > 0)
    return cv2.dilate(cv2.LUT(numbers, faint * np.uint8(255)), None)
