"""Writing frames as one multi-page TIFF, in the form that ImageJ and Fiji open as a time series."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from rtcur_cli.errors import OutputError, unwritable
from rtcur_cli.video import colour
from rtcur_cli.video.encoding.contract import Encoder, check_planes
from rtcur_cli.video.frames import Clip, Frame, Layout, PixelSize
from rtcur_cli.video.stacks.calibration import in_handy_unit

warnings.filterwarnings("ignore", ".*truncating ImageJ file", module="tifffile")


class StackEncoder(Encoder):
    """ImageJ takes the pictures to lie end to end, uncompressed, which is also how it gets past 4 GB.

    tifffile writes each as it comes, and on closing puts in their number and lists them as pages, unless the
    list would lie beyond 4 GB.
    """

    def __init__(self, path: Path, clip: Clip, layout: Layout) -> None:
        self._name, self._layout = path.name, layout
        # ImageJ's RGB has 8 bits. Deeper colour is three channels, shown together.
        self._by_channel = layout.family != "grey" and layout.bits > 8
        rgb = layout.family != "grey" and not self._by_channel
        said: dict[str, Any] = {"finterval": float(1 / clip.rate)}
        if self._by_channel:
            said["mode"] = "composite"
        elif layout.bits > 8:
            said |= {"min": layout.black, "max": layout.white}
        self._options: dict[str, Any] = {
            "metadata": said,
            "photometric": "rgb" if rgb else "minisblack",
        }
        size = clip.pixel_size
        if size and not _fits(size):
            size = in_handy_unit(size)
        if size and _fits(size):
            said["unit"] = "".join(c if " " <= c <= "~" else f"\\u{ord(c):04X}" for c in size.unit)
            self._options["resolution"] = (1 / size.width, 1 / size.height)
        self._lock = threading.Lock()
        try:
            self._file = path.open("wb")
            self._writer = tifffile.TiffWriter(self._file, imagej=True)
        except OSError as error:
            raise unwritable(self._name, error) from error

    def write(self, frame: Frame) -> None:
        check_planes(frame.planes, self._layout)
        picture = colour.to_rgb(frame.planes, self._layout, native=True)
        # One slice of its channels, so that the axis that grows is taken for time.
        picture = np.moveaxis(picture, 2, 0)[None] if self._by_channel else picture[None, None]
        with self._writing():
            self._writer.write(picture, contiguous=True, **self._options)

    def finish(self) -> None:
        with self._writing(), self._file:
            self._writer.close()

    def abort(self) -> None:
        with self._lock, suppress(OSError):
            self._file.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._lock:
            if self._file.closed:
                raise OutputError(f"{self._name} was abandoned before it was whole.")
            try:
                yield
            except OSError as error:
                raise unwritable(self._name, error) from error


def _fits(size: PixelSize) -> bool:
    """TIFF holds a resolution as a ratio of 32-bit numbers."""
    return all(1e-9 < side < 1e9 for side in (size.width, size.height))
