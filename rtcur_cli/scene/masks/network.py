"""Running the mask network. ``make train`` makes its weights from scenes that ``training/`` draws."""

import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.masks.gate import Comparison, Trace
from rtcur_cli.scene.masks.tiles import Tiles
from rtcur_cli.scene.pictures.imaging import halved, outside

WEIGHTS = Path(__file__).with_name("network.onnx")
#: The side of a cell in each plane that the network is shown, in the order of ``shown``.
SIDES = (4, 4, 2, 2, 2, 2, 2, *[1] * 11)
#: The values of a cell that hold the frame's chroma, and then the background's.
TINTS = slice(32, 48)


class Answer(NamedTuple):
    """All are indexed [value, cell]."""

    #: For each pixel, the log-odds of an object, and its difference as a share of the largest near by.
    odds: np.ndarray
    share: np.ndarray
    #: For each cell, the log-odds of a cast shadow.
    shade: np.ndarray


def tiles_for(opened: np.ndarray) -> Tiles:
    """The open tiles with a margin, which takes in an object's faint parts and shows what lies around it."""
    return Tiles(cv2.dilate(opened, None))


def shown(comparison: Comparison, traces: Sequence[Trace], tiles: Tiles) -> np.ndarray:
    """The cells that the network is given. Training calls this too, so a change here needs ``make train``."""
    picture, gate = comparison.picture, comparison.gate
    grey = [] if picture[1:] else [np.full_like(gate.half, 128)] * 4
    planes = [
        picture[0],
        gate.background[0],
        *picture[1:],
        *gate.background[1:],
        *grey,
        cv2.dilate(comparison.size(), None),
        halved(outside(comparison.half, *gate.extremes)),
        *gate.baseline.spread,
        *comparison.trace,
        *traces[0],
        *traces[1],
        gate.baseline.kind,
    ]
    return tiles.gather(list(zip(planes, SIDES, strict=True)))


def answer(cells: np.ndarray, tiles: Tiles) -> Answer:
    links = {f"links{number}": table for number, table in enumerate(tiles.links())}
    return Answer(*session().run(None, {"cells": cells, **links}))


@functools.cache
def session() -> Any:
    """The loaded network, which any thread may run. Each run stays on its caller's thread."""
    # It would otherwise keep an identifier for this machine, and report its use to its makers.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # Each frame has its own number of tiles, so a plan of its memory would not be used again.
    options.enable_mem_pattern = False
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(WEIGHTS.read_bytes(), options, ["CPUExecutionProvider"])
