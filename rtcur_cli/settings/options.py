"""The one table of options. Flags, config keys, Python keywords, help and docs/options.md come from it."""

# ruff: noqa: RUF009 (the calls in Settings are dataclasses.field by other names)

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

from rtcur_cli.settings import kinds, regions, rules, values
from rtcur_cli.settings.regions import Length, Region, Regions, Size
from rtcur_cli.settings.rules import Fault
from rtcur_cli.settings.values import Choice, Number, Several

PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow")
POSITIVE = Number(0, exclusive=True)
FRACTION = Number(0, 1, exclusive=True)


@dataclass(frozen=True)
class Option:
    """A row of the table. ``unset`` says what a default of None means."""

    name: str
    group: str
    default: Any
    parser: Callable[[Any], Any]
    metavar: str
    help: str
    unset: str

    @property
    def flag(self) -> str:
        return rules.flag(self.name)

    @property
    def shown_default(self) -> str:
        if isinstance(self.default, bool):
            return "on" if self.default else "off"
        if isinstance(self.default, tuple):
            return ",".join(self.default)
        return self.unset if self.default is None else str(self.default).removesuffix(".0")

    def parse(self, value: object) -> Any:
        """The canonical value. ``none`` brings back the default, so that a flag can undo a config."""
        words = ("", "none") if self.parser in (values.path, values.backdrop) else ("", "none", "auto")
        unset = self.default is None and isinstance(value, str) and value.strip().lower() in words
        return self.default if value is None or unset else self.parser(value)


def _group(group: str) -> Callable[..., Any]:
    def declare(default: Any, parser: Any, metavar: str, help: str, unset: str = "") -> Any:
        row = {"group": group, "parser": parser, "metavar": metavar, "help": help, "unset": unset}
        return field(default=default, metadata=row)

    return declare


_output, _input, _background, _mask, _events, _measures, _solver, _run = map(
    _group, ("Output", "Input", "Background", "Mask", "Objects", "Measures", "Solver", "Run")
)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of one job. Creating it parses every value and raises ``UsageError`` for any fault."""

    # fmt: off
    output: Path | None = _output(None, values.path, "DIR",
        "The folder for the results; several inputs get DIR/<stem>/ each.", "./<stem>_rtcur")
    write: tuple[str, ...] = _output(("background", "foreground", "plate", "preview"),
        Several(Choice(kinds.OFFERED)), "KINDS", f"What to write, with commas: {', '.join(kinds.OFFERED)}.")
    format: str = _output("mp4", Choice(("mp4", "mkv", "png", "tiff", "stack")), "mp4|mkv|png|tiff|stack",
        "How videos are stored. mkv (FFV1), folders of png or tiff, and stack (one multi-page TIFF) are "
        "lossless and keep the bit depth.")
    preset: str = _output("ultrafast", Choice(PRESETS), "NAME",
        "The x264 preset, ultrafast to veryslow. Slower ones make smaller MP4 files.")
    crf: int = _output(18, Number(0, 51, whole=True), "N",
        "The x264 quality. Lower is better and larger; 0 is lossless, in a profile that browsers refuse.")
    audio: bool = _output(False, values.switch, "",
        "Keep the source's sound in foreground, overlay, cutout and erased.")
    backdrop: str | Path | None = _output(None, values.backdrop, "COLOUR|IMAGE",
        "What lies behind the objects in foreground, such as '#00ff00' or beach.jpg. "
        "Their edges are then soft.", "black")
    overwrite: bool = _output(False, values.switch, "",
        "Replace earlier results, once the new ones are whole.")
    stdout: str | None = _output(None, Choice(kinds.STREAMED), "KIND",
        "Stream one video to standard output as YUV4MPEG2, or activity as CSV. No files unless -o is given.")
    json: bool = _output(False, values.switch, "",
        "Print the report on standard output.")

    start: float | None = _input(None, values.seconds, "TIME",
        "Begin here: seconds or [HH:]MM:SS.")
    end: float | None = _input(None, values.seconds, "TIME",
        "Stop here, counted from the beginning of the input.")
    scale: float = _input(1.0, Number(0.001, 8), "FACTOR",
        "Resize the frames first; 0.5 halves width and height.")
    fps: Fraction | None = _input(None, values.rate, "RATE",
        "The frame rate, such as 25, 30000/1001 or 1/60. It replaces any times that the input holds.")
    clock: str = _input("auto", values.clock, "auto|none|DATE-TIME",
        "When the recording began, such as 2024-03-05T09:01:12. auto reads the file's name, or else its "
        "tags, and gives a live camera the machine's time.")
    channel: int | None = _input(None, Number(1, whole=True), "N",
        "The channel of a hyperstack to read, from 1.")
    slice: int | None = _input(None, Number(1, whole=True), "N",
        "The slice of a hyperstack to read, from 1.")
    join: bool = _input(False, values.switch, "",
        "The inputs, in natural order, are one recording. In a batch, the files of each folder are.")
    live: bool = _input(False, values.switch, "",
        "Separate a stream with under a second's delay, after a first fit on five seconds. Tables can be "
        "read while it runs, and Ctrl-C ends the input and keeps the results.")
    pace: str = _input("auto", Choice(("auto", "camera", "recording")), "auto|camera|recording",
        "What a --live stream is. When the run falls behind, a camera's late frames are skipped, and a "
        "recording waits. auto tells by how fast the frames come.")
    scan: str = _input("full", Choice(("full", "fast")), "full|fast",
        "fast decodes only where something may be happening, for the kinds that need no quiet frames.")

    learn: tuple[float, float] | None = _background(None, values.time_range, "START-END",
        "Fit the background on this time range only, and apply it to everything.")
    reference: Path | None = _background(None, values.path, "IMAGE",
        "Start from this photo of the empty scene.")
    model: Path | None = _background(None, values.path, "FILE",
        "Apply a background saved by --write model, in a single pass.")
    window: float | None = _background(None, values.duration, "SECONDS",
        "Fit afresh this often: about how long a parked object takes to become background. "
        "With -, separate the stream as it arrives.", "about two minutes")
    stabilize: str = _background("auto", Choice(("auto", "on", "off")), "auto|on|off",
        "Follow a camera that shakes, turns or zooms; auto does so only where it finds that.")

    sensitivity: float = _mask(1.0, Number(0.1, 10), "N",
        "Higher finds fainter objects, and more noise.")
    min_area: int | None = _mask(None, Number(0, whole=True), "PIXELS",
        "Drop objects smaller than this, in the source's pixels.", "no limit")
    max_area: int | None = _mask(None, Number(1, whole=True), "PIXELS",
        "Drop objects larger than this, in the source's pixels.", "no limit")
    shadows: bool = _mask(False, values.switch, "",
        "Count cast shadows as foreground.")
    ignore: Path | None = _mask(None, values.path, "IMAGE",
        "Never find anything where this picture is white.")
    exclude: tuple[Region, ...] = _mask((), Regions("0,0,200,0,200,40,0,40", named=False), "X,Y,X,Y,X,Y,...",
        "Never find anything in this polygon. May be repeated.")

    min_duration: float | None = _events(None, values.seconds, "TIME",
        "The shortest event. With 0, all foreground counts, even what only flickers in place.", "no limit")
    event_gap: float = _events(1.0, values.seconds, "TIME",
        "A longer pause ends an event.")
    padding: float = _events(1.0, values.seconds, "TIME",
        "What a clip adds before and after its event.")
    objects: int | None = _events(None, Number(1, 1000, whole=True), "N",
        "The arena holds exactly this many animals: each keeps one id throughout. Writes tracks.", "any")

    line: tuple[Region, ...] = _measures((), Regions("gate=0,170,319,170", line=True), "NAME=X1,Y1,X2,Y2",
        "Count what crosses this line, by direction. May be repeated. Writes tracks.")
    zone: tuple[Region, ...] = _measures((), Regions("nest=0,0,90,0,90,60,0,60"), "NAME=X,Y,X,Y,X,Y,...",
        "Time the visits to this polygon, or to the circle NAME=X,Y,RADIUS. May be repeated. Writes tracks.")
    anchor: str = _measures("centre", regions.anchor, "centre|foot",
        "The point that crosses lines, enters zones and is measured. foot is where it meets the ground.")
    interval: float | None = _measures(None, values.period, "TIME",
        "Give counts.csv and intervals.csv, for each stretch of this length. Writes tracks.")
    still: float | None = _measures(None, values.period, "TIME",
        "List in bouts.csv each time that an object stays in place for this long. Writes tracks.")
    ground: Region | None = _measures(None, regions.rectangle, "X,Y,X,Y,X,Y,X,Y",
        "The corners of a rectangle on the ground, in order, for true distances and speeds. Writes tracks.")
    ground_size: Size | None = _measures(None, regions.size, "LENGTH,LENGTH",
        "The lengths of that rectangle's first and second sides, such as 4m,10m.")
    pixel_size: Length | None = _measures(None, regions.length, "LENGTH",
        "The size of a source's pixel, such as 0.4mm. Distances and speeds are given in that unit too.")

    rank: tuple[int, int, int] | None = _solver(None, values.video_rank, "A,B,C",
        "The background's rank over pixels, colours and time.", "tuned")
    sampling: float | None = _solver(None, POSITIVE, "N",
        "The sampling constant. Higher stands more foreground and costs more.", "tuned")
    threshold: float | None = _solver(None, POSITIVE, "LEVELS",
        "The first outlier threshold, in 8-bit levels.", "tuned")
    decay: float | None = _solver(None, FRACTION, "FACTOR",
        "What each iteration multiplies the threshold by.", "tuned")
    tolerance: float | None = _solver(None, FRACTION, "ERROR",
        "Stop at this relative error on the sampled fibers.", "tuned")
    variant: str = _solver("fixed", Choice(("fixed", "resample")), "fixed|resample",
        "Keep the sampled indices, or draw new ones each iteration.")
    seed: int = _solver(0, Number(0, whole=True), "N",
        "Seeds the sampling. The same seed gives the same result.")
    paper: bool = _solver(False, values.switch, "",
        "The published method and nothing else: RGB, rank 3,3,3, sampling 2, threshold 255, decay 0.7.")

    threads: int | None = _run(None, Number(1, 1024, whole=True), "N",
        "How many cores to use.", "all")
    max_memory: int | None = _run(None, values.size, "SIZE",
        "Stay under this much memory, such as 2GB, or refuse before starting.")
    # fmt: on

    def __post_init__(self) -> None:
        parsed, faults = parse_options(vars(self))
        rules.refuse(faults or list(rules.conflicts(parsed)))
        vars(self).update(parsed)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Settings from what a user gave. Keys may be spelled as flags, and None means the default."""
        parsed, faults = parse_options(options)
        stated = {
            name: parsed[name]
            for key, value in options.items()
            if value is not None and (name := option_name(key)) in parsed
        }
        rules.refuse(faults + find_conflicts(stated))
        return cls(**parsed)

    @property
    def follows_objects(self) -> bool:
        return kinds.follows_objects(vars(self))

    @property
    def grounds(self) -> tuple[Region, ...]:
        return (self.ground,) if self.ground else ()

    def as_dict(self) -> dict[str, Any]:
        """Every option, ready for JSON. ``from_options`` takes it back, from any working folder."""
        options = {name: _plain(value) for name, value in vars(self).items()}
        return options | {"format": None} if rules.alpha_in_mp4(options) else options


OPTIONS = {row.name: Option(name=row.name, default=row.default, **row.metadata) for row in fields(Settings)}


def option_name(key: str) -> str:
    """``min_area`` from ``Min-Area``, ``--min-area``, ``minArea`` or ``min area``."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", key).lower().translate(values.DASHES)
    return "_".join(words.replace("-", " ").split())


def parse_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], list[Fault]]:
    """The values that are right in themselves, and a fault for each of the others."""
    parsed, faults = {}, []
    for key, value in options.items():
        name = option_name(key)
        if name not in OPTIONS:
            hint = values.suggest(name, OPTIONS) or "; `rtcur separate --help` lists them"
            faults.append(Fault(name, f"no such option{hint}"))
            continue
        try:
            parsed[name] = OPTIONS[name].parse(value)
        except ValueError as error:
            faults.append(Fault(name, str(error)))
    return parsed, faults


def find_conflicts(stated: Mapping[str, Any]) -> list[Fault]:
    """What is impossible about the parsed options that a user stated, with defaults for the rest."""
    defaults = {name: option.default for name, option in OPTIONS.items()}
    return [*rules.misunderstandings(stated), *rules.conflicts(defaults | dict(stated))]


def streaming_settings(options: Mapping[str, Any]) -> Settings:
    """Settings for ``stream``. Options that would do nothing there are refused, unless at their defaults."""
    parsed, faults = parse_options(options)
    for name, value in parsed.items():
        writes = OPTIONS[name].group == "Output"
        reason = (
            "concerns the output, and `stream` writes nothing" if writes else rules.NOT_STREAMED.get(name)
        )
        if reason and value != OPTIONS[name].default:
            faults.append(Fault(name, f"{reason}; drop it, or use `separate`"))
    rules.refuse(faults)
    # A caller counts as a mask video: it needs every frame's pixels, and little memory.
    return Settings.from_options(parsed | {"write": "mask", "format": None})


def _plain(value: object) -> object:
    if isinstance(value, Path):
        return str(value.absolute())
    if isinstance(value, Fraction | Region | Length | Size):
        return str(value)
    return list(map(_plain, value)) if isinstance(value, tuple) else value
