"""A separated frame as the objects see it: with its number, time, blobs and place in the scene."""

import math
from collections import deque
from functools import cached_property

import numpy as np

from rtcur_cli.objects.blobs import Blob, find_blobs
from rtcur_cli.scene.separation import Separation
from rtcur_cli.video.frames import Clip

#: Frames this far apart are a time-lapse, in which one frame can hold a whole visit.
LAPSE_SECONDS = 0.5
#: A step between frames is a gap in the recording if it is over a second, and so many usual steps.
GAP_SECONDS, GAP_STEPS = 1.0, 5
#: The usual step is the median of so many.
REMEMBERED_STEPS = 5


class View:
    def __init__(
        self,
        separation: Separation,
        number: int,
        time: float,
        step: float,
        usual: float,
        is_cut: bool = False,
    ) -> None:
        self.separation, self.number, self.time = separation, number, time
        self.to_scene = separation.to_scene
        #: Whether the recording stopped before this frame, and whether only its clock shows that.
        self.after_gap = is_cut or (step > GAP_SECONDS and step > GAP_STEPS * usual)
        self.is_cut = is_cut
        #: How long the frame before lasted, which is also the best guess for this one.
        self.step = usual if self.after_gap else step
        self.is_lapse = usual >= LAPSE_SECONDS - 1e-6

    @cached_property
    def blobs(self) -> list[Blob]:
        return find_blobs(self.separation.patch()) if self.separation.patch else []


class Viewer:
    """Makes a ``View`` of each frame of a clip, in order."""

    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        self._steps = deque([float(1 / clip.rate)], REMEMBERED_STEPS)
        self._number, self._time = 0, 0.0

    def __call__(self, separation: Separation) -> View:
        time = self._clip.seconds(separation.frame.pts)
        step = time - self._time if self._number else self._steps[0]
        usual = sorted(self._steps)[(len(self._steps) - 1) // 2]
        is_cut = bool(self._number and self._clip.clock and self._clip.clock.gaps(self._time, time))
        self._steps.append(step)
        self._number, self._time = self._number + 1, time
        return View(separation, self._number, time, step, usual, is_cut)


def mapped(homography: np.ndarray | None, x: float, y: float) -> tuple[float, float]:
    if homography is None:
        return x, y
    across, down, depth = (homography @ (x, y, 1)).tolist()
    depth = math.copysign(max(abs(depth), 1e-9), depth)
    return across / depth, down / depth


def camera_motion(earlier: np.ndarray | None, later: np.ndarray | None) -> np.ndarray | None:
    """From two frames' ``to_scene``, the homography from the earlier one's pixels to the later one's."""
    if earlier is later:
        return None
    back = np.eye(3) if later is None else np.linalg.inv(later)
    return back if earlier is None else back @ earlier
