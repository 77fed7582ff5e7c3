"""The picture of each kind of video, made on the source's own planes.

A composer belongs to one thread, and may draw the next picture over the one it last returned.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import cv2
import numpy as np

from rtcur_cli.video.colour import from_rgb, to_rgb
from rtcur_cli.video.frames import Layout, Planes
from rtcur_cli.writers.separation import Separation

#: Magenta is rare in real scenes, and half strength leaves the object recognisable.
TINT = (255, 32, 160)
TINT_STRENGTH = 0.5


class Composer(ABC):
    #: Whether the source's sound belongs with these pictures.
    sound = False

    def __init__(self, source: Layout) -> None:
        #: The layout of the pictures made.
        self.layout = source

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
        return (separation.mask() if separation.fraction else self._empty,)


class Foreground(Composer):
    sound = True

    def __init__(self, source: Layout) -> None:
        super().__init__(source)
        # A stack's measured black is only its darkest value; in a lossless file, nothing should be zero.
        measured = source.family != "yuv" and source.full_range
        self._black = [min(value, 0.0) if measured else value for value in source.blank]
        self._canvas = tuple(np.empty(shape, source.dtype) for shape in source.shapes)
        self._drawn_on = True

    def __call__(self, separation: Separation) -> Planes:
        if self._drawn_on:
            for plane, black in zip(self._canvas, self._black, strict=True):
                plane.fill(black)
        self._drawn_on = separation.fraction > 0
        if self._drawn_on:
            self._draw(separation.frame.planes, separation.mask())
        return self._canvas

    def repeats(self, earlier: Separation, later: Separation) -> bool:
        return not (earlier.fraction or later.fraction)

    def _draw(self, planes: Planes, mask: np.ndarray) -> None:
        for plane, where, canvas in zip(planes, _plane_masks(mask, self.layout), self._canvas, strict=True):
            cv2.copyTo(plane, where, canvas)


class Cutout(Foreground):
    """The foreground and its alpha. On black, it is right whether read as straight or premultiplied."""

    def __init__(self, source: Layout) -> None:
        super().__init__(source)
        self._alpha = Mask(source)

    def __call__(self, separation: Separation) -> Planes:
        return (*super().__call__(separation), *self._alpha(separation))


class Overlay(Composer):
    sound = True

    def __init__(self, source: Layout) -> None:
        # A tint needs colour, so a grey plane serves as red, green and blue.
        self._copies = 3 if source.family == "grey" else 1
        super().__init__(
            replace(source, family="rgb", full_range=True) if source.family == "grey" else source
        )
        self._tint = from_rgb(np.full((source.height, source.width, 3), TINT, np.uint8), self.layout)

    def __call__(self, separation: Separation) -> Planes:
        planes = separation.frame.planes * self._copies
        if not separation.fraction:
            return planes
        masks = _plane_masks(separation.mask(), self.layout)
        return tuple(
            cv2.copyTo(cv2.addWeighted(plane, 1 - TINT_STRENGTH, tint, TINT_STRENGTH, 0), where, plane.copy())
            for plane, tint, where in zip(planes, self._tint, masks, strict=True)
        )


class Residual(Composer):
    """|frame − background| in each of red, green and blue."""

    def __init__(self, source: Layout) -> None:
        if source.family != "yuv":
            source = replace(source, black=0.0, white=source.white - source.black, full_range=True)
        super().__init__(source)

    def __call__(self, separation: Separation) -> Planes:
        pictures = separation.frame.planes, separation.background()
        if self.layout.family != "yuv":
            return tuple(map(cv2.absdiff, *pictures))
        frame, background = (to_rgb(planes, self.layout, native=True) for planes in pictures)
        return from_rgb(cv2.absdiff(frame, background), self.layout)


COMPOSERS: dict[str, type[Composer]] = {
    "background": Background,
    "foreground": Foreground,
    "mask": Mask,
    "residual": Residual,
    "overlay": Overlay,
    "cutout": Cutout,
}


def _plane_masks(mask: np.ndarray, layout: Layout) -> Planes:
    """The mask at each plane's size. A chroma sample is in if any pixel that it colours is."""
    if layout.family == "grey" or layout.subsampling == (1, 1):
        return (mask,) * len(layout.shapes)
    across, down = layout.subsampling
    rows, columns = layout.shapes[1]
    below, right = rows * down - layout.height, columns * across - layout.width
    whole = cv2.copyMakeBorder(mask, 0, below, 0, right, cv2.BORDER_CONSTANT) if below or right else mask
    chroma = cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA)
    return mask, chroma, chroma
