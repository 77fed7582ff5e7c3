"""From each segment of a moving camera's path to the separator of its frames. Loaded only for those."""

from dataclasses import replace

import numpy as np

from rtcur_cli.scene.fit import Fitter
from rtcur_cli.scene.masks.detector import MaskOptions
from rtcur_cli.scene.model import Fit, Model
from rtcur_cli.scene.panorama.canvas import feather
from rtcur_cli.scene.panorama.fit import CanvasFitter
from rtcur_cli.scene.panorama.separator import CanvasSeparator, RestingSeparator, carried
from rtcur_cli.scene.panorama.stitching import Stitcher, Tile
from rtcur_cli.scene.panorama.survey import Segment
from rtcur_cli.scene.separator import Separator, TunedSeparator

#: A segment's results are unreliable when this share of its frames cannot be placed,
LOST = 0.05
#: or when, in the usual frame, less than this share of the scene moves as one.
AGREEING = 0.3


class Segments:
    def __init__(self, fitter: Fitter, options: MaskOptions, *, stitches: bool) -> None:
        self._fitter, self._options, self._stitches = fitter, options, stitches
        #: The tiles of the latest scene, if a panorama is wanted.
        self.stitcher: Stitcher | None = None
        #: The latest segment's model, if the camera rested in it.
        self.model: Model | None = None
        self._agreements: list[float] = []

    def solve(self, segment: Segment) -> tuple[Separator, Fit]:
        """Fit a segment's background, which uses up its samples."""
        if self._stitches and (segment.new_scene or self.stitcher is None):
            self.stitcher = Stitcher(self._fitter.grid.layout)
        separator, fit, tile = self._resting(segment) if segment.rests else self._roaming(segment)
        segment.samples, segment.borrowed = [], []
        if self.stitcher:
            self.stitcher.add(tile)
        return separator, fit

    @property
    def unreliable(self) -> bool:
        """Whether the latest segment, once it is rendered, turns out not to have been registered well."""
        shares = np.array(self._agreements or [1.0])
        return bool(np.mean(shares == 0) > LOST or np.median(shares) < AGREEING)

    def _roaming(self, segment: Segment) -> tuple[Separator, Fit, Tile]:
        fitter = self._fitter
        fitted = CanvasFitter(fitter.grid, fitter.method, fitter.pool)(segment)
        separator = CanvasSeparator(segment, fitted, self._options, fitter.pool)
        self.model, self._agreements = None, separator.agreements
        scenery, canvas = fitted.scenery, fitted.scenery.canvas
        tile = Tile(
            scenery.plate, canvas.shape, scenery.support, np.linalg.inv(canvas.from_scene), canvas.facing
        )
        return separator, fitted.fit, tile

    def _resting(self, segment: Segment) -> tuple[Separator, Fit, Tile]:
        frames = [sample.frame.planes for sample in segment.samples]
        previous = None if segment.new_scene else self.model
        # The last frame of a recording may be a segment by itself.
        self.model, fit = self._fitter(frames * (1 + (len(frames) < 2)), previous=previous)
        pose = np.median(segment.sure_poses, axis=0)
        options = replace(
            self._options, ignore=carried(self._options.ignore, segment.closures[-1] @ pose, segment.shape)
        )
        fixed = TunedSeparator(self.model, options)
        self._agreements = []
        support = feather(self._fitter.grid.shape) * len(frames)
        return RestingSeparator(segment, fixed), fit, Tile(fixed.plate, segment.shape, support, pose, pose)
