"""``model.npz``: a fitted background as plain arrays and one JSON header. It holds no pickles."""

import json
import math
import zipfile
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from rtcur_cli.errors import InputError
from rtcur_cli.scene.camera.shake import TRACKED_PIXELS, Aligner
from rtcur_cli.scene.model import Model
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import fitted
from rtcur_cli.scene.pictures.stretch import NO_STRETCH, Stretch
from rtcur_cli.video.frames import Layout
from rtcur_cli.video.pixel_formats import SAMPLING_NAMES
from rtcur_cli.video.request import MOST_PIXELS

VERSION = 3
#: No array of a real model is larger, so a file that says otherwise is not unpacked.
LARGEST_ARRAY = 1 << 30
#: The spread of swaying scenery, as a share of an earlier version's leeway.
SWAYING = 0.3


def save_model(path: Path, model: Model) -> None:
    layout = asdict(model.layout) | {"pixel_aspect": str(model.layout.pixel_aspect)}
    header = {"layout": layout, "blur": model.blur, "stretch": model.stretch._asdict()}
    arrays = {name: getattr(model, name) for name in ("basis", "weights", "probes", "typical", "spread")}
    arrays |= {f"plate_{channel}": plane for channel, plane in enumerate(model.plate)}
    if model.aligner:
        arrays |= {"texture": model.aligner.reference, "landmarks": model.aligner.landmarks}
    with path.open("wb") as file:
        np.savez(file, format_version=VERSION, header=json.dumps(header), **arrays)


def load_model(path: Path) -> Model:
    remedy = "Make one with --write model."
    try:
        with path.open("rb") as file, zipfile.ZipFile(file) as archive:
            # The version comes first, since the rest of a newer file may have any form.
            if (version := int(_unpacked(archive, "format_version.npy"))) > VERSION:
                raise InputError(
                    f"{path}: this model has format version {version}, from a newer rtcur. Upgrade rtcur."
                )
            arrays = {Path(name).stem: _unpacked(archive, name) for name in archive.namelist()}
            for migrate in (_from_version_1, _from_version_2)[max(version - 1, 0) :]:
                arrays = migrate(arrays)
            return _checked(arrays)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read the model ({error.strerror or error}). {remedy}") from error
    except Exception as error:  # zipfile and NumPy raise whatever a malformed file leads them to.
        cause = (
            "it holds pickled objects, which are never loaded"
            if "pickle" in str(error)
            else "it is damaged or of another kind"
        )
        raise InputError(f"{path}: not an rtcur model: {cause}. {remedy}") from error


def _unpacked(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    if archive.getinfo(name).file_size > LARGEST_ARRAY:
        raise ValueError("an array is too large")
    with archive.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)


def _from_version_1(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """It had no stretch, and kept each pixel's core, which is 3 − (the noise's width / the tolerance)²."""
    header = json.loads(str(arrays["header"])) | {"stretch": NO_STRETCH._asdict()}
    tolerance = arrays["tolerances"][0].astype(np.float32, casting="same_kind")
    with np.errstate(all="ignore"):
        noise = np.minimum(tolerance, np.hypot(tolerance * np.sqrt(np.clip(3 - arrays["cores"], 0, 1)), 3))
    return arrays | {"header": np.array(json.dumps(header)), "noise": noise}


def _from_version_2(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """It kept tolerances, each of which joined a floor with a multiple of the spread.

    The luma's was √(floor² + (2.5 spread)²), and for noise alone its floor was 3. The chroma's was
    √((0.625 floor)² + (4 spread)²). What swaying explained was left out of them, and kept as a leeway.
    """
    tolerances, noise = (
        arrays[name].astype(np.float32, casting="same_kind") for name in ("tolerances", "noise")
    )
    if not (tolerances.shape[1:] == noise.shape and min(tolerances.min(), noise.min()) > 0):
        raise ValueError("tolerances")
    with np.errstate(all="ignore"):
        width = np.maximum(np.square(noise) - 9, 0)
        floor, *chroma = np.square(tolerances)
        colour = np.maximum(chroma[0] - 0.625**2 * (floor - width), 0) if chroma else 0 * width
        spread = np.sqrt([width / 2.5**2, width / 2.5**2, colour / 4**2])
    if "leeway" in arrays:
        luma, *chroma = arrays["leeway"].astype(np.uint8, casting="same_kind").mean(axis=0, dtype=np.float32)
        spread += np.array([luma, luma, sum(chroma, 0 * luma)]) * SWAYING
    return arrays | {"spread": spread}


def _stretch(fields: dict[str, Any]) -> Stretch:
    stretch = Stretch(float(fields["gain"]), tuple(map(float, fields["offsets"])))
    if not (1 <= stretch.gain <= 255 and len(stretch.offsets) == 3 and np.abs(stretch.offsets).max() <= 255):
        raise ValueError("stretch")
    return stretch


def _layout(fields: dict[str, Any]) -> Layout:
    fields = fields | {
        "pixel_aspect": Fraction(fields["pixel_aspect"]),
        "subsampling": tuple(fields["subsampling"]),
    }
    layout = Layout(**fields)
    sides, tags = (layout.width, layout.height), (layout.matrix, layout.primaries, layout.transfer)
    if not (
        all(type(number) is int and number > 0 for number in (*sides, layout.bits, *layout.subsampling))
        and math.prod(sides) <= MOST_PIXELS
        and layout.family in ("grey", "yuv", "rgb")
        and layout.bits in (*range(8, 17), 32)
        and layout.subsampling in SAMPLING_NAMES
        and -math.inf < layout.black < layout.white < math.inf
        and isinstance(layout.full_range, bool)
        and all(isinstance(tag, str | None) for tag in tags)
    ):
        raise ValueError("layout")
    return layout


def _checked(arrays: dict[str, np.ndarray]) -> Model:
    header = json.loads(str(arrays["header"]))
    layout = _layout(header["layout"])
    grid = Grid(layout).shape

    def array(name: str, dtype: type | np.dtype, *shape: int) -> np.ndarray:
        """The named array, which must have this shape, where -1 is any length."""
        values = arrays[name].astype(dtype, casting="same_kind")
        fits = all(wanted in (-1, size) for wanted, size in zip(shape, values.shape, strict=True))
        if not fits or not np.isfinite(values).all():
            raise ValueError(name)
        return values

    basis = array("basis", np.float32, -1, *grid)
    weights = array("weights", np.float32, -1, len(basis))
    probes = array("probes", np.intp, -1)
    spread = array("spread", np.float32, 3, *grid[1:])
    blur = float(header["blur"])
    if not (weights.size and 0 <= probes.min() <= probes.max() < math.prod(grid[1:])):
        raise ValueError("probes")
    if not (spread.min() >= 0 and 0 <= blur <= min(grid[1:])):
        raise ValueError("spread")
    aligner = None
    if "texture" in arrays:
        texture = array("texture", np.uint8, *fitted(grid, TRACKED_PIXELS))
        aligner = Aligner(texture, array("landmarks", np.float32, -1, 2))
    plate = tuple(
        array(f"plate_{channel}", layout.dtype, *shape) for channel, shape in enumerate(layout.shapes)
    )
    typical = array("typical", np.float32, len(basis))
    return Model(
        layout=layout,
        stretch=_stretch(header["stretch"]),
        basis=basis,
        weights=weights,
        probes=probes,
        plate=plate,
        typical=typical,
        spread=spread,
        aligner=aligner,
        blur=blur,
    )
