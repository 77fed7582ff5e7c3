"""Telling a camera that turns or zooms from one that is fixed, or that only shakes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rtcur_cli.scene.camera.homography import IDENTITY, Shape, inside, lattice, mapped, travel
from rtcur_cli.scene.camera.odometry import Odometer
from rtcur_cli.scene.camera.registration import CELLS, landmarks_of, register, texture_of

#: A camera roams when two of its views are this far apart, as a share of the frame's longer side.
ROAMING = 0.08
#: It has not if this share of the landmarks is still in place. That is more than a logo holds.
STAYING = 0.2
#: That it has is checked on so many pairs of frames, and has to hold for more than a third.
PAIRS = 7
#: In such a pair, at least this share of the scene moves as one, and it is spread over this share of what
#: both show, or across this share, as ground is under a blank sky. Less could be an object.
MOVED, SPREAD, ACROSS = 0.15, 0.45, 0.75
#: What stays in place is less than this share of that, as a logo is and the scene around an object is not.
STAYED = 0.35
#: Between smaller pictures, too few landmarks fit to tell.
SMALLEST_SIDE = 48


class Verdict(NamedTuple):
    roams: bool
    #: The pictures after which the scene is lost for a while. The camera may have turned too fast to tell.
    gaps: list[int]


def roams(poses: np.ndarray, shape: Shape) -> bool:
    furthest = poses[travel(np.linalg.inv(poses[0]) @ poses, shape).argmax()]
    return bool(travel(np.linalg.inv(furthest) @ poses, shape).max() > ROAMING)


def stays(usual: np.ndarray, others: Iterable[np.ndarray]) -> bool:
    """Whether each picture shows some of the usual one just where it was. That is quick to see.

    A wider search would take a pan over tiles or bricks for shake, by matching each with its neighbour.
    """
    if min(usual.shape) < SMALLEST_SIDE:
        return True
    reference = texture_of(usual)
    landmarks = landmarks_of(reference)
    for luma in others:
        match = register(texture_of(luma), reference, landmarks, IDENTITY, levels=0)
        if not match or match.share <= STAYING or travel(match.to_reference, luma.shape) > ROAMING / 8:
            return False
    return True


def judge(lumas: Sequence[np.ndarray]) -> Verdict:
    """Whether the camera roams, from pictures in time order. After a gap they are followed afresh."""
    if len(lumas) < 2:
        return Verdict(False, [])
    odometer, poses, last = Odometer(lumas[0]), {0: IDENTITY}, 0
    for index in range(1, len(lumas)):
        if odometer.follow(lumas[index]) is not None:
            last = index
            if odometer.agreement:
                poses[index] = odometer.pose
        elif index - last > 1:
            break
    if _whole_scene_moves([lumas[index] for index in poses], np.array(list(poses.values()))):
        return Verdict(True, [])
    if last + 1 == len(lumas):
        return Verdict(False, [])
    rest = judge(lumas[last + 1 :])
    return Verdict(rest.roams, [last, *(last + 1 + gap for gap in rest.gaps)])


def _whole_scene_moves(lumas: Sequence[np.ndarray], poses: np.ndarray) -> bool:
    """Check poses on pairs of frames that lie well apart. Waves can carry a odometer off, but do not last."""
    shape = lumas[0].shape
    if not roams(poses, shape):
        return False
    pairs = pairs_apart(poses, shape, ROAMING)
    return 3 * sum(_moved(lumas[own], lumas[other], guess) for own, other, guess in pairs) > len(pairs)


def pairs_apart(poses: np.ndarray, shape: Shape, least: float) -> list[tuple[int, int, np.ndarray]]:
    """Some pictures, each with the nearest in time that lies so far from it, and the map from that to it."""
    relative, numbers = np.linalg.inv(poses)[:, None] @ poses, np.arange(len(poses))
    apart = travel(relative, shape) > least
    others = np.where(apart, np.abs(numbers[:, None] - numbers), len(poses)).argmin(axis=1).tolist()
    pairs = [(own, other, relative[own, other]) for own, other in enumerate(others) if apart[own, other]]
    return pairs[:: len(pairs) // PAIRS + 1]


def _moved(first: np.ndarray, second: np.ndarray, guess: np.ndarray) -> bool:
    reference, texture = texture_of(first), texture_of(second)
    landmarks = landmarks_of(reference)
    match = register(texture, reference, landmarks, guess, levels=1)
    if match is None or travel(match.to_reference, first.shape) < ROAMING / 2:
        return False
    overlap = inside(
        mapped(np.linalg.inv(match.to_reference), lattice(first.shape, 10)), first.shape, -1
    ).mean()
    moved = landmarks[match.agreeing]
    # The outermost tenths may agree by chance.
    width, height = np.ptp(np.quantile(moved, [0.1, 0.9], axis=0), axis=0) / 0.8 / first.shape[::-1]
    if len(moved) < MOVED * CELLS * overlap or (
        width * height < SPREAD * overlap and width < ACROSS * overlap
    ):
        return False
    still = register(texture, reference, landmarks, IDENTITY, levels=0)
    return still is None or (still.agreeing & ~match.agreeing).mean() < STAYED * match.share
