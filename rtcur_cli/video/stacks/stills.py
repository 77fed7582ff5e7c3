"""Reading single pictures, and a folder of them."""

import logging
import re
import warnings
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from rtcur_cli.errors import RtcurError
from rtcur_cli.machine import usable_cores
from rtcur_cli.video.request import Request, check_size, too_large, unreadable
from rtcur_cli.video.signatures import signature
from rtcur_cli.video.stacks.reader import (
    ORIENTATION_TAG,
    DamagedPictureError,
    Pictures,
    chosen_channel,
    plain,
    upright,
)

# Without a handler, libpng's remarks on sound files would reach the terminal.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())

#: Enough for a PGM's or PPM's header, with its comments.
_HEAD_BYTES = 4096
#: In a PNG's header, the depth is at this byte.
_PNG_DEPTH = 24
#: Pillow's modes that NumPy shows as they are meant. Palettes, CMYK and the like go through RGB.
_PLAIN_MODES = ("1", "L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16L", "I;16B", "I;16N")


class FolderPictures(Pictures):
    def __init__(self, paths: list[Path], request: Request) -> None:
        self._paths, self._request = paths, request
        self.count = len(paths)

    def read(self, index: int) -> np.ndarray:
        path, request = self._paths[index], self._request
        picture, pages = _read(path, replace(request, name=str(path)))
        if pages and pages.count > 1:
            raise request.error(f"{path.name} is a stack among stills. Move it, or name stacks with --join.")
        if pages:
            self.pixel_size, self.share = self.pixel_size or pages.pixel_size, self.share or pages.share
            if pages.share not in (None, self.share):
                raise request.error(
                    f"{path.name} is of another channel or slice than the stills before it. "
                    "Give the files of each a folder of their own."
                )
        return picture

    def name(self, index: int) -> str:
        return self._paths[index].name


def read_still(path: str | Path) -> np.ndarray:
    """An upright H×W or H×W×3 picture in uint8, uint16 or finite float32, without alpha."""
    picture, _ = _read(Path(path), Request(str(path)))
    return np.ascontiguousarray(np.nan_to_num(plain(picture), posinf=0, neginf=0))


def _read(path: Path, request: Request) -> tuple[np.ndarray, Pictures | None]:
    """A file's first picture, and if it is a TIFF, what it says of itself."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise DamagedPictureError(str(unreadable(path, error))) from error
    if signature(head) == "tiff":
        from rtcur_cli.video.stacks.tiff import TiffPictures

        with closing(TiffPictures(path, request)) as pages:
            return pages.read(0), pages
    # Pillow warns of sizes that we check ourselves, and of faults in tags that we do not use.
    with warnings.catch_warnings(action="ignore"):
        return chosen_channel(_decode(path, head, request.threads), request), None


def _decode(path: Path, head: bytes, threads: int | None) -> np.ndarray:
    from PIL import Image

    try:
        with Image.open(path) as image:
            check_size(path, *image.size)
            tagged = image.format != "PNG" or "exif" in image.info
            orientation = image.getexif().get(ORIENTATION_TAG) if tagged else None
            picture = _deep(path, head, image, threads)
            wanted = None if image.mode in _PLAIN_MODES else "RGB"
        if picture is None:
            import imageio.v3 as imageio

            # imageio would take a name such as `a.zip/b` or `<video0>` for something other than a file.
            with path.open("rb") as file:
                picture = imageio.imread(file, plugin="pillow", index=0, mode=wanted)
        return upright(picture, orientation)
    except Image.DecompressionBombError as error:
        raise too_large(path, str(error).partition("(")[2].partition(")")[0]) from error
    except RtcurError:
        raise
    except Exception as error:  # The decoders raise whatever a malformed file leads them to.
        raise DamagedPictureError(
            f"{path}: not a picture, or a damaged one. Give a PNG, JPEG or TIFF."
        ) from error


def _deep(path: Path, head: bytes, image: Any, threads: int | None) -> np.ndarray | None:
    """The values of a picture that Pillow would rescale or cut to 8 bits, or else None."""
    if image.format == "PNG" and head[_PNG_DEPTH] == 16:
        import imagecodecs

        return imagecodecs.png_decode(path.read_bytes())
    if image.format == "JPEG2000" and image.mode in _PLAIN_MODES:
        import imagecodecs

        return imagecodecs.jpeg2k_decode(path.read_bytes(), numthreads=threads or usable_cores())
    if head[:2] in (b"P2", b"P3", b"P5", b"P6") and int(re.sub(rb"#[^\r\n]*", b"", head).split()[3]) > 255:
        data = np.fromfile(path, np.uint8)
        # OpenCV would print its own complaint about a file that is cut short.
        whole = data.size > 2 * image.width * image.height * len(image.getbands())
        if not whole or (picture := cv2.imdecode(data, cv2.IMREAD_UNCHANGED)) is None:
            raise ValueError("its data do not decode")
        return picture if picture.ndim == 2 else cv2.cvtColor(picture, cv2.COLOR_BGR2RGB)
    return None
