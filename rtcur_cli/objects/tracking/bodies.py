"""An animal's body: its blob without a cable, a tail or its reflection in a wall."""

import cv2
import numpy as np

from rtcur_cli.objects.blobs import Blob, find_blobs
from rtcur_cli.scene.pictures.patch import Patch
from rtcur_cli.scene.separation import Separation

#: What is thinner than this share of a blob's thickest part is no body.
THIN = 0.4
#: A reflection differs from the ground by less than this share of what the animal's stronger parts do.
DIM = 0.6


def without_thin_parts(blob: Blob) -> list[Blob]:
    """More than one, if only something thin joined them."""
    mask = cv2.copyMakeBorder(blob.own_mask(), 1, 1, 1, 1, cv2.BORDER_CONSTANT)
    depth = cv2.distanceTransform(mask, cv2.DIST_L2, 3)
    if (radius := int(THIN * depth.max())) < 1:
        return [blob]
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 3,) * 2)
    bodies = cv2.dilate(cv2.compare(depth, radius + 0.5, cv2.CMP_GT), disc) & mask
    return _parts(blob, bodies[1:-1, 1:-1].copy()) or [blob]


def without_reflection(whole: Blob, separation: Separation) -> Blob:
    """The blob itself, unless it has a dim part that lies to one side."""
    mask, pictures = whole.own_mask(), (separation.frame.planes[0], separation.background()[0])
    change = np.abs(pictures[0][whole.box].astype(np.float32) - pictures[1][whole.box])
    strong = mask * (change > DIM * np.quantile(change[mask > 0], 0.8))
    body = max(_parts(whole, strong), key=lambda blob: blob.area, default=whole)
    # A blurred outline is dim too, but all round.
    is_lopsided = np.hypot(body.x - whole.x, body.y - whole.y) > body.axes[1] / 4
    return body if is_lopsided and body.area > whole.area / 3 else whole


def _parts(blob: Blob, mask: np.ndarray) -> list[Blob]:
    """Those of a mask of a blob's box. They lie in the frame's mask, as the blob does."""
    parts = find_blobs(Patch(blob.box, mask))
    for part in parts:
        part.patch = blob.patch
    return parts
