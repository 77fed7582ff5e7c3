"""Finding what is burnt into every frame, such as a logo, a clock or a black border, and so is not scene."""

import cv2
import numpy as np

from rtcur_cli.scene.camera.homography import travel, viewed
from rtcur_cli.scene.pictures.imaging import median, order_statistic, scaled, square

#: A burnt-in pixel keeps within so many levels in this share of the samples,
STEADY, MOSTLY = 10, 0.8
#: and in this share of them differs by twice that from the same place in the scene, seen from elsewhere.
OFTEN = 0.5
#: Samples are compared with those that lie about so far away, as shares of the frame's longer side.
APART = (0.05, 0.1, 0.2)
#: How far beside and above such pixels the rest may reach, as a clock's seconds do beside its minutes.
BESIDE, ABOVE = 16, 2


def burnt_in(lumas: np.ndarray, poses: np.ndarray) -> np.ndarray | None:
    """A mask of the frame, or None if nothing is burnt in. The poses are in the pixels of the lumas."""
    rows, columns = shape = lumas.shape[1:]
    usual = median(lumas)
    strays = np.array([cv2.absdiff(luma, usual) for luma in lumas])
    steady = order_statistic(strays, int((1 - MOSTLY) * len(lumas))) <= STEADY
    # What stays in the middle is more likely an object that the camera follows.
    steady[rows // 4 : -rows // 4, columns // 5 : -columns // 5] = False
    compared, different = np.zeros((2, *shape), np.uint8)
    inverses = np.linalg.inv(poses)
    for index, (luma, pose) in enumerate(zip(lumas, poses, strict=True)):
        other = np.abs(travel(inverses @ pose, shape) - APART[index % len(APART)]).argmin()
        elsewhere = viewed(
            np.maximum(lumas[other], 1), inverses[other] @ pose, shape, outside=0, blend=cv2.INTER_NEAREST
        )
        compared += elsewhere > 0
        different += (elsewhere > 0) & (cv2.absdiff(luma, elsewhere) > 2 * STEADY)
    marks = steady & (different > OFTEN * compared) & (compared > len(lumas) // 8)
    # A few pixels could pass by chance.
    marks &= cv2.boxFilter(marks.view(np.uint8), -1, (7, 7), normalize=False) >= 6
    if not marks.any():
        return None
    reach = np.ones((2 * scaled(ABOVE, shape) + 1, 2 * scaled(BESIDE, shape) + 1), np.uint8)
    found = cv2.dilate(marks * np.uint8(255), square(scaled(2 * ABOVE, shape))) & steady * np.uint8(255)
    # A border is all there is of itself.
    letters = np.zeros_like(found)
    within = np.s_[len(reach) : -len(reach), len(reach) : -len(reach)]
    letters[within] = found[within]
    return cv2.dilate(letters, reach) | cv2.dilate(found, square(1))
