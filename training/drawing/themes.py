"""Kinds of clip that are rare in the general mix, and that the network gets wrong unless it sees many."""

from dataclasses import replace
from enum import Enum, auto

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
    #: People in full sun, whose shadows are nearly as dark as their clothes.
    SUN = auto()
    #: Dark things in a dark scene.
    NIGHT = auto()
    #: A crowd of soft, slow particles on a plain field.
    BEADS = auto()
    METEORS = auto()


#: How often each is drawn.
THEMES = dict(zip(Theme, (19, 10, 14, 9, 21, 5, 15, 7), strict=True))


def dressed_for(theme: Theme, fashion: Fashion, dice: Dice) -> Fashion:
    fashion = replace(fashion, glowing=False, contrast=1)
    if theme == Theme.TAILS:
        return replace(
            fashion, camouflage=0.3, figure=figures.rodent, size=dice.log(20, 120), faint_limbs=True
        )
    if theme == Theme.SHEER:
        return replace(fashion, figure=figures.thing, size=dice.log(4, 45), speed=dice.log(2, 14), sheer=True)
    if theme == Theme.SHAPES:
        figure = dice.pick([figures.tangle, figures.thing], [3, 1])
        return replace(fashion, figure=figure, size=dice.log(70, 200) if figure is figures.tangle else 340)
    if theme == Theme.SUN:
        return replace(fashion, figure=figures.person, size=dice.log(18, 150), camouflage=0.08)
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
    elif theme == Theme.BEADS:
        species.radius, species.length, species.is_meteor = dice.log(1.2, 3.5), 1, False
        species.count = int(dice.log(250, 1200) / species.radius**2)
        species.speed, species.soft = dice.log(0.1, 2), species.radius * dice.even(0.25, 0.7)
        species.faintest, species.depth = dice.even(0.1, 0.6), dice.log(1, 3) * dice.chance(0.7)
        if dice.chance(0.7):
            species.colour, species.added = species.behind * dice.even(0.2, 0.85), None
