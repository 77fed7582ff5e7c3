"""The pictures that a page holds: small, and with square pixels."""

from dataclasses import replace

import cv2
import numpy as np

from rtcur_cli.video.colour import to_rgb
from rtcur_cli.video.frames import Layout, Planes

JPEG_QUALITY = 78
#: The box of the still that stands for a recording in a batch's index.
COVER = (224, 168)
#: The box and the quality of the plate that regions are drawn on.
PLATE, PLATE_QUALITY = (1920, 1440), 88


def fitted(width: float, height: float, box: tuple[int, int]) -> tuple[int, int]:
    """A size shrunk to fit a box."""
    scale = min(box[0] / width, box[1] / height, 1)
    return max(1, round(width * scale)), max(1, round(height * scale))


def fitted_picture(rgb: np.ndarray, box: tuple[int, int]) -> np.ndarray:
    return cv2.resize(rgb, fitted(rgb.shape[1], rgb.shape[0], box), interpolation=cv2.INTER_AREA)


def shown_size(layout: Layout, box: tuple[int, int]) -> tuple[int, int]:
    return fitted(float(layout.width * layout.pixel_aspect), layout.height, box)


def picture(planes: Planes, layout: Layout, box: tuple[int, int]) -> np.ndarray:
    """RGB that fits a box."""
    width, height = size = shown_size(layout, box)
    small = replace(layout, width=width, height=height, subsampling=(1, 1))
    return to_rgb(tuple(cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in planes), small)


def jpeg(rgb: np.ndarray, quality: int = JPEG_QUALITY) -> bytes:
    options = [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_OPTIMIZE, 1]
    return cv2.imencode(".jpg", rgb[..., ::-1], options)[1].tobytes()
