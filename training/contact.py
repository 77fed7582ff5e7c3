"""A contact sheet of what is drawn: each frame, its background, and its truth."""

import itertools
from pathlib import Path

import cv2
import numpy as np

from rtcur_cli.scene.pictures.imaging import Planes420, resized
from training.drawing.dice import Dice
from training.scenes import scenes

ROWS, COLUMNS = 7, 4


def contact_sheet(path: Path, seed: int) -> None:
    dice = Dice(seed)
    drawn = itertools.chain.from_iterable(scenes(dice) for _ in itertools.count())
    cards = []
    for comparison, _, truth, _ in itertools.islice(drawn, 0, 8 * ROWS * COLUMNS, 8):
        marks = cv2.merge([cv2.max(truth.cover, truth.shade), truth.cover, truth.cover])
        cards.append(np.hstack([bgr(comparison.picture), bgr(comparison.gate.background), marks]))
    rows = [np.hstack(cards[start : start + COLUMNS]) for start in range(0, len(cards), COLUMNS)]
    path.write_bytes(cv2.imencode(".png", np.vstack(rows))[1].tobytes())


def bgr(picture: Planes420) -> np.ndarray:
    luma, *chroma = picture
    u, v = [resized(plane, luma.shape) for plane in chroma] or [np.full_like(luma, 128)] * 2
    return cv2.cvtColor(
        cv2.merge([cv2.addWeighted(luma, 255 / 219, luma, 0, -18.6), v, u]), cv2.COLOR_YCrCb2BGR
    )
