"""One frame, separated: what the pipeline hands to the objects and the writers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtcur_cli.scene.pictures.patch import Patch
from rtcur_cli.video.frames import Frame, Planes


class Separation(NamedTuple):
    """One frame, separated. Nothing writes to its arrays."""

    #: Where no output shows quiet frames, one in which nothing was found may have no planes.
    frame: Frame
    #: Builds the background in the frame's layout. It is safe to call from any thread at any later
    #: time, and gives the same planes again while the background has not visibly changed.
    background: Callable[[], Planes]
    #: Builds the mask at the frame's size, 0 and 255 only, as safely. None when it is empty.
    patch: Callable[[], Patch] | None
    #: The share of the frame that is foreground; exactly 0 when the mask is empty.
    fraction: float
    objects: int
    #: For a camera that moves, the 3×3 homography from this frame's pixels to the first frame's.
    to_scene: np.ndarray | None = None
    #: As in ``Found``.
    prominence: float = 0.0
    levels: np.ndarray | None = None
    cover: np.ndarray | None = None
    #: False for a frame that a fast scan did not decode.
    looked_at: bool = True
