"""Requests that cannot be met, though each value in them is right in itself."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rtcur_cli.errors import UsageError
from rtcur_cli.settings.kinds import OFFERED, VIDEOS, needing_quiet_frames

#: An output that ends so was meant as a file, as ffmpeg would take it.
FILE_SUFFIXES = (".mp4", ".mkv", ".mov", ".avi", ".webm", ".y4m", ".png", ".jpg")
#: The options that ``--live`` cannot serve, and why.
NOT_LIVE = {
    "learn": "reads its range before the rest, and --live reads once, in order; save a model of that range "
    "with --write model, and give --model",
    "join": "is for the files of a finished recording, and --live for one stream; drop one of the two",
    "audio": "--live keeps no sound; drop one of the two",
}
#: The options that ``stream`` has no use for, and why. Those of the output are among them too.
NOT_STREAMED = {
    **dict.fromkeys(("event_gap", "padding"), "shapes events and clips, which `stream` does not make"),
    **dict.fromkeys(
        ("line", "zone", "interval", "still", "anchor", "ground", "ground_size"),
        "fills a table, and `stream` writes nothing",
    ),
    "pixel_size": "is for objects.csv, and `stream` gives positions in pixels",
    "scan": "leaves frames out, and `stream` yields every one",
}


class Fault(NamedTuple):
    option: str
    problem: str


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def refuse(faults: Sequence[Fault]) -> None:
    """Raise one error that lists all ``faults``, if there are any."""
    if faults:
        raise UsageError("\n".join(f"{flag(option)}: {problem}" for option, problem in faults))


def conflicts(options: Mapping[str, Any]) -> Iterator[Fault]:
    """Check a full set of parsed options against one another."""
    start, end = options["start"] or 0, options["end"]
    if end is not None and end <= start:
        yield Fault(
            "end", f"{end:g} s is not after --start ({start:g} s); both count from the input's beginning"
        )
    if options["max_area"] and options["max_area"] < (options["min_area"] or 0):
        yield Fault("max_area", f"is below --min-area ({options['min_area']}), so nothing could be found")
    if options["backdrop"] and "foreground" not in needing_quiet_frames(options):
        yield Fault("backdrop", "lies behind the objects in foreground; add that to --write")
    if options["ground"] and not options["ground_size"]:
        yield Fault("ground", "needs the lengths of its first and second sides, as in --ground-size 4m,10m")
    if options["ground_size"] and not options["ground"]:
        yield Fault("ground_size", "is the size of a rectangle; give its four corners with --ground")
    if options["ground"] and options["pixel_size"]:
        yield Fault("pixel_size", "and --ground would each give the distances; drop one of the two")
    if options["stdout"] and options["json"]:
        yield Fault("json", "--stdout has standard output already; drop one, or add -o and read report.json")
    if options["model"]:
        for name in ("learn", "reference", "rank", "paper"):
            if options[name]:
                yield Fault(name, "shapes a new fit, and --model applies a saved one; drop one of the two")
    if options["paper"] and options["reference"]:
        yield Fault("reference", "--paper starts from zero, not from a photo; drop one of the two")
    if options["paper"] and "model" in options["write"]:
        yield Fault("write", "--paper makes no model that --model could apply; drop one of the two")
    if options["paper"] and options["stabilize"] == "on":
        yield Fault("stabilize", "--paper does not align frames; drop one of the two")
    if options["audio"] and _sound_is_lost(options):
        yield Fault("audio", "stills and --stdout carry no sound; write files with --format mp4 or mkv")
    if options["scan"] == "fast" and not options["live"] and (kinds := needing_quiet_frames(options)):
        yield Fault(
            "scan",
            f"fast passes over quiet frames, and {', '.join(kinds)} would need every one; use --scan full, "
            f"or --write some of {', '.join(kind for kind in OFFERED if kind not in VIDEOS)}",
        )
    if options["live"]:
        yield from (Fault(name, problem) for name, problem in NOT_LIVE.items() if options[name])
        if options["scan"] == "fast":
            yield Fault(
                "scan", "fast jumps about in a file, and --live takes every frame; drop one of the two"
            )
        if "panorama" in options["write"]:
            yield Fault("write", "--live does not follow a turning camera, so it makes no panorama")


def misunderstandings(stated: Mapping[str, Any]) -> Iterator[Fault]:
    """Check what a user spelled out, where it would run but not do what they expect."""
    if alpha_in_mp4(stated):
        yield Fault(
            "format", "MP4 holds no alpha; drop --format to get cutout.mov, or use --write foreground"
        )
    if output := stated.get("output"):
        if str(output) == "-":
            yield Fault("output", "names a folder; for standard output use --stdout foreground")
        elif output.suffix.lower() in FILE_SUFFIXES and not output.is_dir():
            yield Fault(
                "output",
                f"names a folder for several files, not the file {output}; try -o {output.with_suffix('')}, "
                "and choose the files with --write and --format",
            )


def alpha_in_mp4(options: Mapping[str, Any]) -> bool:
    """Whether the cutout is the only thing that a request for MP4 could be about."""
    videos = set(options.get("write", ())) & {*VIDEOS} - {"mask"}
    return options.get("format") == "mp4" and videos == {"cutout"}


def _sound_is_lost(options: Mapping[str, Any]) -> bool:
    if options["stdout"] and not options["output"]:
        return True
    return options["format"] in ("png", "tiff", "stack") and "cutout" not in options["write"]
