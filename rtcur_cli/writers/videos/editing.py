"""Pictures for editors: the objects with soft alpha, over a backdrop; and the shot without them."""

import math
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from rtcur_cli.scene.masks.matte import BAND, matte
from rtcur_cli.scene.pictures.imaging import SPAN, averaged, resized, scaled
from rtcur_cli.scene.pictures.patch import Box, boxes_around, shrunk
from rtcur_cli.scene.separation import Separation
from rtcur_cli.video.colour import OPENCV_DEPTHS, from_rgb
from rtcur_cli.video.frames import Layout, Planes
from rtcur_cli.video.stacks.stills import read_still
from rtcur_cli.writers.videos.composer import Composer

#: Grain is cut off at so many times its mean size, which leaves out whatever else moves where it is taken.
GRAIN = 3.0
#: It is taken from the first of these places, in shares of the frame, that is not covered too.
DONORS = ((0, 0.5), (0, 0.25), (0.5, 0.75), (0.5, 0))
#: What the background lacks of the frame's light is carried inwards over so many of the cover's pixels.
LIGHT_REACH = 12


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


class Backdrop(Composer):
    """The cutout over a colour, or over a picture that is cropped to fill the frame."""

    def __init__(self, source: Layout, backdrop: str | Path) -> None:
        if isinstance(backdrop, Path):
            picture = _filling(read_still(backdrop), source)
        else:
            picture = np.full((*source.shapes[0], 3), list(bytes.fromhex(backdrop[1:])), np.uint8)
        gains_colour = source.family == "grey" and picture.ndim == 3 and np.ptp(picture, axis=2).any()
        super().__init__(replace(source, family="rgb", full_range=True) if gains_colour else source)
        self._cutout, self._behind = Cutout(source), from_rgb(picture, self.layout)

    def __call__(self, separation: Separation) -> Planes:
        if not separation.patch:
            return self._behind
        *colours, alphas = self._cutout(separation)
        planes, steps = tuple(map(np.copy, self._behind)), ((1, 1), *[self.layout.subsampling] * 2)
        for box in boxes_around(alphas, 0):
            alpha = alphas[box] / np.float32(255)
            for plane, colour, step in zip(planes, colours * 3, steps, strict=False):
                part = plane[shrunk(box, *step)]
                mixed = resized(colour[box] * alpha, part.shape) + part * (1 - resized(alpha, part.shape))
                part[:] = mixed if self.layout.bits == 32 else np.rint(mixed)
        return planes

    def repeats(self, earlier: Separation, later: Separation) -> bool:
        return not (earlier.patch or later.patch)


class Erased(Composer):
    """Under the cover, the background in the light around it, with grain from elsewhere in the frame."""

    def __call__(self, separation: Separation) -> Planes:
        planes, soft = separation.frame.planes, separation.cover
        if soft is None:
            return planes
        return tuple(self._filled(*pair, soft) for pair in zip(planes, separation.background(), strict=True))

    def _filled(self, seen: np.ndarray, known: np.ndarray, soft: np.ndarray) -> np.ndarray:
        alpha = resized(soft, seen.shape)
        left, top, width, height = cv2.boundingRect(alpha)
        if min(width, height) < 3:
            return seen
        box, clear = np.s_[top : top + height, left : left + width], (soft == 0).astype(np.float32)
        residual = cv2.subtract(seen, known, dtype=cv2.CV_32F)
        coarse = resized(residual, soft.shape)
        limit = GRAIN * float(np.abs(coarse).ravel() @ clear.ravel()) / (clear.sum() + 1)
        light = averaged(coarse.clip(-limit, limit) * clear, LIGHT_REACH) / (
            averaged(clear, LIGHT_REACH) + 0.05
        )
        residual -= resized(coarse, seen.shape)
        limit = (
            GRAIN
            * cv2.norm(residual, cv2.NORM_L1, ~cv2.compare(alpha, 0, cv2.CMP_GT))
            / ((alpha == 0).sum() + 1)
        )
        fill = resized(averaged(light, LIGHT_REACH // 2), seen.shape)[box] + known[box]
        wanting = alpha[box] > 0
        for shares in DONORS:
            shift = np.multiply(shares, seen.shape).astype(int)
            usable = wanting & (np.roll(alpha, shift, (0, 1))[box] == 0)
            fill += np.roll(residual, shift, (0, 1))[box].clip(-limit, limit) * usable
            wanting &= ~usable
            if not wanting.any():
                break
        change = (fill - seen[box]) * (alpha[box] / np.float32(255))
        result = seen.copy()
        result[box] = cv2.add(seen[box], change, dtype=OPENCV_DEPTHS[self.layout.dtype])
        return np.minimum(result, 2**self.layout.bits - 1) if 8 < self.layout.bits < 16 else result


def _filling(picture: np.ndarray, layout: Layout) -> np.ndarray:
    """The middle of a picture, at the frame's shape and size."""
    (rows, columns), aspect = picture.shape[:2], float(layout.width * layout.pixel_aspect / layout.height)
    height, width = min(rows, math.ceil(columns / aspect)), min(columns, math.ceil(rows * aspect))
    middle = picture[(rows - height) // 2 :, (columns - width) // 2 :][:height, :width]
    blend = cv2.INTER_AREA if height > layout.height else cv2.INTER_CUBIC
    return cv2.resize(middle, (layout.width, layout.height), interpolation=blend)
