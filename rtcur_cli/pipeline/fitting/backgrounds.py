"""Fitting each window, and choosing the plate and model that a run keeps."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rtcur_cli.errors import InputError, Notice, UsageError
from rtcur_cli.machine import release_memory
from rtcur_cli.pipeline.fitting import named_files
from rtcur_cli.pipeline.windows import Window
from rtcur_cli.scene.background.lowrank import PUBLISHED, TUNED, Method
from rtcur_cli.scene.camera.thumbnails import DIFFERENT, likeness, thumbnail_of
from rtcur_cli.scene.fit import Fitter
from rtcur_cli.scene.model import Fit, Model
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.published import PublishedSeparator
from rtcur_cli.scene.separator import Separator, TunedSeparator
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Clip, Layout, Planes

if TYPE_CHECKING:
    from rtcur_cli.pipeline.fitting.segments import Segments
    from rtcur_cli.scene.panorama.stitching import Stitcher
    from rtcur_cli.scene.panorama.survey import Segment

SOLVER_OPTIONS = ("rank", "sampling", "threshold", "decay", "tolerance", "variant", "seed")


def method_for(settings: Settings) -> Method:
    stated = {name: value for name in SOLVER_OPTIONS if (value := getattr(settings, name)) is not None}
    return replace(PUBLISHED if settings.paper else TUNED, **stated)


def _camera(fit: Fit | None) -> str:
    return (
        "fixed" if fit is None else "moving" if fit.camera_moves else "shaking" if fit.stabilized else "fixed"
    )


@dataclass(frozen=True)
class Solved:
    """A window's background."""

    separator: Separator
    #: None if it is a saved one, or the last window's.
    fit: Fit | None
    #: What a run keeps of it. ``--paper`` makes no model.
    plate: Planes
    model: Model | None
    camera: str
    new_scene: bool
    #: Whether the last background can fade into it.
    fades: bool
    #: Whether the camera's path set its window, and whether its frames count with the last window's.
    on_path: bool = False
    continues: bool = False
    #: The background with the most of this is kept. By default it is the number of frames separated.
    merit: tuple[float, ...] = ()


class Backgrounds:
    """The files that options name are checked on creation, before any work."""

    def __init__(self, clip: Clip, settings: Settings, pool: Executor) -> None:
        self._clip, self._paper = clip, settings.paper
        layout = clip.layout
        self._options = named_files.mask_options(settings, layout)
        self._photo = named_files.reference_for(settings.reference, layout) if settings.reference else None
        #: The photo, while the scene is the one that it shows.
        self._reference = self._photo
        self._saved = (
            named_files.model_for(settings.model, layout, settings.stabilize) if settings.model else None
        )
        self._fitter = Fitter(Grid(layout), method_for(settings), settings.stabilize, pool)
        self._model = self._saved
        self._plate: Planes = ()
        self._frames = 0
        self._merit: tuple[float, ...] = (0,)
        self._settings = settings
        self._segments: Segments | None = None
        self._main_stitcher: Stitcher | None = None
        #: The plate and model to keep, so far.
        self.main: tuple[Planes, Model | None] | None = None

    def solve(self, window: Window) -> Solved:
        """This uses up the window's sample."""
        release_memory()
        solved = self._follow(window.segment) if window.segment else self._fixed(window)
        release_memory()
        return solved

    def served(self, solved: Solved, frames: int) -> None:
        """Note how many frames a background turned out to have."""
        self._frames = frames + self._frames * solved.continues
        if (merit := solved.merit or (self._frames,)) > self._merit:
            self._merit, self.main = merit, (solved.plate, solved.model or (self.main and self.main[1]))
            self._main_stitcher = self._segments.stitcher if self._segments else None

    @property
    def unregistered(self) -> bool:
        """Whether the latest window's frames, once rendered, turn out not to have been registered well."""
        return bool(self._segments and self._segments.unreliable)

    def panorama(self) -> tuple[Planes, Layout, np.ndarray | None]:
        """All that was seen of the main scene, and a mask of it if that is not the whole picture."""
        assert self.main
        return (
            self._main_stitcher.panorama() if self._main_stitcher else (self.main[0], self._clip.layout, None)
        )

    def _fixed(self, window: Window) -> Solved:
        frames, new_scene = [frame.planes for frame in window.take()], window.new_scene
        if new_scene:
            self._model = None
        if self._photo and (new_scene or (window.change and self.main is None)):
            self._reference = self._photo if self._shows(self._photo, frames) else None
        separator, fit = self._solve(frames)
        return Solved(separator, fit, separator.plate, self._model, _camera(fit), new_scene, not new_scene)

    def _follow(self, segment: "Segment") -> Solved:
        from rtcur_cli.pipeline.fitting.segments import Segments

        begins = segment.new_scene or self._segments is None
        rests, rested = segment.rests, self._segments is not None and self._segments.model is not None
        notices = self._check_model_request() if segment.roams or not (rests or self.main) else ()
        self._segments = self._segments or Segments(
            self._fitter, self._options, stitches="panorama" in self._settings.write
        )
        separator, fit = self._segments.solve(segment)
        if begins:
            # Regions and paths are given on the first frame, so the plate is that frame's.
            self._plate, self._model = separator.plate, self._segments.model
        unused = Notice(
            "reference_unused",
            "The camera turns or zooms, so from then on --reference, which shows one view, was not used.",
        )
        fit = replace(fit, notices=(*fit.notices, *notices, *[unused] * bool(self._photo)))
        camera = "moving" if segment.roams else _camera(fit) if rests else "fixed"
        fades = rests and rested and not begins
        return Solved(
            separator, fit, self._plate, self._model, camera, segment.new_scene, fades, True, not begins
        )

    def _check_model_request(self) -> tuple[Notice, ...]:
        """Refuse ``--write model`` if the camera turns before there is a model, and otherwise warn."""
        if "model" not in self._settings.write:
            return ()
        cause = f"the camera of {self._clip.name} turns or zooms, and a model holds one fixed view"
        if self.main is None or self.main[1] is None:
            raise UsageError(
                f"--write model: {cause}. Leave model out, choose a part where the camera rests with --start "
                "and --end, or add --stabilize off."
            )
        return (
            Notice(
                "model_partial", f"model.npz serves only while the camera rests as in plate.png: {cause}."
            ),
        )

    def _shows(self, photo: Planes, frames: list[Planes]) -> bool:
        view, *views = (thumbnail_of(self._fitter.grid.reduce_420(planes)) for planes in (photo, *frames))
        return likeness(view, views) >= DIFFERENT

    def _solve(self, frames: list[Planes]) -> tuple[Separator, Fit | None]:
        if self._saved:
            return TunedSeparator(self._saved, self._options), None
        if len(frames) < 2 and not self._reference:
            raise InputError(
                f"{self._clip.name}: there is only one frame, and background is told from foreground by "
                "comparing frames. Give a video or a folder of stills, or add --reference or --model."
            )
        fitter = self._fitter
        if self._paper:
            total = self._clip.frames or 0
            published = PublishedSeparator(
                self._clip.layout, frames, total, fitter.method, self._options, fitter.pool
            )
            return published, published.fit
        self._model, fit = fitter(frames, previous=self._model, reference=self._reference)
        return TunedSeparator(self._model, self._options), fit
