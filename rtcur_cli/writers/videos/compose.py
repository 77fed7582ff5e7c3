"""The picture of each kind of video, made on the source's own planes.

A composer belongs to one thread, and may draw the next picture over the one it last returned.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import cv2
import numpy as np

from rtcur_cli.scene.masks.matte import BAND, matte
from rtcur_cli.scene.pictures.imaging import SPAN, resized, scaled
from rtcur_cli.scene.pictures.patch import Box, Patch, boxes_around, shrunk
from rtcur_cli.scene.separation import Separation
from rtcur_cli.settings import Settings
from rtcur_cli.video.colour import from_rgb, to_rgb
from rtcur_cli.video.frames import Clip, Layout, Planes

#: Magenta is rare in real scenes, and half strength leaves the object recognisable.
TINT = (255, 32, 160)
TINT_STRENGTH = 0.5


class Composer(ABC):
    def __init__(self, source: Layout) -> None:
        #: The layout of the pictures made.
        self.layout = source

    @classmethod
    def for_run(cls, clip: Clip, settings: Settings) -> "Composer":
        return cls(clip.layout)

    @abstractmethod
    def __call__(self, separation: Separation) -> Planes: ...

    def repeats(self, earlier: Separation, later: Separation) -> bool:
        """Whether the two are known to give the same picture."""
        return False


class Background(Composer):
    def __call__(self, separation: Separation) -> Planes:
        return separation.background()

    def repeats(self, earlier: Separation, later: Separation) -> bool:
        return earlier.background() is later.background()


class Mask(Composer):
    def __init__(self, source: Layout) -> None:
        super().__init__(Layout(source.width, source.height, "grey", pixel_aspect=source.pixel_aspect))
        self._empty = np.zeros((source.height, source.width), np.uint8)

    def __call__(self, separation: Separation) -> Planes:
        return (separation.patch().whole(self._empty.shape) if separation.patch else self._empty,)


class Foreground(Composer):
    def __init__(self, source: Layout) -> None:
        super().__init__(source)
        # A stack's measured black is only its darkest value; in a lossless file, nothing should be zero.
        measured = source.family != "yuv" and source.full_range
        self._black = [min(value, 0.0) if measured else value for value in source.blank]
        self._canvas = tuple(
            np.full(shape, black, source.dtype)
            for shape, black in zip(source.shapes, self._black, strict=True)
        )
        self._drawn: list[Patch] = []

    def __call__(self, separation: Separation) -> Planes:
        for (box, _), canvas, black in zip(self._drawn, self._canvas, self._black, strict=False):
            canvas[box] = black
        self._drawn = _plane_patches(separation, self.layout)
        for (box, mask), canvas, plane in zip(
            self._drawn, self._canvas, separation.frame.planes, strict=False
        ):
            cv2.copyTo(plane[box], mask, canvas[box])
        return self._canvas

    def repeats(self, earlier: Separation, later: Separation) -> bool:
        return not (earlier.patch or later.patch)


class Cutout(Composer):
    """The objects' own colour at full chroma, and straight alpha that is soft along their outlines."""

    def __init__(self, source: Layout) -> None:
        super().__init__(replace(source, subsampling=(1, 1)))
        self._source, self._band = source, scaled(BAND, source.shapes[0])
        self._step = np.float32((source.white - source.black) / SPAN)
        self._blank = np.array(source.blank, np.float32)[:, None, None]
        # Subsampled chroma is blurred across the outline.
        self._trust = [math.prod(shape) / math.prod(source.shapes[0]) for shape in source.shapes]

    def __call__(self, separation: Separation) -> Planes:
        layout, shape = self.layout, self.layout.shapes[0]
        planes = [np.full(shape, blank, layout.dtype) for blank in layout.blank]
        alphas = np.zeros(shape, np.uint8)
        if not separation.patch:
            return (*planes, alphas)
        mask = separation.patch().whole(shape)
        pictures = separation.frame.planes, separation.background()
        for box in boxes_around(mask, 2 * self._band):
            seen, known = (self._levels(picture, box) for picture in pictures)
            colour, alpha = matte(seen, known, mask[box], self._band, self._trust)
            colour = colour * self._step + self._blank
            if layout.bits < 32:
                colour = np.rint(colour).clip(0, 2**layout.bits - 1)
            alphas[box] = np.rint(255 * alpha)
            for plane, values in zip(planes, colour, strict=True):
                np.copyto(plane[box], values, "unsafe", alphas[box] > 0)
        return (*planes, alphas)

    def repeats(self, earlier: Separation, later: Separation) -> bool:
        return not (earlier.patch or later.patch)

    def _levels(self, planes: Planes, box: Box) -> np.ndarray:
        across, down = self._source.subsampling
        luma = planes[0][box].astype(np.float32)
        chroma = (plane[shrunk(box, across, down)].astype(np.float32) for plane in planes[1:])
        whole = (resized(part, (len(part) * down, part.shape[1] * across)) for part in chroma)
        return (
            np.array([luma, *(part[: len(luma), : luma.shape[1]] for part in whole)]) - self._blank
        ) / self._step


class Overlay(Composer):
    def __init__(self, source: Layout) -> None:
        # A tint needs colour, so a grey plane serves as red, green and blue.
        self._copies = 3 if source.family == "grey" else 1
        super().__init__(
            replace(source, family="rgb", full_range=True) if source.family == "grey" else source
        )
        self._tint = from_rgb(np.full((source.height, source.width, 3), TINT, np.uint8), self.layout)

    def __call__(self, separation: Separation) -> Planes:
        planes = separation.frame.planes * self._copies
        if not separation.patch:
            return planes
        planes = tuple(plane.copy() for plane in planes)
        for (box, mask), plane, tint in zip(
            _plane_patches(separation, self.layout), planes, self._tint, strict=True
        ):
            tinted = cv2.addWeighted(plane[box], 1 - TINT_STRENGTH, tint[box], TINT_STRENGTH, 0)
            cv2.copyTo(tinted, mask, plane[box])
        return planes


class Residual(Composer):
    """|frame − background| in each of red, green and blue."""

    def __init__(self, source: Layout) -> None:
        if source.family != "yuv":
            source = replace(source, black=0.0, white=source.white - source.black, full_range=True)
        super().__init__(source)
        #: The latest background, and the same in RGB.
        self._converted: tuple[Planes, np.ndarray] | None = None

    def __call__(self, separation: Separation) -> Planes:
        frame, background = separation.frame.planes, separation.background()
        if self.layout.family != "yuv":
            return tuple(map(cv2.absdiff, frame, background))
        if self._converted is None or self._converted[0] is not background:
            self._converted = background, to_rgb(background, self.layout, native=True)
        return from_rgb(cv2.absdiff(to_rgb(frame, self.layout, native=True), self._converted[1]), self.layout)


def _plane_patches(separation: Separation, layout: Layout) -> list[Patch]:
    """The mask for each plane, unless it is empty. A chroma sample is in if any pixel that it colours is."""
    if not separation.patch:
        return []
    box, mask = patch = separation.patch()
    if layout.family == "grey" or layout.subsampling == (1, 1):
        return [patch] * len(layout.shapes)
    across, down = layout.subsampling
    below, right = -mask.shape[0] % down, -mask.shape[1] % across
    if below or right:
        mask = cv2.copyMakeBorder(mask, 0, below, 0, right, cv2.BORDER_CONSTANT)
    size = mask.shape[1] // across, mask.shape[0] // down
    chroma = Patch(shrunk(box, across, down), cv2.resize(mask, size, interpolation=cv2.INTER_AREA))
    return [patch, chroma, chroma]
