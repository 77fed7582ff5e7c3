"""``report.html``: where a result is reviewed, and regions are drawn."""

from datetime import UTC
from pathlib import Path, PurePath

from rtcur_cli.objects.events import Event
from rtcur_cli.objects.views import View
from rtcur_cli.settings.kinds import KINDS
from rtcur_cli.video.frames import Frame, Planes
from rtcur_cli.writers.outputs import Outputs, Report, Scene, Sink, load
from rtcur_cli.writers.page import charts
from rtcur_cli.writers.page.gathering import FrameTimes
from rtcur_cli.writers.page.measures import MeasureViews
from rtcur_cli.writers.page.pictures import COVER, PLATE, PLATE_QUALITY, fitted_picture, jpeg, picture
from rtcur_cli.writers.page.playback import Playback
from rtcur_cli.writers.page.regions import drawing
from rtcur_cli.writers.page.rendering import render, zone
from rtcur_cli.writers.page.saving import clip_name, place_of, write_scripts
from rtcur_cli.writers.stills.preview import Preview

STYLES = ("page.css", "charts.css", "events.css", "review.css", "regions.css")
SCRIPTS = ("page.js", "clips.js", "player.js", "review.js", "saving.js", "plate.js", "regions.js")
#: The page lists so many events. The first few have a still that can stand in for a video.
MOST_EVENTS, LARGE_STILLS = 2000, 60
LARGE_STILL, SMALL_STILL = (640, 480), (224, 168)


class ReportPage(Sink):
    """Gathers each frame, each event and all that is measured, and then writes the page."""

    kind = "html"

    def __init__(self, outputs: Outputs) -> None:
        super().__init__(outputs)
        assert outputs.folder
        clip, settings = outputs.clip, outputs.settings
        self._clip, self._settings, self._input, self._folder = clip, settings, outputs.input, outputs.folder
        self._moments = outputs.sink(Preview).moments
        self._times = FrameTimes(float(1 / clip.rate))
        #: Each with its still.
        self._events: list[tuple[Event, bytes]] = []
        tracks = outputs.sink(load(KINDS["tracks"].writer)) if settings.follows_objects else None
        self._measures = MeasureViews(clip, tracks.measured) if tracks else None
        self._first_view: bytes | None = None

    def add(self, view: View) -> None:
        self._times.add(view.time)
        if self._first_view is None:
            self._first_view = self._plate(view.separation.background())

    def add_event(self, event: Event, still: Frame) -> None:
        if len(self._events) < MOST_EVENTS:
            box = LARGE_STILL if len(self._events) < LARGE_STILLS else SMALL_STILL
            self._events.append((event, jpeg(picture(still.planes, self._clip.layout, box))))

    def finish(self, scene: Scene) -> None:
        self._scene = scene

    def report(self, report: Report) -> None:
        self.outputs.write("html", lambda path: self._write(path, self.outputs.completed(report)))

    def _write(self, path: Path, report: Report) -> None:
        activity, moments, plate = self.outputs.motion, self._moments.choose(), self._scene.plate
        clip, span = self._clip, (activity.start, activity.end)
        layout, events = clip.layout, [event for event, _ in self._events]
        playback = Playback(clip, self._settings, self._times, span)
        playback.add_outputs(path.parent, report["outputs"], events)
        if "clips" in report["outputs"]:
            write_scripts(path.parent / report["outputs"]["clips"])
        wall = clip.known_clock
        ticks, place = charts.time_ticks(span, wall), place_of(clip.name, has_clock=bool(wall))
        playback.add_source(self._input, self._folder)
        curves = [fit["errors"] for fit in report["solver"]["fits"] if fit["errors"]]
        busiest = max(moments, key=lambda moment: moment.fraction)
        camera_moves = report["camera"] == "moving"
        pieces = render(
            "report.html",
            STYLES,
            SCRIPTS,
            name="Standard input" if self._input == "-" else PurePath(clip.name).name or clip.name,
            report=report,
            activity=activity,
            aspect=round(float(layout.width * layout.pixel_aspect / layout.height), 5),
            cover=jpeg(fitted_picture(busiest.pictures["Input"], COVER)),
            # Regions and paths lie in the first frame's view, which a moving camera's plate need not show.
            plate=self._first_view if camera_moves else self._plate(plate),
            moments=[(each, {name: jpeg(rgb) for name, rgb in each.pictures.items()}) for each in moments],
            events=self._events,
            clip_names=[
                clip_name(place, each.start, wall.at(each.start) if wall else None) for each in events
            ],
            playback=playback,
            wall=wall,
            timeline=charts.timeline(span, ticks, activity.timeline),
            measures=self._measures and self._measures.values(span, ticks),
            convergence=curves and charts.convergence(curves),
            drawing=drawing(layout, self._settings, camera_moves=camera_moves),
            recording={
                "start": span[0],
                "end": span[1],
                "frames": activity.frames,
                "step": float(1 / clip.rate),
                "runs": self._times.runs,
                "events": events,
                "videos": playback.as_data(),
                # What the clock showed, as if in UTC, so that the browser's own zone plays no part.
                "clock": [
                    (time, round(1000 * when.replace(tzinfo=UTC).timestamp()), zone(when))
                    for time, when, _ in (wall.settings if wall else ())
                ],
            },
        )
        with path.open("wb") as file:
            file.writelines(pieces)

    def _plate(self, planes: Planes) -> bytes:
        return jpeg(picture(planes, self._clip.layout, PLATE), PLATE_QUALITY)
