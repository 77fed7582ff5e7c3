"""Highlights do not follow the exposure as a low-rank background does: what is burnt out stays white."""

from collections.abc import Callable

import cv2
import numpy as np

from rtcur_cli.scene.pictures.imaging import Planes420, above, capped, halved

#: From the first luma up, one of red, green and blue may be clipped; above the second, all may be.
BRIGHT, WHITE = 200, 220
#: Clipping is taken to explain between so many levels, and half as many of colour.
LEAST, MOST = 3, 70


class Highlights:
    """A bright place may lie anywhere between the background and the lumas that the fit saw there."""

    def __init__(self, dimmest: np.ndarray, brightest: np.ndarray) -> None:
        self._floor = cv2.max(dimmest, BRIGHT)
        self._burnt = brightest & above(cv2.dilate(brightest, None), WHITE)

    def remover(self, background: Planes420) -> Callable[[Planes420], Planes420]:
        """What takes from a picture the part of its difference from this background that clipping makes."""
        luma, *chroma = background
        down, up = cv2.subtract(luma, self._floor), capped(cv2.subtract(self._burnt, luma), MOST)
        either = halved(down | up)
        if cv2.norm(either, cv2.NORM_INF) <= LEAST:
            return list
        tint = either // 2
        ranges = [(luma - down, luma + up), *((cv2.subtract(c, tint), cv2.add(c, tint)) for c in chroma)]
        return lambda picture: [
            plane + (known - cv2.min(cv2.max(plane, low), high))
            for plane, known, (low, high) in zip(picture, background, ranges, strict=True)
        ]
