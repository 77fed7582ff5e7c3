"""Cutting a recording into windows, and keeping an even sample of each."""

import math
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from rtcur_cli.scene.camera.thumbnails import ALIKE, DIFFERENT, Thumbnail, belonging, thumbnail_of
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.video.blanks import Blanks
from rtcur_cli.video.frames import Clip, Frame

if TYPE_CHECKING:
    from rtcur_cli.scene.panorama.survey import Segment

#: Light changes little in this many seconds, and most people who stop have moved on.
DEFAULT_SECONDS = 120.0
#: A time-lapse has few frames in that time, so a default window also spans at least this many.
DEFAULT_FRAMES = 600
#: No window is closed with fewer samples, and one that is cut short borrows from the one before.
FEWEST_SAMPLES = 12
#: A new scene has to hold for this many samples, and seconds, to be taken as lasting.
LASTING_SAMPLES, LASTING_SECONDS = 2, 1.0
#: How many earlier views a new one is compared with.
REMEMBERED = 8


class Sample(NamedTuple):
    frame: Frame
    view: Thumbnail


@dataclass
class Window:
    """The sample of a stretch of the recording, and where that stretch ends."""

    frames: list[Frame]
    new_scene: bool = False
    #: The first ``pts`` that is surely the next window's.
    end: float = math.inf
    #: When the scene changes: the last ``pts`` known to show this one, its latest views, and the next one's.
    change: tuple[int, list[Thumbnail], list[Thumbnail]] | None = None
    #: The views of the sample, and the few samples after it, through which the camera may have turned.
    views: list[Thumbnail] = field(default_factory=list)
    beyond: list[Sample] = field(default_factory=list)
    #: When the camera is followed, the segment of its path. That holds the sample.
    segment: "Segment | None" = None

    def take(self) -> list[Frame]:
        """The sample, which the window then lets go of, so that it is not held while rendering."""
        frames, self.frames, self.beyond = self.frames, [], []
        return frames

    def is_over(self, frame: Frame, grid: Grid) -> bool:
        """Whether a frame belongs to the next window. This finds the very frame at which a scene changes."""
        if frame.pts >= self.end:
            return True
        if self.change is None or frame.pts <= self.change[0] or Blanks(grid.layout).is_flat(frame.planes):
            return False
        view = thumbnail_of(grid.reduce_420(frame.planes))
        return belonging(view, self.change[2]) > belonging(view, self.change[1])


def window_seconds(clip: Clip, asked: float | None, duration: float | None) -> float:
    """How long a window lasts. By default a recording of known length is cut into equal parts."""
    if asked:
        return asked
    seconds = max(DEFAULT_SECONDS, float(DEFAULT_FRAMES / clip.rate))
    if not duration:
        return seconds
    parts = round(duration / seconds)
    return duration / parts if parts > 1 else math.inf


@dataclass
class Sampler:
    """Keeps about ``count`` evenly spaced frames of each window, however many arrive."""

    clip: Clip
    grid: Grid
    count: int
    seconds: float
    #: Seconds between samples. It grows by itself when the window holds more than was expected.
    spacing: float
    finds_scenes: bool = True
    _kept: list[Sample] = field(default_factory=list)
    #: A few samples from all through the previous window of this scene.
    _earlier: list[Sample] = field(default_factory=list)
    _new_scene: bool = False
    #: How many of the latest samples are foreign to the scene, and how many of those agree with one another.
    _foreign: int = 0
    _settled: int = 0

    def windows(self, frames: Iterable[Frame]) -> Generator[Window, None, None]:
        due, blanks = -math.inf, Blanks(self.clip.layout)
        for frame in frames:
            time = self._time(frame)
            if time < due - self.spacing / 2 or (self.finds_scenes and blanks.is_blank(frame)):
                continue
            due = max(due, time - self.spacing / 2) + self.spacing if self._kept else time + self.spacing
            self._add(Sample(frame, thumbnail_of(self.grid.reduce_420(frame.planes))))
            if self._scene_changed():
                yield self._close(self._foreign, self._settled)
            elif self._is_full():
                yield self._close(0, 1)
            if len(self._kept) > self.count + self.count // 3:
                self._thin()
        if self._kept:
            yield self._close(0, 0)

    def _time(self, frame: Frame) -> float:
        return self.clip.seconds(frame.pts)

    def _span(self, samples: list[Sample]) -> float:
        return self._time(samples[-1].frame) - self._time(samples[0].frame)

    def _scene(self) -> list[Thumbnail]:
        """Views of the scene before any foreign ones, the latest first."""
        known = (self._earlier + self._kept[: len(self._kept) - self._foreign])[::-1]
        return [sample.view for sample in known[:: len(known) // REMEMBERED + 1]]

    def _add(self, sample: Sample) -> None:
        scene = self._scene() if self.finds_scenes else []
        if len(scene) > 1 and belonging(sample.view, scene) < DIFFERENT:
            steady = self._settled and belonging(sample.view, [self._kept[-self._settled].view]) > ALIKE
            self._foreign, self._settled = self._foreign + 1, self._settled + 1 if steady else 1
        else:
            self._foreign = self._settled = 0
        self._kept.append(sample)

    def _scene_changed(self) -> bool:
        run = self._kept[-self._settled :]
        return self._settled >= LASTING_SAMPLES and (
            self._span(run) + self.spacing >= LASTING_SECONDS or len(run) >= self.count
        )

    def _is_full(self) -> bool:
        # A change of scene that is still in doubt is waited for, though not for ever.
        seconds = self.seconds * (1.5 if self._foreign else 1)
        return len(self._kept) > FEWEST_SAMPLES and self._span(self._kept) >= seconds

    def _thin(self) -> None:
        self.spacing = 2 * self._span(self._kept) / (len(self._kept) - 1)
        self._kept = self._kept[::-2][::-1]
        self._foreign, self._settled = (self._foreign + 1) // 2, (self._settled + 1) // 2

    def _close(self, foreign: int, handed_on: int) -> Window:
        """End the window. Its last ``foreign`` samples are another scene's; ``handed_on`` start the next."""
        own = self._kept[: len(self._kept) - (foreign or handed_on)]
        following = self._kept[len(self._kept) - handed_on :]
        cut_short = len(own) < FEWEST_SAMPLES or self._span(own) < self.seconds / 2
        known = self._earlier + own if cut_short and (foreign or not following) else own
        window = Window([sample.frame for sample in known], self._new_scene)
        window.views, window.beyond = [sample.view for sample in known], self._kept[len(own) :]
        if following:
            window.end = following[0].frame.pts
        if foreign:
            window.change = (
                known[-1].frame.pts,
                self._scene(),
                [sample.view for sample in following[:REMEMBERED]],
            )
        self._earlier = (
            own[:: -math.ceil(len(own) / FEWEST_SAMPLES)][::-1] if following and not foreign else []
        )
        self._kept, self._new_scene = following, bool(foreign)
        self._foreign = self._settled = 0
        return window
