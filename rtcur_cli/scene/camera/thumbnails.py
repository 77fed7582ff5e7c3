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
    colourfulness: float


def thumbnail_of(picture: Iterable[np.ndarray]) -> Thumbnail:
    """From a picture, whole or 4:2:0."""
    small = np.array([resized(plane, SIZE) for plane in picture])
    luma = logarithm(small[0])
    pattern = luma - averaged(luma, 2)
    chroma = np.abs(small[1:] - ORIGIN[1 : len(small)]).sum(axis=0)
    return Thumbnail(
        pattern, _in_cells(pattern * pattern), _in_cells(luma), float(_middle(chroma / np.exp(luma)))
    )


def _in_cells(values: np.ndarray) -> np.ndarray:
    """The mean in each cell, of one small picture or of several."""
    # With the pictures one below another, a single call does them all.
    tall = values.reshape(-1, SIZE[1])
    cells = resized(tall, (len(tall) // SIZE[0] * CELLS[0], CELLS[1]))
    return cells.reshape(*values.shape[:-2], *CELLS)


def _middle(values: np.ndarray) -> np.ndarray:
    """The median of the last two axes. On so few values, NumPy's own is mostly overhead."""
    ordered = np.sort(values.reshape(*values.shape[:-2], -1))
    return ordered[..., ordered.shape[-1] // 2]


def _unchanged(view: Thumbnail, others: Sequence[Thumbnail]) -> np.ndarray:
    """Per other view and cell, 1 where they agree and 0 where they differ; NaN where both are too flat."""
    patterns, energies, brightnesses, colours = map(np.array, zip(*others, strict=True))
    energy = view.energy + energies
    matches = 2 * _in_cells(view.pattern * patterns) > MATCH * energy
    change = view.brightness - brightnesses
    level = np.abs(change - _middle(change)[:, None, None]) < SAME_BRIGHTNESS
    cells = np.where(energy < 2 * FAINT_TEXTURE**2, np.where(level, np.nan, 0), matches)
    less, more = np.minimum(colours, view.colourfulness), np.maximum(colours, view.colourfulness)
    cells[more > COLOUR_LOST * np.maximum(less, COLOURLESS)] = 0
    return cells


def likeness(view: Thumbnail, others: Sequence[Thumbnail]) -> float:
    """The share of a view's telling cells that agree with any of the others."""
    each = _unchanged(view, others)
    cells = np.fmax.reduce(each)
    # A cell that is blank here and in some other has not changed, though an object crossed it in the rest.
    telling = cells[(cells == 1) | ~np.isnan(each).any(axis=0)]
    # On a blank ground the few telling cells are the objects, which say nothing about the view.
    doubt = max(0, cells.size / 3 - telling.size)
    return float((telling.sum() + 3 * doubt) / (telling.size + 3 * doubt))


def belonging(view: Thumbnail, scene: Sequence[Thumbnail]) -> float:
    """A view's likeness to those of a scene that are lit about as brightly, so that one fit can serve."""
    comparable = _lit_alike(view, scene)
    return likeness(view, comparable) if comparable else 0.0


def typicality(views: Sequence[Thumbnail]) -> np.ndarray:
    """For each view, the share of its telling cells that agree with the median of all."""
    pattern, brightness = (
        np.sort([view[part] for view in views], axis=0)[len(views) // 2] for part in (0, 2)
    )
    usual = Thumbnail(pattern, _in_cells(pattern * pattern), brightness, 0.0)
    cells = _unchanged(usual, [view._replace(colourfulness=0.0) for view in views])
    return 1 - (cells == 0).sum(axis=(1, 2)) / np.maximum((cells >= 0).sum(axis=(1, 2)), 1)


def _lit_alike(view: Thumbnail, others: Sequence[Thumbnail]) -> list[Thumbnail]:
    return [
        other for other in others if abs(_middle(view.brightness - other.brightness)) < math.log(OTHER_LIGHT)
    ]


def _same_shading(view: Thumbnail, others: Sequence[Thumbnail]) -> bool:
    """Whether light and dark lie as in one of the others, as on open water, or much is blank in both."""
    changes = view.brightness - np.array([other.brightness for other in others])
    level = np.abs(changes - _middle(changes)[:, None, None]) < SAME_BRIGHTNESS
    blank = np.isnan(_unchanged(view, others))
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
        comparable |= bool(_lit_alike(view, late))
    return comparable
