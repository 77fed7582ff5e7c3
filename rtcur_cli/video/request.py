"""What is asked of an input, and the refusals that all readers share."""

from dataclasses import dataclass
from fractions import Fraction

from rtcur_cli.errors import InputError, MishapError, Notice, UsageError

#: Larger frames are refused from their header, before they are decoded or allocated.
MOST_PIXELS = 128_000_000
#: For stills and stacks, which hold no times. ffmpeg assumes the same.
DEFAULT_RATE = Fraction(25)
#: Seconds by which a frame may precede ``start`` or ``end`` and still count as on it.
TIME_SLACK = 1e-6
SEVERAL_PATHS = "Several inputs need join=True to be one recording. Otherwise separate each alone."


class ChoiceError(InputError):
    """The input has several channels or slices, and none of them is asked for."""


class EmptyRangeError(UsageError):
    """No frame lies between ``start`` and ``end``."""


@dataclass(frozen=True)
class Request:
    #: The input as the user named it.
    name: str
    start: float | None = None
    end: float | None = None
    scale: float = 1.0
    fps: Fraction | None = None
    rgb: bool = False
    threads: int | None = None
    #: The part of a hyperstack to read, from 1.
    channel: int | None = None
    slice: int | None = None
    #: Black and white for deep grey or RGB data, if they are not to be measured.
    levels: tuple[float, float] | None = None
    #: For so many seconds a stream of such data may be held up, to measure them.
    measuring_seconds: float = 0.0

    @property
    def label(self) -> str:
        return "standard input" if self.name == "-" else self.name

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.label}: {cause}")

    def closed(self) -> InputError:
        return MishapError(f"{self.label}: it was closed while it was being read.")

    def nothing_in_range(self, duration: float | None) -> EmptyRangeError:
        length = "" if duration is None else f", which is {duration:g} s long"
        return EmptyRangeError(
            f"No frame lies between --start and --end in {self.label}{length}. Give times within it."
        )

    def check_choice(self, channels: int, slices: int = 1) -> None:
        """Refuse unless ``channel`` and ``slice`` pick one of each, where the input has several."""
        axes = {"channel": (channels, self.channel), "slice": (slices, self.slice)}
        open_axes = {
            name: count for name, (count, asked) in axes.items() if (asked > count if asked else count > 1)
        }
        if open_axes:
            held = " and ".join(
                f"{count} {name}{'s' * (count > 1)}"
                for name, (count, _) in axes.items()
                if count > 1 or name in open_axes
            )
            flags = " and ".join(
                f"--{name} 1" + f" to {count}" * (count > 1) for name, count in open_axes.items()
            )
            stack = "this hyperstack" if max(channels, slices) > 1 else "it"
            raise ChoiceError(f"{self.label}: {stack} has {held}. Choose with {flags}.")

    def scaled(self, width: int, height: int) -> tuple[int, int]:
        """The size after ``scale``. A new size is even, so that its MP4 plays everywhere."""
        if self.scale != 1:
            width, height = (max(2, 2 * round(side * self.scale / 2)) for side in (width, height))
        check_size(self.label, width, height)
        return width, height


def check_size(name: object, width: int, height: int) -> None:
    if width * height > MOST_PIXELS:
        raise too_large(name, f"{width}×{height} is {width * height / 1e6:.0f} megapixels")


def too_large(name: object, size: str) -> InputError:
    return InputError(
        f"{name}: the frames are too large ({size}; the limit is {MOST_PIXELS // 10**6} megapixels). "
        "Crop or shrink them first."
    )


def unreadable(name: object, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return MishapError(f"{name}: no such file or folder. Check the path.")
    cause = f"{name}: cannot be read ({error.strerror or error})."
    if isinstance(error, PermissionError):
        return InputError(f"{cause} Check its permissions.")
    return MishapError(f"{cause} Check the path and the disk.")


def colour_dropped(part: object) -> Notice:
    return Notice(
        "colour_dropped",
        f"{part} is in colour, but the recording begins in grey, so all of it was read as grey. "
        "To keep the colour, separate that part alone.",
    )


def damage_message(label: str, read: int, expected: int | None) -> str:
    of = "an unknown number" if expected is None else f"about {expected} expected"
    return (
        f"{label} is cut short or damaged: {read} frames were read, of {of}. The results hold those, "
        "and pictures near the damage may be wrong. If it is a copy, copy it again."
    )
