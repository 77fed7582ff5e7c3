"""What makes the pictures of one kind of video."""

from abc import ABC, abstractmethod

from rtcur_cli.scene.separation import Separation
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Clip, Layout, Planes


class Composer(ABC):
    """It belongs to one thread, and may draw the next picture over the one it last returned."""

    #: Whether its pictures are mostly black.
    is_sparse = False

    def __init__(self, source: Layout) -> None:
        #: The layout of the pictures made.
        self.layout = source

    @classmethod
    def for_run(cls, clip: Clip, settings: Settings) -> "Composer":
        return cls(clip.layout)

    @abstractmethod
    def __call__(self, separation: Separation) -> Planes: ...

    def repeats(self, earlier: Separation, later: Separation) -> bool:
        """Whether the two are known to give the same picture."""
        return False
