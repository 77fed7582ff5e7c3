"""Joining the plates of all segments into one picture of the scene."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.camera.homography import Shape, inside, lattice, magnification, mapped, resizing
from rtcur_cli.scene.panorama.projection import Projection, projection_for
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import half_shape, resized
from rtcur_cli.scene.pictures.patch import Patch, shrunk
from rtcur_cli.video.frames import Layout, Planes

#: A panorama has no more pixels than this, nor a longer side than OpenCV can warp.
MOST_PIXELS, LONGEST = 16_000_000, 32_000
#: The tiles are halved when they hold more pixels than the first, and no more than the second are kept.
TILE_PIXELS, MOST_TILES = 32_000_000, 200
#: A tile is kept if this share of it is new, or is finer by the second than what is known.
NEW, FINER = 0.005, 1.4
#: Rows are drawn so many at a time, to keep the maps small.
STRIP = 128


class Tile(NamedTuple):
    planes: Planes
    #: The canvas's rows and columns, whatever the size of the planes.
    shape: Shape
    #: At any size, how well each place was seen: 0 if never.
    support: np.ndarray
    #: From the canvas's pixels to the first frame's, and the pose of the frame that it is parallel to.
    to_scene: np.ndarray
    facing: np.ndarray

    def supported(self, points: np.ndarray) -> np.ndarray:
        """Whether each of these places on the canvas was seen."""
        places = mapped(resizing(self.shape, self.support.shape), points)
        seen = inside(places, self.support.shape, -0.49)
        columns, rows = np.rint(places[seen]).astype(np.intp).T
        seen[seen] = self.support[rows, columns] > 0
        return seen

    def corners(self) -> np.ndarray:
        """Points all over it, in the scene's homogeneous coordinates."""
        points = lattice(self.shape, 9)
        return np.column_stack([points, np.ones(len(points))]) @ self.to_scene.T


class Panorama(NamedTuple):
    planes: Planes
    layout: Layout
    #: A mask of what was seen.
    seen: np.ndarray


class Stitcher:
    """Collects the tiles of one scene, in bounded memory however long the camera turns."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._tiles: list[Tile] = []

    def add(self, tile: Tile) -> None:
        points = lattice(tile.shape, 40)
        points = points[tile.supported(points)]
        known = np.zeros(len(points), bool)
        for other in self._tiles:
            to_other = np.linalg.solve(other.to_scene, tile.to_scene)
            if magnification(to_other, tile.shape) > 1 / FINER:
                known |= other.supported(mapped(to_other, points))
        if np.mean(~known) < NEW or len(self._tiles) == MOST_TILES:
            return
        self._tiles.append(tile)
        while sum(tile.planes[0].size for tile in self._tiles) > TILE_PIXELS:
            index = max(range(len(self._tiles)), key=lambda index: self._tiles[index].planes[0].size)
            large = self._tiles[index]
            self._tiles[index] = large._replace(
                planes=tuple(resized(p, half_shape(p.shape)) for p in large.planes)
            )

    def panorama(self) -> Panorama:
        tiles = self._tiles
        outlines = [tile.corners() for tile in tiles]
        projection = projection_for(
            outlines, [t.to_scene for t in tiles], [t.facing for t in tiles], self._layout.shapes[0]
        )
        extents, near, finest = [], 0.0, 0.0
        for tile, outline in zip(tiles, outlines, strict=True):
            middle = len(outline) // 2
            near = float(projection.places(outline[[middle]], near)[0, int(projection.upright)])
            places = projection.places(outline, near)
            extents.append([places.min(axis=0), places.max(axis=0)])
            finest = max(finest, (tile.shape[1] - 1) / 8 / math.dist(places[middle], places[middle + 1]))
        low, high = np.min(extents, axis=(0, 1)), np.max(extents, axis=(0, 1))
        scale = min(
            finest if finest > FINER else 1,
            math.sqrt(MOST_PIXELS / np.prod(high - low)),
            LONGEST / max(high - low),
        )
        width, height = (4 * math.ceil(side / 4) for side in (high - low) * scale + 1)
        layout = replace(self._layout, width=width, height=height)
        mosaic = _Mosaic(projection, layout, np.round(low), scale)
        gains: list[float] = []
        planes, weights = zip(
            *(mosaic.draw(tiles, extents, channel, gains) for channel in range(len(layout.shapes))),
            strict=True,
        )
        return _cropped(planes, layout, weights[0])


@dataclass(frozen=True)
class _Mosaic:
    projection: Projection
    layout: Layout
    #: The place of its first pixel on the surface, and its pixels in a unit of that.
    origin: np.ndarray
    scale: float

    def draw(
        self, tiles: list[Tile], extents: list[list[np.ndarray]], channel: int, gains: list[float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """One plane, and a mask of what was seen. The first plane fills in each tile's gain."""
        shape, blank = self.layout.shapes[channel], self.layout.blank[channel]
        to_luma = resizing(shape, self.layout.shapes[0])
        xs, ys = (
            (np.arange(shape[1 - n]) * to_luma[n, n] + to_luma[n, 2]) / self.scale + self.origin[n]
            for n in (0, 1)
        )
        total, weights = np.zeros((2, *shape), np.float32)
        for number, (tile, (low, high)) in enumerate(zip(tiles, extents, strict=True)):
            left, right = np.searchsorted(xs, [low[0] - 1, high[0] + 1])
            top, bottom = np.searchsorted(ys, [low[1] - 1, high[1] + 1])
            if left == right or top == bottom:
                gains += [1.0] * (number == len(gains))
                continue
            # Shrinking first keeps fine detail from aliasing.
            plane = tile.planes[channel]
            shrink = (right - left) / plane.shape[1]
            if shrink < 0.7:
                plane = resized(plane, tuple(max(2, round(side * shrink)) for side in plane.shape))
            if number == len(gains):
                some = np.s_[top:bottom:8, left:right:8]
                values, weight = self._seen(tile, plane, xs[some[1]], ys[some[0]])
                shared = (weight > 0) & (weights[some] > 0) & (values > blank) & (total[some] > 0)
                ratios = total[some][shared] / weights[some][shared] / (values[shared] - np.float32(blank))
                gains.append(float(np.median(ratios)) if shared.any() else 1.0)
            for start in range(top, bottom, STRIP):
                box = np.s_[start : min(start + STRIP, bottom), left:right]
                values, weight = self._seen(tile, plane, xs[box[1]], ys[box[0]])
                total[box] += (values - np.float32(blank)) * (weight * np.float32(gains[number]))
                weights[box] += weight
        seen = cv2.compare(weights, 0.0, cv2.CMP_GT)
        # The tiles' usual exposure, and not the first one's, is the panorama's.
        weights *= np.median(gains)
        np.divide(total, weights, out=total, where=seen > 0)
        return Grid(self.layout).stored(total, channel), seen

    def _seen(
        self, tile: Tile, plane: np.ndarray, xs: np.ndarray, ys: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A tile's values at some columns and rows of the surface, and their weights."""
        from_scene = np.linalg.inv(tile.to_scene)
        maps = self.projection.maps(resizing(tile.shape, plane.shape) @ from_scene, xs, ys)
        values = cv2.remap(plane, *maps, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        maps = self.projection.maps(resizing(tile.shape, tile.support.shape) @ from_scene, xs, ys)
        # A finer tile has much more say than a coarser one.
        fineness = float(magnification(np.linalg.solve(tile.facing, tile.to_scene), tile.shape)) ** -2
        return values, np.square(cv2.remap(tile.support, *maps, cv2.INTER_LINEAR) * np.float32(fineness))


def _cropped(planes: Planes, layout: Layout, seen: np.ndarray) -> Panorama:
    """A panorama without its empty margins, as far as that cuts no chroma sample in two."""
    (rows, columns), seen = Patch.of(seen)
    chroma = shrunk((rows, columns), *layout.subsampling)
    planes = tuple(np.ascontiguousarray(p[chroma if n else (rows, columns)]) for n, p in enumerate(planes))
    return Panorama(planes, replace(layout, height=len(seen), width=seen.shape[1]), seen)
