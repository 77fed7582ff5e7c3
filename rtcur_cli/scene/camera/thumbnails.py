"""Whether pictures show the same view: noticing a lasting change of scene, and a camera that moves."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rtcur_cli.scene.camera.warping import Motions, strays
from rtcur_cli.scene.pictures.imaging import ORIGIN, averaged, logarithm, resized

#: Views are compared at this size, where shake and leaves are less than a pixel, in so many cells.
SIZE, CELLS = (30, 40), (6, 8)
#: Texture weaker than this, as a deviation of the logarithm, counts as flat.
FAINT_TEXTURE = 0.015
#: A cell is unchanged when its patterns correlate this well, or are flat and this near in brightness.
MATCH, SAME_BRIGHTNESS = 0.6, 0.15
#: Flat cells this near in brightness are one surface, unless they are black or white.
UNTOUCHED, UNCLIPPED = 0.02, np.log([12, 222])
#: Views differ when fewer than this share of cells are unchanged, and are alike above the second.
DIFFERENT, ALIKE = 0.25, 0.6
#: Views are shaded alike when this share of cells is that near in brightness.
SHADED_ALIKE = 0.9
#: Night vision comes on when colourfulness falls by this factor. Below the second value there is no colour.
COLOUR_LOST, COLOURLESS = 4.0, 0.01
#: Light that changes at once by more than this factor brings other noise and shadows, so it gets a new fit.
OTHER_LIGHT = 2.0


class Thumbnail(NamedTuple):
    """What is kept of a picture for comparing."""

    pattern: np.ndarray
    energy: np.ndarray
    brightness: np.ndarray
    colourfulness: np.ndarray


def thumbnail_of(picture: Iterable[np.ndarray]) -> Thumbnail:
    """From a picture, whole or 4:2:0."""
    small = np.array([resized(plane, SIZE) for plane in picture])
    luma = logarithm(_without_bars(small[0]))
    pattern = luma - averaged(luma, 2)
    chroma = np.abs(small[1:] - ORIGIN[1 : len(small)]).sum(axis=0)
    return Thumbnail(pattern, *_in_cells(np.array([pattern * pattern, luma, chroma / np.exp(luma)])))


def _without_bars(luma: np.ndarray) -> np.ndarray:
    """Black bars on two opposite sides outlast a cut, so the picture is drawn out over them, in place."""
    for lines in (luma, luma.T):
        shown = np.flatnonzero((lit := lines > ORIGIN.item(0) + 1).any(axis=1))
        if len(shown) > len(lines) / 4 and shown[0] and abs(len(lines) - 1 - shown[-1] - shown[0]) <= 1:
            first, last = shown[0] + 1, shown[-1] - 1
            if lit[first:last].mean() > ALIKE:
                lines[:first], lines[last:] = lines[first], lines[last]
    return luma


def _in_cells(values: np.ndarray) -> np.ndarray:
    """The mean in each cell, of one small picture or of several."""
    # With the pictures one below another, a single call does them all.
    tall = values.reshape(-1, SIZE[1])
    cells = resized(tall, (len(tall) // SIZE[0] * CELLS[0], CELLS[1]))
    return cells.reshape(*values.shape[:-2], *CELLS)


def _middle(values: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
    """The median of each view's cells, or of some ``among`` them. NumPy's own is mostly overhead here."""
    among = np.ones(values.shape, bool) if among is None else among
    ordered = np.sort(np.where(among, values, np.inf).reshape(len(among), -1))
    return ordered[np.arange(len(among)), among.sum(axis=(1, 2)) // 2, None, None]


class _Compared(NamedTuple):
    """A view beside some others. All are indexed [other, row, column]."""

    #: 1 where they agree and 0 where they differ; NaN where both are too flat.
    cells: np.ndarray
    #: The cells that surely show the same place, whatever hides the rest.
    kept: np.ndarray
    #: The logarithm of the change of light, and the cells whose brightness follows it.
    light: np.ndarray
    level: np.ndarray

    @property
    def lit_alike(self) -> np.ndarray:
        return np.abs(self.light.ravel()) < math.log(OTHER_LIGHT)


def _compared(view: Thumbnail, others: Sequence[Thumbnail]) -> _Compared:
    patterns, energies, brightnesses, colours = map(np.array, zip(*others, strict=True))
    energy, change = view.energy + energies, view.brightness - brightnesses
    flat = energy < 2 * FAINT_TEXTURE**2
    matches = 2 * _in_cells(view.pattern * patterns) > MATCH * energy
    unclipped = (view.brightness > UNCLIPPED[0]) & (view.brightness < UNCLIPPED[1])
    kept = np.where(flat, unclipped & (np.abs(change) < UNTOUCHED), matches)
    # An object that fills half of the picture must not speak for its light or its colour.
    witnesses = kept | (kept.mean(axis=(1, 2), keepdims=True) < DIFFERENT)
    light = _middle(change, witnesses)
    less, more = np.sort([_middle(each, witnesses) for each in (colours, view.colourfulness)], axis=0)
    same_colour = more <= COLOUR_LOST * np.maximum(less, COLOURLESS)
    level = np.abs(change - light) < SAME_BRIGHTNESS
    cells = np.where(same_colour, np.where(flat, np.where(level, np.nan, 0), matches), 0)
    return _Compared(cells, kept & same_colour, light, level)


def likeness(view: Thumbnail, others: Sequence[Thumbnail]) -> float:
    """The share of a view's telling cells that agree with any of the others."""
    return _share(_compared(view, others).cells)


def _share(each: np.ndarray) -> float:
    cells = np.fmax.reduce(each)
    # A cell that is blank here and in some other has not changed, though an object crossed it in the rest.
    telling = cells[(cells == 1) | ~np.isnan(each).any(axis=0)]
    # On a blank ground the few telling cells are the objects, which say nothing about the view.
    doubt = max(0, cells.size / 3 - telling.size)
    return float((telling.sum() + 3 * doubt) / (telling.size + 3 * doubt))


def belonging(view: Thumbnail, scene: Sequence[Thumbnail]) -> float:
    """A view's likeness to those of a scene that are lit about as brightly, so that one fit can serve."""
    compared = _compared(view, scene)
    if not (alike := compared.lit_alike).any():
        return 0.0
    return max(_share(compared.cells[alike]), compared.kept[alike].mean(axis=(1, 2)).max())


def typicality(views: Sequence[Thumbnail]) -> np.ndarray:
    """For each view, the share of its telling cells that agree with the median of all."""
    pattern, brightness = (
        np.sort([view[part] for view in views], axis=0)[len(views) // 2] for part in (0, 2)
    )
    usual = Thumbnail(pattern, _in_cells(pattern * pattern), brightness, 0 * brightness)
    cells = _compared(usual, [view._replace(colourfulness=usual.colourfulness) for view in views]).cells
    return 1 - (cells == 0).sum(axis=(1, 2)) / np.maximum((cells >= 0).sum(axis=(1, 2)), 1)


def _same_shading(view: Thumbnail, others: Sequence[Thumbnail]) -> bool:
    """Whether light and dark lie as in one of the others, as on open water, or much is blank in both."""
    cells, _, _, level = _compared(view, others)
    blank = np.isnan(cells)
    return bool(level.mean(axis=(1, 2)).max() > SHADED_ALIKE or blank.mean(axis=(1, 2)).max() > DIFFERENT)


def camera_moves(pictures: Sequence[Sequence[np.ndarray]], motions: Motions) -> bool:
    """Whether aligned pictures are too unsteady for one background: they stray far, or never settle."""
    shape = pictures[0][0].shape
    if min(shape) < min(SIZE):
        return False  # One object can fill so small a picture.
    if strays(motions, shape):
        return True
    # A fixed camera shows some of the same scene early and late, however busy it is.
    quarter = len(pictures) // 4 + 1
    # Colour that is lost at dusk says nothing about the camera.
    early, late = ([thumbnail_of(p[:1]) for p in part] for part in (pictures[:quarter], pictures[-quarter:]))
    comparable = False
    for view in early:
        if likeness(view, late) >= DIFFERENT or _same_shading(view, late):
            return False
        # Lights that go out hide the scene too, which says nothing about the camera.
        comparable |= bool(_compared(view, late).lit_alike.any())
    return comparable
