"""The frames in a TIFF or BigTIFF file."""

import logging
import struct
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from rtcur_cli.errors import RtcurError
from rtcur_cli.video.request import Request, check_size
from rtcur_cli.video.stacks.hyperstack import page_map, promised_pictures
from rtcur_cli.video.stacks.reader import ORIENTATION_TAG, DamagedPictureError, Pictures, upright

# Damage is reported once, by us; without a handler tifffile's own complaints would reach the terminal.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

#: Colour spaces that are converted to RGB, with Pillow's names for them.
_COLOUR_SPACES = {PHOTOMETRIC.SEPARATED: "CMYK", PHOTOMETRIC.YCBCR: "YCbCr", PHOTOMETRIC.CIELAB: "LAB"}
_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.CFA)
_KNOWN = (*_GREY, *_COLOUR_SPACES, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE)
#: Their decoders give RGB for YCbCr.
_JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG)


class TiffPictures(Pictures):
    def __init__(self, path: Path, request: Request) -> None:
        self._request = request
        with ExitStack() as stack:
            self._file = stack.enter_context(path.open("rb"))
            try:
                # In a classic TIFF from ScanImage, tifffile guesses where the pages are, and loses the last.
                flags: dict[str, Any] = {} if b"+" in self._file.read(4) else {"is_scanimage": False}
                self._file.seek(0)
                # tifffile resolves a name before opening it, which fails for a spooled file.
                self._tiff = stack.enter_context(tifffile.TiffFile(self._file, name="stack.tif", **flags))
                self._survey()
            except RtcurError:
                raise
            except Exception as error:  # tifffile raises whatever a malformed file leads it to.
                raise DamagedPictureError(
                    f"{request.label}: the TIFF is damaged ({error}). Copy it again."
                ) from error
            self._resources = stack.pop_all()

    def _survey(self) -> None:
        request, tiff = self._request, self._tiff
        self._first: Any = tiff.pages.first
        self._check(self._first, "page 1")
        #: Whether the values are measurements, which a colour table only displays.
        self._is_measured = tiff.is_imagej or tiff.is_ome or tiff.is_lsm or tiff.is_stk
        held = len(tiff.pages)
        # Thumbnails that follow the frames, as in a photograph or a pyramid.
        while held > 1 and self._is_thumbnail(held - 1):
            held -= 1
        # ImageJ above 4 GB, and others always, describe only the first picture and put the rest after it.
        announced = promised_pictures(tiff)
        self._run = held == 1 and announced > 1 and self._first.is_contiguous
        if self._run:
            room = tiff.filehandle.size - self._first.dataoffsets[0]
            held = max(1, min(announced, room // self._first.nbytes))
        planes = page_map(tiff, held, request)
        self.interval, self.pixel_size, self.share = planes.interval, planes.pixel_size, planes.share
        samples = self._channels_in_a_page() if planes.sizes.get("C", 1) == 1 else 0
        self._sample = request.channel if samples else None
        self._pages, self.promised = planes.frames(request, samples)
        self.count = len(self._pages)
        if planes.times and len(planes.times) >= self.count:
            self.times = [time - planes.times[0] for time in planes.times[: self.count]]
        if not self.count:
            raise ValueError("it ends before the first frame")
        self.cut_short = self.count < (self.promised or 0) or self._chain_is_broken()
        if self.promised == self.count:
            self.promised = None

    def _channels_in_a_page(self) -> int:
        """How many there are to choose from, or 0. Colours go together unless one is asked for."""
        page = self._first
        if page.photometric in _GREY or self._tiff.is_lsm:
            alphas = sum(kind != tifffile.EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples)
            samples = page.samplesperpixel - alphas
            return samples if samples > 1 else 0
        return 3 if self._request.channel else 0

    def _is_thumbnail(self, index: int) -> bool:
        try:
            page: Any = self._tiff.pages[index].aspage()
        except Exception:
            return False
        return page.is_reduced and page.shape != self._first.shape

    def _chain_is_broken(self) -> bool:
        """Each page points to the next, and the last of a whole file points nowhere."""
        position, form = self._tiff.pages.next_page_offset, self._tiff.tiff
        if position is None:
            return True
        self._file.seek(position)
        pointer = self._file.read(form.offsetsize)
        return len(pointer) < form.offsetsize or struct.unpack(form.offsetformat, pointer)[0] != 0

    def _check(self, page: Any, name: str) -> None:
        """Refuse a sound page that cannot be a frame."""
        check_size(self._request.label, page.imagewidth, page.imagelength)
        problem = None
        if page.imagedepth > 1 or (page.dtype is not None and page.dtype.kind not in "buif"):
            problem = "is not a picture. Save one frame a page"
        elif (
            isinstance(page.compression, COMPRESSION) and page.compression not in tifffile.TIFF.DECOMPRESSORS
        ):
            problem = f"is compressed with {page.compression.name}, which cannot be read. Save it with LZW"
        elif page.photometric not in _KNOWN or (
            page.photometric in _COLOUR_SPACES and page.bitspersample != 8
        ):
            space = getattr(page.photometric, "name", page.photometric)
            problem = f"is in {page.bitspersample}-bit {space} colour, which cannot be read. Save it as RGB"
        if problem:
            raise self._request.error(f"{name} {problem}.")

    def read(self, index: int) -> np.ndarray:
        number = self._pages[index]
        try:
            page: Any = self._first if self._run else self._tiff.pages[number].aspage()
            self._check(page, self.name(index))
            if self._run:
                self._tiff.filehandle.seek(page.dataoffsets[0] + number * page.nbytes)
                kind = self._tiff.byteorder + page.dtype.char
                stored = self._tiff.filehandle.read_array(kind, page.size).reshape(page.shape)
            else:
                stored = page.asarray(maxworkers=1)
            picture = _shown(stored, page, self._is_measured)
            return picture[..., self._sample - 1] if self._sample else picture
        except RtcurError:
            raise
        except Exception as error:
            raise DamagedPictureError(
                f"{self._request.label}: {self.name(index)} is damaged ({error}). Copy the file again."
            ) from error

    def name(self, index: int) -> str:
        return f"page {self._pages[index] + 1}"

    def close(self) -> None:
        self._resources.close()


def _shown(picture: np.ndarray, page: Any, is_measured: bool) -> np.ndarray:
    """The stored samples as a viewer shows them."""
    if page.axes.startswith("S"):
        picture = np.moveaxis(picture, 0, -1)
    whole, top = picture.dtype.kind == "u", 2 ** int(np.max(page.bitspersample)) - 1
    if page.photometric == PHOTOMETRIC.MINISWHITE and picture.dtype.kind in "bu":
        picture = top - picture if whole else ~picture
    if page.photometric == PHOTOMETRIC.PALETTE and top <= 255 and not is_measured:
        # Some old writers fill only the low byte.
        colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        picture = colours.astype(np.uint8)[picture.astype(np.uint8)]
    elif whole and top < 255:
        picture = (picture * np.uint16(255) // top).astype(np.uint8)
    elif (mode := _COLOUR_SPACES.get(page.photometric)) and (
        mode != "YCbCr" or page.compression not in _JPEGS
    ):
        from PIL import Image

        samples = picture[..., : Image.getmodebands(mode)].tobytes()
        picture = np.array(Image.frombytes(mode, picture.shape[1::-1], samples).convert("RGB"))
    return upright(picture, page.tags.valueof(ORIENTATION_TAG))
