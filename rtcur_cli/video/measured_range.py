"""Finding black and white in deep data, which often use a sliver of their type's range."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import TypeVar

import cv2
import numpy as np

from rtcur_cli.errors import Notice
from rtcur_cli.video.frames import Clip, Frame, Layout, Planes
from rtcur_cli.video.pixel_formats import nominal

T = TypeVar("T")

#: So many frames are looked at, spread through the recording. A stream is held up for at least the second.
MEASURED_FRAMES, OPENING_FRAMES = 24, 8
#: Levels for a reader whose pictures are themselves to be measured, or not read at all.
UNKNOWN = (math.nan, math.nan)
#: Floats beyond this are fill values, not light, and their squares would overflow.
LARGEST_FLOAT = 1e18
#: Data keep the nominal levels if they reach this share of white and span this share of the range.
#: 14-bit values in 16 bits fall just short of the first.
FAIR_REACH, FAIR_SPAN = 1 / 4, 1 / 16
#: Floats may overshoot 0..1 by this much, as after noise or sharpening.
OVERSHOOT = 0.25
#: One step of a whole number never counts for more than one step of 8-bit video.
LEAST_SPAN = 255
#: A picture is out of range if this share of its pixels is, by ``OVERSHOOT``. Every so many are looked at.
LOST_SHARE, GLANCE_STEP = 0.25, 8


def needs_measuring(layout: Layout) -> bool:
    return layout.bits > 8 and layout.family != "yuv"


def spread(items: Sequence[T], count: int = MEASURED_FRAMES) -> list[T]:
    """Up to ``count`` of them, evenly from the first to the last."""
    return [items[round(place)] for place in np.linspace(0, len(items) - 1, min(count, len(items)))]


def opening(pictures: Iterator[T], count: float | Fraction) -> Iterator[T]:
    """Those to measure among a stream's first ``count`` pictures. No later one is waited for."""
    step = max(1, int(count / MEASURED_FRAMES))
    return islice(pictures, 0, max(OPENING_FRAMES, int(count)), step)


def measured(layout: Layout, pictures: Iterable[Planes], known: tuple[float, float] | None = None) -> Layout:
    """The layout with the black and white that suit these pictures, which are read only if need be."""
    if not needs_measuring(layout):
        return layout
    if known:
        return replace(layout, black=known[0], white=known[1])
    layout = nominal(layout)
    every: list[float] = []
    supported: list[float] = []
    for planes in pictures:
        for plane in planes:
            if plane.dtype.kind == "f" and not (usable := np.abs(plane) < LARGEST_FLOAT).all():
                if not usable.any():
                    continue
                plane = np.where(usable, plane, np.median(plane[usable]))
            every += float(plane.min()), float(plane.max())
            supported += _supported_extremes(plane)
    # Where single pixels are all that there is to see, they are the picture.
    extremes = supported if len(set(supported)) > 1 else every
    low, high = min(extremes, default=0.0), max(extremes, default=0.0)
    top, span = layout.white, high - low
    inside = low >= -OVERSHOOT * top and high <= (1 + OVERSHOOT) * top
    if inside and (span == 0 or (high >= FAIR_REACH * top and span >= FAIR_SPAN * top)):
        return layout
    if layout.bits == 32:
        return replace(layout, black=low, white=low + (span or max(1.0, abs(low))))
    span = max(LEAST_SPAN, 2 ** int(span).bit_length() - 1)
    black = min(low, top - span)
    return replace(layout, black=black, white=black + span)


def is_out_of_range(planes: Planes, layout: Layout) -> bool:
    """Whether much of a picture lies beyond the black and white that were measured on others."""
    if not (planes and needs_measuring(layout)):
        return False
    values, margin = planes[0][::GLANCE_STEP, ::GLANCE_STEP], OVERSHOOT * (layout.white - layout.black)
    lost = np.count_nonzero((values < layout.black - margin) | (values > layout.white + margin))
    return bool(lost > LOST_SHARE * values.size)


def range_notice(clip: Clip, first: Frame) -> Notice:
    return Notice(
        "out_of_range",
        f"At {clip.seconds(first.pts):.1f} s the values leave the range that was measured, "
        f"{clip.layout.black:g} to {clip.layout.white:g}, and objects beyond it are missed. Begin there with "
        "--start, or start a stream when its scene is lit.",
    )


def _supported_extremes(plane: np.ndarray) -> tuple[float, float]:
    """The least and greatest value, but for stuck pixels and columns and the hits of cosmic rays.

    Those stand further from the median of their neighbours than the whole range of such medians. Whatever
    came through a lens is spread over its neighbours too, so a small bright object still counts.
    """
    # Mirrored, so that a pixel on the edge is not its own neighbour.
    padded = cv2.copyMakeBorder(plane, 1, 1, 1, 1, cv2.BORDER_REFLECT_101)
    medians = cv2.medianBlur(padded, 3)[1:-1, 1:-1].reshape(plane.shape)
    apart = np.maximum(plane, medians) - np.minimum(plane, medians)
    values = np.where(apart <= np.ptp(medians), plane, medians)
    return float(values.min()), float(values.max())
