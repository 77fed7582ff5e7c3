"""The cheap first test of a frame: which tiles differ from the background by more than they usually do."""

from collections.abc import Iterable
from enum import IntEnum
from functools import cached_property

import cv2
import numpy as np

from rtcur_cli.scene.masks.highlights import Highlights
from rtcur_cli.scene.masks.spread import residuals
from rtcur_cli.scene.pictures.imaging import Planes420, above, doubled, halved, square

#: A tile opens if the mean of two by two of its pixels differs by so many spreads and so many levels more,
SPREADS, LEVELS = 2.5, 4.5
#: or if its own mean differs by one spread and so many levels.
MEAN_LEVELS = 4.5
#: A tile beside an open one is looked at if the mean of one of its cells passes this share of the first.
FAINT = 0.33
#: The gate opens more easily as the light falls, until it asks for this share.
IN_THE_DARK = 0.3
#: Chroma is coarse and bleeds, so a level of it counts for this many of luma.
CHROMA = 0.6
#: A place is calm while its gate is under so many levels. A texture can hide an error of so many more.
CALM, TEXTURE = 12, 24
#: Ground is bare if this share of it has no texture.
BARE = 0.8
#: The network is told the spread in units of which so many make a level.
SPREAD_UNITS = 6


class Camera(IntEnum):
    """How much of a difference may be an error of registration."""

    FIXED = 0
    SHAKING = 1
    MOVING = 2


class Baseline:
    """What is usual in a scene, at the sizes at which frames are compared with it."""

    def __init__(self, spread: np.ndarray, camera: Camera) -> None:
        """``spread`` is a model's."""
        half = halved(spread)
        quarter = halved(half)
        self.camera = camera
        self.spread = [cv2.convertScaleAbs(plane, alpha=SPREAD_UNITS) for plane in quarter]
        #: The camera's kind, as a plane.
        self.kind = np.full_like(self.spread[0], camera)
        #: For the luma and the chroma at half the size, and for each tile's mean.
        self.limits = [*(SPREADS * half[::2] + LEVELS), halved(quarter[0]) + MEAN_LEVELS]


class Gate:
    """A background, ready for any number of frames to be compared with it."""

    def __init__(
        self,
        background: Planes420,
        baseline: Baseline,
        sensitivity: float = 1.0,
        brightness: float = 1.0,
        highlights: Highlights | None = None,
    ) -> None:
        """``brightness`` is the background's, as a share of that in which the spread was measured."""
        self.background, self.baseline = background, baseline
        self.unclipped = highlights.remover(background) if highlights else list
        self.half = halved(background[0])
        self.quarter = halved(self.half)
        share = (IN_THE_DARK + (1 - IN_THE_DARK) * min(max(brightness, 0), 1)) / sensitivity
        self.limits = [cv2.convertScaleAbs(limit, alpha=share) for limit in baseline.limits]

    @cached_property
    def faint(self) -> np.ndarray:
        return cv2.convertScaleAbs(halved(self.limits[0]), alpha=FAINT)

    @cached_property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """At half the size, the least and the most luma that a small shift could bring to each pixel."""
        return cv2.erode(self.half, square(2)), cv2.dilate(self.half, square(2))

    @cached_property
    def beyond_doubt(self) -> tuple[np.ndarray, bool]:
        """The difference that nothing but an object makes, and whether most of the ground is bare.

        It is at the frame's size on bare ground, and otherwise at half of it.
        """
        usual = cv2.max(self.limits[0], cv2.convertScaleAbs(self.baseline.limits[0]))
        unrest = cv2.subtract(cv2.dilate(usual, square(2)), CALM)
        limit = cv2.addWeighted(usual, 1, unrest, CALM, 255 * bool(self.baseline.camera))
        textured = cv2.dilate(above(cv2.absdiff(self.half, cv2.blur(self.half, (3, 3))), 2), square(4))
        if cv2.countNonZero(textured) > (1 - BARE) * textured.size:
            return cv2.add(limit, TEXTURE), False
        return doubled(cv2.add(limit, textured), self.background[0].shape), True


class Comparison:
    """A frame beside its background."""

    def __init__(self, picture: Planes420, gate: Gate) -> None:
        picture = gate.unclipped(picture)
        self.picture, self.gate = picture, gate
        self.half = halved(picture[0])
        self._residuals = luma, *chroma = residuals(
            [self.half, *picture[1:]], [gate.half, *gate.background[1:]]
        )
        self._signed = cv2.addWeighted(halved(self.half), 1, gate.quarter, -1, 128)
        beyond = above(luma, gate.limits[0])
        for plane in chroma:
            beyond |= above(plane, gate.limits[1])
        tiles = halved(halved(beyond)) | above(cv2.absdiff(halved(self._signed), 128), gate.limits[2])
        #: A mask with a pixel for each tile, of those that are open; None if none is.
        self.tiles = tiles if cv2.hasNonZero(tiles) else None
        self._trace: Trace | None = None
        self._size = luma if not chroma else None

    def size(self) -> np.ndarray:
        """That of the whole difference, at half the frame's size."""
        if self._size is None:
            luma, chroma = self._residuals
            self._size = cv2.max(luma, cv2.convertScaleAbs(chroma, alpha=CHROMA))
        return self._size

    def faint(self) -> np.ndarray:
        """A mask of the tiles that differ a little."""
        return above(halved(above(self.trace[1], self.gate.faint)), 0)

    @property
    def trace(self) -> "Trace":
        self._trace = self._trace or (self._signed, halved(self.size()))
        return self._trace


#: What the frames around a frame are shown of it, at a quarter of its size: 128 and the luma's difference,
#: and the size of the whole difference.
Trace = tuple[np.ndarray, np.ndarray]


def hidden(picture: Planes420, background: Planes420, mask: np.ndarray) -> Planes420:
    """The picture with the background in the place of what a mask covers."""
    masks: Iterable[np.ndarray] = [mask, *[halved(mask)] * 2]
    return list(map(cv2.copyTo, background, masks, map(np.copy, picture)))
