"""Finding footage among files and folders, and putting it in order, without decoding."""

import os
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from rtcur_cli.errors import RtcurError
from rtcur_cli.video.request import ChoiceError, Request, unreadable
from rtcur_cli.video.signatures import FOREIGN_STILLS, STILL_SUFFIXES, TIFF_SUFFIXES, VIDEO_SUFFIXES

_DIGITS = re.compile(r"([0-9]+)")
#: Two numbers with a point between them, and no third as in a date or a version.
_POINTED = re.compile(r"(?<![0-9])(?<![0-9]\.)([0-9]+)\.([0-9]+)(?!\.?[0-9])")
#: A number of so many digits counts the seconds since 1970.
_EPOCH_DIGITS = 10
#: A time by a clock of twelve hours, as in ``1.05.00pm``.
_HALF_DAY = re.compile(
    r"(?<!\d)(1[0-2]|0?[1-9])(([-_.: ])\d\d(?:\3\d\d)?)[ _\u202f]?([ap])\.?m(?![a-z])", re.I | re.A
)
#: How microscopes number a channel, a wavelength or a slice in a name.
_SERIES = [re.compile(rf"(?<![a-z]){tag}[-_]?[0-9]+", re.I) for tag in ("c(?:h|hannel)?", "w", "z")]


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts ``2.jpg`` before ``10.jpg``."""
    parts = _DIGITS.split(name.casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)], name


def _by_24_hours(time: re.Match[str]) -> str:
    return f"{int(time[1]) % 12 + 12 * (time[4] in 'pP')}{time[2].replace('.', '-')}"


def _aligned_stems(paths: Collection[Path]) -> dict[Path, str]:
    """The stems, with hours counted to 24 and decimals padded, so that ``1.25`` sorts before ``1.5``.

    What follows a point may also be a counter, as in ``take1.9`` and ``take1.10``. That reaches a last zero,
    which decimals of uneven length never have. So it takes the lack of one, and some sign of a fraction.
    """
    stems = {path: _HALF_DAY.sub(_by_24_hours, path.stem) for path in paths}
    numbers = [number for stem in stems.values() for number in _POINTED.findall(stem)]
    wholes, decimals = {whole for whole, _ in numbers}, {digits for _, digits in numbers}
    counts = any(digits.endswith("0") for digits in decimals - {"0"})
    fractional = (
        any(digits.startswith("0") for digits in decimals - {"0"})
        or ("0" in decimals and len(wholes) > 1)
        or any(len(whole) == _EPOCH_DIGITS for whole in wholes)
    )
    if counts or not fractional:
        return stems
    width = max(map(len, decimals))
    return {
        path: _POINTED.sub(lambda number: f"{number[1]}.{number[2]:0<{width}}", stem)
        for path, stem in stems.items()
    }


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """Each once, by folder and then by name. ``a.tif`` comes before ``a_1.tif`` and ``a-1.tif``."""
    distinct = {Path(os.path.abspath(path)): path for path in paths}  # noqa: PTH100 (a link keeps its name)
    stems = _aligned_stems(distinct)
    order = sorted(
        distinct, key=lambda path: [*map(natural_key, (*path.parent.parts, stems[path], path.suffix))]
    )
    return [distinct[path] for path in order]


def recording_files(inputs: Iterable[Path]) -> list[Path]:
    """The files to join. A folder stands for the videos and stacks in it, unless it is one of stills."""
    files = []
    for path in inputs:
        try:
            path.lstat()
            inside = [] if not path.is_dir() or is_input(path) else [*filter(is_input, path.iterdir())]
        except (OSError, ValueError) as error:
            cause = error if isinstance(error, OSError) else FileNotFoundError()
            raise unreadable(path, cause) from error
        files += in_natural_order(entry for entry in inside if not entry.is_dir()) or [path]
    return files


def list_stills(folder: Path) -> tuple[list[Path], list[Path]]:
    """A folder's frames in natural order, and the few pictures without a number among numbered ones."""
    stills = [path for path in folder.iterdir() if _visible(path, STILL_SUFFIXES) and not path.is_dir()]
    stems = _aligned_stems(stills)
    stills.sort(key=lambda path: (natural_key(stems[path]), path.suffix))
    numbered = [path for path in stills if _DIGITS.search(path.stem)]
    if 2 * len(numbered) <= len(stills):
        return stills, []
    return numbered, [path for path in stills if not _DIGITS.search(path.stem)]


def other_series(stills: Sequence[Path]) -> Path | None:
    """A still named as the first is but for its channel or slice, if another number counts the frames."""
    for tag in _SERIES:
        rests = [tag.sub("", path.stem) for path in stills]
        if 1 < len(set(rests)) < len(stills) and rests[0] != stills[0].stem and rests[0] in rests[1:]:
            return stills[rests.index(rests[0], 1)]
    return None


def is_input(path: str | Path) -> bool:
    """Whether a search for footage should take this: a video or stack by its suffix, or a folder of stills.

    A folder that holds videos or stacks is not one, whatever thumbnails lie beside them.
    """
    path = Path(path)
    try:
        if not path.is_dir():
            return _visible(path, (*VIDEO_SUFFIXES, *TIFF_SUFFIXES, ".npy"))
        stills = [still for still in list_stills(path)[0] if _DIGITS.search(still.stem)]
        if len(stills) < 2 or any(_visible(entry, (*VIDEO_SUFFIXES, ".npy")) for entry in path.iterdir()):
            return False
        return not is_stack(stills[0])
    except OSError:
        return False


def is_stack(path: Path, channel: int | None = None, slice: int | None = None) -> bool:
    """Whether a file holds several frames, once any channel and slice are chosen."""
    if path.suffix.lower() not in TIFF_SUFFIXES:
        return False
    from rtcur_cli.video.stacks.tiff import TiffPictures

    try:
        pages = TiffPictures(path, Request(str(path), channel=channel, slice=slice))
    except (RtcurError, OSError) as error:
        return isinstance(error, ChoiceError)
    pages.close()
    return pages.count > 1


def foreign_stills(folder: Path) -> tuple[int, str]:
    """How many pictures of a kind that is not read a folder holds, and what to say of them."""
    found = (0, "")
    paths = in_natural_order(folder.iterdir())
    for kind, (suffixes, remedy) in FOREIGN_STILLS.items():
        same = [path for path in paths if _visible(path, tuple(f".{each}" for each in suffixes.split()))]
        if len(same) > found[0]:
            files = f"{len(same)} {kind} file{'s' * (len(same) > 1)}"
            found = (
                len(same),
                f"the folder holds {files}, such as {same[0].name}, which are not read. {remedy}",
            )
    return found


def _visible(path: Path, suffixes: tuple[str, ...]) -> bool:
    return path.suffix.lower() in suffixes and not path.name.startswith(".")
