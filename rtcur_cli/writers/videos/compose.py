"""The picture of each plain kind of video, made on the source's own planes."""

from dataclasses import replace

import cv2
import numpy as np

from rtcur_cli.scene.pictures.patch import Patch, shrunk
from rtcur_cli.scene.separation import Separation
from rtcur_cli.settings import Settings
from rtcur_cli.video.colour import from_rgb, to_rgb
from rtcur_cli.video.frames import Clip, Layout, Planes
from rtcur_cli.writers.videos.composer import Composer

#: Magenta is rare in real scenes, and half strength leaves the object recognisable.
TINT = (255, 32, 160)
TINT_STRENGTH = 0.5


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
    is_sparse = True

    @classmethod
    def for_run(cls, clip: Clip, settings: Settings) -> Composer:
        if not settings.backdrop:
            return cls(clip.layout)
        from rtcur_cli.writers.videos.editing import Backdrop

        return Backdrop(clip.layout, settings.backdrop)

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
