"""Kinds of clip that are rare in the general mix, and that the network gets wrong unless it sees many."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from training.drawing import figures
from training.drawing.actors import Fashion
from training.drawing.dice import Dice
from training.drawing.swarms import Species


class Theme(Enum):
    #: Animals whose tails and legs are far fainter than their bodies.
    TAILS = auto()
    #: Things that lighten or darken the scene a little, within a sharp outline, and let it show through.
    SHEER = auto()
    #: Meshes, and things that fill the frame.
    SHAPES = auto()
    #: White specks that last for one frame, on calm ground.
    GLINTS = auto()
    #: People and cars in full sun, whose shadows are nearly as dark as they are.
    SUN = auto()
    #: Dark things in a dark scene.
    NIGHT = auto()
    #: A crowd of soft, slow particles on a plain field.
    BEADS = auto()
    METEORS = auto()
    #: Thin bands of one strong colour, which are not to be taken for webs or rain.
    MESH = auto()
    #: A few things of a few pixels, of which many differ in colour alone.
    SPECKS = auto()
    #: Large things with parts that are just like what is behind them.
    PATCHED = auto()
    #: Torches and lamps that the background has not followed.
    LAMPS = auto()
    #: Shadows so dark that no texture shows in them.
    NOON = auto()
    #: Large shadows in a low sun, whose owners may be out of view.
    EVENING = auto()
    #: Plain shapes with hard edges, square to the frame, as software draws them.
    RENDERED = auto()
    #: Things with a thin, straight part of any contrast, on bare ground.
    POLES = auto()
    #: Small things of a strong colour, which bleeds far beyond them.
    VIVID = auto()
    #: Clouds in the sky, a sun that comes and goes, and small things among them.
    SKY = auto()
    #: Fine texture that a codec wipes out behind whatever moves.
    WAKES = auto()
    #: Small, slow cars and people that fog has left pale and soft, which are not to be taken for clouds.
    FOG = auto()
    #: Sheer things that are far lighter than the scene, which are not to be taken for patches of sun.
    GLOWING = auto()
    #: People on pale, sunlit ground, with black shadows to which the camera gives a colour.
    PAVEMENT = auto()
    #: Traffic in an orange sun, whose long shadows differ from the ground in colour as much as in light.
    DUSK = auto()
    #: Birds and drones, whose shadows lie apart from them.
    ALOFT = auto()
    #: Things of a strong colour that let the scene's texture through, as no shadow of that colour would.
    STAINED = auto()
    #: Trees in gusts of wind, or rough water, with things that pass before them.
    WIND = auto()
    #: Meteors and satellites as a long exposure shows them: one line of even width, in one frame.
    STREAKS = auto()
    #: Plain things before gravel, hedges or tiles, which are not to be taken for a lens out of focus.
    ROUGH = auto()
    #: Glare, mist, or a camera's own curve and balance, which a change of gain does not explain.
    VEILED = auto()
    #: Flat pieces of any size and filling, with hard edges that are square to the frame.
    CUT_OUT = auto()
    #: The same in the shapes of what is no object, before a texture that they hide.
    MIMICS = auto()
    #: The same in the colour of a plain ground, so that they show only by the texture that they hide.
    MATCHED = auto()


@dataclass(frozen=True)
class Mix:
    #: The share of clips that have a theme, and how often each is drawn, in the order above.
    themed: float
    weights: tuple[int, ...]

    def draw(self, dice: Dice) -> Theme | None:
        return dice.pick(list(Theme), self.weights) if dice.chance(self.themed) else None


GENERAL = Mix(0.3, (14, 7, 16, 7, 29, 5, 17, 5))
REFINING = Mix(0.9, (13, 1, 2, 7, 5, 3, 1, 5, 7, 6, 6, 7, 7, 22, 10))
FINE = Mix(1, (6, 0, 0, 9, 0, 0, 0, 10, 7, 11, 7, 12, 0, 0, 5, 20, 13))
OUTDOORS = Mix(1, (0, 0, 0, 0, 0, 4, 0, 0, 0, 0, 4, 0, 42, 30, 0, 0, 0, 20))
COMPRESSED = Mix(1, (*[0] * 18, 1))
STRANGE = Mix(1, (0, 0, 2, *[0] * 5, 3, *[0] * 5, 1, *[0] * 5, 5))
MURKY = Mix(1, (*[0] * 5, 3, *[0] * 13, 5))
SHADOWY = Mix(1, (*[0] * 21, 5, 3, 2, 2))
WINDY = Mix(1, (*[0] * 25, 1))
STARRY = Mix(1, (*[0] * 3, 2, *[0] * 3, 2, *[0] * 18, 6))
COARSE = Mix(1, (*[0] * 27, 2, 1))
COLLAGE = Mix(1, (*[0] * 29, 1))
MIMICRY = Mix(1, (*[0] * 30, 1))
CAMOUFLAGE = Mix(1, (*[0] * 31, 1))


def dressed_for(theme: Theme, fashion: Fashion, dice: Dice) -> Fashion:
    fashion = replace(fashion, glowing=False, contrast=1)
    if theme == Theme.TAILS:
        return replace(
            fashion, camouflage=0.3, figure=figures.rodent, size=dice.log(20, 120), faint_limbs=True
        )
    if theme == Theme.SHEER:
        return replace(fashion, figure=figures.thing, size=dice.log(4, 45), speed=dice.log(2, 14), sheer=True)
    if theme == Theme.GLOWING:
        figure, size, speed = dice.pick([figures.blocks, figures.thing]), dice.log(6, 45), dice.log(0.7, 10)
        return replace(
            fashion, figure=figure, size=size, speed=speed, crisp=dice.chance(0.6), sheer=True, glow=3.3
        )
    if theme == Theme.SHAPES:
        figure = dice.pick([figures.tangle, figures.thing], [3, 1])
        return replace(fashion, figure=figure, size=dice.log(70, 200) if figure is figures.tangle else 340)
    if theme == Theme.MESH:
        return replace(fashion, figure=figures.mesh, size=dice.log(50, 170), camouflage=0, plain=True)
    if theme == Theme.PATCHED:
        figure = dice.pick([figures.person, figures.thing, figures.vehicle, figures.beast])
        return replace(fashion, figure=figure, size=dice.log(50, 220), patched=1)
    if theme == Theme.RENDERED:
        figure = dice.pick([figures.blocks, figures.thing], [3, 1])
        return replace(fashion, figure=figure, size=dice.log(12, 150), plain=True, crisp=True, patched=0.3)
    if theme == Theme.POLES:
        return replace(
            fashion, figure=figures.poled, size=dice.log(25, 170), crisp=dice.chance(0.7), poled=True
        )
    if theme == Theme.VIVID:
        return replace(
            fashion, figure=figures.thing, size=dice.log(4, 40), crisp=dice.chance(0.6), vivid=True
        )
    if theme == Theme.WAKES:
        size, is_plain = dice.log(15, 150), dice.chance(0.3)
        return replace(fashion, size=size, speed=dice.log(2, 4 + size / 5), camouflage=0.05, plain=is_plain)
    if theme == Theme.ROUGH:
        drawn = dice.pick([figures.thing, figures.blocks, fashion.figure])
        contrast = dice.log(0.1, 1) if dice.chance(0.4) else 1
        return replace(
            fashion, figure=drawn, size=dice.log(14, 300), contrast=contrast, plain=dice.chance(0.7)
        )
    if theme in (Theme.CUT_OUT, Theme.MIMICS, Theme.MATCHED):
        size = dice.log(150, 340) if theme == Theme.MATCHED else dice.log(20, 220)
        return replace(fashion, figure=figures.thing, size=size, crisp=True, patched=0)
    if theme == Theme.FOG:
        figure, size = dice.pick([figures.vehicle, figures.person], [3, 1]), dice.log(5, 24)
        return replace(
            fashion, figure=figure, size=size, speed=dice.log(0.4, 4), contrast=dice.log(0.15, 0.8)
        )
    if theme == Theme.WIND:
        return replace(fashion, size=dice.log(12, 140), camouflage=0.1)
    if theme == Theme.SKY:
        return replace(fashion, size=dice.log(6, 60), camouflage=0.08)
    if theme == Theme.STAINED:
        figure = dice.pick([figures.thing, figures.person, figures.blocks], [3, 1, 1])
        return replace(fashion, figure=figure, size=dice.log(15, 220), vivid=True, glassy=0.6)
    if theme == Theme.ALOFT:
        figure = dice.pick([figures.thing, figures.beast])
        return replace(fashion, figure=figure, size=dice.log(10, 60), camouflage=0.05)
    if theme == Theme.PAVEMENT:
        return replace(fashion, figure=figures.person, size=dice.log(30, 130), camouflage=0.05)
    if theme == Theme.DUSK:
        figure = dice.pick([figures.vehicle, figures.person], [3, 1])
        return replace(fashion, figure=figure, size=dice.log(9, 60), camouflage=0.05, distant=0.2)
    if theme == Theme.EVENING:
        figure = dice.pick([figures.person, figures.vehicle], [4, 1])
        return replace(fashion, figure=figure, size=dice.log(45, 260), camouflage=0.08, distant=0.5)
    if theme in (Theme.SUN, Theme.NOON):
        figure = dice.pick([figures.person, figures.vehicle], [3, 1])
        return replace(fashion, figure=figure, size=dice.log(16, 130), camouflage=0.08)
    return replace(fashion, camouflage=0.6) if theme == Theme.NIGHT else fashion


def bred_for(theme: Theme | None, species: Species, dice: Dice) -> None:
    """Make a species, in place, what a theme needs."""
    if theme == Theme.METEORS:
        species.count, species.is_meteor, species.added = dice.count(1, 2), True, None
        species.colour, species.soft, species.depth = (
            dice.colour(dice.even(120, 255), 0.05),
            dice.log(0.2, 1),
            0,
        )
    elif theme == Theme.STREAKS:
        species.count, species.is_meteor, species.is_line, species.added = 1, True, True, None
        species.colour = dice.colour(species.behind.mean() + dice.log(45, 220), 0.05)
        species.soft, species.depth, species.halo, species.faintest = dice.log(0.1, 0.8), 0, 0, 0.9
    elif theme == Theme.SPECKS:
        species.radius, species.count, species.is_meteor = dice.log(0.9, 3.5), dice.count(1, 8), False
        species.speed, species.soft, species.depth = dice.log(0.5, 10), dice.log(0.2, 0.7), 0
        if dice.chance(0.5):
            colour = species.behind * np.exp(dice.random.normal(0, 0.4, 3))
            species.colour, species.added = (
                colour * species.behind.mean() / (colour @ (0.3, 0.59, 0.11) + 1),
                None,
            )
    elif theme == Theme.BEADS:
        species.radius, species.length, species.is_meteor = dice.log(1.2, 3.5), 1, False
        species.count = int(dice.log(250, 1200) / species.radius**2)
        species.speed, species.soft = dice.log(0.1, 2), species.radius * dice.even(0.25, 0.7)
        species.faintest, species.depth = dice.even(0.1, 0.6), dice.log(1, 3) * dice.chance(0.7)
        if dice.chance(0.7):
            species.colour, species.added = species.behind * dice.even(0.2, 0.85), None
