"""One drawn clip: a few frames of an empty scene, and then bursts of frames in which things happen."""

from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.masks.gate import Camera
from training.drawing import figures, weather
from training.drawing.actors import Actor, Fashion, Layer
from training.drawing.camera import Mount, Sensor, Wake, unsteadied
from training.drawing.cutouts import Cutout, Match, Mimic, hedged
from training.drawing.dice import SHAPE, Dice, blurred, mixed, moved, smeared, tinted
from training.drawing.light import Effect, Lighting, in_other_sun, stray_light, veil
from training.drawing.scenery import roughened, scenery, sunlit
from training.drawing.swarms import Species, Swarm
from training.drawing.themes import Theme, bred_for, dressed_for

EMPTY, BURSTS = 5, 5
#: The times of a burst's frames.
TIMES = (-1, 0, 1)
#: The least share of the light that a sharp shadow takes, in the themes that are sure to have them.
FAINTEST = {
    Theme.SUN: 0.5,
    Theme.NOON: 0.62,
    Theme.EVENING: 0.35,
    Theme.PAVEMENT: 0.74,
    Theme.DUSK: 0.3,
    Theme.ALOFT: 0.3,
}
HARSH = (Theme.NOON, Theme.EVENING, Theme.PAVEMENT, Theme.DUSK)
_LIGHTINGS = {Theme.PAVEMENT: Lighting.blacken, Theme.DUSK: Lighting.redden, Theme.ALOFT: Lighting.lift}
_PIECES: dict[Theme | None, type[Actor]] = {
    Theme.CUT_OUT: Cutout,
    Theme.MIMICS: Mimic,
    Theme.MATCHED: Match,
}


class Truth(NamedTuple):
    """All are uint8."""

    #: How much of each pixel objects cover, and the number of the foremost.
    cover: np.ndarray
    numbers: np.ndarray
    #: The share of the light that their shadows take.
    shade: np.ndarray


class Burst(NamedTuple):
    truths: list[Truth]
    #: What a background might have wrong in this burst, as yuv420p: a ghost, or light that has gone.
    spoiled: np.ndarray | None


class Clip:
    def __init__(self, dice: Dice, quality: int, theme: Theme | None = None) -> None:
        self._dice, self.theme = dice, theme
        swarming = theme in (Theme.BEADS, Theme.METEORS, Theme.SPECKS, Theme.STREAKS)
        # Some footage is rendered, or as good as that. In it the faintest difference is an object.
        perfect = quality < 15 and dice.chance(
            0.25 if theme in (None, Theme.SUN, Theme.NOON, Theme.EVENING, Theme.NIGHT, Theme.BEADS) else 0.6
        )
        perfect = perfect and theme not in (Theme.PAVEMENT, Theme.DUSK)
        perfect = perfect or (theme in (Theme.RENDERED, Theme.POLES, Theme.VIVID) and quality < 24)
        perfect = perfect or (theme == Theme.CUT_OUT and quality < 24 and dice.chance(0.5))
        self.sensor, self.mount = sensor, mount = (
            Sensor(dice, quality, perfect=perfect),
            Mount(dice, steady=perfect or swarming),
        )
        fashion = Fashion.draw(dice, grey=sensor.grey, faint=0.45 if perfect else 0.12)
        self._fashion = fashion = dressed_for(theme, fashion, dice) if theme else fashion
        if theme == Theme.VIVID:
            sensor.bleed, sensor.grey = dice.log(0.4, 1.6), False
        sensor.grey |= theme == Theme.MATCHED and dice.chance(0.3)
        sensor.grey &= theme not in (Theme.DUSK, Theme.STAINED)
        if theme == Theme.STAINED and dice.chance(0.5):
            sensor.soil()
        self._swarms = swarming or (mount.kind == Camera.FIXED and not theme and dice.chance(0.2))
        calm = 0.15 if self._swarms or perfect or theme else 1.0
        wet = dice.chance(0.12 * calm)
        shadowless = fashion.glowing or fashion.sheer or theme == Theme.FOG
        shadowless = shadowless or dice.chance(0.4 if perfect else 0.05)
        faintest = FAINTEST.get(theme) if theme else None
        self.lighting = Lighting(dice, fashion.size, shadowless=shadowless, wet=wet, faintest=faintest)
        if theme in HARSH:
            self.lighting.harden(dice)
        if theme in (*HARSH, Theme.SKY) and not perfect and dice.chance(0.7):
            sensor.grade()
        if theme in (Theme.EVENING, Theme.DUSK):
            self.lighting.lengthen(dice)
        if theme in _LIGHTINGS:
            _LIGHTINGS[theme](self.lighting, dice)
        if theme in (Theme.TAILS, Theme.POLES):  # An arena's light is soft.
            self.lighting.depth = 0
        plain = swarming or theme in (Theme.TAILS, Theme.POLES) or (not theme and (self._swarms or perfect))
        plain = plain and not (theme == Theme.STREAKS and dice.chance(0.6))
        traffic = fashion.figure is figures.vehicle or (bool(faintest) and theme != Theme.ALOFT)
        scene = scenery(dice, traffic=traffic, plain=plain)
        if theme in (Theme.PAVEMENT, Theme.DUSK):
            scene = sunlit(dice, scene, warm=theme == Theme.DUSK)
        if theme in (Theme.NIGHT, Theme.METEORS, Theme.STREAKS):
            scene = scene * np.clip(dice.log(0.1, 0.4) * np.exp(0.7 * dice.field(70)), 0, 1)[..., None]
        # In grey and on plain ground, nothing tells a mimic from light.
        if (
            theme == Theme.ROUGH
            or (theme in _PIECES and dice.chance(0.3))
            or (theme == Theme.MIMICS and sensor.grey)
        ):
            scene, sensor.focus = roughened(dice, scene), sensor.focus * dice.even(0.2, 1)
        #: Objects show only here.
        self._shown = None
        if theme == Theme.MATCHED:
            scene, self._shown = hedged(dice, scene)
        if theme in (Theme.CUT_OUT, Theme.MATCHED):
            sensor.focus *= dice.chance(0.4)
        if theme == Theme.WAKES:
            marks = dice.field(dice.log(1, 3)) * dice.region(dice.log(10, 60), dice.even(0.3, 1), 2)
            scene = scene * tinted(np.exp(np.minimum(marks, dice.log(0.1, 3)) * dice.log(0.02, 0.2)))
        for _ in range(dice.count(1, 4) * dice.chance(0.15)):  # Parked cars and statues are scenery.
            scene = _with_layers(scene, Actor(dice, Fashion.draw(dice), scene).layers(0))
        self._scene = self.lighting.lit(scene)
        self._species = Species(dice, self._scene)
        bred_for(theme, self._species, dice)
        self._behind = [weather.water(dice)] if wet else []
        self._behind += [weather.leaves(dice)] if dice.chance(0.17 * calm) else []
        self._before = [
            kind(dice) for kind in (weather.rain_or_snow, weather.web) if dice.chance(0.055 * calm)
        ]
        if theme == Theme.WIND:
            self._behind += [weather.leaves(dice, gale=True) if dice.chance(0.75) else weather.water(dice)]
        self._behind += [weather.glints(dice)] if theme == Theme.GLINTS else []
        self._behind += [weather.sky(dice)] if theme == Theme.SKY and dice.chance(0.7) else []
        self.restless = bool(self._behind or self._before)
        # Fog, or a lens's own veil, which takes more of the contrast in one part than in another.
        self._fog = (
            dice.log(0.02, 0.85) * dice.chance(0.3) * dice.region(160, 0.7, 0.5),
            dice.colour(220, 0.03),
        )
        if theme == Theme.FOG:
            depth = np.clip(dice.even(0.4, 0.8) + 0.12 * dice.field(160), 0, 0.92)
            self._fog, sensor.grey = (depth, dice.colour(dice.even(170, 240), 0.02)), dice.chance(0.5)
        self._flicker = dice.log(0.002, 0.035) * (not perfect)
        #: How unsettled the light is, and whether the frames are so far apart that nothing stays.
        self._strays, self._lapse = dice.pick([0.06, 0.6], [3, calm]), dice.chance(0.07 * calm)

        # A slow swarm is never gone. Some of it is then in the background, and some in the spread.
        self._thronged = self._swarms and self._species.count > 12 and (swarming or dice.chance(0.6))
        views = [self._empty() for _ in range(EMPTY * (3 if self.restless else 1))]
        #: The yuv420p frames: the empty ones, and then each burst's.
        self.frames = [sensor.planes(view) for view in views[:EMPTY]]
        middle = np.median if (self.restless or self._thronged) and dice.chance(0.6) else np.mean
        self._still = middle(views, axis=0)
        #: The empty scene's usual look, without noise or a codec.
        self.still = sensor.planes(self._still, noisy=False)
        self.bursts = [self._burst() for _ in range(BURSTS)]

    def _empty(self) -> np.ndarray:
        time = self._dice.even(0, 1000)
        layers = Swarm(self._dice, self._species).layers(0) if self._thronged else []
        return self._seen(_with_layers(self._ground(self._scene, time), layers), time)

    def _ground(self, picture: np.ndarray, time: float) -> np.ndarray:
        for effect in self._behind:
            picture = effect(picture, time)
        flow = self.mount.flow()
        return picture if flow is None else moved(picture, flow)

    def _seen(self, picture: np.ndarray, time: float) -> np.ndarray:
        for effect in self._before:
            picture = effect(picture, time)
        if self._fog[0].any():
            picture = mixed(picture, self._fog[1], self._fog[0])
        picture = picture * tinted(1 + self._flicker * self._dice.field(70))
        return unsteadied(self._dice, picture, self.mount.kind)

    def _cast(self) -> tuple[list[Actor], list[Swarm]]:
        dice, fashion = self._dice, self._fashion
        most = 2 if fashion.size > 120 or self.theme == Theme.MIMICS else 4 if fashion.size > 40 else 8
        actors: list[Actor] = []
        kind = _PIECES.get(self.theme, Actor)
        for _ in range(dice.count(1, most) * dice.chance(0.15 if self._swarms else 0.88)):
            near = actors[-1] if actors and dice.chance(0.2) else None
            actors.append(kind(dice, fashion, self._scene, near))
        for actor in actors if fashion.distant else ():
            if dice.chance(fashion.distant):
                actor.at = self.lighting.away(actor, dice.even(0.1, 0.8))
        return actors, [Swarm(dice, self._species)] if dice.chance(0.95 if self._swarms else 0.03) else []

    def _burst(self) -> Burst:
        dice, start = self._dice, self._dice.even(0, 1000)
        actors, swarms = self._cast()
        lights: list[Effect] = [stray_light(dice)] if dice.chance(self._strays) else []
        lights += [stray_light(dice, lamp=True)] if self.theme == Theme.LAMPS else []
        lights += [veil(dice)] if self.theme == Theme.VEILED else []
        scene = (
            in_other_sun(dice, self._scene) if self.theme == Theme.SKY and dice.chance(0.5) else self._scene
        )
        wake = Wake(dice, scene) if self.theme == Theme.WAKES else None
        defocus = dice.log(0.7, 4) * dice.chance(0.12 if self.theme == Theme.ROUGH else 0.04)
        # A post or a wall may stand before everything.
        shown = 1 - dice.region(40, 0.2, 20, dice.log(0.1, 10)) if dice.chance(0.1) else self._shown
        truths = []
        for time in TIMES:
            if self._lapse and time != TIMES[0]:
                actors, swarms = self._cast()
            picture, shade = self.lighting.shaded(self._ground(scene, start + time), actors, time)
            if wake and actors:
                path = [actor.thrown(time - ago, np.eye(2, 3)) for actor in actors for ago in wake.times]
                picture = wake.on(picture, np.max(path, axis=0))
            cast: list[Actor | Swarm] = [*actors, *swarms]
            layers = [layer for each in cast for layer in each.layers(time)]
            covered = _with_layers(picture, layers)
            cover, numbers = np.zeros(SHAPE, np.float32), np.zeros(SHAPE, np.uint8)
            for number, layer in enumerate(layers, 1):
                cover[layer.box] += layer.cover
                numbers[layer.box][layer.cover > 0.5] = number
            if shown is not None:
                covered, cover, numbers = (
                    mixed(picture, covered, shown),
                    cover * shown,
                    numbers * (shown > 0.5),
                )
            for light in lights:
                covered = light(covered, time)
            covered = blurred(covered, defocus * (1 - 0.15 * time))
            self.frames.append(self.sensor.planes(self._seen(covered, start + time) * self.mount.rim))
            truths.append(
                Truth(
                    cv2.convertScaleAbs(blurred(cover, self.sensor.focus), alpha=255),
                    numbers,
                    cv2.convertScaleAbs(shade, alpha=255),
                )
            )
        return Burst(truths, self._spoiled(actors, swarms))

    def _spoiled(self, actors: list[Actor], swarms: list[Swarm]) -> np.ndarray | None:
        dice, plate, moving = self._dice, self._still, self.mount.kind == Camera.MOVING
        if dice.chance(0.12) and self.theme not in (Theme.MIMICS, Theme.MATCHED):  # Something that has left.
            ghost = _with_layers(plate, Actor(dice, self._fashion, plate).layers(0)) - plate
            plate = plate + (
                ghost if dice.chance(0.4) else blurred(ghost, dice.log(0.3, 4)) * dice.even(0.1, 0.8)
            )
        if actors and not self._lapse and dice.chance(0.5 if moving else 0.12):
            # Something that lingers, or that the camera follows, has left a trace along its path.
            actor = actors[0]
            times = dice.random.normal(0, 1, 3) * actor.size * 0.25 / (np.linalg.norm(actor.velocity) + 0.01)
            trace = np.mean([_with_layers(plate, actor.layers(time)) for time in times], axis=0) - plate
            trace = smeared(blurred(trace, dice.log(0.5, 4)), dice.step(dice.even(0, 14)))
            if dice.chance(0.6):
                core = blurred(actor.thrown(0, np.eye(2, 3)), 1 + actor.size / 14) + 0.1 * dice.field(12)
                trace = trace * tinted(np.clip((core - dice.even(0.4, 0.8)) * 8, 0, 1))
            plate = plate + trace * dice.even(0.2, 1 if moving else 0.7)
        if self._thronged and swarms:
            trace = _with_layers(plate, swarms[0].layers(dice.normal(3))) - plate
            plate = plate + blurred(trace, dice.log(0.5, 2)) * dice.even(0, 0.6)
        if dice.chance(self._strays / 3):
            plate = stray_light(dice)(plate, 0)
        if dice.chance(0.4 if moving else 0.03):
            plate = blurred(plate, dice.log(0.4, 1.5))
        return None if plate is self._still else self.sensor.planes(plate, noisy=False)


def _with_layers(picture: np.ndarray, layers: list[Layer]) -> np.ndarray:
    picture = picture.copy()
    for box, colour, _, alpha in layers:
        picture[box] = picture[box] * tinted(1 - alpha) + colour
    return picture
