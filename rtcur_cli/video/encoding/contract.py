"""What every encoder does, and what it asks of a frame."""

from abc import ABC, abstractmethod

from rtcur_cli.video.frames import Frame, Layout, Planes


class Encoder(ABC):
    """Takes frames in order from one thread. Whoever opened it removes what an aborted one leaves."""

    @abstractmethod
    def write(self, frame: Frame) -> None:
        """Blocks until the frame is taken."""

    def repeat(self, frame: Frame) -> None:
        """As ``write``, for a frame whose picture is that of the one before."""
        self.write(frame)

    @abstractmethod
    def finish(self) -> None:
        """Raises OutputError unless every frame was written."""

    @abstractmethod
    def abort(self) -> None:
        """Safe to call twice, from any thread, and after ``finish``."""


def check_planes(planes: Planes, layout: Layout) -> None:
    """Raw video has no way to notice planes of the wrong size or type: they would come out as noise."""
    if tuple(plane.shape for plane in planes) != layout.shapes or any(
        p.dtype != layout.dtype for p in planes
    ):
        raise ValueError(f"Planes {[(plane.shape, plane.dtype) for plane in planes]} do not fit {layout}.")
