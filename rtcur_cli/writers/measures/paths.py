"""``paths.png``: every path on the empty scene. Paths are drawn as they come, so none has to be kept."""

import cv2
import numpy as np

from rtcur_cli.objects.measures.travel import Strides
from rtcur_cli.objects.views import View
from rtcur_cli.scene.camera.homography import shift
from rtcur_cli.video.colour import to_rgb
from rtcur_cli.video.frames import Layout
from rtcur_cli.writers.measures import marks

#: The scene is dimmed to this, so that paths stand out.
DIMMED = 0.7
#: For a camera that moves, the picture reaches at most so many frames beyond the first, each way,
MOST_FRAMES_BEYOND = 2
#: and takes in another view when a corner has moved by this share of the frame's shorter side.
NEW_VIEW = 0.15
#: Paths are drawn with about this longer side, at least, so that they are smooth.
SIDE = 1200


class Paths:
    def __init__(self, layout: Layout, scale: float) -> None:
        self._layout, self._scale = layout, scale
        self._zoom = zoom = max(1, round(SIDE / max(layout.width, layout.height)))
        #: The number of each pixel's colour, from one.
        self._ink = np.zeros((zoom * layout.height, zoom * layout.width), np.uint8)
        #: RGB and coverage of what a moving camera has seen.
        self._scene: np.ndarray | None = None
        #: Where the first frame's top left corner is in that.
        self._origin = np.zeros(2, int)
        self._corners = np.array([[(x, y) for x in (0, layout.width) for y in (0, layout.height)]], float)
        self._viewed = self._corners

    def add(self, strides: Strides) -> None:
        ends = ((strides.ends + 0.5) * self._scale + self._origin) * self._zoom
        ends = ends.clip(-marks.FAR, marks.FAR).astype(np.int32)
        colours = (strides.id - 1) % len(marks.ID_COLOURS)
        for colour in np.unique(colours).tolist():
            cv2.polylines(self._ink, list(ends[colours == colour]), False, (colour + 1,))

    def picture(self, plate: np.ndarray, regions: marks.Regions) -> np.ndarray:
        """From the plate as RGB."""
        scene = plate if self._scene is None else self._scene[..., :3]
        ink = self._coloured(self._ink, marks.pen_width(self._layout) * self._zoom)
        ink = cv2.resize(ink, scene.shape[1::-1], interpolation=cv2.INTER_AREA)
        clear = cv2.merge([255 - ink[..., 3]] * 3)
        picture = cv2.add(cv2.multiply(scene, clear, scale=DIMMED / 255), ink[..., :3])
        regions.draw(picture, self._origin)
        return picture

    def layer(self) -> np.ndarray:
        """RGBA to lay over the first frame's view."""
        left, top = self._origin * self._zoom
        rows, columns = np.multiply(self._layout.shapes[0], self._zoom)
        ink = self._ink[top : top + rows, left : left + columns]
        return self._coloured(ink, round(2 * columns / SIDE) or 1)

    def take_in(self, view: View, to_scene: np.ndarray) -> None:
        """Widen the picture to a moving camera's view, and fill what is new with that view's background."""
        corners, size = cv2.perspectiveTransform(self._corners, to_scene), self._corners[0, -1]
        if self._scene is None:
            self._scene = np.zeros((*self._layout.shapes[0], 4), np.uint8)
        elif np.abs(corners - self._viewed).max() < NEW_VIEW * size.min():
            return
        self._viewed = corners
        # The camera may go on a little before the next view is taken in.
        reach = corners[0].clip(-MOST_FRAMES_BEYOND * size, (MOST_FRAMES_BEYOND + 1) * size) + self._origin
        before = np.ceil(-reach.min(axis=0)).clip(0).astype(int)
        after = np.ceil(reach.max(axis=0) - self._scene.shape[1::-1]).clip(0).astype(int)
        margins = np.array([(before[1], after[1]), (before[0], after[0]), (0, 0)])
        self._scene, self._ink = np.pad(self._scene, margins), np.pad(self._ink, margins[:2] * self._zoom)
        self._origin += before
        seen = cv2.cvtColor(to_rgb(view.separation.background(), self._layout), cv2.COLOR_RGB2RGBA)
        seen = cv2.warpPerspective(seen, shift(*self._origin) @ to_scene, self._scene.shape[1::-1])
        new = seen[..., 3] > self._scene[..., 3]
        self._scene[new] = seen[new]

    @staticmethod
    def _coloured(ink: np.ndarray, width: int) -> np.ndarray:
        palette = np.zeros((256, 1, 4), np.uint8)
        palette[1 : len(marks.ID_COLOURS) + 1, 0] = [(*colour, 255) for colour in marks.ID_COLOURS]
        return cv2.LUT(cv2.merge([cv2.dilate(ink, np.ones((width, width), np.uint8))] * 4), palette)
