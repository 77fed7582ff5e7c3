"""A fitted background: all that is needed to separate any frame of its scene."""

from dataclasses import dataclass

import numpy as np

from rtcur_cli.errors import Notice
from rtcur_cli.scene.camera.shake import Aligner
from rtcur_cli.scene.pictures.stretch import Stretch
from rtcur_cli.video.frames import Layout, Planes


@dataclass(frozen=True, kw_only=True)
class Model:
    layout: Layout
    #: What takes the source's levels to those of the analysis grid.
    stretch: Stretch
    #: Centred pictures on the analysis grid, of which every background is a weighted sum.
    basis: np.ndarray
    #: The weights of the sampled frames, a row each.
    weights: np.ndarray
    #: The flat indices of the pixels from which a frame's weights are found.
    probes: np.ndarray
    #: The empty scene in typical light, in the source's planes. It holds the detail that the grid lacks.
    plate: Planes
    #: The weights that give the plate.
    typical: np.ndarray
    #: How far each pixel of the grid usually strays, in levels: the luma's noise, its whole spread, and
    #: the chroma's.
    spread: np.ndarray
    #: None when the camera does not shake.
    aligner: Aligner | None
    #: The deviation of the blur that takes the grain off a picture; 0 for none.
    blur: float

    def at_probes(self, pictures: np.ndarray) -> np.ndarray:
        """Arrays on the grid, with their last two axes replaced by the probes."""
        return pictures.reshape(*pictures.shape[:-2], -1)[..., self.probes]


@dataclass(frozen=True, kw_only=True)
class Fit:
    """How a fit went, for the report."""

    sampled: int
    rank: tuple[int, ...]
    errors: tuple[float, ...]
    converged: bool
    #: How many frames' worth of the video the solver read.
    frames_read: float
    stabilized: bool = False
    camera_moves: bool = False
    #: A mask of any size, of where the scene was never seen.
    unseen: np.ndarray | None = None
    #: What the user should be warned of.
    notices: tuple[Notice, ...] = ()
