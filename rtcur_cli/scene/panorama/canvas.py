"""The flat canvas of one segment, and placing frames on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rtcur_cli.scene.camera.homography import (
    Shape,
    inside,
    lattice,
    magnification,
    mapped,
    normalised,
    resizing,
    shift,
    travel,
    viewed,
)
from rtcur_cli.scene.camera.registration import CELLS, cell_for, landmarks_of, register
from rtcur_cli.scene.pictures.patch import Box

#: Room around the frames, as a share of their longer side, for poses that are corrected later.
MARGIN = 0.01
#: A canvas's sides are multiples of this, so that chroma and coarser copies line up with it.
BLOCK = 16


@dataclass(frozen=True)
class Canvas:
    shape: tuple[int, int]
    #: From the pixels of the scene's first frame to the canvas's.
    from_scene: np.ndarray
    #: The pose of the frame that the canvas is parallel to.
    facing: np.ndarray

    @classmethod
    def around(cls, poses: np.ndarray, frame: Shape) -> "Canvas":
        """The canvas that holds frames at these poses with the least distortion, as fine as the finest."""
        some = poses[:: len(poses) // 32 + 1]
        facing = min(some, key=lambda pose: travel(np.linalg.inv(pose) @ some, frame).max())
        relative = np.linalg.inv(facing) @ poses
        scale = 1 / float(magnification(relative, frame).min())
        corners = scale * mapped(relative, lattice(frame)).reshape(-1, 2)
        low = np.floor(corners.min(axis=0) - MARGIN * max(frame))
        width, height = (
            BLOCK * math.ceil(side / BLOCK) for side in corners.max(axis=0) + MARGIN * max(frame) - low
        )
        placed = shift(*-low) @ np.diag([scale, scale, 1]) @ np.linalg.inv(facing)
        return cls((height, width), normalised(placed), facing)


def between(
    placement: np.ndarray, frame: Shape, canvas: Shape, small_frame: Shape, small_canvas: Shape
) -> np.ndarray:
    """A map from a frame to a canvas, for copies of both at other sizes."""
    return resizing(canvas, small_canvas) @ placement @ resizing(small_frame, frame)


def footprint(placement: np.ndarray, frame: Shape, canvas: Shape, rim: int) -> Box:
    """The part of a canvas that holds a frame."""
    corners = mapped(placement, lattice(frame))
    (left, top), (right, bottom) = (
        np.clip(ends, 0, canvas[::-1]).astype(int).tolist()
        for ends in (corners.min(axis=0) - rim, corners.max(axis=0) + rim + 2)
    )
    return np.s_[top:bottom, left:right]


def feather(shape: Shape) -> np.ndarray:
    """Weights that fall from 1 in the middle of a picture to nearly 0 at its border."""
    down, across = (1 - np.abs(np.linspace(-1, 1, side + 2, dtype=np.float32)[1:-1]) for side in shape[-2:])
    return np.outer(down, across)


class Chart:
    """The mean texture of a canvas. Every frame is registered to it, so that all agree with one another."""

    def __init__(
        self, textures: Sequence[np.ndarray], placements: Sequence[np.ndarray], frame: Shape, canvas: Shape
    ) -> None:
        small = textures[0].shape
        shape = round(canvas[0] * small[0] / frame[0]), round(canvas[1] * small[1] / frame[1])
        self._into, self._out_of = resizing(frame, small), resizing(shape, canvas)
        total, weights = np.zeros((2, *shape), np.float32)
        taper = np.minimum(feather(small), 0.1)
        for texture, placement in zip(textures, placements, strict=True):
            back = np.linalg.inv(between(placement, frame, canvas, small, shape))
            total += viewed((texture - np.float32(128)) * taper, back, shape, outside=0)
            weights += viewed(taper, back, shape, outside=0)
        self._texture = cv2.add(total / (weights + 1e-6), 128, dtype=cv2.CV_8U)
        self._landmarks = landmarks_of(self._texture, cell_for(small))

    def place(self, texture: np.ndarray, guess: np.ndarray, levels: int = 1) -> tuple[np.ndarray, float]:
        """A frame's map to the canvas and the share of landmarks that agree on it; or the guess and 0."""
        small = np.linalg.solve(self._out_of, guess) @ np.linalg.inv(self._into)
        landmarks = self._landmarks[inside(mapped(np.linalg.inv(small), self._landmarks), texture.shape)]
        match = register(
            texture, self._texture, landmarks[:: len(landmarks) // (2 * CELLS) + 1], small, levels=levels
        )
        if match is None:
            return guess, 0.0
        return normalised(self._out_of @ match.to_reference @ self._into), match.share
