"""Running the mask network. ``make train`` makes its weights from scenes that ``training/`` draws."""

import functools
import os
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from rtcur_cli.scene.masks.features import Features

WEIGHTS = Path(__file__).with_name("network.onnx")
#: The network's outputs for each cell. The first three make an object's log-odds: a level, and the weight of
#: each guide. Then come the log-odds of a cast shadow, and of a seam between two objects that touch.
LEVEL, SIGNED, SHARE, SHADOW, SEAM = range(5)


@functools.cache
def session() -> Any:
    """The loaded network, which any thread may run. Each run stays on its caller's thread."""
    # It would otherwise keep an identifier for this machine, and report its use to its makers.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # Each sheet has a size of its own, so a plan of its memory would not be used again.
    options.enable_mem_pattern = False
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(WEIGHTS.read_bytes(), options, ["CPUExecutionProvider"])


def log_odds(features: Features, *, with_shadows: bool = False) -> np.ndarray:
    """For each pixel, those of an object; or of an object or its shadow."""
    ((outputs,),) = session().run(None, {"cells": features.cells[None]})
    size = features.guides[0].shape[::-1]
    odds = cv2.resize(outputs[LEVEL], size)
    # Two buffers serve all, so that the work stays in the cache.
    weight, values = np.empty_like(odds), np.empty_like(odds)
    for output, guide in zip((SIGNED, SHARE), features.guides, strict=True):
        np.copyto(values, guide)
        cv2.accumulateProduct(cv2.resize(outputs[output], size, weight), values, odds)
    return cv2.max(odds, cv2.resize(outputs[SHADOW], size, weight), odds) if with_shadows else odds
