"""Choosing a few telling moments from frames that stream past once, in constant memory."""

from dataclasses import replace
from itertools import combinations, pairwise
from math import sqrt
from operator import itemgetter
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.separation import Separation
from rtcur_cli.video.colour import to_rgb
from rtcur_cli.video.frames import Clip, Layout, Planes

SHOWN = 4
#: The clip is cut into at most this many stretches, and each puts its most telling frame forward.
STRETCHES = 8
#: A frame is worth no more than so many times the one before it, and this share of itself. So a flash or a
#: glitch is shown only where nothing else happens.
RISE, SUDDEN = 1.25, 0.02
#: Four of these side by side fill a full-HD screen.
THUMBNAIL_BOX = (456, 400)
#: A frame that is only a strip is stretched to this, so that there is something to see.
THUMBNAIL_LEAST = 16
JPEG_QUALITY = 88


class Moment(NamedTuple):
    """The pictures are RGB thumbnails."""

    time: float
    fraction: float
    pictures: dict[str, np.ndarray]


class Moments:
    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        self._stretch_frames = max(1, -(-(clip.frames or 0) // STRETCHES))
        self._seen = 0
        self._best: Separation | None = None
        self._worth = self._last = 0.0
        #: Each after its worth.
        self._candidates: list[tuple[float, Moment]] = []

    def add(self, separation: Separation) -> None:
        if self._seen == 0 and len(self._candidates) == STRETCHES:
            pairs = zip(self._candidates[::2], self._candidates[1::2], strict=True)
            self._candidates = [max(pair, key=itemgetter(0)) for pair in pairs]
            self._stretch_frames *= 2
        own = separation.prominence
        worth, self._last = min(own, RISE * self._last + SUDDEN * own), own
        if separation.frame.planes and (not self._best or worth > self._worth):
            self._best, self._worth = separation, worth
        self._seen += 1
        if self._seen == self._stretch_frames:
            self._end_stretch()

    def choose(self) -> list[Moment]:
        """The moments that show their objects best while lying well apart, in order."""
        self._end_stretch()
        peak = max((own for own, _ in self._candidates), default=0)

        def worth(candidates: tuple[tuple[float, Moment], ...]) -> float:
            shown = sum(sqrt(own / peak) for own, _ in candidates) if peak else 1.0
            closest = min(later.time - earlier.time for (_, earlier), (_, later) in pairwise(candidates))
            # The fourth root lets a busy pair stay close, but not be the same instant twice.
            return shown * closest**0.25

        chosen = max(combinations(self._candidates, SHOWN), key=worth, default=self._candidates)
        return [moment for _, moment in chosen]

    def _end_stretch(self) -> None:
        best, self._best, self._seen = self._best, None, 0
        if best is None:
            return
        layout = self._clip.layout
        source = thumbnail(best.frame.planes, layout)
        foreground = np.zeros_like(source)
        if best.patch:
            mask = best.patch().whole(layout.shapes[0])
            cv2.copyTo(source, _resize(mask, _thumbnail_size(layout)), foreground)
        background = thumbnail(best.background(), layout)
        pictures = {"Input": source, "Background": background, "Foreground": foreground}
        moment = Moment(self._clip.seconds(best.frame.pts), best.fraction, pictures)
        self._candidates.append((self._worth, moment))


def thumbnail(planes: Planes, layout: Layout) -> np.ndarray:
    """A small RGB picture with square pixels."""
    width, height = size = _thumbnail_size(layout)
    small = replace(layout, width=width, height=height, subsampling=(1, 1))
    return to_rgb(tuple(_resize(plane, size) for plane in planes), small)


def jpeg(rgb: np.ndarray) -> bytes:
    _, data = cv2.imencode(".jpg", rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])
    return data.tobytes()


def clock(seconds: float) -> str:
    """A time as ``--start`` takes it, to a hundredth of a second."""
    minutes, hundredths = divmod(round(seconds * 100), 6000)
    hours, minutes = divmod(minutes, 60)
    return f"{f'{hours}:{minutes:02}' if hours else minutes}:{hundredths / 100:05.2f}"


def _thumbnail_size(layout: Layout) -> tuple[int, int]:
    shown_width = float(layout.width * layout.pixel_aspect)
    scale = min(THUMBNAIL_BOX[0] / shown_width, THUMBNAIL_BOX[1] / layout.height)
    width, height = (max(THUMBNAIL_LEAST, round(side * scale)) for side in (shown_width, layout.height))
    return width, height


def _resize(plane: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    # Halving is many times faster than averaging areas at an arbitrary ratio, and looks the same.
    while plane.shape[1] >= 2 * size[0] and plane.shape[0] >= 2 * size[1]:
        plane = cv2.resize(plane, (plane.shape[1] // 2, plane.shape[0] // 2), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(plane, size, interpolation=cv2.INTER_LINEAR)
