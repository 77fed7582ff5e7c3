"""The analysis grid: going between a source's own planes and the pictures that the scene is analysed as."""

from functools import cached_property

import cv2
import numpy as np

from rtcur_cli.scene.pictures.imaging import (
    ORIGIN,
    SMALLEST,
    SPAN,
    Planes420,
    above,
    blocks,
    half_shape,
    halved,
    quantised,
    resized,
    to_420,
)
from rtcur_cli.scene.pictures.patch import Patch
from rtcur_cli.scene.pictures.stretch import NO_STRETCH, Stretch
from rtcur_cli.video.colour import OPENCV_DEPTHS
from rtcur_cli.video.frames import Layout, Planes

#: Frames larger than this are halved, which suits 4:2:0 chroma, and then until they are under the second.
HALVED_FROM, LARGEST = 300_000, 600_000
#: R, G, B to Y, U, V by BT.601, each in a picture's levels from its origin.
_YUV_OF_RGB = np.array([[65.481, 128.553, 24.966], [-37.797, -74.203, 112], [112, -93.786, -18.214]]) / SPAN


class Grid:
    """Every size, depth and range comes to the same kind of picture, so one set of defaults fits all."""

    def __init__(self, layout: Layout, stretch: Stretch = NO_STRETCH) -> None:
        self.layout, self.stretch = layout, stretch
        pixels = layout.width * layout.height
        factor = 2 if pixels > HALVED_FROM else 1
        while pixels > LARGEST * factor**2:
            factor *= 2
        rows, columns = (max(2 * SMALLEST, -(-side // factor)) for side in (layout.height, layout.width))
        self.shape = (len(layout.shapes), rows, columns)
        self._half = half_shape(self.shape)
        step, offsets = (layout.white - layout.black) / SPAN, stretch.offsets
        if layout.family == "rgb":
            offsets = tuple(np.linalg.solve(_YUV_OF_RGB, offsets).tolist())
        #: Each plane's value where a picture is black.
        self.blank = [blank + step * offset for blank, offset in zip(layout.blank, offsets, strict=False)]
        #: The source's values per level of a picture.
        self._step = step / stretch.gain
        #: Whether each plane is in a picture's levels already.
        self._is_level = [
            (layout.bits, self._step, blank) == (8, 1, origin)
            for blank, origin in zip(self.blank, ORIGIN.flat, strict=False)
        ]

    def reduce(self, planes: Planes) -> np.ndarray:
        """The picture of a frame."""
        small = [self._on_grid(plane) for plane in planes]
        if self.layout.family != "rgb":
            return np.array([self._levels(plane, channel) for channel, plane in enumerate(small)])
        picture, (blank, mixing, strips) = np.empty(self.shape, np.uint8), self._rgb_conversion
        for rows in strips:
            levels = np.array([plane[rows] for plane in small], np.float32)
            levels -= blank
            values = (mixing @ levels.reshape(3, -1)).reshape(levels.shape)
            # OpenCV rounds through 32-bit integers, which only floating-point pictures can overflow.
            picture[:, rows] = quantised(values.clip(-255, 255) if self.layout.bits == 32 else values)
        return picture

    def reduce_420(self, planes: Planes) -> Planes420:
        """The 4:2:0 picture of a frame. It may share the frame's planes."""
        if self.layout.family == "rgb":
            return to_420(self.reduce(planes))
        luma, *chroma = planes
        chroma = [plane if plane.shape == self._half else halved(self._on_grid(plane)) for plane in chroma]
        return [self._levels(plane, channel) for channel, plane in enumerate([self._on_grid(luma), *chroma])]

    def lift(self, values: np.ndarray) -> list[np.ndarray]:
        """Centred pictures as the source's planes, in float32 and less their blank value. It is linear."""
        if self.layout.family == "rgb":
            values = np.einsum("pc,...chw->...phw", np.linalg.inv(_YUV_OF_RGB).astype(np.float32), values)
        return [
            resized(values[..., channel, :, :] * np.float32(self._step), shape)
            for channel, shape in enumerate(self.layout.shapes)
        ]

    def stored(self, values: np.ndarray, channel: int) -> np.ndarray:
        """A lifted plane in the source's own type, rounded and kept in range."""
        layout = self.layout
        if values.size <= 4:  # OpenCV would take it for a scalar.
            return self.stored(np.tile(values, (8, 1)), channel)[: len(values)]
        plane = cv2.add(values, self.blank[channel], dtype=OPENCV_DEPTHS[layout.dtype])
        return np.minimum(plane, 2**layout.bits - 1) if 8 < layout.bits < 16 else plane

    def enlarge(self, levels: np.ndarray) -> Patch:
        """A soft mask as a plain one of the source's size. Its outlines pass between the grid's pixels."""
        shape = self.layout.shapes[0]
        own = Patch.of(_halfway(levels))
        factor, rest = divmod(shape[0], len(levels))
        if shape == levels.shape:
            return own
        if rest or shape[1] != factor * levels.shape[1]:
            patch = Patch.of(_halfway(resized(levels, shape)))
        else:
            rows, columns = own.box
            box = np.s_[
                factor * rows.start : factor * rows.stop, factor * columns.start : factor * columns.stop
            ]
            part = levels[own.box]
            patch = Patch(box, _halfway(resized(part, (factor * len(part), factor * part.shape[1]))))
        if cv2.hasNonZero(patch.mask):
            return patch
        # What only just passed the threshold has been blurred away.
        return Patch.of(above(resized(own.whole(levels.shape), shape), 0))

    @cached_property
    def _rgb_conversion(self) -> tuple[np.ndarray, np.ndarray, list[slice]]:
        """What to take from RGB planes, the matrix that then mixes them, and strips that fit in the cache."""
        blank = np.array(self.blank, np.float32)[:, None, None]
        strips = blocks(self.shape[1], blank.nbytes * self.shape[2])
        return blank, (_YUV_OF_RGB / self._step).astype(np.float32), strips

    def _on_grid(self, plane: np.ndarray) -> np.ndarray:
        if plane.shape == self._half:
            # Twice as fast as resizing, and chroma has no sharpness to lose.
            return cv2.pyrUp(plane)[: self.shape[1], : self.shape[2]]
        return resized(plane, self.shape)

    def _levels(self, plane: np.ndarray, channel: int) -> np.ndarray:
        if self._is_level[channel]:
            return plane
        blank, origin = self.blank[channel], float(ORIGIN.flat[channel])
        if self.layout.bits == 32:
            return np.rint(((plane - blank) / self._step + origin).clip(0, 255)).astype(np.uint8)
        return cv2.addWeighted(plane, 1 / self._step, plane, 0, origin - blank / self._step, dtype=cv2.CV_8U)


def _halfway(blurred: np.ndarray) -> np.ndarray:
    return cv2.threshold(blurred, 127, 255, cv2.THRESH_BINARY)[1]
