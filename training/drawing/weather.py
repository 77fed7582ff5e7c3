"""What moves and is no object: leaves, water, rain, snow, clouds, and webs at the lens."""

import math

import cv2
import numpy as np

from training.drawing.dice import PLACES, SHAPE, SIDE, Dice, blurred, mixed, moved, tinted
from training.drawing.light import Effect


class _Waves:
    """Fields that swell and fall at their own rates. Their sum has about unit deviation."""

    def __init__(self, dice: Dice, cell: float, aspect: float = 1.0, depth: int = 1) -> None:
        self._fields = np.array(
            [dice.field(cell * dice.log(0.6, 2.5), aspect, depth=depth) for _ in range(6)]
        )
        self._rates = dice.random.uniform(0.4, 1.6, 6) * dice.log(0.15, 1.5)
        self._phases = dice.random.uniform(0, math.tau, 6)

    def at(self, time: float) -> np.ndarray:
        return np.tensordot(
            (np.cos(self._rates * time + self._phases) * 0.6).astype(np.float32), self._fields, 1
        )


def leaves(dice: Dice, *, gale: bool = False) -> Effect:
    """In a ``gale`` they are broad and crisp, and whole boughs move at once."""
    where = dice.region(dice.log(40, 120), dice.even(0.25, 1), 4)
    cover = np.clip(dice.fractal() * dice.even(1, 5) + dice.even(-0.8, 1.2), 0, 1) * where
    if gale:
        cover = dice.region(dice.log(2.5, 9), dice.even(0.35, 0.7), dice.log(2, 20)) * where
    green = dice.colour(dice.log(25, 150), 0.15) * (0.9, 1.1, 0.65)
    green = tinted(cover * np.exp(dice.field(dice.log(1.5, 6)) * dice.even(0.15, 0.6)), green)
    crown, sky = (
        np.dstack([green, cover]),
        dice.colour(dice.even(170, 255), 0.06) if dice.chance(0.55 if gale else 0.35) else None,
    )
    waves, reach, gusts = _Waves(dice, dice.log(8, 60), depth=2), dice.log(0.5, 6), dice.even(0, 0.7)
    if gale:
        waves, reach, gusts = _Waves(dice, dice.log(15, 50), depth=2), dice.log(1, 5), dice.even(0.3, 0.9)

    def effect(picture: np.ndarray, time: float) -> np.ndarray:
        if sky is not None:
            picture = mixed(picture, sky, blurred(where, 4))
        flow = waves.at(time) * (reach * (1 + gusts * math.sin(time / 9)))
        *colour, alpha = cv2.split(moved(crown, flow))
        return picture * tinted(1 - alpha) + cv2.merge(colour)

    return effect


def water(dice: Dice) -> Effect:
    where = dice.region(dice.log(60, 160), dice.even(0.4, 1.2), 5, 3)
    colour = dice.colour(dice.even(50, 180), 0.05) * (0.88, 1, 1.1)
    surface = tinted(np.exp(dice.field(40, 4) * dice.even(0, 0.3)), colour)
    waves = _Waves(dice, dice.log(1.2, 6), dice.even(1.5, 8))
    # A swell makes the ripples stronger in places, and a wave's near face shows the dark water.
    swell, heave, skew = _Waves(dice, dice.log(5, 20), dice.even(2, 7)), dice.even(0, 0.6), dice.normal(0.2)
    height = where * np.exp(dice.field(50, 4) * 0.3) * dice.log(2, 40)
    glints, mirrors = (
        dice.even(1.2, 2.6) + 0.4 * dice.field(70) if dice.chance(0.5) else None,
        dice.even(0, 1) ** 2,
    )

    spark, glare = (dice.log(1, 2.5), dice.log(1.2, 4)), dice.log(100, 600)

    def effect(picture: np.ndarray, time: float) -> np.ndarray:
        ripple, rise = waves.at(time), swell.at(time / 2) * heave
        ripple = ripple * np.exp(0.5 * rise) + rise
        ripple += skew * np.minimum(np.square(ripple), 9)
        if mirrors > 0.3:
            picture = moved(picture, cv2.merge([ripple * where * 2, ripple * where]))
        picture = mixed(picture, surface, where * (1 - mirrors)) + tinted(ripple * height)
        if glints is not None:
            sparks = np.maximum(0.75 * dice.field(*spark) + 0.5 * ripple - glints, 0)
            picture += tinted(sparks * where * glare)
        return picture

    return effect


def rain_or_snow(dice: Dice) -> Effect:
    """Many light specks of all sizes, which are somewhere else in each frame."""
    snows = dice.chance(0.5)
    fall = np.array([dice.normal(0.3), 1]) * (dice.log(0.5, 5) if snows else dice.log(6, 25))
    count, largest, strength = dice.log(12, 150), dice.log(1.5, 6) if snows else 1, dice.log(0.2, 0.9)

    def effect(picture: np.ndarray, time: float) -> np.ndarray:
        flakes = np.zeros(SHAPE, np.uint8)
        for at in dice.random.uniform(0, SIDE, (int(count), 2)):
            near = dice.even() ** 2
            ends = np.rint([at, at + fall * (0.5 + near)]).astype(int)
            cv2.line(flakes, *ends, dice.even(90, 255), round(1 + near * (largest - 1)), cv2.LINE_AA)
        return mixed(picture, np.full(3, 240), blurred(flakes * np.float32(strength / 255), 0.7))

    return effect


def glints(dice: Dice) -> Effect:
    count, largest, level = dice.log(8, 60), dice.count(1, 4), np.full(3, dice.even(210, 300))
    top = dice.even(0, SIDE / 2)

    def effect(picture: np.ndarray, time: float) -> np.ndarray:
        specks = np.zeros(SHAPE, np.float32)
        for x, y in dice.random.uniform((0, top), SIDE, (int(count), 2)).astype(int):
            specks[y : y + dice.count(1, largest), x : x + dice.count(1, largest + 2)] = dice.even(0.6, 1)
        return mixed(picture, level, specks)

    return effect


def web(dice: Dice) -> Effect:
    """Threads so near the lens that they are lit and out of focus. They sway about their usual place."""
    along = np.linspace(0, 1, 20)[:, None]
    threads = [
        (dice.random.uniform(0, SIDE, 2), dice.step(dice.even(70, 160))) for _ in range(dice.count(1, 4))
    ]
    push, rate, phase = dice.step(dice.log(2, 13)), dice.log(0.15, 1.2), dice.even(0, 7)
    width, soft, level = dice.count(1, 4), dice.log(0.8, 2.5), dice.even(0.2, 1)

    def effect(picture: np.ndarray, time: float) -> np.ndarray:
        gust = 2 * math.sin(rate * time + phase) * math.sin(0.13 * rate * time) ** 2
        lit = np.zeros(SHAPE, np.uint8)
        for middle, half in threads:
            points = middle + half * (2 * along - 1) + gust * push * np.sin(np.pi * along)
            cv2.polylines(lit, [(16 * points).astype(np.int32)], False, 255, width, cv2.LINE_AA, 4)
        return picture + tinted(blurred(lit * np.float32(level), soft))

    return effect


def sky(dice: Dice) -> Effect:
    """Clouds above a skyline. They are nearly still from frame to frame, and far from where they were."""
    blocks = np.repeat(dice.white(SIDE), dice.count(6, 70))[:SIDE] * dice.even(0, 18)
    skyline = dice.even(50, 1.4 * SIDE) + blocks + dice.field(dice.log(3, 40))[0] * dice.even(0, 6)
    open_air = np.clip(skyline - PLACES[..., 1], 0, 1).astype(np.float32)
    blue = dice.colour(dice.even(150, 250), 0.03) * (dice.even(0.4, 1) ** np.array([1, 0.6, 0]))
    white = dice.colour(dice.even(200, 255), 0.01) * dice.even(1, 1.25)
    cell, aspect, ragged = dice.log(6, 50), dice.log(1, 3.5), dice.even(0.1, 0.5)
    heaps = dice.field(cell, aspect) + ragged * dice.fractal(aspect=aspect)
    bellies = np.clip(dice.field(cell, aspect) + ragged * dice.fractal(), 0, 2) * dice.log(0.02, 0.3)
    cover, sharpness = dice.normal(0.5), dice.log(0.4, 2.5)
    wind, hurry = dice.step(cell * dice.log(0.4, 3)) * (1, 0.3), dice.log(0.01, 0.6)

    def effect(picture: np.ndarray, time: float) -> np.ndarray:
        drift = wind * (time / 700) ** 3 + wind / np.linalg.norm(wind) * hurry * math.sin(time / 3)
        heap, belly = (moved(each, drift.astype(np.float32)) for each in (heaps, bellies))
        density = np.clip((heap + cover) * sharpness + 0.5, 0, 1)
        return mixed(picture, tinted(1 - density, blue) + tinted(density * (1 - belly), white), open_air)

    return effect
