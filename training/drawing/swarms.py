"""From one to hundreds of insects, particles or cells; or a meteor's streak."""

import cv2
import numpy as np

from training.drawing.actors import Layer
from training.drawing.dice import SHAPE, SIDE, Dice, blurred, tinted


class Species:
    """What the members of a clip's swarms have in common."""

    def __init__(self, dice: Dice, scene: np.ndarray) -> None:
        self.radius, self.length = dice.log(0.6, 5), dice.pick([1, dice.log(1, 2.5)])
        self.count = min(
            int(dice.log(1, 12) if dice.chance(0.45) else dice.log(12, 300)), int(1100 / self.radius**2)
        )
        self.speed, self.wobble = dice.log(0.1, 4 + 1.5 * self.radius), dice.log(0.05, 1.5)
        self.faintest, self.soft = dice.even(0.3, 1), dice.log(0.2, 0.6 + self.radius / 2)
        #: How much the faint ones are also out of focus.
        self.depth = dice.log(1, 3.5) * dice.chance(0.4)
        self.halo = dice.even(0, 0.9) * dice.chance(0.25)
        self.behind = behind = np.median(scene[::8, ::8], axis=(0, 1))
        change = dice.log(12, 200) * (1 if dice.chance(0.85 - behind.mean() / 250) else -1)
        if dice.chance(0.16):  # Only its colour differs.
            self.colour = dice.random.uniform(0.1, 1, 3)
            self.colour *= behind.mean() / (self.colour @ (0.3, 0.59, 0.11))
        elif dice.chance(0.5):  # It takes a share of the light, or adds one.
            self.colour = np.minimum(behind * max(1 + change / (behind.mean() + 1), 0), 400)
        else:
            self.colour = np.maximum(behind + change, 0) * dice.colour(100, dice.log(0.01, 0.3)) / 100
        #: What glows, or lets the light through, does not hide the scene.
        self.added = self.colour - behind if dice.chance(0.35) else None
        self.is_meteor = self.count < 4 and change > 0 and dice.chance(0.4)
        self.is_line = False


class Swarm:
    def __init__(self, dice: Dice, species: Species) -> None:
        self._dice, self._species, count = dice, species, species.count
        self._at = dice.random.uniform(0, SIDE, (count, 2))
        self._velocities = dice.random.normal(0, species.speed, (count, 2)) * dice.chance(0.7)
        self._velocities += dice.step(species.speed * dice.chance(0.4))
        self._axes = species.radius * np.exp(dice.random.normal(0, 0.2, (count, 1))) * (species.length, 1)
        if species.is_meteor:
            self._axes = np.array([(dice.log(6, 50), dice.log(0.5, 1.6))] * count)
        self._turns = dice.random.uniform(0, 180, count)
        self._strengths = dice.random.uniform(species.faintest, 1, count)

    def layers(self, time: float) -> list[Layer]:
        species = self._species
        if species.is_meteor and time:
            return []
        places = self._at + time * self._velocities + species.wobble * self._dice.white(*self._at.shape)
        drawn = np.zeros((2 * SIDE, 2 * SIDE, 2), np.uint8)
        for at, axes, turn, strength in zip(
            2 * places, 4 * self._axes, self._turns, self._strengths, strict=True
        ):
            if species.is_line:
                corners = cv2.boxPoints((at, axes * (1.6, 1), turn))
                cv2.fillConvexPoly(drawn, corners.astype(np.int32), (255, 255 * strength))
            else:
                cv2.ellipse(drawn, (at, axes, turn), (255, 255 * strength), -1)
        cover, alpha = cv2.split(cv2.resize(drawn, SHAPE) / np.float32(255))
        if species.depth:
            sharp = alpha * (alpha > (1 + species.faintest) / 2)
            alpha = sharp + blurred(alpha - sharp, species.depth)
        alpha = blurred(alpha, species.soft)
        alpha -= species.halo * np.maximum(blurred(alpha, 1 + species.radius / 2) - alpha, 0)
        cover = np.minimum(1.4 * cover, 1)
        if species.added is None:
            return [Layer(np.s_[:, :], tinted(alpha, species.colour), cover, alpha)]
        return [Layer(np.s_[:, :], tinted(alpha, species.added), cover, 0 * alpha)]
