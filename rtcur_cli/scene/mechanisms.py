"""Switches for measuring what each mechanism adds. Only tests and benchmarks turn them off."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Mechanisms:
    #: The low-rank background. Without it, the still plate serves for every frame.
    rtcur: bool = True
    #: Giving dim and hazy footage the contrast of a clear day.
    stretch: bool = True
    #: Choosing for the plate the view that recurs most exactly, not the median.
    recurrence: bool = True
    #: Clearing the plate of things that have an outline.
    ghost_removal: bool = True
    #: Carrying each sampled frame's light into the warm start.
    light: bool = True
    #: Hiding the sample's plain objects from the solver.
    occlusion: bool = True
    #: A spread for each pixel, which is wide where the background itself moves.
    spread: bool = True
    #: Not taking scenery that sways for objects in the sample.
    sway: bool = True
    #: Blurring away heavy sensor noise.
    softening: bool = True
    alignment: bool = True


ALL = Mechanisms()
