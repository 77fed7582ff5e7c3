"""Telling when a window is so like the one that was last fitted that a fit of its own would add nothing."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.masks.spread import QUANTILE
from rtcur_cli.scene.pictures.imaging import fitted, resized
from rtcur_cli.video.frames import Frame, Layout

#: Samples are compared on about so many of their pixels, in about so many cells.
PIXELS, CELLS = 240 * 135, 16 * 9
#: A new fit could see more if any cell's noise or brightness has fallen to this share.
FALLEN = 0.8
#: Less noise than this share of the range from black to white does not narrow a spread.
NEGLIGIBLE = 0.001


class Conditions(NamedTuple):
    """What sets a model's spread, for each cell of a sample."""

    noise: np.ndarray
    brightness: np.ndarray

    @classmethod
    def of(cls, frames: Sequence[Frame], layout: Layout) -> "Conditions":
        # Pixels are picked and not averaged, which would take away the noise.
        step = max(1, layout.height // fitted(layout.shapes[0], PIXELS)[0])
        lumas = [frame.planes[0][::step, ::step].astype(np.float32) for frame in frames]
        cells, span = fitted(lumas[0].shape, CELLS), layout.white - layout.black
        changes = [resized(cv2.absdiff(*pair), cells) for pair in pairwise(lumas)] or [np.zeros(cells)]
        levels = np.median([resized(luma, cells) for luma in lumas], axis=0) - layout.black
        return cls(np.quantile(changes, QUANTILE, axis=0) / span, np.maximum(levels, 0) / span)

    def are_no_easier_than(self, fitted: "Conditions") -> bool:
        return all((own + NEGLIGIBLE >= FALLEN * old).all() for own, old in zip(self, fitted, strict=True))
