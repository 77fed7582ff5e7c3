"""What is known of one thing over time: where it is, how it moves, and how it looks when it is alone."""

import cmath
import math
from collections import deque

import numpy as np

from rtcur_cli.objects.blobs import Blob, Bounds, Place, Spread
from rtcur_cli.objects.linking.trial import Trial
from rtcur_cli.objects.views import mapped

#: Speed, shape and colours follow what is seen with these time constants, in seconds.
SPEED_SECONDS, SHAPE_SECONDS, COLOUR_SECONDS = 0.15, 0.25, 2.0
#: In a merged blob an object's place is less sure, so its speed follows so many times more slowly.
MERGED_INERTIA = 6.0
#: A smaller blob may be only part of the object, so its area falls so many times more slowly than it rises.
SHRINK_INERTIA = 2.0
#: An object that is out of sight is expected to go on for about this long.
COASTING_SECONDS = 1.0
#: While it is not seen alone, how far off it may be grows by so many of its sizes a second, for so long.
DRIFT, DRIFT_SECONDS = 0.7, 2.0
#: It is never further off than this many times that.
LIMIT = 2.5
#: A candidate may be anything, so its speed takes at least this share of each change.
AGILITY = 0.6


class Track:
    """All is in the latest frame's pixels. ``carry`` keeps it so when the camera moves."""

    def __init__(self, time: float, blob: Blob) -> None:
        #: 0 while it is a candidate.
        self.id, self.born = 0, time
        self.x, self.y, self.velocity = blob.x, blob.y, (0.0, 0.0)
        self.area, self.spread = blob.area, blob.spread
        #: The latest blob that was all of it, and how often it has been seen alone.
        self.blob, self.sightings = blob, 1
        self.trial = Trial()
        #: When it was last seen, last seen alone, and last added anything to a blob.
        self.seen = self.alone = self.needed = time
        self.colours: np.ndarray | None = None
        #: When its colours were last looked at, and its shape.
        self.coloured = self.examined = -math.inf
        #: How long it has been seen alone, and how long it has lately looked like two.
        self.experience = self.coupled = 0.0
        #: When it began to, the left one's share and their middle; and whether they were ever apart.
        self.since, self.was_apart = (0.5, 0.0), False
        #: Its latest places, if a tracker keeps them.
        self.history: deque[Place] = deque()
        #: Its share of the blob that it is merged in, and how long it has been lost in a far larger one.
        self.share, self.swamped = 1.0, 0.0
        #: Its area when it was last wholly in the frame, and the least since.
        self.whole_area = self.least_area = blob.area
        self._time, self._unseen, self._ahead = time, 0.0, 0.0

    @property
    def bounds(self) -> Bounds:
        """Its blob's box, moved and stretched to its own place and shape."""
        blob, x, y = self.blob, self.x, self.y
        across, down = math.sqrt(self.spread[0] / blob.spread[0]), math.sqrt(self.spread[2] / blob.spread[2])
        left, top, right, bottom = blob.bounds
        x, y = x - blob.x * across, y - blob.y * down
        return x + left * across, y + top * down, x + right * across, y + bottom * down

    @property
    def size(self) -> float:
        return math.sqrt(self.area)

    @property
    def headlong(self) -> float:
        """Near 1 for a long body that moves along its axis, as a fish does; 0 for someone who walks past."""
        axis, heading = _axis(self.spread), 2 * math.atan2(self.velocity[1], self.velocity[0])
        return max(math.cos(cmath.phase(axis) - heading), 0) * abs(axis) / (self.spread[0] + self.spread[2])

    def window(self, step: float, room: float) -> tuple[float, float, float, float, float]:
        """The place and the area that are expected of it, and how far off it may be across and down.

        With no speed yet, a candidate may be anywhere within ``room``.
        """
        speed, blob = math.hypot(*self.velocity), self.blob
        if not self.id:
            reach = 2 + (blob.size + speed * self._unseen) / 2
            reach = max(1.5 * blob.width, 1.5 * blob.height, room) if self.sightings == 1 else reach
            return self.x, self.y, blob.area, reach / LIMIT, reach / LIMIT
        doubt = DRIFT * self.size * min(self._time - self.alone, DRIFT_SECONDS) + speed * step / 2 + 1
        across, _, down = self.spread
        return self.x, self.y, self.area, 1.5 * math.sqrt(across) + doubt, 1.5 * math.sqrt(down) + doubt

    def carry(self, motion: np.ndarray) -> None:
        x, y = mapped(motion, self.x, self.y)
        beside, below = mapped(motion, self.x + 1, self.y), mapped(motion, self.x, self.y + 1)
        a, c = beside[0] - x, beside[1] - y
        b, d = below[0] - x, below[1] - y
        across, down = self.velocity
        zoom = abs(a * d - b * c) or 1.0
        self.trial.carry(x - self.x, y - self.y)
        self.x, self.y, self.velocity = x, y, (a * across + b * down, c * across + d * down)
        self.resize(zoom)

    def resize(self, factor: float) -> None:
        """Multiply the area."""
        across, mixed, down = self.spread
        self.area, self.spread = self.area * factor, (across * factor, mixed * factor, down * factor)

    def predict(self, time: float) -> None:
        step = (time - self._time) * math.exp((self.seen - self._time) / COASTING_SECONDS)
        self.x, self.y = self.x + self.velocity[0] * step, self.y + self.velocity[1] * step
        self._time, self._unseen, self._ahead = time, time - self.seen, step

    def halt(self) -> None:
        """Take back the prediction, and expect it to stay."""
        self.x, self.y = self.x - self.velocity[0] * self._ahead, self.y - self.velocity[1] * self._ahead
        self.velocity = (0.0, 0.0)

    def leap(self, blob: Blob) -> None:
        """Go to a blob that is too far off to tell anything of its speed."""
        self.x, self.y, self.velocity = blob.x, blob.y, (0.0, 0.0)
        self.area, self.spread = blob.area, blob.spread
        self.whole_area = self.least_area = blob.area

    def see(self, blob: Blob, *, whole: bool = True) -> None:
        """It is this blob alone. Of one that is not ``whole``, as behind a post, only the place is taken."""
        # A centroid also moves when part of the object is hidden or comes back.
        likeness = min(blob.area / self.area, self.area / blob.area) ** 2
        least, self.sightings = 1 / self.sightings, self.sightings + 1
        share = _share(self._unseen, SPEED_SECONDS) * likeness if self.id else AGILITY
        self._move(blob.x, blob.y, max(share, least))
        self.experience += min(self._unseen, 1.0) if self.alone == self.seen else 0
        self.seen = self.alone = self.needed = self._time
        self.swamped = 0.0
        if whole:
            share = max(_share(min(self._unseen, SHAPE_SECONDS), SHAPE_SECONDS), least)
            self.area += share * (blob.area - self.area) / (1 if blob.area > self.area else SHRINK_INERTIA)
            scale = self.area / blob.area
            (across, mixed, down), turn = self.spread, max(share, likeness / 2)
            self.spread = (
                across + turn * (blob.spread[0] * scale - across),
                mixed + turn * (blob.spread[1] * scale - mixed),
                down + turn * (blob.spread[2] * scale - down),
            )
            self.blob = blob

    def see_merged(self, x: float, y: float, spread: Spread) -> None:
        self._move(x, y, _share(self._unseen, SPEED_SECONDS * MERGED_INERTIA))
        self._steer(spread)
        self.seen, self.spread = self._time, spread

    def see_colours(self, colours: np.ndarray) -> None:
        share = _share(min(self._time - self.coloured, COLOUR_SECONDS / 4), COLOUR_SECONDS)
        share = max(share, 0.3 / (0.3 + self.experience))
        self.colours = colours if self.colours is None else self.colours + share * (colours - self.colours)
        self.coloured = self._time

    def _steer(self, spread: Spread) -> None:
        """What moves headlong goes where it turns."""
        turn = cmath.phase(_axis(spread) * _axis(self.spread).conjugate()) / 2
        velocity = complex(*self.velocity) * cmath.exp(1j * turn * self.headlong)
        self.velocity = velocity.real, velocity.imag

    def _move(self, x: float, y: float, share: float) -> None:
        if self._unseen:
            gain, (across, down) = share / self._unseen, self.velocity
            self.velocity = across + gain * (x - self.x), down + gain * (y - self.y)
        self.x, self.y, self._ahead = x, y, 0.0


def _share(elapsed: float, constant: float) -> float:
    return 1 - math.exp(-elapsed / constant)


def _axis(spread: Spread) -> complex:
    """Its phase is twice the long axis's angle."""
    return complex(spread[0] - spread[2], 2 * spread[1])
