"""Batches: examples drawn at random, moved and mirrored, and laid out as the tiles of one tall frame."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.masks.gate import LEVELS, SPREAD_UNITS, SPREADS
from rtcur_cli.scene.masks.network import SIDES, SIZE, SPREAD, trimmed
from rtcur_cli.scene.masks.tiles import SCALES, Tiles, links
from training.examples import TRUTH_SIDES, Examples

#: A batch has at least so many tiles.
TILES = 4096
#: The side of the largest block, in tiles.
_BLOCK = 2 ** (SCALES - 1)
#: The shares of the gate's limit between which each example's margin is trimmed. Below zero, it is not.
Faint = tuple[float, float] | None


def _mirrored_columns() -> np.ndarray:
    sizes = np.square([*SIDES, *TRUTH_SIDES])
    planes = np.split(np.arange(4 * sizes.sum()), 4 * sizes.cumsum()[:-1])
    return np.concatenate(
        [
            plane.reshape(side, side, 2, 2)[:, ::-1, :, ::-1].ravel()
            for plane, side in zip(planes, (*SIDES, *TRUTH_SIDES), strict=True)
        ]
    )


_MIRRORED = _mirrored_columns()


class Batch(NamedTuple):
    """The first two are indexed [value, cell]."""

    shown: np.ndarray
    truth: np.ndarray
    links: list[np.ndarray]
    #: The example that each cell belongs to.
    owners: np.ndarray


class Shard:
    def __init__(self, examples: Examples) -> None:
        self.masks, self._tiles = examples
        self._starts = np.cumsum([0, *np.count_nonzero(self.masks, axis=(1, 2))])

    def example(self, number: int, *, mirrored: bool) -> tuple[np.ndarray, np.ndarray]:
        mask, tiles = self.masks[number], self._tiles[self._starts[number] : self._starts[number + 1]]
        if not mirrored:
            return mask, tiles
        order = np.cumsum(mask > 0).reshape(mask.shape)[:, ::-1][mask[:, ::-1] > 0] - 1
        return mask[:, ::-1], tiles[order].take(_MIRRORED, axis=1)


def _trimmed(mask: np.ndarray, tiles: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    size, spread = (tiles[:, 4 * value : 4 * value + 4] for value in (SIZE, SPREAD))
    shown, faint = mask > 0, np.zeros_like(mask)
    faint[shown] = 255 * (size > share * (SPREADS / SPREAD_UNITS * spread + LEVELS)).any(axis=1)
    kept = trimmed(np.ascontiguousarray(mask), faint)
    return kept, tiles[kept[shown] > 0]


def batch(shards: Sequence[Shard], random: np.random.Generator, faint: Faint = None) -> Batch:
    masks, rows = [], list[np.ndarray]()
    while sum(map(len, rows)) < TILES:
        shard = shards[int(random.integers(len(shards)))]
        mask, tiles = shard.example(int(random.integers(len(shard.masks))), mirrored=random.random() < 0.5)
        if faint:
            mask, tiles = _trimmed(mask, tiles, random.uniform(*faint))
        # An empty block keeps the examples apart.
        top, left = random.integers(_BLOCK, size=2).tolist()
        masks.append(
            cv2.copyMakeBorder(mask, top, 2 * _BLOCK - top, left, _BLOCK - left, cv2.BORDER_CONSTANT)
        )
        rows.append(tiles)
    counts = list(map(len, rows))
    cells = cv2.transpose(np.concatenate(rows)).reshape(-1, 4 * sum(counts))
    shown, truth = np.split(cells, [np.square(SIDES).sum()])
    owners = np.tile(np.repeat(np.arange(len(rows)), counts), 4)
    return Batch(shown, truth, links([Tiles(np.concatenate(masks))]), owners)
