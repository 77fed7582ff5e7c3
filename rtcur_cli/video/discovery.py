"""Telling what kind of input a path or the first bytes of a stream are, without decoding."""

import re
from pathlib import Path
from typing import Literal

from rtcur_cli.errors import RtcurError

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8")
STILL_SUFFIXES = (
    *TIFF_SUFFIXES,
    ".png",
    ".jpg",
    ".jpeg",
    ".jpe",
    ".jfif",
    ".bmp",
    ".webp",
    ".jp2",
    ".pgm",
    ".ppm",
)
VIDEO_SUFFIXES = tuple(
    f".{suffix}"
    for group in (
        "mp4 m4v mov qt 3gp 3g2 mkv webm avi wmv asf flv f4v ogv mxf nut gif apng y4m ivf dv dav",
        "mpg mpeg mpe m1v m2v vob mod ts mts m2ts m2t 264 h264 265 h265 hevc mjpg mjpeg obu",
    )
    for suffix in group.split()
)
#: The first boxes that an MP4 or MOV can start with.
_MP4_BOXES = (b"ftyp", b"moov", b"mdat", b"free", b"skip", b"wide")
_DIGITS = re.compile(r"([0-9]+)")


def signature(head: bytes) -> Literal["npy", "tiff", "zip", "mp4", "other"]:
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return "tiff"
    if head.startswith(b"PK\3\4"):
        return "zip"
    return "mp4" if head[4:8] in _MP4_BOXES else "other"


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts ``2.jpg`` before ``10.jpg``."""
    parts = _DIGITS.split(name.casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)], name


def list_stills(folder: Path) -> tuple[list[Path], list[Path]]:
    """A folder's frames in natural order, and the few pictures without a number among numbered ones."""
    stills = [path for path in folder.iterdir() if _visible(path, STILL_SUFFIXES) and not path.is_dir()]
    stills.sort(key=lambda path: (natural_key(path.stem), path.suffix))
    numbered = [path for path in stills if _DIGITS.search(path.stem)]
    if 2 * len(numbered) <= len(stills):
        return stills, []
    return numbered, [path for path in stills if not _DIGITS.search(path.stem)]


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


def is_stack(path: Path) -> bool:
    if path.suffix.lower() not in TIFF_SUFFIXES:
        return False
    from rtcur_cli.video.tiff import TiffPictures

    try:
        pages = TiffPictures(path, str(path))
    except (RtcurError, OSError):
        return False
    pages.close()
    return pages.count > 1


def _visible(path: Path, suffixes: tuple[str, ...]) -> bool:
    return path.suffix.lower() in suffixes and not path.name.startswith(".")
