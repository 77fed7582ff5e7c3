"""The background of one segment, on its canvas, and what a frame sees of it."""

from dataclasses import dataclass

import cv2
import numpy as np

from rtcur_cli.scene.background.frame_weights import DAMPING, THRESHOLDS, VISIBLE
from rtcur_cli.scene.camera.homography import Shape, inside, mapped, viewed
from rtcur_cli.scene.model import Model
from rtcur_cli.scene.panorama.canvas import Canvas, Chart, between
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import ORIGIN, SPAN, Planes420, resized
from rtcur_cli.video.frames import Layout, Planes


@dataclass(frozen=True, kw_only=True)
class Scenery:
    #: Of the frames.
    grid: Grid
    canvas: Canvas
    chart: Chart
    #: The empty scene in typical light, in the source's planes, and how they are laid out.
    plate: Planes
    layout: Layout
    #: The low-rank background, on a coarse copy of the canvas, and the shape of a frame at that scale.
    model: Model
    coarse: Shape
    #: On the coarse canvas, how well each place was seen: 0 if never.
    support: np.ndarray
    #: A mask of the frame, on the analysis grid.
    burnt_in: np.ndarray | None

    def looking(self, placement: np.ndarray, shape: Shape, at: Shape) -> np.ndarray:
        """A frame's map to the canvas, from a copy of ``shape`` to a copy of the size ``at``."""
        return between(placement, self.grid.layout.shapes[0], self.canvas.shape, shape, at)

    def view(self, plane: np.ndarray, placement: np.ndarray, shape: Shape) -> np.ndarray:
        """What a frame sees of a plane that covers the canvas. Both may be of any size."""
        return viewed(plane, self.looking(placement, shape, plane.shape), shape)

    def weights(self, picture: Planes420, placement: np.ndarray, start: np.ndarray) -> np.ndarray:
        """RTCUR's update of the time mode, at the probes that a frame sees, from a near frame's weights."""
        model = self.model
        rows, columns = np.divmod(model.probes, self.support.shape[1])
        back = np.linalg.inv(self.looking(placement, self.coarse, self.support.shape))
        points = mapped(back, np.column_stack([columns, rows]))
        shown = inside(points, self.coarse) & (self.support[rows, columns] > 0)
        if np.count_nonzero(shown) < 2 * len(start):
            return start
        places = points[None, shown].astype(np.float32)
        values = [
            cv2.remap(resized(plane, self.coarse), places, None, cv2.INTER_LINEAR)[0] for plane in picture
        ]
        seen, basis = values - ORIGIN[: len(values), 0], model.basis[:, :, rows[shown], columns[shown]]
        weights = start * np.median((np.maximum(seen[0], 0) + 1) / (np.maximum(start @ basis[:, 0], 0) + 1))
        design = basis.reshape(len(basis), -1)
        damping = np.diag(DAMPING * np.square(design).sum(axis=1) + 1e-6)
        for threshold in THRESHOLDS:
            residual = seen - (weights @ design).reshape(seen.shape)
            kept = design * np.tile(np.abs(residual).sum(axis=0) <= threshold, len(seen))
            weights = weights + np.linalg.solve(kept @ design.T + damping, kept @ residual.ravel())
        return weights.astype(np.float32)

    def brightness(self, weights: np.ndarray) -> float:
        """A background's, as a share of the plate's."""
        lumas = self.model.at_probes(self.model.basis[:, 0]).mean(axis=1)
        return float((max(weights @ lumas, 0) + 1) / (max(self.model.typical @ lumas, 0) + 1))

    def background(self, placement: np.ndarray, weights: np.ndarray) -> Planes:
        """The plate as a frame sees it, in the light of its weights."""
        grid, model, gain = self.grid, self.model, self.brightness(weights)
        planes = [
            self.view(p, placement, shape) for p, shape in zip(self.plate, grid.layout.shapes, strict=True)
        ]
        # A difference of light that could not be seen is not drawn.
        if abs(gain - 1) * SPAN > VISIBLE:
            planes = [
                cv2.addWeighted(p, gain, p, 0, blank * (1 - gain), p)
                for p, blank in zip(planes, grid.blank, strict=True)
            ]
        if len(weights) > 1:
            # What the other components add to a plain change of exposure.
            rest = np.tensordot(weights - np.float32(gain) * model.typical, model.basis, 1)
            rest = np.array([self.view(plane, placement, self.coarse) for plane in rest])
            if np.abs(rest).max() > VISIBLE:
                depth = {1: cv2.CV_8U, 2: cv2.CV_16U, 4: cv2.CV_32F}[planes[0].itemsize]
                planes = [
                    cv2.add(p, lit, dtype=depth) for p, lit in zip(planes, grid.lift(rest), strict=True)
                ]
        bits = grid.layout.bits
        return tuple(np.minimum(plane, 2**bits - 1) if 8 < bits < 16 else plane for plane in planes)

    def unknown(self, placement: np.ndarray) -> np.ndarray | None:
        """A mask, on the analysis grid, of where a frame has no background; None if it has one throughout."""
        looking = self.looking(placement, self.coarse, self.support.shape)
        unseen = cv2.compare(viewed(self.support, looking, self.coarse, outside=0), 0.0, cv2.CMP_LE)
        if not cv2.hasNonZero(unseen):
            return self.burnt_in
        unseen = cv2.compare(resized(unseen, self.grid.shape), 0, cv2.CMP_GT)
        return unseen if self.burnt_in is None else unseen | self.burnt_in
