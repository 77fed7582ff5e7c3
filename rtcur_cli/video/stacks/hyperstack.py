"""Which pages of a TIFF are the frames, and their scale in time and space, by what its metadata say.

tifffile's ``series`` knows the makers' formats, and is used for those. But for ImageJ, OME and its own files
it falls back to a plain run of pages when some are missing, which would turn channels into frames.
"""

import json
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any
from xml.etree import ElementTree

import numpy as np

from rtcur_cli.video.frames import PixelSize
from rtcur_cli.video.request import Request
from rtcur_cli.video.stacks import calibration

#: Formats whose axes tifffile works out, by its names for them.
_MAKERS = ("lsm", "stk", "fluoview", "scanimage", "sis")
#: Axes that have no name are taken for these, by how many there are.
_USUAL_AXES = {1: "T", 2: "TC", 3: "TZC"}


@dataclass
class PageMap:
    """The pictures in a file. One that says nothing has a frame a page."""

    #: The number of each picture's page, and its position along the axes T, Z and C.
    pages: np.ndarray
    positions: dict[str, np.ndarray] = field(default_factory=dict)
    #: The length of each axis that the metadata promise.
    sizes: dict[str, int] = field(default_factory=dict)
    interval: float | None = None
    #: Each time point's seconds from the first, if they are uneven.
    times: list[float] | None = None
    pixel_size: PixelSize | None = None
    #: Which channel and slice of a time series the file holds, if that is spread over several files.
    share: tuple[int, int] | None = None

    def frames(self, request: Request, samples: int) -> tuple[list[int], int | None]:
        """The pages that make the footage, in order of time, and how many there should be if that is known.

        Programs call a plain stack's only axis slices or channels. So where there are no time points, the
        first of those that the request does not choose from is time. ``samples`` is the number of channels to
        choose from within each page, or 0.
        """
        asked = {"Z": request.slice, "C": None if samples else request.channel}
        time = next((axis for axis in "TZC" if self.sizes.get(axis, 1) > 1 and not asked.get(axis)), "T")
        counts = {axis: 1 if axis == time else self.sizes.get(axis, 1) for axis in "CZ"}
        request.check_choice(samples or counts["C"], counts["Z"])
        chosen = np.ones(len(self.pages), bool)
        for axis in counts.keys() & self.positions.keys() - {time}:
            chosen &= self.positions[axis] == (asked[axis] or 1) - 1
        order = np.argsort(self.positions.get(time, self.pages)[chosen], kind="stable")
        return self.pages[chosen][order].tolist(), self.sizes.get(time)


def promised_pictures(tiff: Any) -> int:
    """How many pictures the first page announces. They may all lie straight after it, with no pages."""
    if tiff.is_stk:
        return int(tiff.stk_metadata["NumberPlanes"])
    if tiff.is_imagej:
        return int(tiff.imagej_metadata.get("images", 1))
    return math.prod(_shaped_axes(tiff.pages.first)[1])


def page_map(tiff: Any, count: int, request: Request) -> PageMap:
    """What a file's metadata say of its pictures, of which it really holds ``count``."""
    first = tiff.pages.first
    planes = _ome(tiff, count, request)
    if planes is None and tiff.is_imagej:
        planes = _imagej(tiff, count)
    elif planes is None and any(getattr(tiff, f"is_{maker}", False) for maker in _MAKERS):
        series = tiff.series[0]
        outer = len(series.shape) - len(series.keyframe.shape)
        # In an LSM file, a thumbnail follows each picture.
        pages = np.array([page.index for page in series.pages]) if tiff.is_lsm else np.arange(count)
        planes = replace(
            _regular(series.axes[:outer], series.shape[:outer], len(pages), request), pages=pages
        )
    elif planes is None:
        planes = _regular(*_shaped_axes(first), count, request)
    planes.pixel_size = planes.pixel_size or calibration.from_tags(first)
    return planes


def _regular(axes: str, shape: tuple[int, ...], count: int, request: Request | None = None) -> PageMap:
    """Pictures that run through their axes, the last fastest. If more follow, they are later in time."""
    long = [(axis, size) for axis, size in zip(axes, shape, strict=True) if size > 1]
    names, sizes = "".join(axis for axis, _ in long), [size for _, size in long]
    if not {*names} <= {*"TZC"} or len({*names}) < len(names):
        if request and (len(names) not in _USUAL_AXES or ({*names} - {*"TZCQI"} and len(names) > 1)):
            listed = ", ".join(f"{size} along {axis}" for axis, size in long)
            raise request.error(
                f"the stack has axes that cannot be chosen from ({listed}). Save one as a stack."
            )
        names = _USUAL_AXES[len(names)]
    pages = np.arange(count)
    planes, stride = PageMap(pages), 1
    for axis, size in reversed(list(zip(names, sizes, strict=True))):
        planes.positions[axis], planes.sizes[axis] = pages // stride % size, size
        stride *= size
    if count > stride:
        times = planes.sizes.get("T", 1)
        planes.positions["T"] = planes.positions.get("T", 0) + pages // stride * times
        planes.sizes["T"] = -(-count * times // stride)
    return planes


def _shaped_axes(page: Any) -> tuple[str, tuple[int, ...]]:
    """The axes outside a page, in a file that tifffile wrote from an array."""
    with suppress(ValueError, TypeError, LookupError):
        said = json.loads(page.shaped_description)
        shape = tuple(map(int, said["shape"]))
        outer = next(axis for axis in range(len(shape) + 1) if math.prod(shape[axis:]) <= page.size)
        if math.prod(shape[outer:]) == page.size:
            return str(said.get("axes") or "Q" * outer).upper()[:outer].ljust(outer, "Q"), shape[:outer]
    return "", ()


def _imagej(tiff: Any, count: int) -> PageMap:
    said, page = tiff.imagej_metadata, tiff.pages.first
    sizes = {
        axis: int(said.get(name, 1))
        for axis, name in zip("TZC", ("frames", "slices", "channels"), strict=True)
    }
    images = int(said.get("images", 1))
    if sizes["C"] == page.samplesperpixel and images != math.prod(sizes.values()):
        # Some writers count red, green and blue as channels.
        sizes["C"] = 1
    if math.prod(sizes.values()) == 1:
        sizes["T"] = images
    order = str(said.get("order", "")).upper()[::-1]
    axes = order if sorted(order) == sorted(sizes) else "TZC"
    planes = _regular(axes, tuple(sizes[axis] for axis in axes), count)
    planes.interval = calibration.seconds(said.get("finterval"), said.get("tunit"))
    planes.pixel_size = calibration.from_tags(page, said.get("unit"))
    return planes


def _ome(tiff: Any, count: int, request: Request) -> PageMap | None:
    """The planes that lie in this file, which may be one of several. None if it lists none."""
    try:
        root = ElementTree.fromstring(tiff.ome_metadata or "")
    except ElementTree.ParseError:
        return None
    files = root.findall(".//{*}TiffData/{*}UUID")
    named = (file.text for file in files if file.get("FileName") == PurePath(request.name).name)
    own = root.get("UUID") or next(named, files[0].text if files else None)
    images = (_image(pixels, own, count) for pixels in root.iterfind("{*}Image/{*}Pixels"))
    found = [planes for planes in images if planes]
    # Single pictures beside a stack are labels or overviews; without one, they are the frames.
    stacks = [planes for planes in found if math.prod(planes.sizes.values()) > 1]
    if len(stacks) > 1:
        raise request.error(
            f"the OME-TIFF holds {len(stacks)} series, such as stage positions. Save each in a file."
        )
    if len(found) == 1 and len((only := found[0]).pages) < count:
        # Pages were added after the metadata were written.
        longer = _regular("".join(only.sizes), tuple(only.sizes.values()), count)
        return replace(longer, interval=only.interval, pixel_size=only.pixel_size)
    return stacks[0] if stacks else found[0] if len(found) == 1 else None


def _image(pixels: ElementTree.Element, own: str | None, count: int) -> PageMap | None:
    axes = pixels.attrib["DimensionOrder"][:1:-1]
    sizes = {axis: int(pixels.attrib[f"Size{axis}"]) for axis in axes}
    if (channel := pixels.find("{*}Channel")) is not None:
        sizes["C"] = max(1, sizes["C"] // int(channel.get("SamplesPerPixel", 1)))
    shape = tuple(sizes.values())
    runs = pixels.findall("{*}TiffData")
    files = [run.findtext("{*}UUID") for run in runs]
    here = (None, own)
    pages: dict[int, int] = {}
    for run, file in zip(runs, files, strict=True):
        if file in here:
            place = int(np.ravel_multi_index([int(run.get(f"First{axis}", 0)) for axis in axes], shape))
            page = int(run.get("IFD", 0))
            length = int(
                run.get("PlaneCount") or run.get("NumPlanes") or (1 if "IFD" in run.attrib else count)
            )
            pages |= {
                place + step: page + step
                for step in range(min(length, count - page, math.prod(shape) - place))
            }
    if not pages:
        return None
    positions = dict(zip(axes, np.unravel_index(list(pages), shape), strict=True))
    interval, times, pixel_size = calibration.from_ome(pixels)
    share = None
    if any(file not in here for file in files):
        share = int(positions["C"].min()), int(positions["Z"].min()) * (sizes["T"] > 1)
        # The other files are not opened, so this one's time points, channels and slices are all there are.
        for axis in axes:
            held, positions[axis] = np.unique(positions[axis], return_inverse=True)
            sizes[axis] = len(held)
            if axis == "T":
                times = [times[point] for point in held] if times and held[-1] < len(times) else None
    return PageMap(np.array(list(pages.values())), positions, sizes, interval, times, pixel_size, share)
