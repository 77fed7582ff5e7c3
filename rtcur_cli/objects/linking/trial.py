"""What a candidate's path has shown: how far it has gone, and how steadily."""

import math

from rtcur_cli.objects.blobs import Blob

#: A box that changes by this share of its length at once, and by so many pixels, has merged or split.
ABRUPT, LEAST_ABRUPT = 0.4, 3


class Trial:
    def __init__(self) -> None:
        self.passed = False
        #: The natural logarithm of how much likelier its path is for an object than by chance.
        self.evidence = 0.0
        #: The most blobs of its size that it has been among, and the largest share of foreground.
        self.rivals, self.peak = 0, 0.0
        #: How far each side of its box has moved, and how far the camera has moved it since.
        self._moved: list[float] | None = None
        self._carried = (0.0, 0.0)

    def carry(self, across: float, down: float) -> None:
        self._carried = self._carried[0] + across, self._carried[1] + down

    def add(self, old: Blob, new: Blob, error: float, rivals: int, pixels: int) -> None:
        """Take in a step that ended ``error`` from where it was expected, in a frame of so many pixels."""
        scale = (1 + 0.2 * old.size) ** 2
        likelihood = scale / (math.pi * (scale + error**2) ** 2)
        self.evidence = max(self.evidence + math.log(likelihood * pixels / rivals), 0)
        self.rivals = max(self.rivals, rivals)
        # A first leap may be from one thing to another, so it is no travel.
        counts, moved = self._moved or error < new.size / 2, self._moved or [0.0] * 4
        for axis, length in enumerate(
            (max(old.width, new.width), max(old.height, new.height)) * bool(counts)
        ):
            low, high = (
                new.bounds[side] - old.bounds[side] - self._carried[axis] for side in (axis, axis + 2)
            )
            # Joining a neighbour and then leaving it, as a clock's digits do, is no travel either.
            if abs(high - low) > max(ABRUPT * length, LEAST_ABRUPT):
                low = high = _common(low, high)
            moved[axis], moved[axis + 2] = moved[axis] + low, moved[axis + 2] + high
        self._moved = moved
        self._carried = (0.0, 0.0)

    @property
    def travel(self) -> float:
        """How far opposite sides have both moved from where they began. Growing is not travelling."""
        left, top, right, bottom = self._moved or [0.0] * 4
        return math.hypot(_common(left, right), _common(top, bottom))

    @property
    def fall(self) -> float:
        """How far it has gone down; 0 if it has gone far more to one side."""
        left, top, right, bottom = self._moved or [0.0] * 4
        return (top + bottom) / 2 if (top + bottom) / 2 > abs(left + right) / 4 else 0.0


def _common(first: float, second: float) -> float:
    """How far two sides have both moved."""
    return min(first, second, key=abs) * (first * second > 0)
