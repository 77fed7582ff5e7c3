"""The methods that rtcur's masks are scored beside, each with one setting for all footage."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

MEDIAN_FRAMES = 51
MEDIAN_THRESHOLD = 30
CLEAN_UP_SIZE = 5
SUBTRACTORS = {"MOG2": cv2.createBackgroundSubtractorMOG2, "KNN": cv2.createBackgroundSubtractorKNN}


def subtractor_masks(name: str, clip: Path) -> Iterator[np.ndarray]:
    """OpenCV's defaults, with shadows dropped. These methods see only past frames."""
    cv2.setRNGSeed(0)
    subtractor = SUBTRACTORS[name]()
    return (_clean_up(subtractor.apply(frame) == 255) for frame in _frames(clip))


def median_plate(clip: Path) -> np.ndarray:
    """Each pixel's median over frames spread evenly through the clip, in OpenCV's BGR order."""
    count = sum(1 for _ in _frames(clip))
    chosen = set(np.linspace(0, count - 1, MEDIAN_FRAMES).astype(int))
    sample = [frame for number, frame in enumerate(_frames(clip)) if number in chosen]
    return np.median(sample, axis=0).astype(np.uint8)


def median_masks(plate: np.ndarray, clip: Path) -> Iterator[np.ndarray]:
    for frame in _frames(clip):
        difference = np.maximum.reduce(cv2.split(cv2.absdiff(frame, plate)))
        yield _clean_up(difference > MEDIAN_THRESHOLD)


def _clean_up(found: np.ndarray) -> np.ndarray:
    mask = cv2.medianBlur(found * np.uint8(255), CLEAN_UP_SIZE)
    return cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((CLEAN_UP_SIZE, CLEAN_UP_SIZE), np.uint8))


def _frames(clip: Path) -> Iterator[np.ndarray]:
    capture = cv2.VideoCapture(str(clip))
    if not capture.isOpened():
        raise SystemExit(f"OpenCV cannot read {clip}.")
    while (result := capture.read())[0]:
        yield result[1]
