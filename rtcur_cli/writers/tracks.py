"""Everything that ``--write tracks`` adds to a run. Nothing here is loaded without it."""

import math
from collections.abc import Callable

from rtcur_cli.errors import Notice
from rtcur_cli.objects.census import Census, News
from rtcur_cli.objects.views import View
from rtcur_cli.video.frames import Layout, Planes
from rtcur_cli.writers.outputs import Outputs, Report, Scene, Sink
from rtcur_cli.writers.stills.paths import Paths
from rtcur_cli.writers.tables.tracks import TrackTables
from rtcur_cli.writers.videos.annotations import Annotations


class Tracks(Sink):
    """Follows objects for the tables, ``paths.png`` and the overlay. A run may lack files or an overlay."""

    def __init__(self, outputs: Outputs) -> None:
        super().__init__(outputs)
        clip, settings = outputs.clip, outputs.settings
        self._census, self._animals = Census(clip, settings), settings.objects or 0
        self._files = (
            (TrackTables(clip, settings, outputs.table), Paths(clip.layout, self._census))
            if outputs.folder
            else None
        )
        self._annotations: Annotations | None = None
        #: What draws the latest frame's objects on its overlay.
        self.drawing: Callable[[Planes], Planes] | None = None
        #: Also told all the news.
        self.on_news: Callable[[News], None] | None = None

    def draw_on(self, overlay: Layout) -> None:
        self._annotations = Annotations(overlay, self._census, self.outputs.settings.scale)

    def add(self, view: View) -> None:
        news = self._census.add(view)
        if self.on_news:
            self.on_news(news)
        if self._files:
            tables, paths = self._files
            tables.add(news, view.time)
            paths.add(view, news)
        if self._annotations:
            self.drawing = self._annotations.add(view, news)

    def finish(self, scene: Scene) -> None:
        news = self._census.finish()
        if self.on_news:
            self.on_news(news)
        if self._files:
            tables, paths = self._files
            tables.add(news, math.inf)
            paths.add(None, news)
            self.outputs.write("paths", lambda path: paths.write(path, scene.plate))

    def report(self, report: Report) -> None:
        """Add the totals, and a warning if animals are missing."""
        report["tracks"] = totals = self._census.totals()
        if totals["objects"] < self._animals:
            message = (
                f"--objects is {self._animals}, and only {totals['objects']} could be told apart. An animal "
                "that never moves is in the plate: give --reference or --learn."
            )
            report["warnings"] = [*report["warnings"], Notice("fewer_objects", message)._asdict()]
