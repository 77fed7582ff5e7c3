"""Telling objects from the rest of the foreground, by what each blob does over time.

An object lasts, and is large or travels on a steady path. A burnt-in clock never travels, rain has no steady
path, a moth at the lens does not last, and snow falls in company.
"""

import heapq
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rtcur_cli.objects.blobs import Blob
from rtcur_cli.objects.lookalikes import is_band, is_lighter, is_writing
from rtcur_cli.objects.views import View, camera_motion, mapped
from rtcur_cli.video.frames import Layout

#: A blob that is this share of the frame's shorter side both ways need not travel. No clock's digits are.
LARGE = 0.1
#: A smaller one travels by its own size, and by at least this share of that side, as no leaf or glint does.
TRAVEL = 0.025
#: After a second, one that has this share of the area of the objects around need go only this share as far.
PEER = 0.25
#: From one frame to the next, an object's area changes by less than this factor.
GROWTH = 2.5
#: A blob may be missing for so many seconds.
BLINK_SECONDS = 0.25
#: However long an event has to be, each of its objects has to last only this long.
LASTING_SECONDS = 0.5
#: Among so many blobs of one size, or new blobs a second, chance alone lines some up. A path must then be
#: likelier for an object than by chance, by this natural logarithm: about a million times.
CLUTTER, EVIDENCE = 4, 14.0
#: When so many blobs at once fall by more than so many of their own widths a second, it snows for so long.
FALLING_COMPANY, FALLING_SPEED, SNOW_SECONDS = 3, 6.0, 10.0
#: So it does when, amid clutter, all that lasts is small and falls by this many frame heights a second.
NEAR_FLAKE = 0.8
#: Then a light blob is a flake if it sinks by this much a second, or has not been followed for so long.
SINKING_SPEED, FLAKE_SECONDS = 1.0, 1.0
#: Only the largest blobs are followed, which bounds the work in a blizzard.
MOST_BLOBS = 200


class Sighting(NamedTuple):
    number: int
    time: float
    blob: Blob


class Candidate:
    """A blob that is followed for as long as it keeps its size and a steady path."""

    def __init__(self, view: View, blob: Blob) -> None:
        self.born = self.time = view.time
        self.blob, self.x, self.y = blob, blob.x, blob.y
        self.velocity = (0.0, 0.0)
        self.count = 1
        self.is_object = False
        #: How steady its path has been, as for ``EVIDENCE``, and among how many blobs like it, at most.
        self.evidence, self.rivals = 0.0, 0
        #: The largest foreground fraction of the frames that it was seen in.
        self.peak = view.separation.fraction
        self.sightings = deque([Sighting(view.number, view.time, blob)])
        #: How far each side of its box has moved.
        self._moved = [0.0] * 4

    def weigh(self, error: float, rivals: int, frame_area: int) -> None:
        """Take in that it was this far from where it was expected."""
        scale = (1 + 0.2 * self.blob.size) ** 2
        likelihood = scale / (math.pi * (scale + error**2) ** 2)
        self.evidence = max(self.evidence + math.log(likelihood * frame_area / rivals), 0)
        self.rivals = max(self.rivals, rivals)

    def move(self, view: View, blob: Blob, memory: float) -> None:
        elapsed, across, down = view.time - self.time, blob.x - self.x, blob.y - self.y
        # A first leap may be from one thing to another, so it is no travel.
        if self.count > 1 or math.hypot(across, down) < blob.size / 2:
            camera = (self.x - self.blob.x, self.y - self.blob.y) * 2
            sides = zip(self._moved, blob.bounds, self.blob.bounds, camera, strict=True)
            self._moved = [moved + new - old - shift for moved, new, old, shift in sides]
        new, (old_across, old_down) = 1.0 if self.count == 1 else 0.6, self.velocity
        self.velocity = (
            old_across + new * (across / elapsed - old_across),
            old_down + new * (down / elapsed - old_down),
        )
        self.blob, self.x, self.y, self.time, self.count = blob, blob.x, blob.y, view.time, self.count + 1
        self.peak = max(self.peak, view.separation.fraction)
        self.sightings.append(Sighting(view.number, view.time, blob))
        while self.sightings[0].time < view.time - memory:
            self.sightings.popleft()

    @property
    def travel(self) -> float:
        """How far opposite sides have both moved from where they began. Growing is not travelling."""
        left, top, right, bottom = self._moved
        across, down = (min(abs(a), abs(b)) * (a * b > 0) for a, b in ((left, right), (top, bottom)))
        return math.hypot(across, down)

    def falls(self, speed: float) -> bool:
        """Whether it has gone more down than not, by so many of its own widths a second."""
        left, top, right, bottom = self._moved
        least = speed * min(self.blob.width, self.blob.height) * (self.time - self.born)
        return (top + bottom) / 2 > max(abs(left + right) / 4, least)


class Candidates:
    """``min_duration`` is the option. Each candidate keeps its sightings of the last ``memory`` seconds.

    Cells in a channel and cars under a drone fall in company too, so snow is passed over only for a user who
    has asked to pass over something, with ``min_duration``.
    """

    def __init__(
        self,
        layout: Layout,
        min_duration: float | None,
        *,
        lasting: float = 0.0,
        memory: float = 0.0,
        must_travel: bool = True,
    ) -> None:
        self._layout, self._memory = layout, memory
        self._takes_all, self._must_travel = min_duration == 0, must_travel
        self._lasting = max(min(min_duration or 0, LASTING_SECONDS), lasting)
        self._minds_snow = bool(min_duration)
        self._large = LARGE * min(layout.width, layout.height)
        self._to_scene: np.ndarray | None = None
        #: How many blobs were new in about the last second.
        self._new = 0.0
        self._time = self._snowed = -math.inf
        self.followed: list[Candidate] = []

    def add(
        self, view: View, blobs: list[Blob], *, usual: float = math.inf, one_is_enough: bool = False
    ) -> list[Candidate]:
        """Follow these blobs, and give those of them that are objects, or at least one of those.

        ``usual`` is the area of the objects that are there already.
        """
        patience = max(BLINK_SECONDS, view.step) + view.step / 2
        self.followed = [one for one in self.followed if view.time - one.time < patience]
        if self.followed and (motion := camera_motion(self._to_scene, view.to_scene)) is not None:
            for one in self.followed:
                one.x, one.y = mapped(motion, one.x, one.y)
        self._to_scene = view.to_scene
        if len(blobs) > MOST_BLOBS:
            blobs = heapq.nlargest(MOST_BLOBS, blobs, key=lambda blob: blob.area)
        seen = self._follow(view, blobs)
        missed = [one for one in self.followed if one.time < view.time and one.count > 1]
        new = [Candidate(view, blob) for index, blob in enumerate(blobs) if index not in seen]
        present = [*seen.values(), *new]
        self.followed = present + missed
        fading, self._time = math.exp(self._time - view.time), view.time
        self._new = self._new * fading + len(new)
        if self._minds_snow and self._snows(present):
            self._snowed = view.time
        if not (one_is_enough and any(one.is_object for one in present)):
            for one in present:
                one.is_object = one.is_object or self._is_object(one, view, usual)
        return [one for one in present if one.is_object]

    def progress(self, one: Candidate) -> float:
        """How much of the way a small blob has gone that would make it an object."""
        return one.travel / max(one.blob.size, TRAVEL * min(self._layout.width, self._layout.height), 3)

    def _snows(self, present: list[Candidate]) -> bool:
        # The mask may keep only the nearest flake, while the others flicker.
        lasting, fast = [one for one in present if one.count > 2], NEAR_FLAKE * self._layout.height
        is_near = (
            self._new >= CLUTTER
            and bool(lasting)
            and all(one.blob.size < self._large and one.velocity[1] > fast for one in lasting)
        )
        return is_near or sum(one.falls(FALLING_SPEED) for one in present) >= FALLING_COMPANY

    def _follow(self, view: View, blobs: list[Blob]) -> dict[int, Candidate]:
        """Move each candidate to the blob that is where it should be, the surest first."""
        if not blobs or not self.followed:
            return {}
        # A large object may double many times over as it comes into the frame.
        most = self._large**2
        x, y, area = np.array([(blob.x, blob.y, min(blob.area, most)) for blob in blobs]).T
        # What has no speed yet may be anywhere that is nearer to it than to the others.
        room = 0.25 * math.sqrt(self._layout.width * self._layout.height / len(blobs))
        rows = []
        for one in self.followed:
            across, down = (speed * (view.time - one.time) for speed in one.velocity)
            reach = 2 + (one.blob.size + math.hypot(across, down)) / 2
            reach = max(1.5 * max(one.blob.width, one.blob.height), room) if one.count == 1 else reach
            rows.append((one.x + across, one.y + down, min(one.blob.area, most), reach, one.count == 1))
        at_x, at_y, old_area, reach, is_new = np.array(rows).T[:, :, None]
        errors, growth = np.hypot(x - at_x, y - at_y), np.abs(np.log(area / old_area))
        alike = growth <= math.log(GROWTH)
        pairs, rivals = np.nonzero((errors <= reach) & alike), alike.sum(axis=1).tolist()
        order = np.argsort((errors / reach + growth / 2 + is_new)[pairs], kind="stable")
        seen: dict[int, Candidate] = {}
        for row, column in zip(pairs[0][order].tolist(), pairs[1][order].tolist(), strict=True):
            if column not in seen and (one := self.followed[row]).time < view.time:
                one.weigh(float(errors[row, column]), rivals[row], self._layout.width * self._layout.height)
                one.move(view, blobs[column], self._memory)
                seen[column] = one
        return seen

    def _is_object(self, one: Candidate, view: View, usual: float) -> bool:
        if self._takes_all:
            return True
        blob = one.blob
        large = min(blob.width, blob.height, 1.2 * math.sqrt(blob.area)) >= self._large
        if view.is_lapse:
            # Anything may have come and gone between frames, so motion tells nothing.
            return large or not is_writing(blob.bounds, view.separation.frame, self._layout)
        cluttered = one.rivals >= CLUTTER or (self._new >= CLUTTER and not large)
        if one.count < (2 if large else 3) or (cluttered and one.evidence < EVIDENCE):
            return False
        if view.time + view.step - one.born < self._lasting - 1e-6:
            return False
        is_peer = blob.area > PEER * usual and view.time - one.born > 1
        if self._must_travel and not large and self.progress(one) < (PEER if is_peer else 1):
            return False
        if view.time - self._snowed < SNOW_SECONDS and blob.area < (2 * self._large) ** 2:
            drifts = one.falls(SINKING_SPEED) or view.time - one.born < FLAKE_SECONDS
            if drifts and is_lighter(blob, view.separation):
                return False
        return not is_band(blob, view.separation, self._layout)
