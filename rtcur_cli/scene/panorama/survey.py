"""Tracking every frame, and cutting the camera's path into segments that each fit on one canvas."""

import math
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rtcur_cli.scene.camera.homography import (
    IDENTITY,
    Shape,
    inside,
    lattice,
    magnification,
    mapped,
    resized_map,
    travel,
)
from rtcur_cli.scene.camera.odometry import PATIENCE, Odometer
from rtcur_cli.scene.camera.registration import registered_luma
from rtcur_cli.scene.camera.roaming import roams
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.video.frames import Frame

#: A segment ends when its canvas would hold more than this many frames' worth of pixels.
LARGEST_CANVAS = 4.0
#: A segment borrows up to this share of its samples from each neighbour, which sees that end for longer.
BORROWED = 0.25
#: It borrows those that have this share of their area in the frame at that end.
OVERLAP = 0.2


class Sample(NamedTuple):
    """A sampled frame."""

    frame: Frame
    #: From its pixels to those of its scene's first frame.
    pose: np.ndarray
    #: The share of the landmarks that agreed on the pose: 0 if it is only a guess.
    agreement: float
    #: Its place among the frames of its scene, and how far the camera had travelled by then.
    number: int
    distance: float
    #: What takes the drift of full circles out of the pose.
    closure: np.ndarray


@dataclass
class Segment:
    """A run of frames that one canvas holds."""

    shape: Shape
    new_scene: bool
    #: As in a ``Sample``, for every frame.
    poses: list[np.ndarray] = field(default_factory=list)
    agreements: list[float] = field(default_factory=list)
    closures: list[np.ndarray] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)
    #: Samples of the segments before and after.
    borrowed: list[Sample] = field(default_factory=list)
    #: The ``pts`` of its first frame, and of the next segment's.
    start: int = 0
    end: float = math.inf
    #: In the first frame's pixels, the least and the greatest x and y, and the size of the finest pixel.
    _bounds: np.ndarray = field(default_factory=lambda: np.array([[np.inf] * 2, [-np.inf] * 2]))
    _finest: float = 1.0

    @property
    def sure_poses(self) -> np.ndarray:
        return np.array(
            [pose for pose, share in zip(self.poses, self.agreements, strict=True) if share] or self.poses
        )

    @property
    def roams(self) -> bool:
        return roams(self.sure_poses, self.shape)

    @property
    def rests(self) -> bool:
        """Whether the camera at most shakes, and for long enough to need no help from the segments beside."""
        return (len(self.poses) >= PATIENCE or not self.borrowed) and not self.roams

    def makes_room(self, pose: np.ndarray) -> bool:
        """Widen the canvas for a frame, unless that would make it too large."""
        own = np.linalg.solve(self.poses[0], pose) if self.poses else IDENTITY
        corners = np.vstack(
            [mapped(own, lattice(self.shape)), self._bounds if self.poses else np.zeros((1, 2))]
        )
        bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
        finest = min(self._finest, float(magnification(own, self.shape)))
        if np.prod(bounds[1] - bounds[0]) > LARGEST_CANVAS * math.prod(self.shape) * finest**2:
            return False
        self._bounds, self._finest = bounds, finest
        return True

    def add(self, sample: Sample, count: int) -> None:
        """Take a frame, and keep ``count`` samples that are spread evenly over both time and travel."""
        if not self.poses:
            self.start = sample.frame.pts
        self.poses.append(sample.pose)
        self.agreements.append(sample.agreement)
        self.closures.append(sample.closure)
        self.samples.append(sample)
        if len(self.samples) > count:
            _, _, agreements, numbers, distances, _ = zip(*self.samples, strict=True)
            travelled = max(distances[-1] - distances[0], 1)
            along = np.array(numbers) / len(self.poses) + np.array(distances) / travelled
            gaps = (along[2:] - along[:-2]) * np.where(agreements[1:-1], 1, 0.5)
            del self.samples[1 + int(gaps.argmin())]


class _Scene:
    """The frames since a cut."""

    def __init__(self, luma: np.ndarray, shape: Shape, new: bool) -> None:
        self.odometer, self.segment = Odometer(luma), Segment(shape, new)
        self.frames, self._distance, self._pose = 0, 0.0, IDENTITY
        self._closure = IDENTITY

    def sample(self, frame: Frame, luma: np.ndarray) -> Sample | None:
        """None if the frame cannot be placed."""
        pose = self.odometer.follow(luma) if self.frames else IDENTITY
        self.frames += 1
        if pose is None:
            return None
        pose = resized_map(pose, luma.shape, self.segment.shape)
        self._distance += float(travel(np.linalg.solve(self._pose, pose), self.segment.shape))
        self._pose, self._closure = pose, resized_map(self.odometer.closure, luma.shape, self.segment.shape)
        return Sample(frame, pose, self.odometer.agreement, self.frames, self._distance, self._closure)

    def held(self, frame: Frame) -> Sample:
        """A frame that cannot be placed is taken to be where the one before was."""
        return Sample(frame, self._pose, 0.0, self.frames, self._distance, self._closure)


@dataclass(frozen=True)
class Survey:
    grid: Grid
    #: The samples that a segment keeps, and the most ``pts`` that it spans.
    count: int
    ticks: float

    def segments(self, frames: Iterable[Frame], *, new_scene: bool) -> Generator[Segment, None, None]:
        """Each segment, as soon as the next one is known."""
        earlier: Segment | None = None
        for segment in self._cut(frames, new_scene):
            if earlier:
                if not segment.new_scene:
                    segment.borrowed += self._overlapping(earlier.samples, segment.poses[0])
                    earlier.borrowed += self._overlapping(segment.samples, earlier.poses[-1])
                earlier.end = segment.start
                yield earlier
            earlier = segment
        if earlier:
            yield earlier

    def _overlapping(self, samples: list[Sample], pose: np.ndarray) -> list[Sample]:
        shape = self.grid.layout.shapes[0]
        points = lattice(shape, 8)
        near = [
            sample
            for sample in samples
            if sample.agreement
            and inside(mapped(np.linalg.solve(pose, sample.pose), points), shape).mean() > OVERLAP
        ]
        return near[:: math.ceil(len(near) / (BORROWED * self.count)) or 1]

    def _cut(self, frames: Iterable[Frame], new_scene: bool) -> Generator[Segment, None, None]:
        shape = self.grid.layout.shapes[0]
        scene: _Scene | None = None
        # While the scene is lost, a rival follows the frames in case there has been a cut.
        rival: _Scene | None = None
        for frame in frames:
            luma = registered_luma(self.grid, frame.planes)
            scene = scene or _Scene(luma, shape, new_scene)
            sample = scene.sample(frame, luma)
            if sample and (sample.agreement or not rival):
                rival = None
            else:
                other = rival.sample(frame, luma) if rival else None
                if not (rival and other):
                    rival = _Scene(luma, shape, new=True)
                    other = rival.sample(frame, luma)
                assert other
                rival.segment.add(other, self.count // 4)
                sample = scene.held(frame)
            segment = scene.segment
            # A segment that is lost for long still ends, but not in the middle of a rival.
            full = (
                bool(segment.poses)
                and frame.pts - segment.start >= self.ticks
                and (not rival or rival.frames == 1)
            )
            if full or (sample.agreement and not segment.makes_room(sample.pose)):
                yield segment
                segment = scene.segment = Segment(shape, new_scene=False)
                segment.makes_room(sample.pose)
            segment.add(sample, self.count)
            if rival and rival.frames >= PATIENCE:
                yield from _before(segment, rival.segment)
                scene, rival = rival, None
        if scene and rival and rival.frames > PATIENCE // 2:
            yield from _before(scene.segment, rival.segment)
            scene = rival
        if scene:
            yield scene.segment


def _before(segment: Segment, rival: Segment) -> list[Segment]:
    """The segment without the frames that turned out to be another scene's, if it has any others."""
    for values in (segment.poses, segment.agreements, segment.closures):
        del values[-len(rival.poses) :]
    segment.samples = [sample for sample in segment.samples if sample.frame.pts < rival.start]
    return [segment] if segment.poses else []
