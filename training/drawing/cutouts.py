"""Flat pieces with straight edges, as lorries, trains, barriers, doors and parcels are.

Unless it sees many, the network takes a long level edge for a lamp's band, and misses one that lies on the
border between two of its cells.
"""

import math

import cv2
import numpy as np

from training.drawing.actors import Actor, Fashion
from training.drawing.dice import SIDE, Dice, blurred, mixed, tinted
from training.drawing.scenery import roughened, scenery


class Cutout(Actor):
    def __init__(self, dice: Dice, fashion: Fashion, scene: np.ndarray, near: Actor | None = None) -> None:
        self._scene = scene
        #: Its edges lie on multiples of so many pixels, across and down.
        self._grid = np.array([dice.pick([1, 2, 4], [2, 1, 5]) for _ in "xy"])
        super().__init__(dice, fashion, scene, near)
        self.velocity *= dice.chance(0.7)

    def _dressed(self, dice: Dice, fashion: Fashion, behind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._zoom, self._margin = 1.0, 12
        cover = self._cover(dice)
        sprite = np.dstack([self._filling(dice, cover.shape, behind).clip(0, 255) * tinted(cover), cover])
        sprite = cv2.copyMakeBorder(sprite.astype(np.float32), *[self._margin] * 4, cv2.BORDER_CONSTANT)
        return blurred(sprite, dice.log(0.5, 4) * dice.chance(0.25)), -np.array(sprite.shape[1::-1]) / 2

    def _cover(self, dice: Dice) -> np.ndarray:
        sides = np.array([self.size * dice.log(0.4, 1.6) for _ in "xy"])
        if dice.chance(0.35):  # It runs across the whole view.
            sides = np.roll([2 * SIDE, self.size * dice.log(0.1, 1)], dice.chance(0.3))
        sides = sides.clip(4, 2 * SIDE) // self._grid
        size = (sides * self._grid).astype(int).tolist()
        return cv2.resize(_outline(dice, *map(int, sides)), size, interpolation=cv2.INTER_NEAREST)

    def _filling(self, dice: Dice, shape: tuple[int, ...], behind: np.ndarray) -> np.ndarray:
        def colour() -> np.ndarray:
            elsewhere = self._scene[dice.count(0, SIDE - 1), dice.count(0, SIDE - 1)]
            extreme = dice.colour(dice.pick([dice.even(0, 30), dice.even(225, 255)]), 0.01)
            choices = [dice.random.uniform(0, 255, 3), dice.colour(None, 0.03), extreme, elsewhere, behind]
            return dice.pick(choices, [7, 4, 3, 5, 1])

        kind, (down, across) = dice.even(), np.indices(shape)
        if kind < 0.15:
            other = scenery(dice, traffic=False, plain=False)
            return other[down % SIDE, across % SIDE]
        if kind < 0.3:
            period, ways = dice.pick([2, 4, 8, 16, dice.count(3, 30)]), dice.pick([(1, 0), (0, 1), (1, 1)])
            return np.array([colour(), colour()])[(down // period * ways[0] + across // period * ways[1]) % 2]
        if kind < 0.42:
            ramp = dice.pick([down / shape[0], across / shape[1]]).astype(np.float32)
            return mixed(tinted(np.ones_like(ramp), colour()), colour(), ramp)
        grain = dice.field(dice.log(1, 100), 1, shape) * dice.log(1, 40) * dice.chance(0.3)
        return colour() + tinted(grain)

    def _motion(self, time: float) -> np.ndarray:
        motion = super()._motion(time)
        motion[:, 2] -= motion[:, 2] % self._grid
        return motion


class Mimic(Cutout):
    """Opaque, but shaped like patches of sun, a lamp's bands or a web, so that no shape is safe to ignore."""

    def _cover(self, dice: Dice) -> np.ndarray:
        shape, kind = (int(np.clip(2 * self.size, 24, 1.5 * SIDE)),) * 2, dice.even()
        places = np.dstack([*np.indices(shape)[::-1]]) - shape[0] / 2
        places += dice.field(dice.log(25, 100), 1, shape, 2) * dice.log(1, 15) * dice.chance(0.4)
        way = np.array([0, 1]) if dice.chance(0.35) else dice.step(1)
        along, across, radius = places @ way, places @ (way[1], -way[0]), np.hypot(*places.T).T
        rate, width = math.tau / dice.log(7, 90), dice.log(1.5, 20)
        if kind < 0.3:
            inside = dice.field(dice.log(5, 60), dice.log(0.7, 4), shape) > dice.even(0, 1.2)
        elif kind < 0.55:
            inside = np.abs(along) < width
        elif kind < 0.9:
            waves = dice.pick([[along], [radius], [along, across]], [3, 1, 2])
            inside = np.mean(np.cos(rate * np.array(waves)), axis=0) > dice.even(-0.2, 0.6)
        else:
            inside = radius < width
        inside &= radius < shape[0] * dice.pick([0.5, 1])
        return blurred(inside.astype(np.float32), min(dice.log(0.3, 4), width / 2))


class Match(Cutout):
    """As plain as the ground, which makes it look like the ghost of something that has left."""

    def _filling(self, dice: Dice, shape: tuple[int, ...], behind: np.ndarray) -> np.ndarray:
        ground = np.median(self._scene[::8, ::8], axis=(0, 1))
        return tinted(np.ones(shape, np.float32), ground + dice.normal(4) * dice.chance(0.5))


def hedged(dice: Dice, scene: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A plain ground with rough patches of the scene on it, and a mask of those."""
    patches = dice.region(dice.log(50, 160), dice.even(0.25, 0.5), 50)
    if dice.chance(0.6):
        patches = np.pad(np.ones([dice.count(50, SIDE * 3 // 4) for _ in "yx"], np.float32), (0, SIDE))
        patches = np.roll(
            patches[:SIDE, :SIDE], [dice.count(0, SIDE) * dice.chance(0.6) for _ in "yx"], (0, 1)
        )
    ground = dice.colour(dice.even(50, 220), 0.04) + tinted(dice.field(dice.log(2, 30)) * dice.log(0.3, 4))
    return mixed(ground, roughened(dice, scene), patches), patches


def _outline(dice: Dice, width: int, height: int) -> np.ndarray:
    """A box, an oval or a frame, from which other boxes may be cut."""
    cover = np.ones((height, width), np.float32)
    if dice.chance(0.15) and min(width, height) > 3:
        cv2.ellipse(cover := 0 * cover, ((width / 2, height / 2), (width, height), 0), 1, -1)
    elif dice.chance(0.15):
        rim = dice.count(1, 1 + min(width, height) // 5)
        cover[rim:-rim, rim:-rim] = 0
    for _ in range(dice.count(1, 4) * dice.chance(0.25)):
        top, left = dice.count(0, height - 1), dice.count(0, width - 1)
        cover[top : top + dice.count(0, height // 2), left : left + dice.count(0, width // 2)] = 0
    return cover
