"""Empty scenes: clutter, rooms, roads, and the plain fields of arenas, microscopes and skies."""

import functools

import cv2
import numpy as np

from training.drawing.dice import PLACES, SIDE, Dice, blurred, mixed, moved, tinted

#: Scenes are drawn at twice the size, for smooth edges.
_LARGE = 2 * SIDE


def scenery(dice: Dice, *, traffic: bool, plain: bool) -> np.ndarray:
    odds = [25, 10, 10, 55] if plain else [25, 3, 70, 2] if traffic else [38, 30, 26, 6]
    picture = dice.pick([_clutter, _room, _road, _field], odds)(dice)
    if dice.chance(0.1):
        picture = picture * np.float32(dice.log(0.2, 0.6))
    if dice.chance(0.12):  # A sky, a window or a lamp that is burnt out.
        picture = picture + tinted(dice.region(dice.log(30, 120), 0.2, dice.log(2, 20)) * dice.even(80, 250))
    if dice.chance(0.06):  # A black border.
        picture[:, : dice.count(2, 30)] = 0
        picture = np.ascontiguousarray(np.rot90(picture, dice.count(0, 3)))
    return picture


def sunlit(dice: Dice, scene: np.ndarray, *, warm: bool) -> np.ndarray:
    """The scene as pale concrete, or as dry grass and asphalt in a low sun."""
    grey = scene.mean(axis=2, keepdims=True)
    scene = grey + (scene - grey) * dice.even(0.2, 1)
    scene = (scene / scene.mean()).clip(0) ** dice.even(0.4, 0.9) * dice.even(90 if warm else 125, 200)
    return (scene * np.exp(np.array([0.6, 0.1, -1.2]) * dice.even(0, 0.35) * warm)).astype(np.float32)


def roughened(dice: Dice, scene: np.ndarray) -> np.ndarray:
    """The scene under gravel, leaves, tiles or slats: a strong and fine texture."""
    if dice.chance(0.3):
        angle, rate = dice.normal(0.5) * dice.chance(0.6), np.pi / dice.log(2, 14)
        ways = rate * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        texture = np.sin(PLACES @ dice.random.permutation(ways.T)[: dice.count(1, 2)].T).prod(axis=2)
    else:
        texture = dice.fractal() if dice.chance(0.3) else dice.field(dice.log(1.1, 8), dice.log(0.6, 2))
    texture = np.tanh(texture * dice.log(0.5, 3), dtype=np.float32)
    texture *= dice.log(0.12, 0.7) / texture.std() * dice.region(80, dice.even(0.6, 1.3), 5)
    colours = dice.field(dice.log(2, 8), depth=3) * dice.log(0.01, 0.12)
    return scene * (tinted(1 + texture) + colours).clip(0.05)


@functools.cache
def cloth(number: int) -> np.ndarray:
    """One of many patterns, with a mean of one."""
    pattern = _clutter(Dice(0, number))
    return np.clip(pattern / pattern.mean(), 0.15, 2.5)


def _canvas(colour: np.ndarray) -> np.ndarray:
    return cv2.rectangle(np.empty((_LARGE, _LARGE, 3), np.uint8), (0, 0, _LARGE, _LARGE), colour.tolist(), -1)


def _scatter(dice: Dice, canvas: np.ndarray, count: int, smallest: float, level: float) -> None:
    """Boxes, discs and lines that cover one another, as in the dead-leaves model of natural pictures."""
    deviation, saturation, angle, boxy = dice.log(12, 80), dice.log(0.02, 0.3), dice.normal(10), dice.even()
    sizes = [dice.log(smallest, 300 if dice.chance(0.3) else 4 * smallest) for _ in range(count)]
    for size in sorted(sizes, reverse=True):
        colour = dice.colour(level + dice.normal(deviation), saturation * dice.log(0.5, 2.5)).tolist()
        at = dice.random.uniform(0, _LARGE, 2)
        if dice.chance(boxy):
            sides = size * dice.log(0.3, 3), size * dice.log(0.3, 3)
            corners = cv2.boxPoints((at, sides, angle if dice.chance(0.7) else dice.even(0, 180)))
            cv2.fillConvexPoly(canvas, corners.astype(np.int32), colour)
        elif dice.chance(0.3):
            end = at + dice.step(dice.even(1, 5) * size)
            cv2.line(canvas, at.astype(int), end.astype(int), colour, int(dice.log(1, 7)))
        else:
            axes = size * dice.log(0.5, 2), size * dice.log(0.5, 2)
            cv2.ellipse(canvas, (at, axes, dice.even(0, 180)), colour, -1)


def _finished(dice: Dice, canvas: np.ndarray, roughest: float, aspect: float = 1.0) -> np.ndarray:
    """At its own size, with shading and grain."""
    picture = cv2.resize(canvas, (SIDE, SIDE), interpolation=cv2.INTER_AREA).astype(np.float32)
    rough = dice.log(0.004, roughest) * np.clip(dice.field(60) + dice.even(-0.3, 1.2), 0.1, 1.5)
    return picture * tinted(np.exp(dice.field(70) * dice.even(0, 0.2) + dice.fractal(aspect=aspect) * rough))


def _clutter(dice: Dice) -> np.ndarray:
    level = dice.even(45, 190)
    canvas = _canvas(dice.colour(level, dice.log(0.02, 0.3)))
    _scatter(dice, canvas, int(dice.log(4, 200)), dice.log(3, 40), level)
    picture = _finished(dice, canvas, 0.4)
    return moved(picture, dice.field(dice.log(4, 30), depth=2) * dice.even(0, 3) * dice.chance(0.5))


def _ruled(dice: Dice, canvas: np.ndarray, count: int, widths: tuple[float, float], level: float) -> None:
    """Lines that meet far away, whole or dashed: planks, tiles, kerbs and lanes."""
    vanishing = _LARGE / 2 + dice.step(dice.log(250, 3000))
    colour, dashed = dice.colour(level, dice.log(0.01, 0.2)), dice.chance(0.3)
    for _ in range(count):
        at = dice.random.uniform(0, _LARGE, 2)
        along = (vanishing - at) / np.linalg.norm(vanishing - at)
        width, dash = int(dice.log(*widths)), dice.log(10, 60) if dashed else 2 * _LARGE
        shade = (colour * dice.even(0.8, 1.15)).tolist()
        for start in np.arange(-_LARGE, _LARGE, 2.5 * dash):
            ends = (at + np.outer([start, start + dash], along)).astype(int)
            cv2.line(canvas, *ends, shade, width)


def _room(dice: Dice) -> np.ndarray:
    level = dice.even(110, 235)
    canvas = _canvas(dice.colour(level, dice.log(0.01, 0.15)))
    _scatter(dice, canvas, dice.count(0, 14), dice.log(10, 60), level - 50)
    if dice.chance(0.7):
        level = dice.even(60, 190)
        floor = _canvas(dice.colour(level, dice.log(0.03, 0.45)))
        for _ in range(dice.count(0, 2)):
            _ruled(dice, floor, dice.count(3, 30), (1, 10), level * dice.even(0.6, 1.3))
        edge = [(0, dice.even(0, _LARGE)), (_LARGE, dice.even(0, _LARGE)), (_LARGE, _LARGE), (0, _LARGE)]
        cv2.copyTo(
            floor,
            cv2.fillConvexPoly(np.zeros(floor.shape[:2], np.uint8), np.array(edge, np.int32), 1),
            canvas,
        )
    return _finished(dice, canvas, 0.05)


def _road(dice: Dice) -> np.ndarray:
    level = dice.even(50, 190)
    canvas = _canvas(dice.colour(level, dice.log(0.01, 0.12)))
    _ruled(dice, canvas, dice.count(0, 8), (6, 50), level * dice.even(0.8, 1.15))
    _ruled(dice, canvas, dice.count(0, 5), (1, 9), dice.pick([235, 200, level / 2]))
    picture = _finished(dice, canvas, 0.09, dice.log(1, 3))
    if dice.chance(0.55):  # A verge of grass, or buildings.
        grass = tinted(
            np.exp(dice.fractal() * dice.log(0.05, 0.4)), dice.colour(None, 0.12) * (0.6, 0.7, 0.35)
        )
        side = (PLACES - SIDE / 2) @ dice.step(1).astype(np.float32) - dice.even(-10, 70)
        picture = mixed(picture, grass if dice.chance(0.5) else _clutter(dice), np.clip(side, 0, 1))
    return picture


def _field(dice: Dice) -> np.ndarray:
    level = dice.even(3, 40) if dice.chance(0.35) else dice.even(60, 230)
    canvas = _canvas(dice.colour(level, dice.pick([dice.log(0.005, 0.3), dice.even(0.3, 1.2)], [7, 3])))
    other = dice.colour(None, 0.05).tolist()
    for _ in range(dice.count(0, 3)):  # Wells and walls.
        at = dice.random.integers(0, _LARGE, 2)
        cv2.circle(canvas, at, int(dice.log(20, 300)), other, int(dice.log(1, 20)))
    for _ in range(int(dice.log(1, 80)) - 1):  # Dust and stars.
        cv2.circle(canvas, dice.random.integers(0, _LARGE, 2), int(dice.log(1, 5)), other, -1)
    return blurred(_finished(dice, canvas, 0.06), dice.log(0.2, 2))
