"""Running the mask network. ``make train`` makes its weights from scenes that ``training/`` draws."""

import functools
import itertools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.masks.gate import Comparison, Trace
from rtcur_cli.scene.masks.tiles import Tiles, links
from rtcur_cli.scene.pictures.imaging import halved, outside

WEIGHTS = Path(__file__).with_name("network.onnx")
#: The side of a cell in each plane that the network is shown, in the order of ``shown``.
SIDES = (4, 4, 2, 2, 2, 2, 2, *[1] * 11)
#: The values of a cell that hold the frame's chroma, and then the background's.
TINTS = slice(32, 48)
#: Those that hold the luma's spread, and the size of the difference.
SPREAD, SIZE = 53, 57
#: A whole margin helps with what is small and faint. Beyond so many tiles, it is not worth its cost.
BUSY = 120
#: Frames share a run of the network until it has so many tiles. More would not stay in the cache.
RUN_TILES = 1000


class Answer(NamedTuple):
    """All are indexed [value, one of a tile's four cells, tile]."""

    #: For each pixel, the log-odds of an object, and its difference as a share of the largest near by.
    odds: np.ndarray
    share: np.ndarray
    #: For each cell, the log-odds of a cast shadow.
    shade: np.ndarray


def tiles_for(comparison: Comparison, opened: np.ndarray) -> Tiles:
    tiles = with_margin(opened)
    return Tiles(trimmed(tiles, comparison.faint()) if cv2.countNonZero(tiles) > BUSY else tiles)


def with_margin(opened: np.ndarray) -> np.ndarray:
    """The open tiles and those around them, where an object may have faint parts."""
    return cv2.dilate(opened, None)


def trimmed(tiles: np.ndarray, faint: np.ndarray) -> np.ndarray:
    """Of a margin, keep only the gaps between open tiles and the tiles that differ a little."""
    return cv2.erode(tiles, None) | tiles & faint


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


def asked(frames: Sequence[tuple[Tiles, np.ndarray]]) -> Callable[[], list[Answer]]:
    """Prepare for frames of one size, each with its cells. What it returns hardly needs Python's lock."""
    runs: list[list[tuple[Tiles, np.ndarray]]] = []
    for frame in frames:
        if not runs or sum(len(tiles.rows) for tiles, _ in runs[-1]) >= RUN_TILES:
            runs.append([])
        runs[-1].append(frame)
    prepared = list(map(_prepared, runs))
    return lambda: [answer for run in prepared for answer in _answers(*run)]


def _prepared(frames: Sequence[tuple[Tiles, np.ndarray]]) -> tuple[dict[str, np.ndarray], list[int]]:
    """The network's inputs, and where each frame's tiles begin and end in them."""
    tiles, cells = zip(*frames, strict=True)
    joined = np.concatenate([own.reshape(len(own), 4, -1) for own in cells], axis=2)
    inputs = {f"links{number}": table for number, table in enumerate(links(tiles))}
    ends = itertools.accumulate(len(own.rows) for own in tiles)
    return inputs | {"cells": joined.reshape(len(joined), -1)}, [0, *ends]


def _answers(inputs: dict[str, np.ndarray], ends: list[int]) -> list[Answer]:
    outputs = [each.reshape(len(each), 4, -1) for each in session().run(None, inputs)]
    return [Answer(*(each[..., start:end] for each in outputs)) for start, end in itertools.pairwise(ends)]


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
