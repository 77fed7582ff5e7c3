"""The sink that follows objects, for their tables and pictures, the overlay and the report."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from rtcur_cli.errors import Notice
from rtcur_cli.objects.measures.measures import Measures
from rtcur_cli.objects.tracking.rows import Rows, TrackedObject
from rtcur_cli.objects.tracking.tracker import MEMORY_SECONDS
from rtcur_cli.objects.views import View
from rtcur_cli.scene.camera.homography import magnification, travel
from rtcur_cli.video.colour import to_rgb
from rtcur_cli.video.frames import Layout, Planes
from rtcur_cli.writers.measures.annotations import Annotations
from rtcur_cli.writers.measures.feed import Feed
from rtcur_cli.writers.measures.marks import Regions
from rtcur_cli.writers.measures.measured import Measured
from rtcur_cli.writers.measures.stored import timeline_of
from rtcur_cli.writers.measures.tables import CAMERA_COLUMNS, TRACK_COLUMNS
from rtcur_cli.writers.outputs import Outputs, Report, Scene, Sink
from rtcur_cli.writers.tables.table import Table

#: Rows are measured in batches of so many frames; or of so many seconds, where counts are shown as they grow.
BATCH_FRAMES, BATCH_SECONDS = 200, 0.2
#: So many frames' widths from the first view, a change of scale by this share cannot be told from drift.
FAR, DRIFT = 1.5, 0.03


class Tracks(Sink):
    """A row is held for as long as it may be put right. A live run's cannot wait, and nor can the overlay."""

    def __init__(self, outputs: Outputs) -> None:
        super().__init__(outputs)
        clip, self._settings = outputs.clip, outputs.settings
        self._table = outputs.table("tracks", TRACK_COLUMNS) if outputs.folder else None
        self.measured = Measured(clip, self._settings, outputs.table if outputs.folder else None)
        self._rows = Rows(clip.layout, self._settings)
        self._final = Feed(self.measured.add, 0 if self._settings.live else MEMORY_SECONDS, self._write)
        self._feeds = [self._final]
        self._end, self._drifted = clip.offset, math.inf
        #: By frame, the latest times and maps to the scene in the source's pixels, once the camera has moved.
        self._poses: dict[int, tuple[float, np.ndarray]] = {}
        self._camera: Table | None = None
        self._annotations: Annotations | None = None
        #: What draws the latest frame's objects on its overlay.
        self.drawing: Callable[[Planes], Planes] | None = None

    def draw_on(self, overlay: Layout) -> None:
        shown = Measures(self.outputs.clip, self._settings)
        shown.gaps = self.measured.measures.gaps
        self._feeds.append(Feed(shown.add, 0))
        self._annotations = Annotations(overlay, Regions(shown, self.outputs.clip.layout), self._settings)

    def add(self, view: View) -> None:
        rows, ended = self._rows.add(view)
        self._end = view.time + view.step
        if view.after_gap:
            self.measured.measures.gaps.append(round(view.time, 6))
        if view.to_scene is not None:
            self._follow_camera(view, view.to_scene)
        for feed in self._feeds:
            feed.add(rows, ended, view.time)
            if view.number % BATCH_FRAMES == 0 or (not feed.delay and view.time - feed.fed >= BATCH_SECONDS):
                feed.measure(view.time, self._poses)
        if view.number % BATCH_FRAMES == 0:
            self._poses = {
                n: each for n, each in self._poses.items() if each[0] >= view.time - MEMORY_SECONDS
            }
        if self._annotations:
            self.drawing = self._annotations.add(view, rows, ended)

    def finish(self, scene: Scene) -> None:
        self._final.add([], list(self._rows.living), math.inf)
        self._final.measure(round(self._end, 6), self._poses, is_end=True)
        for kind in ("paths", "heatmap"):
            if kind in self.outputs.names:
                plate = to_rgb(scene.plate, self.outputs.clip.layout)
                self.outputs.write(kind, partial(self.measured.write, kind, plate))

    def report(self, report: Report) -> None:
        """Add the totals, what ``rtcur measure`` needs, and any warnings."""
        measures = self.measured.measures
        report["tracks"] = totals = measures.totals()
        report["timeline"] = timeline_of(self.outputs.clip, self._end, measures.gaps)
        for notice in self._notices(totals["objects"]):
            report["warnings"] = [*report["warnings"], notice._asdict()]

    def _notices(self, objects: int) -> Iterator[Notice]:
        animals = self._settings.objects or 0
        if self._drifted < math.inf:
            yield Notice(
                "camera_drift",
                f"From {self._drifted:.1f} s the camera is so far from its first view that the scale has "
                "drifted, and distances and speeds are wrong. Measure that part by itself, with --start.",
            )
        if objects < animals:
            yield Notice(
                "fewer_objects",
                f"--objects is {animals}, and only {objects} could be told apart. An animal "
                "that never moves is in the plate: give --reference or --learn.",
            )
        if self._rows.left_out < math.inf:
            yield Notice(
                "more_objects",
                f"--objects is {animals}, but from {self._rows.left_out:.1f} s something else of an animal's "
                "size moves about, and has no id. Raise --objects, or --exclude it if it is a reflection.",
            )

    def _follow_camera(self, view: View, to_scene: np.ndarray) -> None:
        scale = self._settings.scale
        to_frame = np.array([[scale, 0, (scale - 1) / 2], [0, scale, (scale - 1) / 2], [0, 0, 1]])
        pose = np.linalg.solve(to_frame, to_scene @ to_frame)
        self._poses[view.number] = view.time, pose
        shape = self.outputs.clip.layout.shapes[0]
        if (
            self._rows.living
            and travel(to_scene, shape) > FAR
            and abs(magnification(to_scene, shape) - 1) > DRIFT
        ):
            self._drifted = min(self._drifted, view.time)
        if self._table:
            self.measured.paths.take_in(view, to_scene)
            self._camera = self._camera or self.outputs.table("camera", CAMERA_COLUMNS)
            text = ",".join(map(repr, pose.ravel().tolist()))
            self._camera.write(f"{view.number},{view.time:.6f},{text}", view.time)

    def _write(self, rows: list[TrackedObject]) -> None:
        if table := self._table:
            for row in rows:
                table.write("%d,%.6f,%d,%d,%d,%d,%d,%.2f,%.2f,%d" % row, row.time)  # noqa: UP031
