"""The files of ``rtcur decompose``: the CUR factors, and the two parts a block at a time."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from rtcur_cli.solver.cur import Tucker
from rtcur_cli.solver.npy import NpySource
from rtcur_cli.solver.result import Decomposition, outliers

FACTORS_VERSION = 1
FILE_NAMES = {"factors": "factors.npz", "low-rank": "low_rank.npy", "sparse": "sparse.npy"}
# Large enough for efficient writes; with its temporaries, about 10 MB.
BLOCK_ENTRIES = 1 << 18


def write_factors(path: Path, fit: Decomposition) -> None:
    """Plain arrays only, so that ``numpy.load`` needs no pickles."""
    arrays = {
        "format_version": np.array(FACTORS_VERSION),
        "shape": np.array(fit.shape),
        "core": fit.core,
        "tucker_core": fit.tucker.core,
    }
    for mode in range(len(fit.shape)):
        arrays |= {
            f"fibers_{mode}": fit.fibers[mode],
            f"intersection_{mode}": fit.intersections[mode],
            f"core_indices_{mode}": fit.core_indices[mode],
            f"fiber_indices_{mode}": np.array(fit.fiber_indices[mode]),
            f"tucker_factor_{mode}": fit.tucker.factors[mode],
        }
    np.savez(path, **arrays)  # type: ignore[arg-type]


def _part_type(source: NpySource) -> np.dtype:
    """float32 if that holds the input's values, and otherwise float64."""
    return np.dtype(np.float32 if np.can_cast(source.dtype, np.float32) else np.float64)


def write_parts(
    paths: Mapping[str, Path], source: NpySource, fit: Decomposition, progress: Callable[[int], None]
) -> None:
    """Write the kinds in ``paths``, in the input's own memory order. ``progress`` gets the entries done."""
    tucker, dtype = fit.tucker, _part_type(source)
    if source.fortran_order:
        tucker = Tucker(tucker.core.T, tucker.factors[::-1])
    header = {"descr": dtype.str, "fortran_order": source.fortran_order, "shape": source.shape}

    def stretches() -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        done = 0
        for block in _blocks(tucker.shape):
            low_rank = tucker.subtensor(block).ravel()
            yield low_rank, source.stretch(done, len(low_rank)) if "sparse" in paths else None
            progress(done := done + len(low_rank))

    _write(paths, header, stretches(), fit.outlier_threshold)


def write_frames(
    paths: Mapping[str, Path], frames: Iterable[np.ndarray], size: tuple[int, int], fit: Decomposition
) -> None:
    """As ``write_parts``, for a video of pixels × 3 × frames. The files are frames × rows × columns × 3."""
    (pixels, colours, times), core = fit.tucker.factors, fit.tucker.core
    header = {"descr": np.dtype(np.float32).str, "fortran_order": False, "shape": (len(times), *size, 3)}
    backgrounds = (pixels @ (core @ weights @ colours.T) for weights in times)
    _write(paths, header, zip(backgrounds, frames, strict=True), fit.outlier_threshold)


def _write(
    paths: Mapping[str, Path],
    header: dict[str, Any],
    stretches: Iterable[tuple[np.ndarray, np.ndarray | None]],
    threshold: float,
) -> None:
    """From consecutive stretches of the low-rank part and of the data."""
    with ExitStack() as stack:
        files = {kind: stack.enter_context(path.open("wb")) for kind, path in paths.items()}
        for file in files.values():
            np.lib.format.write_array_header_1_0(file, header)
        for low_rank, data in stretches:
            for kind, file in files.items():
                part = outliers(data - low_rank, threshold) if kind == "sparse" else low_rank
                file.write(np.ascontiguousarray(part, header["descr"]).data)


def _blocks(shape: Sequence[int]) -> Iterator[list[np.ndarray]]:
    """Index arrays of consecutive stretches of a C-ordered tensor, however large one slice of it is."""
    split = next(mode for mode in range(len(shape)) if math.prod(shape[mode + 1 :]) <= BLOCK_ENTRIES)
    trailing = [np.arange(size) for size in shape[split + 1 :]]
    step = BLOCK_ENTRIES // math.prod(shape[split + 1 :])
    for leading in np.ndindex(*shape[:split]):
        for start in range(0, shape[split], step):
            rows = np.arange(start, min(start + step, shape[split]))
            yield [*(np.array([index]) for index in leading), rows, *trailing]
