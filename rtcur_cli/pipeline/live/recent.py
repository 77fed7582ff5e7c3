"""An even sample of a stream's recent past, which begins afresh when the scene changes."""

import math
from itertools import pairwise

from rtcur_cli.pipeline.windows import FEWEST_SAMPLES, LASTING_SECONDS, REMEMBERED, Sample, Window
from rtcur_cli.scene.camera.thumbnails import ALIKE, DIFFERENT, belonging, thumbnail_of
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.video.blanks import Blanks
from rtcur_cli.video.frames import Clip, Frame

#: The scene is looked at this often, however far apart the samples are.
GLANCE_SECONDS = 0.5
#: A view that stays foreign for this long is a new scene even if it never settles, as while a camera turns.
UNSETTLED_SECONDS = 4.0


class Recent:
    """Keeps up to ``count`` frames of the last ``seconds``."""

    def __init__(self, clip: Clip, count: int, seconds: float, *, finds_scenes: bool) -> None:
        self._clip, self._grid = clip, Grid(clip.layout)
        self._count, self._seconds, self._finds_scenes = count, seconds, finds_scenes
        self._blanks = Blanks(clip.layout)
        self._kept: list[Sample] = []
        #: The latest frames, if they are foreign to the scene, and how many of them agree with one another.
        self._foreign: list[Sample] = []
        self._settled = 0
        self._looked = -math.inf
        #: Whether the scene has changed since the last ``window``.
        self.new_scene = False

    def __len__(self) -> int:
        return len(self._kept)

    @property
    def span(self) -> float:
        return self._span(self._kept) if self._kept else 0.0

    def window(self) -> Window:
        window = Window([sample.frame for sample in self._kept], self.new_scene)
        window.views, self.new_scene = [sample.view for sample in self._kept], False
        return window

    def add(self, frame: Frame) -> None:
        if self._finds_scenes and self._blanks.is_blank(frame):
            return
        time = self._clip.seconds(frame.pts)
        due = not self._kept or time - self._time(self._kept[-1]) >= self._spacing - 1e-6
        # A new scene's first fit rests on its foreign frames, so those are taken closely.
        pause = LASTING_SECONDS / (2 * FEWEST_SAMPLES) if self._foreign else 0 if due else GLANCE_SECONDS
        if time - self._looked < pause - 1e-6 or (pause and not self._finds_scenes):
            return
        self._looked = time
        sample = Sample(frame, thumbnail_of(self._grid.reduce_420(frame.planes)))
        scene = [each.view for each in self._kept[:: -(len(self._kept) // REMEMBERED + 1)]]
        if self._finds_scenes and len(scene) > 1 and belonging(sample.view, scene) < DIFFERENT:
            self._add_foreign(sample)
        else:
            self._foreign, self._settled = [], 0
            self._kept += [sample] * due
        self._trim()

    @property
    def _spacing(self) -> float:
        return min(self.span, self._seconds) / self._count

    def _add_foreign(self, sample: Sample) -> None:
        foreign = self._foreign
        steady = self._settled and belonging(sample.view, [foreign[-self._settled].view]) > ALIKE
        self._settled = self._settled + 1 if steady else 1
        foreign.append(sample)
        settled = foreign[-self._settled :]
        if self._span(settled) >= LASTING_SECONDS or self._span(foreign) >= UNSETTLED_SECONDS:
            self._kept = settled if self._span(settled) >= LASTING_SECONDS else foreign
            self._foreign, self._settled, self.new_scene = [], 0, True
        elif len(foreign) - self._settled > FEWEST_SAMPLES:
            self._drop_most_crowded(foreign, len(foreign) - self._settled)

    def _trim(self) -> None:
        kept = self._kept
        while len(kept) > FEWEST_SAMPLES and self._span(kept) > self._seconds:
            del kept[0]
        while len(kept) > self._count:
            self._drop_most_crowded(kept, len(kept))

    @staticmethod
    def _drop_most_crowded(samples: list[Sample], among: int) -> None:
        """Of the first so many, drop the one whose neighbours are closest in time."""
        steps = [later.frame.pts - earlier.frame.pts for earlier, later in pairwise(samples[:among])]
        gaps = list(map(sum, pairwise(steps)))
        del samples[1 + gaps.index(min(gaps))]

    def _time(self, sample: Sample) -> float:
        return self._clip.seconds(sample.frame.pts)

    def _span(self, samples: list[Sample]) -> float:
        return self._time(samples[-1]) - self._time(samples[0])
