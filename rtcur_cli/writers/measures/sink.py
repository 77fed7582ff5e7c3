"""The sink that follows objects, for their tables and pictures, the overlay and the report."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from rtcur_cli.errors import Notice
from rtcur_cli.objects.tracking.rows import Rows, TrackedObject
from rtcur_cli.objects.tracking.tracker import MEMORY_SECONDS
from rtcur_cli.objects.views import View
from rtcur_cli.video.colour import to_rgb
from rtcur_cli.video.frames import Layout, Planes
from rtcur_cli.writers.measures.annotations import Annotations
from rtcur_cli.writers.measures.measured import Measured
from rtcur_cli.writers.measures.stored import timeline_of
from rtcur_cli.writers.measures.tables import CAMERA_COLUMNS, TRACK_COLUMNS
from rtcur_cli.writers.outputs import Outputs, Report, Scene, Sink
from rtcur_cli.writers.tables.table import Table

#: Rows are measured in batches of so many frames; or of so many seconds, where counts are shown as they grow.
BATCH_FRAMES, BATCH_SECONDS = 500, 0.2


class Tracks(Sink):
    def __init__(self, outputs: Outputs) -> None:
        super().__init__(outputs)
        clip, self._settings = outputs.clip, outputs.settings
        self._table = outputs.table("tracks", TRACK_COLUMNS) if outputs.folder else None
        self.measured = Measured(clip, self._settings, outputs.table if outputs.folder else None)
        self._rows = Rows(clip.layout, self._settings)
        self._batch: list[TrackedObject] = []
        self._ended: list[int] = []
        self._measured_at, self._end = -math.inf, clip.offset
        #: By frame, the latest maps to the scene in the source's pixels, once the camera has moved.
        self._poses: dict[int, tuple[float, np.ndarray]] = {}
        self._camera: Table | None = None
        self._annotations: Annotations | None = None
        #: What draws the latest frame's objects on its overlay.
        self.drawing: Callable[[Planes], Planes] | None = None

    def draw_on(self, overlay: Layout) -> None:
        self._annotations = Annotations(overlay, self.measured.regions, self._settings)

    def add(self, view: View) -> None:
        rows, ended = self._rows.add(view)
        self._batch += rows
        self._ended += ended
        self._end = view.time + view.step
        if view.after_gap:
            self.measured.measures.gaps.append(round(view.time, 6))
        if view.to_scene is not None:
            self._follow_camera(view, view.to_scene)
        if self._table:
            for row in rows:
                text = "%d,%.6f,%d,%d,%d,%d,%d,%.2f,%.2f,%d" % row  # noqa: UP031
                self._table.hold((row.time, row.id), text, row.time)
            # Rows wait for earlier ones that are known late. A live run's cannot.
            self._table.release(math.inf if self._settings.live else view.time - MEMORY_SECONDS)
        is_watched = self._annotations or self._settings.live
        if view.number % BATCH_FRAMES == 0 or (is_watched and view.time - self._measured_at >= BATCH_SECONDS):
            self._measure(view.time, view.time - MEMORY_SECONDS)
        if self._annotations:
            self.drawing = self._annotations.add(view, rows, ended)

    def finish(self, scene: Scene) -> None:
        self._ended += self._rows.living
        self._measure(round(self._end, 6), math.inf)
        for kind in ("paths", "heatmap"):
            if kind in self.outputs.names:
                plate = to_rgb(scene.plate, self.outputs.clip.layout)
                self.outputs.write(kind, partial(self.measured.write, kind, plate))

    def report(self, report: Report) -> None:
        """Add the totals, what ``rtcur measure`` needs, and a warning if animals are missing."""
        measures, animals = self.measured.measures, self._settings.objects or 0
        report["tracks"] = totals = measures.totals()
        report["timeline"] = timeline_of(self.outputs.clip, self._end, measures.gaps)
        if totals["objects"] < animals:
            message = (
                f"--objects is {animals}, and only {totals['objects']} could be told apart. An animal "
                "that never moves is in the plate: give --reference or --learn."
            )
            report["warnings"] = [*report["warnings"], Notice("fewer_objects", message)._asdict()]

    def _follow_camera(self, view: View, to_scene: np.ndarray) -> None:
        scale = self._settings.scale
        to_frame = np.array([[scale, 0, (scale - 1) / 2], [0, scale, (scale - 1) / 2], [0, 0, 1]])
        pose = np.linalg.solve(to_frame, to_scene @ to_frame)
        self._poses[view.number] = view.time, pose
        if self._table:
            self.measured.paths.take_in(view, to_scene)
            self._camera = self._camera or self.outputs.table("camera", CAMERA_COLUMNS)
            text = ",".join(map(repr, pose.ravel().tolist()))
            self._camera.write(f"{view.number},{view.time:.6f},{text}", view.time)

    def _measure(self, now: float, whole: float) -> None:
        """Of the rows as they are written, so that measuring them again gives the same."""
        rows = [
            (row[0], round(row.time, 6), *row[2:7], round(row.x, 2), round(row.y, 2), row.area)
            for row in self._batch
        ]
        poses, fixed = None, (0, np.eye(3))
        if self._poses:
            poses = np.array([self._poses.get(row.frame, fixed)[1] for row in self._batch]).reshape(-1, 3, 3)
            self._poses = {number: each for number, each in self._poses.items() if each[0] >= whole}
        self.measured.add(np.array(rows, float).reshape(-1, 10), poses, self._ended, now, whole)
        self._batch, self._ended, self._measured_at = [], [], now
