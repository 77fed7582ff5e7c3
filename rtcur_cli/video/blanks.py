"""Blank pictures, such as the flat grey that a camera sends as it connects. They show no scene."""

import numpy as np

from rtcur_cli.errors import Notice
from rtcur_cli.video.frames import Clip, Frame, Layout, Planes

#: No value in a blank picture differs from another by more than this share of the range.
FLAT = 3 / 255
#: Every so many rows are looked at first, which settles it for nearly all pictures.
GLANCE_ROWS = 16


class StandIn(Frame):
    """The latest picture of the scene at the time of a flat frame, so that nothing seems to change."""

    #: The frame as it came. It holds no object.
    flat: Frame


class Blanks:
    """Takes frames in order. A flat picture is not blank where the scene itself is mostly of that value."""

    def __init__(self, layout: Layout) -> None:
        self._flat = FLAT * (layout.white - layout.black)
        self._scene: Planes = ()

    def covered(self, frame: Frame) -> Frame:
        """The frame, or a ``StandIn`` if it is flat. One that is flat but not blank stands in for itself."""
        if not self.is_flat(frame.planes):
            self._scene = frame.planes
            return frame
        if not self._hides_the_scene(frame.planes):
            self._scene = frame.planes
        stand_in = StandIn(self._scene, frame.pts)
        stand_in.flat = frame
        return stand_in

    def is_blank(self, frame: Frame) -> bool:
        return self.covered(frame).planes is not frame.planes

    def is_flat(self, planes: Planes) -> bool:
        glance = planes[0][::GLANCE_ROWS]
        return all(float(plane.max()) - float(plane.min()) <= self._flat for plane in (glance, *planes))

    def _hides_the_scene(self, planes: Planes) -> bool:
        if not self._scene or self.is_flat(self._scene):
            return False
        apart = np.abs(self._scene[0][::GLANCE_ROWS].astype(np.float32) - float(planes[0][0, 0]))
        return bool((apart > self._flat).mean() > 0.5)


def blank_notice(clip: Clip, first: Frame) -> Notice:
    return Notice(
        "blank_frames",
        f"Some pictures are blank, the first at {clip.seconds(first.pts):.1f} s. They were taken for gaps in "
        "the recording, in which nothing is found.",
    )
