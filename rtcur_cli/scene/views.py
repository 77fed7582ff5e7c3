"""Whether pictures show the same view: noticing a lasting change of scene, and a camera that moves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtcur_cli.scene.imaging import ORIGIN, averaged, resized
from rtcur_cli.scene.light import logarithm
from rtcur_cli.scene.motion import straying

#: Views are compared at this size, where shake and leaves are less than a pixel, in so many cells.
SIZE, CELLS = (30, 40), (6, 8)
#: Texture weaker than this, as a deviation of the logarithm, counts as flat.
FAINT_TEXTURE = 0.015
#: A cell is unchanged when its patterns correlate this well, or are flat and this near in brightness.
MATCH, SAME_BRIGHTNESS = 0.6, 0.15
#: Views differ when fewer than this share of cells are unchanged, and are alike above the second.
DIFFERENT, ALIKE = 0.25, 0.6
#: Night vision comes on when colourfulness falls by this factor. Below the second value there is no colour.
COLOUR_LOST, COLOURLESS = 4.0, 0.01
#: Light that changes at once by more than this factor brings other noise and shadows, so it gets a new fit.
OTHER_LIGHT = 2.0
#: A camera that strays by more than this share of the frame's width is not a fixed one that shakes.
STRAYING = 0.05


class View(NamedTuple):
    """What is kept of a picture for comparing."""

    pattern: np.ndarray
    energy: np.ndarray
    brightness: np.ndarray
    colourfulness: float


def view_of(picture: np.ndarray) -> View:
    small = np.stack(
        [resized(plane[:: len(plane) // 120 + 1, :: len(plane) // 120 + 1], SIZE) for plane in picture]
    )
    luma = logarithm(small[0])
    pattern = luma - averaged(luma, 2)
    chroma = np.abs(small[1:] - ORIGIN[1 : len(small)]).sum(axis=0)
    return View(
        pattern,
        resized(pattern * pattern, CELLS),
        resized(luma, CELLS),
        float(np.median(chroma / np.exp(luma))),
    )


def unchanged(first: View, second: View) -> np.ndarray:
    """Per cell, 1 where the views agree and 0 where they differ; NaN where both are too flat to tell."""
    less, more = sorted((first.colourfulness, second.colourfulness))
    if more > COLOUR_LOST * max(less, COLOURLESS):
        return np.zeros(first.energy.shape)
    energy = first.energy + second.energy
    matches = 2 * resized(first.pattern * second.pattern, energy.shape) > MATCH * energy
    change = first.brightness - second.brightness
    level = np.abs(change - np.median(change)) < SAME_BRIGHTNESS
    return np.where(energy < 2 * FAINT_TEXTURE**2, np.where(level, np.nan, 0), matches)


def likeness(view: View, others: Sequence[View]) -> float:
    """The share of a view's telling cells that agree with any of the others."""
    cells = np.fmax.reduce([unchanged(view, other) for other in others])
    telling = cells[~np.isnan(cells)]
    # On a blank ground the few telling cells are the objects, which say nothing about the view.
    doubt = max(0, cells.size / 3 - telling.size)
    return float((telling.sum() + 3 * doubt) / (telling.size + 3 * doubt))


def belonging(view: View, scene: Sequence[View]) -> float:
    """A view's likeness to those of a scene that are lit about as brightly, so that one fit can serve."""
    comparable = _lit_alike(view, scene)
    return likeness(view, comparable) if comparable else 0.0


def _lit_alike(view: View, others: Sequence[View]) -> list[View]:
    most = np.log(OTHER_LIGHT)
    return [other for other in others if abs(np.median(view.brightness - other.brightness)) < most]


def camera_moves(stack: np.ndarray, motions: Sequence[np.ndarray | None]) -> bool:
    """Whether an aligned stack is too unsteady for one background: it strays far, or never settles."""
    if min(stack.shape[2:]) < min(SIZE):
        return False  # One object can fill so small a picture.
    known = np.array([motion for motion in motions if motion is not None])
    if len(known) and np.quantile(straying(known, stack.shape), 0.9) > STRAYING * max(stack.shape[2:]):
        return True
    # A fixed camera shows some of the same scene early and late, however busy it is.
    quarter = len(stack) // 4 + 1
    late = list(map(view_of, stack[-quarter:]))
    comparable = False
    for view in map(view_of, stack[:quarter]):
        if likeness(view, late) >= DIFFERENT:
            return False
        # Lights that go out hide the scene too, which says nothing about the camera.
        comparable |= bool(_lit_alike(view, late))
    return comparable
