"""Reading and writing single pictures, and reading a folder of them."""

import struct
import warnings
import zlib
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import cv2
import numpy as np

from rtcur_cli.errors import OutputError, RtcurError
from rtcur_cli.video import colour
from rtcur_cli.video.discovery import TIFF_SUFFIXES, signature
from rtcur_cli.video.frames import Layout, Planes
from rtcur_cli.video.request import check_size, too_large, unreadable
from rtcur_cli.video.stack import ORIENTATION_TAG, DamagedPictureError, Pictures, plain, upright

if TYPE_CHECKING:
    from PIL import Image

#: Pillow's modes that NumPy shows as they are meant. Palettes, CMYK and the like go through RGB.
_PLAIN_MODES = ("1", "L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16L", "I;16B", "I;16N")
#: In a PNG's header, the depth is at this byte and the colour type, 0 for plain grey, at the next.
_PNG_DEPTH = 24
_PNG_HEADER_END = 33
#: The H.273 numbers by which a PNG says that it is HDR; untagged, it would look washed out.
_BT2020, _HDR_TRANSFERS = 9, {"smpte2084": 16, "arib-std-b67": 18}
#: zlib's fastest level: noisy pictures hardly shrink at the slower ones.
_TIFF_COMPRESSION = {"level": 1}


class FolderPictures(Pictures):
    def __init__(self, paths: list[Path]) -> None:
        self._paths = paths
        self.count = len(paths)

    def read(self, index: int) -> np.ndarray:
        return _read(self._paths[index])

    def name(self, index: int) -> str:
        return self._paths[index].name

    def close(self) -> None:
        """No file stays open between reads."""


def read_still(path: str | Path) -> np.ndarray:
    """An upright H×W or H×W×3 picture in uint8, uint16 or finite float32, without alpha."""
    return np.ascontiguousarray(np.nan_to_num(plain(_read(Path(path))), posinf=0, neginf=0))


def write_still(path: Path, planes: Planes, layout: Layout) -> None:
    """Write a TIFF or a PNG, by the suffix, at the layout's depth. A PNG holds floats in 16 bits."""
    try:
        if path.suffix.lower() in TIFF_SUFFIXES:
            import tifffile

            picture = colour.to_rgb(planes, layout, native=True)
            photometric = "minisblack" if picture.ndim == 2 else "rgb"
            tifffile.imwrite(
                path, picture, photometric=photometric, compression="zlib", compressionargs=_TIFF_COMPRESSION
            )
        else:
            path.write_bytes(_png(planes, layout))
    except OSError as error:
        raise unwritable(path.name, error.strerror or str(error)) from error


def unwritable(name: object, cause: str) -> OutputError:
    return OutputError(f"{name} cannot be written ({cause}). Check the free space and memory, and run again.")


def _png(planes: Planes, layout: Layout) -> bytes:
    if layout.bits == 32:
        stored = colour.at_depth(layout, 16)
        planes, layout = colour.convert(planes, layout, stored), stored
    picture = colour.to_rgb(planes, layout, native=True)
    done, data = cv2.imencode(
        ".png", picture if picture.ndim == 2 else cv2.cvtColor(picture, cv2.COLOR_RGB2BGR)
    )
    if not done:
        raise OSError("the picture cannot be held in a PNG")
    png = data.tobytes()
    if layout.primaries == "bt2020" and layout.transfer in _HDR_TRANSFERS:
        chunk = b"cICP" + bytes((_BT2020, _HDR_TRANSFERS[layout.transfer], 0, 1))
        tag = struct.pack(">I8sI", 4, chunk, zlib.crc32(chunk))
        return png[:_PNG_HEADER_END] + tag + png[_PNG_HEADER_END:]
    return png


def _read(path: Path) -> np.ndarray:
    try:
        with path.open("rb") as file:
            head = file.read(_PNG_DEPTH + 2)
    except OSError as error:
        raise DamagedPictureError(str(unreadable(path, error))) from error
    if signature(head) == "tiff":
        from rtcur_cli.video.tiff import TiffPictures

        with closing(TiffPictures(path, str(path))) as pages:
            return pages.read(0)
    with quiet_pillow():
        return _decode(path, head)


def _decode(path: Path, head: bytes) -> np.ndarray:
    try:
        with pillow_open(path, str(path)) as image:
            if image.format == "PNG" and head[_PNG_DEPTH] == 16 and head[_PNG_DEPTH + 1] != 0:
                # Pillow would cut these to 8 bits.
                image.verify()
                deep = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_ANYDEPTH | cv2.IMREAD_COLOR)
                if deep is None:
                    raise ValueError("its data do not decode")
                return cv2.cvtColor(deep, cv2.COLOR_BGR2RGB)
            mode, kind = image.mode, image.format
            orientation = (
                image.getexif().get(ORIENTATION_TAG) if kind != "PNG" or "exif" in image.info else None
            )
        import imageio.v3 as imageio

        # imageio would take a name such as `a.zip/b` or `<video0>` for something other than a file.
        with path.open("rb") as file:
            wanted = None if mode in _PLAIN_MODES else "RGB"
            picture = imageio.imread(file, plugin="pillow", index=0, mode=wanted)
        if mode == "I" and kind in ("PNG", "PPM"):
            picture = picture.astype(np.uint16)
        return upright(picture, orientation)
    except RtcurError:
        raise
    except Exception as error:  # Pillow's decoders raise whatever a malformed file leads them to.
        raise DamagedPictureError(
            f"{path}: not a picture, or a damaged one. Give a PNG, JPEG or TIFF."
        ) from error


def quiet_pillow() -> warnings.catch_warnings:
    """Pillow warns of sizes that we check ourselves, and of faults in tags that we do not use."""
    return warnings.catch_warnings(action="ignore")


def pillow_open(path: Path, label: str) -> "Image.Image":
    """Open a picture and check its size, decoding nothing."""
    from PIL import Image

    try:
        image = Image.open(path)
    except Image.DecompressionBombError as error:
        raise too_large(label, str(error).partition("(")[2].partition(")")[0]) from error
    try:
        check_size(label, *image.size)
    except RtcurError:
        image.close()
        raise
    return image


def pillow_array(image: "Image.Image") -> np.ndarray:
    return np.array(image if image.mode in _PLAIN_MODES else image.convert("RGB"))
