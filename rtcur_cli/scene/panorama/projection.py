"""The surface that a panorama is drawn on: a plane while that distorts little, and otherwise a sphere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtcur_cli.scene.camera.homography import Shape, shift

#: A plane serves while it draws no part of a frame more than this many times as large as the middle frame.
DISTORTION = 1.8
#: The focal lengths that are tried, in lengths of the frame's longer side.
_FOCAL_LENGTHS = np.geomspace(0.25, 30, 400)


@dataclass(frozen=True)
class Projection:
    """Between the scene's homogeneous coordinates and the surface's, in which a unit is about a pixel."""

    #: Takes the scene's coordinates to rays: across, down and ahead.
    to_rays: np.ndarray
    #: The sphere's, in pixels; None for a plane.
    radius: float | None = None
    #: Whether the camera turned up or down, so that the sphere's poles lie to the sides.
    upright: bool = False

    def places(self, points: np.ndarray, near: float = 0.0) -> np.ndarray:
        """Rows of (x, y) from the scene's coordinates; on a sphere, within half a turn of ``near``."""
        across, down, ahead = self.to_rays @ points.T
        if self.radius is None:
            return np.column_stack([across / ahead, down / ahead])
        turn = near / self.radius
        longitude = (np.arctan2(across, ahead) - turn + math.pi) % math.tau - math.pi + turn
        places = self.radius * np.column_stack([longitude, np.arctan2(down, np.hypot(across, ahead))])
        return places[:, ::-1] if self.upright else places

    def maps(self, from_scene: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the surface's columns and rows, x and y in a picture. What is behind it is far outside."""
        xs, ys = xs.astype(np.float32)[None], ys.astype(np.float32)[:, None]
        rays = [xs, ys, np.ones_like(xs)]
        if self.radius is not None:
            longitude, latitude = (angle / self.radius for angle in ((ys, xs) if self.upright else (xs, ys)))
            rays = [np.sin(longitude), np.tan(latitude.clip(-1.57, 1.57)), np.cos(longitude)]
        x, y, depth = (
            a * rays[0] + c * rays[2] + b * rays[1]
            for a, b, c in (from_scene @ np.linalg.inv(self.to_rays)).tolist()
        )
        depth[depth <= 1e-9] = np.inf
        behind = np.isinf(depth) * np.float32(1e4)
        return x / depth - behind, y / depth


def projection_for(
    outlines: Sequence[np.ndarray],
    canvases: Sequence[np.ndarray],
    facings: Sequence[np.ndarray],
    frame: Shape,
) -> Projection:
    """For canvases that were seen within these points of the scene, given their maps and poses to it."""

    def distortion(canvas: np.ndarray) -> float:
        depths = [points @ np.linalg.inv(canvas)[2] for points in outlines]
        scales = np.concatenate(
            [depth / (np.linalg.inv(canvas) @ own)[2, 2] for depth, own in zip(depths, canvases, strict=True)]
        )
        return float(scales.max() / scales.min()) if scales.min() > 0 else math.inf

    middle = min(canvases, key=distortion)
    if len(canvases) == 1 or distortion(middle) < DISTORTION:
        return Projection(np.linalg.inv(middle))
    return _sphere(np.array(facings), frame)


def _sphere(poses: np.ndarray, frame: Shape) -> Projection:
    """The focal length is the one that makes the poses most like turns; the equator is the camera's path."""
    centred = shift((1 - frame[1]) / 2, (1 - frame[0]) / 2)
    poses = centred @ poses @ np.linalg.inv(centred)

    def skew(focal: float) -> float:
        axes = poses / np.array([focal, focal, 1])[:, None]
        lengths = np.linalg.norm(axes, axis=1)
        axes /= lengths[:, None]
        slant = np.square(axes.swapaxes(1, 2) @ axes - np.eye(3)).sum()
        return float(slant + np.square(np.log(lengths[:, 0] / lengths[:, 1])).sum())

    focal = float(min(_FOCAL_LENGTHS * max(frame), key=skew))
    axes = poses / np.array([focal, focal, 1])[:, None]
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    # A pan keeps the frames' rows level, and a tilt their columns. The pole is square to all of those.
    upright = bool(np.ptp(axes[:, :, 0], axis=0).sum() < np.ptp(axes[:, :, 1], axis=0).sum())
    pole = np.linalg.svd(axes[:, :, int(upright)]).Vh[-1]
    pole *= np.sign(pole @ axes[0, :, int(not upright)]) or 1
    ahead = axes[0, :, 2] - pole * (pole @ axes[0, :, 2])
    ahead /= np.linalg.norm(ahead)
    along = np.cross(ahead, pole) if upright else np.cross(pole, ahead)
    return Projection(
        np.array([along, pole, ahead]) @ np.diag([1 / focal, 1 / focal, 1]) @ centred, focal, upright
    )
