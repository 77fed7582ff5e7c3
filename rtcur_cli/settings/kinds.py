"""The one table of what ``separate`` can write, and of what each kind needs from a run."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

Options = Mapping[str, Any]


class Kind(NamedTuple):
    #: In ``writers``, its sink, or a video's composer. It is imported only by a run that writes this kind.
    #: Kinds may share a sink, and those of the activity, which every run follows, need none.
    writer: str
    #: Its file or folder. A video has none, since ``--format`` names it.
    file: str = ""
    #: Whether ``--write`` takes it.
    offered: bool = True
    #: Whether other options bring it along.
    implied: Callable[[Options], object] = lambda _: False
    #: For a video: whether it reads every frame's background, and whether the source's sound belongs with it.
    background: bool = False
    sound: bool = False
    #: For a video that ``--format`` and ``--stdout`` cannot hold, its own container.
    container: str = ""


def follows_objects(options: Options) -> bool:
    """Whether tracks are asked for, by name or by an option that needs them."""
    needing = ("line", "zone", "objects", "interval", "still", "ground")
    return bool({"tracks", "heatmap"} & {*options["write"]}) or any(map(options.get, needing))


_TRACKS = "measures.sink:Tracks"

#: Sinks are served in this order. So encoders drain while stills are written, and the page sees all else.
KINDS = {
    "background": Kind("videos.compose:Background", background=True),
    "foreground": Kind("videos.compose:Foreground", sound=True),
    "mask": Kind("videos.compose:Mask"),
    "residual": Kind("videos.compose:Residual", background=True),
    "overlay": Kind("videos.compose:Overlay", sound=True),
    "cutout": Kind("videos.editing:Cutout", sound=True, container="mov"),
    "erased": Kind("videos.editing:Erased", sound=True),
    "plate": Kind("stills.scene:Plate", "plate.png"),
    "preview": Kind("stills.preview:Preview", "preview.jpg"),
    "panorama": Kind("stills.scene:Panorama", "panorama.png"),
    "model": Kind("stills.scene:SavedModel", "model.npz"),
    "activity": Kind("", "activity.csv"),
    "events": Kind("", "events.csv", False, lambda options: {"activity", "clips"} & {*options["write"]}),
    "tracks": Kind(_TRACKS, "tracks.csv", True, follows_objects),
    "objects": Kind(_TRACKS, "objects.csv", False, follows_objects),
    "paths": Kind(_TRACKS, "paths.png", False, follows_objects),
    "crossings": Kind(_TRACKS, "crossings.csv", False, lambda options: options["line"]),
    "visits": Kind(_TRACKS, "visits.csv", False, lambda options: options["zone"]),
    "counts": Kind(_TRACKS, "counts.csv", False, lambda options: options["interval"]),
    "intervals": Kind(_TRACKS, "intervals.csv", False, lambda options: options["interval"]),
    "bouts": Kind(_TRACKS, "bouts.csv", False, lambda options: options["still"]),
    # The sink adds this one when the camera turns out to move.
    "camera": Kind(_TRACKS, "camera.csv", False),
    "heatmap": Kind(_TRACKS, "heatmap.png"),
    "clips": Kind("videos.clips:Clips", "clips"),
    "html": Kind("page.report_page:ReportPage", "report.html"),
}
OFFERED = tuple(name for name, kind in KINDS.items() if kind.offered)
#: Only these show the frames in which nothing happens.
VIDEOS = tuple(name for name, kind in KINDS.items() if not kind.file)
STREAMED = (*(name for name in VIDEOS if not KINDS[name].container), "activity")


def written(options: Options) -> list[str]:
    """The kinds that go into files: those asked for, then those that they bring along."""
    if options["stdout"] and not options["output"]:
        return []
    implied = (name for name, kind in KINDS.items() if kind.implied(options))
    return list(dict.fromkeys([*options["write"], *implied]))


def needing_quiet_frames(options: Options) -> list[str]:
    """The videos asked for, in files or on standard output."""
    return [name for name in dict.fromkeys([*written(options), options["stdout"]]) if name in VIDEOS]
