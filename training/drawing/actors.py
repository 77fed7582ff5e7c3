"""Objects that pass through a scene: a figure with colours and a path."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from training.drawing import figures
from training.drawing.dice import SHAPE, SIDE, Dice, blurred, smeared, tinted
from training.drawing.figures import Figure, Part, Pen
from training.drawing.scenery import cloth


class Layer(NamedTuple):
    """An object's part of one frame."""

    box: tuple[slice, slice]
    #: Premultiplied by ``alpha``, which is how much of the scene it hides.
    colour: np.ndarray
    cover: np.ndarray
    alpha: np.ndarray


@dataclass(frozen=True)
class Fashion:
    """What the objects of one clip have in common."""

    figure: Figure
    size: float
    #: In pixels from one frame to the next.
    speed: float
    #: The share of their own contrast that they keep.
    contrast: float
    #: Warm bodies in a thermal camera, or bodies that a lamp burns out.
    glowing: bool
    #: How often a part has the hue of what is behind it.
    camouflage: float
    #: As the themes of those names have them.
    faint_limbs: bool = False
    sheer: bool = False
    poled: bool = False
    vivid: bool = False
    #: Whether each is black, white or vivid all over.
    plain: bool = False
    #: Whether each has hard edges, and moves by whole pixels.
    crisp: bool = False
    #: How often one has parts like what is behind it, is out of view but for its shadow, and is of glass.
    patched: float = 0.1
    distant: float = 0.0
    glassy: float = 0.03
    #: How many times the usual light a sheer one adds.
    glow: float = 1.0

    @classmethod
    def draw(cls, dice: Dice, *, grey: bool = False, faint: float = 0.13) -> Self:
        figure = dice.pick(list(figures.FIGURES), list(figures.FIGURES.values()))
        size = dice.pick([dice.log(5, 20), dice.log(20, 90), dice.log(90, 300)], [14, 52, 34])
        return cls(
            figure=figure,
            size=size * (0.65 if figure is figures.vehicle else 1),
            speed=dice.log(0.4, 4 + size / 4),
            contrast=dice.log(0.1, 0.7) if dice.chance(faint) else 1,
            glowing=dice.chance(0.25 if grey else 0.02),
            camouflage=dice.pick([0.08, 0.3, 0.8], [4, 4, 2]),
        )


class Actor:
    def __init__(self, dice: Dice, fashion: Fashion, scene: np.ndarray, near: "Actor | None" = None) -> None:
        self.figure = fashion.figure if dice.chance(0.75) else dice.pick(list(figures.FIGURES))
        self.size = min(fashion.size * dice.log(0.6, 1.5) if dice.chance(0.85) else dice.log(3, 200), 340)
        # Some are hardly in view, and of some only the shadow is.
        beyond = min(0.5 * self.size, 40) * dice.chance(0.3)
        self.at = dice.random.uniform(-beyond, SIDE + beyond, 2)
        self.velocity = dice.step(fashion.speed * dice.log(0.4, 2) * dice.chance(0.85))
        if near:  # They go side by side.
            self.size, self.velocity = near.size * dice.even(0.85, 1.15), near.velocity
            self.at = near.at + dice.step(near.size) * (0.45, 0.2)
        self._spin, self.opacity = dice.normal(0.004 * np.linalg.norm(self.velocity)), 1.0
        self._crisp = fashion.crisp
        self._spin *= not self._crisp
        x, y = np.clip(self.at, 0, SIDE - 1).astype(int)
        #: A large sprite is drawn smaller, which is quicker.
        self._zoom = max(1.0, self.size / 170)
        self._sprite, self._corner = self._dressed(
            dice, fashion, scene[max(y - 8, 0) : y + 8, max(x - 8, 0) : x + 8].mean(axis=(0, 1))
        )
        #: A mask of where it is just like whatever is behind it. That is no hole.
        self._clear = None
        if self.size > 30 and dice.chance(fashion.patched):
            cover = self._sprite[..., 3]
            patches = dice.field(max(2, len(cover) / dice.log(5, 14)), dice.log(0.5, 4), cover.shape) > 0.9
            self._clear = patches * cv2.erode(cover, None, iterations=3) * np.float32(dice.even(0.85, 0.98))
        #: How far below its middle it meets the ground.
        self.foot = (self._corner[1] + len(self._sprite) - self._margin) * self._zoom

    def _dressed(self, dice: Dice, fashion: Fashion, behind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its premultiplied colour and cover, and where their corner lies from its middle."""
        fine = 2 if self.size < 70 and not fashion.crisp else 1
        upright = self.figure in figures.UPRIGHT and dice.chance(0.9)
        turn = dice.normal(0.1) if upright else dice.even(0, math.tau)
        pen = Pen(fine * self.size / self._zoom, turn * (not fashion.crisp))
        self.figure(dice, pen)
        if self.size > 20 and dice.chance(0.9 if self.figure is figures.vehicle else 0.5):
            figures.add_trim(dice, pen)
        # Room for blur. What passes close to the lens is far out of focus.
        soft = self.size / self._zoom / dice.even(15, 60) if self.size > 60 and dice.chance(0.07) else 0
        self._margin = margin = 4 + round(2 * soft)
        left, top, width, height = cv2.boundingRect(pen.parts)
        parts = cv2.copyMakeBorder(
            pen.parts[top : top + height, left : left + width], *[margin * fine] * 4, 0
        )
        palette = np.zeros((256, 1, 4), np.uint8)
        palette[1 : len(Part) + 1, 0] = [
            [*colour.clip(0, 255), 255] for colour in _palette(dice, fashion, behind)
        ]
        sprite = cv2.LUT(cv2.merge([parts] * 4), palette)
        sprite = cv2.resize(sprite, None, fx=1 / fine, fy=1 / fine, interpolation=cv2.INTER_AREA)
        sprite = sprite.astype(np.float32)
        cover = sprite[..., 3] / 255
        colour = sprite[..., :3] * self._shading(
            dice, cover, 0.35 if fashion.glowing else dice.pick([1, 0.1], [1, 2] if fashion.plain else [9, 1])
        )
        if fashion.contrast < 1 and dice.chance(0.8):
            colour = colour * fashion.contrast + tinted(cover, behind * (1 - fashion.contrast))
        if dice.chance(fashion.glassy):
            self.opacity = dice.even(0.3, 0.7)
            colour += tinted(cover * np.abs(cover - blurred(cover, 1.2)) * dice.normal(250))
        colour = np.maximum(colour, 0) * self.opacity
        if fashion.sheer:
            self.opacity, colour = (
                0.0,
                tinted(cover * dice.log(9, 35) * dice.pick([fashion.glow, -1], [3, 1])),
            )
        sprite = np.dstack([colour, cover]).astype(np.float32)
        if dice.chance(0.3 * (not fashion.crisp)):
            sprite = smeared(sprite, self.velocity * dice.even(0.1, 0.6))
        if dice.chance(0.5 if fashion.glowing else 0.08):
            sprite = blurred(sprite, min(dice.log(0.5, 2.5), self.size / 12))
        return blurred(sprite, soft), (np.array([left, top]) - len(pen.parts) / 2) / fine - margin

    def _shading(self, dice: Dice, cover: np.ndarray, strength: float) -> np.ndarray:
        """Roundness, folds and a pattern, as a factor."""
        shape, size = cover.shape, self.size / self._zoom
        round_ = blurred(cover, min(max(0.6, size / 25), min(shape) / 4))
        slope = np.roll(round_, np.rint(dice.step(1 + size / 30)).astype(int), (0, 1)) - round_
        folds = dice.field(max(1.5, size / dice.log(4, 30)), dice.log(0.25, 2), shape)
        light = slope * dice.even(0, 0.9) + folds * dice.log(0.02, 0.22)
        light += dice.field(max(2, size / 3), 1, shape) * dice.log(0.02, 0.2)
        if dice.chance(0.65):  # Fur, weave and dirt, which are stronger in some parts than in others.
            patchy = np.exp(0.6 * dice.field(max(3, size / 4), 1, shape))
            light += dice.field(dice.log(1, 4), dice.log(0.5, 2), shape) * patchy * dice.log(0.02, 0.25)
        if dice.chance(0.14):  # Stripes or checks.
            down, across = np.indices(shape, np.float32)
            rate, depth = dice.log(0.3, 2), dice.even(0.05, 0.5)
            for wave in [down, across][: dice.count(1, 2)]:
                light += np.sin(wave * rate + 2 * folds) * depth
        factor = tinted(np.exp(strength * light))
        if dice.chance(0.5):
            pattern, zoom = cloth(dice.count(0, 199)), dice.log(0.4, 2)
            shrunk = np.array([[1 / zoom, 0, dice.even(0, SIDE)], [0, 1 / zoom, dice.even(0, SIDE)]])
            pattern = cv2.warpAffine(
                pattern, shrunk, shape[::-1], None, cv2.WARP_INVERSE_MAP, cv2.BORDER_REFLECT
            )
            factor *= 1 + (pattern - 1) * (strength * dice.log(0.15, 1))
        return factor

    def _motion(self, time: float) -> np.ndarray:
        """From the sprite to the frame."""
        cos, sin = math.cos(self._spin * time), math.sin(self._spin * time)
        turn = np.array([[cos, -sin], [sin, cos]]) * self._zoom
        shift = turn @ self._corner + self.at + time * self.velocity
        return np.column_stack([turn, np.rint(shift) if self._crisp else shift])

    def layers(self, time: float) -> list[Layer]:
        motion, (rows, columns) = self._motion(time), self._sprite.shape[:2]
        corners = motion @ [[0, columns, 0, columns], [0, 0, rows, rows], [1] * 4]
        (left, top), (right, bottom) = np.clip([corners.min(axis=1), corners.max(axis=1)], 0, SIDE).astype(
            int
        )
        if right - left < 3 or bottom - top < 3:
            return []
        motion[:, 2] -= left, top
        *colour, cover = cv2.split(cv2.warpAffine(self._sprite, motion, (right - left, bottom - top)))
        shown = np.ones_like(cover)
        if self._clear is not None:
            shown -= cv2.warpAffine(self._clear, motion, (right - left, bottom - top))
        colours = cv2.merge([plane * shown for plane in colour])
        return [Layer(np.s_[top:bottom, left:right], colours, cover, cover * shown * self.opacity)]

    def thrown(self, time: float, throw: np.ndarray, *, in_colour: bool = False) -> np.ndarray:
        """Its cover, or its sprite, after a 2×3 map about its feet: as a shadow or a reflection lies."""
        feet = self.at + time * self.velocity + (0, self.foot)
        motion = throw[:, :2] @ self._motion(time)
        motion[:, 2] += feet - throw[:, :2] @ feet + throw[:, 2]
        return cv2.warpAffine(self._sprite if in_colour else self._sprite[..., 3], motion, SHAPE)


def _palette(dice: Dice, fashion: Fashion, behind: np.ndarray) -> list[np.ndarray]:
    """A colour for each ``Part``."""
    if fashion.glowing:
        level = behind.mean() + dice.log(30, 300)
        return [dice.colour(level * dice.even(0.85, 1.1), 0.01) for _ in Part]

    if fashion.plain:
        colours = [
            dice.colour(dice.even(215, 255), 0.03),
            dice.colour(dice.log(8, 50), 0.2),
            dice.colour(None, 0.7),
        ]
        colours.append(behind * dice.pick([dice.even(0.3, 0.8), dice.even(1.2, 1.8)]))
        return [dice.pick(colours, [4, 2, 2, 2])] * len(Part)

    def paint() -> np.ndarray:
        if dice.chance(fashion.camouflage):
            factor = dice.even(0.3, 0.92) if dice.chance(0.65) else dice.even(1.05, 1.6)
            return behind * dice.colour(100 * factor, dice.log(0.01, 0.08)) / 100
        dark, grey = dice.colour(dice.log(8, 60), dice.log(0.03, 0.25)), dice.colour(dice.even(60, 255), 0.04)
        vivid = dice.random.uniform(0, 1, 3) ** 2 * 255
        if dice.chance(0.4):  # Only its colour tells it from the scene.
            vivid = vivid * behind.mean() / (vivid @ (0.3, 0.59, 0.11) + 1)
        return dice.pick([dark, grey, dice.colour(), vivid], [30, 26, 28, 16])

    main = paint()
    skin = dice.colour(dice.even(60, 210), 0.05) * (1.15, 0.87, 0.72)
    window = dice.colour(dice.log(15, 150), 0.08) if dice.chance(0.8) else behind * dice.even(0.4, 0.9)
    second = main * dice.even(0.7, 1.3) if dice.chance(0.25) else paint()
    dark = dice.colour(dice.log(6, 50), 0.1)
    colours = [main, main * dice.even(0.5, 0.95), main * dice.even(1, 1.4) + dice.even(0, 25), second]
    colours += [skin, dark, paint(), window]
    if fashion.vivid:
        vivid = dice.random.permutation([dice.even(150, 255), dice.even(10, 130), dice.even(10, 110)])
        return [vivid * (behind.mean() / vivid.mean() if dice.chance(0.3) else 1)] * len(Part)
    if fashion.poled:
        colours[Part.DETAIL - 1] = behind + dice.log(8, 140) * dice.pick([-1, 1])
        return colours
    if fashion.faint_limbs:
        colours[Part.DETAIL - 1] = behind + (main - behind) * dice.log(0.07, 0.5)
    return [main * dice.even(0.9, 1.1) for _ in Part] if dice.chance(0.16) else colours
