"""Solve a tensor or a video, and write the results."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rtcur_cli import __version__
from rtcur_cli.decomposing import factors
from rtcur_cli.errors import InputError
from rtcur_cli.settings import Settings
from rtcur_cli.solver.decompose import solve
from rtcur_cli.solver.npy import NpySource
from rtcur_cli.solver.request import Request
from rtcur_cli.solver.result import Decomposition
from rtcur_cli.writers.publishing.report import REPORT_VERSION
from rtcur_cli.writers.publishing.staging import Staging, writing

Progress = Callable[[str, int, int | None], None]

REPORTED = (
    "rank",
    "iterations",
    "converged",
    "recovered",
    "fresh_error",
    "sampled_fraction",
    "threshold",
    "outlier_threshold",
    "errors",
)


class Decomposer:
    """Creating it refuses a folder that cannot be used."""

    def __init__(self, path: Path, folder: Path, kinds: tuple[str, ...], *, overwrite: bool) -> None:
        self._path, self._names = path, {kind: factors.FILE_NAMES[kind] for kind in ("factors", *kinds)}
        self._staging = Staging(folder, self._names.values(), overwrite=overwrite, inputs=[path])

    def tensor(self, source: NpySource, request: Request, progress: Progress) -> dict[str, Any]:
        with self._staging:
            began, total = time.perf_counter(), math.prod(source.shape)
            progress("solve", 0, None)
            fit = solve(str(self._path), source, request)

            def write(paths: dict[str, Path]) -> None:
                factors.write_parts(paths, source, fit, lambda done: progress("write", done, total))

            report = self._written(source, request, fit, {"solve": time.perf_counter() - began}, write)
            self._staging.publish(report)
        return report

    def video(self, settings: Settings, request: Request, progress: Progress) -> dict[str, Any]:
        """The time to read the video is given apart, since the paper's tensors are in memory."""
        from rtcur_cli.decomposing.video_tensor import VideoSource, solve_video
        from rtcur_cli.pipeline.opening import reader_for

        with reader_for(str(self._path), settings) as reader, self._staging:
            began, source, layout = time.perf_counter(), VideoSource(reader, progress), reader.clip.layout
            if source.shape[2] < max(request.rank[-1], 2):
                raise InputError(
                    f"{self._path} has only {source.shape[2]} frames. Give more, or lower --rank."
                )
            request.check(str(self._path), source.shape, settings.max_memory, source.dtype.itemsize)
            fit = solve_video(source, request)

            def write(paths: dict[str, Path]) -> None:
                factors.write_frames(paths, source.frames(), layout.shapes[0], fit)

            timing = {"read": source.seconds, "solve": time.perf_counter() - began - source.seconds}
            report = self._written(source, request, fit, timing, write)
            report["input"] |= {"width": layout.width, "height": layout.height, "frames": source.shape[2]}
            report["settings"] |= {name: getattr(settings, name) for name in ("start", "end", "scale")}
            report["warnings"] += [notice._asdict() for notice in reader.notices]
            self._staging.publish(report)
        return report

    def _written(
        self,
        source: Any,
        request: Request,
        fit: Decomposition,
        timing: dict[str, float],
        write: Callable[[dict[str, Path]], None],
    ) -> dict[str, Any]:
        """Write the files, and give the contents of report.json."""
        began = time.perf_counter()
        paths = {kind: self._staging.path(name) for kind, name in self._names.items()}
        with writing(self._staging.folder):
            factors.write_factors(paths.pop("factors"), fit)
            if paths:
                write(paths)
        timing["write"] = time.perf_counter() - began
        timing = {"total": sum(timing.values())} | timing
        return {
            "format_version": REPORT_VERSION,
            "version": __version__,
            "input": {"path": str(self._path.absolute()), "shape": source.shape, "dtype": source.dtype.name},
            "settings": asdict(request),
            "solver": {name: getattr(fit, name) for name in REPORTED},
            "timing": {stage: round(seconds, 3) for stage, seconds in timing.items()},
            "outputs": self._names,
            "warnings": [notice._asdict() for notice in fit.warnings],
        }
