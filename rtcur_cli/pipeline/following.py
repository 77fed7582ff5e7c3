"""Deciding whether the camera turns or zooms, and saying what that rules out."""

from collections.abc import Callable, Sequence

import numpy as np

from rtcur_cli.errors import Notice
from rtcur_cli.pipeline.windows import Window
from rtcur_cli.scene.camera.thumbnails import ALIKE, Thumbnail, thumbnail_of, typicality
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import fitted, resized
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Frame

#: A sample is judged at about this size.
JUDGED_PIXELS = 160 * 120
#: So many of its least typical pictures are checked before all are.
SUSPECTS = 5
#: So many gaps in a sample are sampled more closely.
CLOSER_SAMPLES = 2
#: A watch keeps between this many frames and twice as many.
WATCHED = 24


def unregistered(when: str) -> Notice:
    return Notice(
        "camera_moves",
        f"The camera seems to move in a way that could not be followed, so the results are unreliable{when}. "
        "rtcur needs a fixed camera, or one that turns or zooms from one spot and keeps most of the scene in "
        "sight. It cannot follow one that travels past near things, and does not cut out portraits.",
    )


def forbidding(settings: Settings) -> str | None:
    """The option that keeps a moving camera from being followed, if there is one."""
    given = {
        "--stabilize off": settings.stabilize == "off",
        "--paper": settings.paper,
        "--model": settings.model,
        "--learn": settings.learn,
    }
    return next((flag for flag, value in given.items() if value), None)


def not_followed(flag: str) -> Notice:
    return Notice(
        "camera_moves",
        f"The camera turns or zooms, and {flag} needs a fixed camera, so the results are unreliable. "
        f"Without {flag} the camera is followed.",
    )


def roams_in(window: Window, grid: Grid, between: Callable[[Frame, Frame], list[Frame]]) -> bool:
    """Whether the camera turns or zooms in a window. ``between`` samples more closely."""
    frames = [*window.frames, *(sample.frame for sample in window.beyond)]
    views = [*window.views, *(sample.view for sample in window.beyond)]
    roams, gaps = _verdict(views, lambda index: _luma(grid, frames[index]))
    for gap in () if roams else gaps[:CLOSER_SAMPLES]:
        lumas = [_luma(grid, frame) for frame in between(frames[gap], frames[gap + 1])]
        if _verdict([thumbnail_of([luma]) for luma in lumas], lumas.__getitem__)[0]:
            return True
    return roams


def _verdict(views: Sequence[Thumbnail], luma: Callable[[int], np.ndarray]) -> tuple[bool, list[int]]:
    """As ``judge`` gives it. Most fixed cameras are known by their views alone, or by a few pictures."""
    if len(views) < 2 or (shares := typicality(views)).min() > ALIKE:
        return False, []
    from rtcur_cli.scene.camera.roaming import judge, stays

    order = shares.argsort().tolist()
    if stays(luma(order[-1]), (luma(index) for index in order[:SUSPECTS] if shares[index] <= ALIKE)):
        return False, []
    return judge(list(map(luma, range(len(views)))))


def _luma(grid: Grid, frame: Frame) -> np.ndarray:
    # A copy, so that the frame is not kept alive.
    return resized(grid.reduce_420(frame.planes)[0], fitted(grid.shape, JUDGED_PIXELS)).copy()


class Watch:
    """Samples the frames as they are rendered, for a run whose background comes from elsewhere."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._lumas: list[np.ndarray] = []
        self._step, self._count = 1, 0

    def add(self, frame: Frame) -> None:
        if self._count % self._step == 0:
            self._lumas.append(_luma(self._grid, frame))
            if len(self._lumas) > 2 * WATCHED:
                self._lumas, self._step = self._lumas[::2], 2 * self._step
        self._count += 1

    @property
    def roams(self) -> bool:
        return _verdict([thumbnail_of([luma]) for luma in self._lumas], self._lumas.__getitem__)[0]
