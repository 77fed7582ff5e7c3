"""The shapes of objects, as maps of their parts. Nothing here has a colour."""

import math
from collections.abc import Callable, Sequence
from enum import IntEnum

import cv2
import numpy as np

from training.drawing.dice import Dice

Point = Sequence[float] | np.ndarray
Points = Sequence[Point] | np.ndarray


class Part(IntEnum):
    MAIN = 1
    #: The main colour, turned away from the light and towards it.
    SHADED = 2
    LIT = 3
    SECOND = 4
    SKIN = 5
    DARK = 6
    DETAIL = 7
    WINDOW = 8


class Pen:
    """Draws about the middle of a square canvas, in units of the figure's size."""

    def __init__(self, size: float, turn: float) -> None:
        self.parts = np.zeros((2 * math.ceil(1.1 * size) + 4,) * 2, np.uint8)
        self._size, self._turn = size, turn
        cos, sin = math.cos(turn), math.sin(turn)
        self._matrix = np.array([[cos, sin], [-sin, cos]]) * size

    def _at(self, points: Points) -> np.ndarray:
        return np.rint(np.asarray(points) @ self._matrix + len(self.parts) / 2).astype(np.int32)

    def line(self, points: Points, width: float, part: int) -> None:
        cv2.polylines(self.parts, [self._at(points)], False, int(part), max(2, round(width * self._size)))

    def fill(self, points: Points, part: int) -> None:
        cv2.fillPoly(self.parts, [self._at(points)], int(part))

    def oval(self, at: Point, width: float, height: float, part: int, turn: float = 0) -> None:
        axes = max(2, width * self._size), max(2, height * self._size)
        centre = self._at([at])[0].tolist()
        cv2.ellipse(self.parts, (centre, axes, math.degrees(self._turn + turn)), int(part), -1)

    def ring(self, x: float, y: float, radius: float, width: float, part: int) -> None:
        angles = np.linspace(0, math.tau, 24)
        self.line(np.c_[x + radius * np.cos(angles), y + radius * np.sin(angles)], width, part)


def person(dice: Dice, pen: Pen) -> None:
    girth, stride, lean = dice.even(0.75, 1.45), dice.even(0, 0.2), dice.normal(0.03)
    for side in (-1, 1):
        x = side * stride * dice.even(0.2, 1) + side * 0.03
        knee, ankle = (x * 0.6 + dice.normal(0.03), 0.25), (x, dice.even(0.38, 0.47))
        pen.line([knee, ankle], 0.06 * girth, Part.SECOND if dice.chance(0.9) else Part.SKIN)
        pen.line([(side * 0.04, 0.03), knee], 0.095 * girth, Part.SECOND)
        pen.line([ankle, (x + 0.04, ankle[1] + 0.01)], 0.045, dice.pick([Part.DARK, Part.DETAIL], [3, 1]))
    top, hem, hips = 0.11 * girth, dice.even(-0.02, 0.1 if dice.chance(0.8) else 0.3), dice.even(0.08, 0.12)
    body = [
        (lean - top, -0.29),
        (lean, -0.33),
        (lean + top, -0.29),
        (hips * girth, hem),
        (-hips * girth, hem),
    ]
    pen.fill(body, Part.MAIN)
    if dice.chance(0.3):
        pen.line([(lean, -0.28), (0, dice.even(-0.2, hem))], dice.even(0.01, 0.07), Part.DETAIL)
    bare = dice.chance(0.35)
    for side in (-1, 1):
        elbow = np.array([lean + side * dice.even(0.08, 0.17), -0.14])
        hand = elbow + (dice.step(0.16) if dice.chance(0.3) else (dice.normal(0.04), 0.16))
        sleeve = dice.pick([Part.MAIN, Part.SHADED, Part.LIT], [3, 1, 1])
        pen.line([elbow, hand], 0.048 * girth, Part.SKIN if bare else sleeve)
        pen.line([(lean + side * 0.085 * girth, -0.28), elbow], 0.06 * girth, sleeve)
        pen.oval(hand, 0.05, 0.065, Part.SKIN)
    pen.line([(lean, -0.32), (lean, -0.38)], 0.05, Part.SKIN)
    if dice.chance(0.08):  # A stick, a lead or a pole.
        pen.line([hand, hand + dice.step(dice.even(0.2, 0.6))], dice.log(0.006, 0.02), Part.DETAIL)
    pen.oval((lean, -0.425), 0.11, 0.135, dice.pick([Part.DARK, Part.DETAIL, Part.SKIN], [8, 1, 1]))
    if dice.chance(0.7):
        pen.oval((lean + dice.even(-0.03, 0.03), -0.4), 0.08, 0.1, Part.SKIN)
    if dice.chance(0.3):
        pen.oval(
            (dice.normal(0.1), dice.even(-0.25, 0.15)),
            dice.even(0.07, 0.2),
            dice.even(0.1, 0.25),
            Part.DETAIL,
        )


def cyclist(dice: Dice, pen: Pen) -> None:
    person(dice, pen)
    reach, width = dice.even(0.1, 0.33), dice.even(0.008, 0.03)
    for x in (-reach, reach):
        pen.ring(x, 0.35, 0.19, width, Part.DARK)
        pen.line([(x, 0.35), (0.6 * x, 0.05), (0, 0.35)], width, Part.DETAIL)


def vehicle(dice: Dice, pen: Pen) -> None:
    """A car or a lorry, as boxes that are seen from any side and from above."""
    yaw, pitch, lorry = dice.even(0, math.tau), dice.even(0.05, 1.2), dice.chance(0.25)
    across = np.array([math.cos(yaw), math.sin(yaw), 0])
    depth = np.array([-math.sin(yaw), math.cos(yaw), 0])
    view = np.array([across, depth * math.sin(pitch) - (0, 0, math.cos(pitch))]).T
    length, width = dice.even(0.55, 0.75), dice.even(0.22, 0.3)
    waist = dice.even(0.45, 0.6) if lorry else dice.even(0.22, 0.3)
    signs = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])

    def level(long: float, wide: float, height: float, shift: float = 0) -> np.ndarray:
        return np.c_[signs * (long, wide) + (shift, 0), [height - 0.2] * 4]

    def block(low: np.ndarray, high: np.ndarray, sides: Sequence[int], edge: float) -> None:
        for n in sorted(range(4), key=lambda n: (low[n] + low[n - 1]) @ depth):
            face = np.array([low[n], low[n - 1], high[n - 1], high[n]]) @ view
            pen.fill(face, sides[n % 2])
            if edge:
                pen.line([*face, face[0]], edge, Part.MAIN)
        pen.fill(high @ view, dice.pick([Part.LIT, Part.MAIN]))

    pen.fill(level(0.95 * length, 0.95 * width, dice.even(0.02, 0.07)) @ view, Part.DARK)
    wheels = level(0.62 * length, 0.92 * width, 0.08) @ view
    for x, y in wheels:
        pen.oval((x, y), 0.07 + 0.13 * abs(across[0]), 0.2, Part.DARK)
    block(level(length, width, 0.08), level(0.97 * length, width, waist), [Part.SHADED, Part.MAIN], 0)
    for corner in level(length, 0.72 * width, 0.18):
        if corner[0] * depth[0] > 0:
            pen.oval(corner @ view, 0.1, 0.06, Part.DETAIL)
            pen.oval((corner * (1, 0.2, 1) - (0, 0, 0.06)) @ view, 0.22 * abs(depth[0]), 0.05, Part.DARK)
    if not lorry:
        cabin, shift = dice.even(0.5, 0.75) * length, dice.normal(0.08)
        roof = level(0.65 * cabin, 0.8 * width, waist + dice.even(0.13, 0.2), shift)
        block(level(cabin, 0.95 * width, waist, shift), roof, [Part.WINDOW] * 2, 0.025)


def beast(dice: Dice, pen: Pen) -> None:
    """Four legs, seen from the side."""
    depth, legs, thick = dice.even(0.28, 0.55), dice.even(0.25, 0.5), dice.log(0.035, 0.14)
    for x in (-0.35, -0.28, 0.25, 0.33):
        steps = [(x, 0), (x + dice.normal(0.06), 0.6 * legs), (x + dice.normal(0.1), legs)]
        pen.line(steps, thick, dice.pick([Part.MAIN, Part.SHADED]))
    head = np.array([dice.even(0.5, 0.7), dice.even(-0.5, 0.15)])
    pen.line([(0.3, -0.08), head], dice.even(0.07, 0.25), Part.MAIN)
    pen.oval((0, -0.05), 0.95, depth, Part.MAIN)
    pen.oval(head, dice.even(0.2, 0.32), dice.even(0.12, 0.24), dice.pick([Part.MAIN, Part.SECOND]), 0.4)
    pen.line(_wander(dice, (-0.45, -0.1), (-0.1, 0.03)), dice.log(0.015, 0.08), Part.SHADED)


def crawler(dice: Dice, pen: Pen) -> None:
    """A mouse, a fish, an insect or a spider, seen from above."""
    length = dice.even(0.35, 0.9)
    for _ in range(dice.pick([0, 0, 4, 6, 8])):
        pen.line(_wander(dice, (dice.normal(0.08), 0), dice.step(0.13)), dice.log(0.008, 0.03), Part.MAIN)
    if dice.chance(0.6):
        tail = _wander(dice, (-length / 2, 0), (-0.14, 0))
        pen.line(tail, dice.log(0.015, 0.05), dice.pick([Part.MAIN, Part.SKIN, Part.LIT]))
    pen.oval((0, 0), length, length * dice.even(0.3, 0.65), Part.MAIN)
    pen.oval((0.45 * length, 0), 0.35 * length, 0.25 * length, dice.pick([Part.MAIN, Part.SECOND]))


def rodent(dice: Dice, pen: Pen) -> None:
    for _ in range(dice.count(1, 2)):
        step = (-0.14, 0) if dice.chance(0.7) else dice.step(0.15)
        tail = _wander(dice, step, step) if dice.chance(0.6) else np.outer([1, 6], step)
        pen.line(tail, dice.log(0.015, 0.05), Part.DETAIL)
    pen.oval((0, 0), 0.55, dice.even(0.22, 0.4), Part.MAIN)


def branch(dice: Dice, pen: Pen) -> None:
    """Twigs with leaves, or a hand's fingers."""
    leaf, width = dice.log(0.04, 0.25), dice.log(0.01, 0.14)
    for _ in range(dice.count(3, 8)):
        twig = _wander(dice, (-0.5, dice.normal(0.1)), (0.25, dice.normal(0.1)))
        pen.line(twig, width, Part.SECOND)
        for x, y in np.repeat(twig, 3 * (width < 0.05), axis=0):
            part = dice.pick([Part.MAIN, Part.SHADED, Part.LIT, Part.DETAIL], [4, 3, 2, 1])
            pen.oval((x + dice.normal(0.07), y + dice.normal(0.07)), leaf, leaf / 2, part, dice.even(0, 3))


def thing(dice: Dice, pen: Pen) -> None:
    """None of the others: polygons, discs, bars and loops."""
    for _ in range(dice.count(1, 4)):
        part, (x, y), kind = dice.pick(list(Part)), dice.step(dice.even(0, 0.25)), dice.even()
        if kind < 0.4:
            angles = np.sort(dice.random.uniform(0, math.tau, dice.count(4, 12)))
            radii = dice.random.uniform(0.25, 0.55, len(angles))
            pen.fill(np.c_[x + radii * np.cos(angles), y + radii * np.sin(angles)], part)
        elif kind < 0.62:
            pen.fill(
                np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) * (0.5, dice.log(0.05, 0.5)) + (x, y), part
            )
        elif kind < 0.85:
            pen.oval((x, y), dice.even(0.6, 1), dice.even(0.3, 1), part, dice.even(0, 3))
        elif kind < 0.95:
            pen.line(_wander(dice, (x - 0.4, y), (0.2, 0)), dice.log(0.02, 0.2), part)
        else:
            pen.ring(x, y, dice.even(0.2, 0.45), dice.log(0.03, 0.2), part)


def tangle(dice: Dice, pen: Pen) -> None:
    """A shape with no body: a maze of bands, or scattered patches."""
    thing(dice, pen)
    field = dice.field(max(2, len(pen.parts) / dice.log(6, 30)), dice.log(0.4, 2.5), pen.parts.shape)
    gaps = np.abs(field) > dice.even(0.3, 0.9) if dice.chance(0.6) else field > dice.even(0, 0.8)
    pen.parts[gaps] = 0
    pen.oval((0, 0), 0.1, 0.1, Part.MAIN)


def mesh(dice: Dice, pen: Pen) -> None:
    """Wire, straps or branches: lines that wander and cross."""
    width = dice.log(0.02, 0.08)
    for _ in range(dice.count(2, 12)):
        step = dice.step(dice.even(0.15, 0.3))
        start = dice.step(dice.even(0, 0.4)) - 2 * step
        pen.line(
            _wander(dice, start, step) if dice.chance(0.6) else [start, start + 4 * step], width, Part.MAIN
        )


def blocks(dice: Dice, pen: Pen) -> None:
    """Bars and boxes that are square to one another."""
    for _ in range(dice.count(1, 9)):
        sides = np.array(
            [dice.even(0.2, 0.5), dice.log(0.012, 0.12) if dice.chance(0.7) else dice.even(0.1, 0.4)]
        )
        corners = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) * dice.random.permutation(sides)
        pen.fill(corners + dice.random.uniform(-0.35, 0.35, 2), Part.MAIN)


def poled(dice: Dice, pen: Pen) -> None:
    step = (
        dice.pick([np.array(way) for way in ((1, 0), (-1, 0), (0, 1), (0, -1))])
        if dice.chance(0.6)
        else dice.step(1)
    )
    pen.line([-0.3 * step, step * dice.even(0.2, 0.7)], dice.log(0.005, 0.03), Part.DETAIL)
    pen.oval(-0.3 * step, dice.even(0.15, 0.5), dice.even(0.15, 0.4), Part.MAIN)


def add_trim(dice: Dice, pen: Pen) -> None:
    """Seams, creases, lettering and highlights, within what has been drawn."""
    outside, slant = pen.parts == 0, dice.normal(0.3)
    for _ in range(dice.count(3, 22)):
        at, angle = dice.random.uniform(-0.5, 0.5, 2), slant + dice.pick([0, math.pi / 2, dice.even(0, 3)])
        half = dice.log(0.02, 0.3) * np.array([math.cos(angle), math.sin(angle)])
        part = dice.pick([Part.SHADED, Part.LIT, Part.DARK, Part.DETAIL], [4, 3, 2, 2])
        pen.line([at - half, at + half], dice.log(0.005, 0.05), part)
    pen.parts[outside] = 0


def _wander(dice: Dice, start: Point, step: Point) -> np.ndarray:
    return np.cumsum([start, *(step + dice.random.normal(0, 0.4 * np.linalg.norm(step), (4, 2)))], axis=0)


Figure = Callable[[Dice, Pen], None]
#: How often each is drawn.
FIGURES: dict[Figure, int] = {
    person: 40,
    cyclist: 3,
    vehicle: 28,
    beast: 9,
    crawler: 8,
    branch: 4,
    thing: 14,
    tangle: 4,
}
#: Those that stand on the ground. The others are turned any way.
UPRIGHT = (person, cyclist, vehicle, beast)
