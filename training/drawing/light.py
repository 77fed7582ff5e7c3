"""What light does that is no object: cast shadows, reflections, clouds, lamps and their bands."""

import math
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from training.drawing import figures
from training.drawing.actors import Actor
from training.drawing.dice import PLACES, SHAPE, SIDE, Dice, blurred, mixed, moved, tinted

#: Changes a picture, given the time.
Effect = Callable[[np.ndarray, float], np.ndarray]


class Lighting:
    """A scene's sun or lamps, and how its floor shines."""

    def __init__(
        self, dice: Dice, size: float, *, shadowless: bool, wet: bool, faintest: float | None = None
    ) -> None:
        """Given how ``faintest`` its sharp shadows may be, it is sure to have them."""
        sunny = (dice.chance(0.58) or bool(faintest)) and not shadowless
        #: The share of the light that a sharp shadow takes.
        self.depth = dice.even(faintest or 0.25, 0.85) * sunny
        #: How much of the scene's texture is lost in it, and the levels that glare in the lens leaves there.
        self._flattening, self._glare = 0.0, np.zeros(3)
        #: How far kerbs, steps and walls move each part of it; and the depth of the body that casts it.
        self._bends: np.ndarray | None = None
        self._thickness = 0.0
        #: How far it lies from an object that is off the ground, in the object's size.
        self._apart: np.ndarray | None = None
        # The sky's light is blue, and a camera's balance may turn that purple.
        tint = np.array([1, dice.normal(0.5), -1.3]) * dice.even(-0.02, 0.22)
        self._tint = np.exp(tint * (1.15 - self.depth))
        self._penumbra = dice.log(0.3, 1.1 + size / 40)
        # The ground is foreshortened. On it a shadow is as wide as its object, and may be far longer.
        (x, y), length, slant = dice.step(1), dice.log(0.3, 3), dice.even(0.2, 0.9)
        self._upright = np.array([[y, length * x, 0], [-x * max(slant, 0.45), length * y * slant, 0]])
        self._aside = np.array([x, 0.35 * y]) * dice.even(0.15, 0.9 + length / 2.5)
        self._is_upright, self._squash = dice.chance(0.85), dice.even(0.55, 1)
        self._soft = (dice.even(0.04, 0.25) if dice.chance(0.7) else dice.even(0.25, 0.5)) * dice.chance(0.65)
        self._soft *= not shadowless
        self._soft_tint = np.exp(dice.random.normal(0, 0.07, 3))
        self._softness = dice.log(0.022, 0.13)
        self._lamps = [dice.step(dice.even(0, 0.5)) * (1, 0.4) for _ in range(dice.count(0, 2))]
        self._pool = np.array([[dice.even(1, 2), dice.normal(0.6), 0], [0, dice.even(-0.4, 0.3), 0]])
        self._mirroring = dice.even(0.3, 1)
        self._beneath = dice.even(-0.08, 0.12)
        self._shine, self._gloss = dice.log(0.06, 0.6) * dice.chance(0.6 if wet else 0.22), dice.log(1, 5)
        #: Where the sun reaches. A shadow cannot darken what lies in another.
        self._sunlit = np.ones(SHAPE, np.float32)
        if sunny and dice.chance(0.35):
            self._sunlit = dice.region(dice.log(12, 90), 0.75, dice.log(3, 20), dice.log(1, 4))
        #: The sky and the walls fill some parts of a shadow more than others.
        self._depths = self._sunlit * self.depth * (1 + dice.field(dice.log(15, 60)) * dice.even(0, 0.07))

    def harden(self, dice: Dice) -> None:
        """Give the shadows what they have in real sun, through a real camera."""
        self._flattening, self._glare = dice.even(0, 0.9), np.full(3, dice.even(-8, 30))
        self._tint = np.exp(
            np.array([1, dice.even(-0.4, 2), -1.3]) * dice.even(-0.02, 0.2) * (1.15 - self.depth)
        )
        self._penumbra = min(self._penumbra, dice.log(0.15, 2))
        self._upright[:, 1] *= dice.log(0.35, 1.1)
        self._thickness = dice.even(0, 0.09)
        step = dice.region(dice.log(30, 120), 0.3, 30, dice.log(0.3, 5))
        self._bends = dice.field(dice.log(8, 40), depth=2) * dice.even(0, 1.5)
        self._bends += cv2.merge([step * dice.normal(5), step * dice.normal(3)]) * dice.chance(0.4)

    def lengthen(self, dice: Dice) -> None:
        """Lower the sun, and make the shadows' edges softer."""
        self._upright[:, 1] *= dice.log(1.2, 4) / np.linalg.norm(self._upright[:, 1] / (1, 0.6))
        self._penumbra *= dice.log(0.7, 2.5)

    def blacken(self, dice: Dice) -> None:
        """Leave in the shadows little but the camera's own cast, on ground that does not shine."""
        self._glare = dice.even(0, 14) + np.array([dice.even(-4, 20), 0, dice.even(0, 30)])
        self._shine, self._soft, self._is_upright = 0, min(self._soft, 0.06), True

    def redden(self, dice: Dice) -> None:
        """Make the sun orange. Its shadows lie flat across the ground, and keep the sky's blue."""
        self._tint = np.exp(np.array([0.6, dice.even(-0.15, 0.2), -1.3]) * dice.even(0.15, 0.55))
        self._aside = np.array([dice.pick([-1, 1]) * dice.log(1, 3.5), dice.normal(0.5)])
        self._squash, self._shine = dice.even(0.3, 0.8), 0

    def lift(self, dice: Dice) -> None:
        """Take the objects off the ground."""
        self._apart, self._penumbra = dice.step(dice.even(0.4, 1.6)), dice.log(0.6, 3)
        self._depths *= dice.even(0.4, 0.9)
        self._shine = self._soft = 0

    def away(self, actor: Actor, share: float) -> np.ndarray:
        """Where an actor stands if so much of its shadow's length lies between it and where it is now."""
        return actor.at - (0, actor.foot) + self._upright[:, 1] * actor.size * share

    def lit(self, scene: np.ndarray) -> np.ndarray:
        return _darkened(scene, (1 - self._sunlit) * self.depth, self._tint)

    def shaded(
        self, picture: np.ndarray, actors: Sequence[Actor], time: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The picture with the actors' shadows and reflections, and the share of the light that they take."""
        sharp: np.ndarray = np.zeros(SHAPE, np.float32)
        soft = np.zeros_like(sharp)
        for actor in actors:
            if self.depth:
                for throw in self._throws(actor):
                    cv2.max(sharp, actor.thrown(time, throw), sharp)
            if self._soft:
                throws = [self._pool, *(np.c_[np.eye(2) * 1.1, lamp * actor.size] for lamp in self._lamps)]
                shade = np.sum([actor.thrown(time, throw) for throw in throws], axis=0) / math.sqrt(
                    len(throws)
                )
                soft += blurred(shade, 0.7 + self._softness * actor.size)
            if actor.figure is figures.vehicle:  # Even the sky's light does not reach beneath it.
                beneath = np.array([[1, 0, 0], [0, 0.5, self._beneath * actor.size]])
                picture = picture * tinted(
                    1 - 0.6 * blurred(actor.thrown(time, beneath), 0.5 + actor.size / 30)
                )
            if self._shine:
                mirror = actor.thrown(time, np.array([[1, 0, 0], [0, -1, 0]]), in_colour=True)
                *colour, cover = cv2.split(blurred(mirror, self._gloss))
                # A polished floor shows mostly how an object blocks the light behind it.
                picture = picture + self._shine * (
                    cv2.merge(colour) * self._mirroring - tinted(cover) * picture
                )
        if self.depth:
            sharp = sharp if self._bends is None else moved(sharp, self._bends)
            sharp = blurred(sharp, self._penumbra) * self._depths
            if self._flattening:
                picture = mixed(picture, blurred(picture, 2.5), sharp * (self._flattening / self.depth))
            picture = _darkened(picture, sharp, self._tint) + tinted(sharp, self._glare)
        if self._soft:
            soft = np.minimum(soft, 1.2) * self._soft
            picture = _darkened(picture, soft, self._soft_tint)
        return picture, sharp + soft

    def _throws(self, actor: Actor) -> list[np.ndarray]:
        if self._apart is not None:
            return [np.c_[np.eye(2), self._apart * actor.size]]
        if actor.figure is not figures.vehicle and actor.figure in figures.UPRIGHT and self._is_upright:
            along = self._upright[:, 1] / np.linalg.norm(self._upright[:, 1]) * self._thickness * actor.size
            sides = (-1, -0.5, 0, 0.5) if self._thickness else (0,)
            return [np.c_[self._upright[:, :2], side * along] for side in sides]
        # A solid body's shadow is swept out from beneath it.
        steps = np.linspace(0.1, 1, 3 + round(3 * np.linalg.norm(self._aside)))
        return [np.c_[np.diag([1, self._squash]), self._aside * actor.size * far] for far in steps]


def _darkened(picture: np.ndarray, share: np.ndarray, tint: np.ndarray) -> np.ndarray:
    return picture * (1 - np.minimum(tinted(share, tint), 0.93))


def stray_light(dice: Dice, *, lamp: bool = False) -> Effect:
    """Some light that a background has not followed."""
    kind = dice.pick([_cloud, _sunshine, _beam, _bands, _exposure], [22, 28, 22, 14, 14])
    kind = _beam if lamp else kind
    pattern, velocity = _lamp(dice) if lamp else kind(dice)
    colour = np.exp(dice.random.normal(0, dice.log(0.02, 0.25), 3))
    haze = dice.even(0, 60) * dice.chance(0.4) * (kind is _beam)
    growth = dice.normal(0.2) * dice.chance(0.5)

    def effect(picture: np.ndarray, time: float) -> np.ndarray:
        now = moved(pattern, (time * velocity).astype(np.float32)) * max(0, 1 + growth * time)
        return picture * np.exp(tinted(now, colour)) + tinted(haze * np.maximum(now, 0), colour)

    return effect


def veil(dice: Dice) -> Effect:
    """Another contrast, curve and white balance all over, mostly at the brightness that there was."""
    share = dice.even(-0.2, 0.3) * dice.chance(0.7) * (1 + 0.3 * dice.field(160))
    colour, power = dice.colour(dice.even(150, 250), 0.03), np.exp(dice.normal(0.15) * dice.chance(0.5))
    balance, follows = dice.colour(100, dice.log(0.005, 0.07)) / 100, dice.chance(0.7)

    def effect(picture: np.ndarray, time: float) -> np.ndarray:
        seen = (mixed(picture, colour, share).clip(1) / 128) ** np.float32(power) * 128 * balance
        return seen * (picture.mean() / seen.mean()) if follows else seen

    return effect


def in_other_sun(dice: Dice, scene: np.ndarray) -> np.ndarray:
    """The scene when the sun has come out or gone in, on those surfaces that face it."""
    colour = scene[dice.count(0, SIDE - 1), dice.count(0, SIDE - 1)]
    alike = np.clip(2 - np.abs(blurred(scene, 0.8) - colour).sum(axis=2) / dice.log(8, 50), 0, 1)
    gain = alike * dice.region(dice.log(30, 120), dice.even(0.2, 0.8), dice.log(0.5, 4))
    warmth = dice.log(0.12, 0.7) * dice.pick([-1, 1]) * (1 + np.array([1, 0, -1.3]) * dice.even(0, 0.35))
    return scene * np.exp(tinted(gain, warmth))


def _cloud(dice: Dice) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of a gain, and how fast it moves."""
    return dice.field(dice.log(25, 110), dice.log(0.5, 3)) * dice.log(0.03, 0.3), dice.step(dice.even(0, 3))


def _sunshine(dice: Dice) -> tuple[np.ndarray, np.ndarray]:
    patches = dice.region(dice.log(8, 100), dice.even(0.05, 0.6), dice.log(1, 20), dice.log(0.7, 5))
    return patches * dice.log(0.12, 0.8) * dice.pick([-1, 1]), dice.step(dice.log(0.01, 2))


def _beam(dice: Dice) -> tuple[np.ndarray, np.ndarray]:
    offsets = (PLACES - dice.random.uniform(0, SIDE, 2)) / (dice.log(12, 110) * np.array([dice.log(1, 2), 1]))
    pool = np.exp(-(np.square(offsets).sum(axis=2) ** dice.even(1, 2))).astype(np.float32)
    return np.log1p(pool * dice.log(0.2, 3)) * dice.pick([1, -0.7], [3, 1]), dice.step(dice.log(0.1, 25))


def _lamp(dice: Dice) -> tuple[np.ndarray, np.ndarray]:
    """A small glow, or a pool with a soft edge."""
    radii = dice.log(8, 70) * np.array([dice.log(1, 1.6), 1])
    pool = np.exp(
        -(
            np.square((PLACES - dice.random.uniform(0, SIDE, 2)) / radii).sum(axis=2)
            ** dice.log(1, radii[1] / 8)
        )
    )
    gain = np.log1p(pool.astype(np.float32) * dice.log(0.2, 1.6)) * dice.pick([1, -1], [4, 1])
    return gain, dice.step(dice.log(0.1, 80))


def _bands(dice: Dice) -> tuple[np.ndarray, np.ndarray]:
    """A flickering lamp, through a rolling shutter."""
    period = dice.log(14, 170)
    wave = np.sin(PLACES[..., 1] * (math.tau / period) + dice.even(0, 7)) + dice.even(-0.6, 0.6)
    wave = np.clip(wave * dice.log(0.7, 6), -1, 1) * dice.log(0.05, 0.45)
    return wave + wave.min() * dice.even(-0.3, 0.6), np.array([0, dice.normal(period / 5)])


def _exposure(dice: Dice) -> tuple[np.ndarray, np.ndarray]:
    return dice.normal(0.17) + 0.02 * dice.field(90), np.zeros(2)
