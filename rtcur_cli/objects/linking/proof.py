"""Telling objects from the rest of the foreground, by what each blob does over time.

An object lasts, and is large or travels on a steady path. A burnt-in clock never travels, rain has no steady
path, a moth at the lens does not last, and snow falls in company.
"""

import math

from rtcur_cli.objects.linking.lookalikes import is_band, is_lighter, is_writing
from rtcur_cli.objects.linking.track import Track
from rtcur_cli.objects.views import View
from rtcur_cli.video.frames import Layout

#: A blob that is this share of the frame's shorter side both ways need not travel. No clock's digits are.
LARGE = 0.1
#: A smaller one travels by its own size, and by at least this share of that side, as no leaf or glint does.
TRAVEL = 0.03
#: After a second, one that has this share of the area of the objects around need go only this share as far.
#: A smaller one, as a fluttering ribbon or a foot behind a sign is, has to go further: up to so many times.
PEER, FURTHEST = 0.3, 4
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


class Proof:
    """``min_duration`` is the option.

    Cells in a channel and cars under a drone fall in company too, so snow is passed over only for a user who
    has asked to pass over something, with ``min_duration``.
    """

    def __init__(
        self, layout: Layout, min_duration: float | None, *, lasting: float = 0.0, must_travel: bool = True
    ) -> None:
        self._layout, self._takes_all, self._must_travel = layout, min_duration == 0, must_travel
        self._lasting = max(min(min_duration or 0, LASTING_SECONDS), lasting)
        self._minds_snow = bool(min_duration)
        self.large = LARGE * min(layout.width, layout.height)
        #: How many blobs were new in about the last second.
        self._new = 0.0
        self._time = self._snowed = -math.inf

    def watch(self, view: View, present: list[Track], new: int) -> None:
        """Take in a frame's candidates, of which so many are new."""
        self._new, self._time = self._new * math.exp(self._time - view.time) + new, view.time
        if self._minds_snow and self._snows(present):
            self._snowed = view.time

    def objects(self, view: View, present: list[Track], usual: float = math.inf) -> list[Track]:
        """Those that have proved to be objects. ``usual`` is the area of those that are there already."""
        for one in present:
            one.trial.passed = one.trial.passed or self._is_object(one, view, usual)
        return [one for one in present if one.trial.passed]

    def progress(self, one: Track) -> float:
        """How much of the way a small blob has gone that would make it an object."""
        return one.trial.travel / max(one.blob.size, TRAVEL * min(self._layout.width, self._layout.height), 3)

    def _snows(self, present: list[Track]) -> bool:
        # The mask may keep only the nearest flake, while the others flicker.
        lasting, fast = [one for one in present if one.sightings > 2], NEAR_FLAKE * self._layout.height
        is_near = (
            self._new >= CLUTTER
            and bool(lasting)
            and all(one.blob.size < self.large and one.velocity[1] > fast for one in lasting)
        )
        return is_near or sum(_falls(one, FALLING_SPEED) for one in present) >= FALLING_COMPANY

    def _is_object(self, one: Track, view: View, usual: float) -> bool:
        if self._takes_all:
            return True
        blob, trial = one.blob, one.trial
        large = min(blob.width, blob.height, 1.2 * math.sqrt(blob.area)) >= self.large
        if view.is_lapse:
            # Anything may have come and gone between frames, so motion tells nothing.
            return large or not is_writing(blob.bounds, view.separation.frame, self._layout)
        cluttered = trial.rivals >= CLUTTER or (self._new >= CLUTTER and not large)
        if one.sightings < (2 if large else 3) or (cluttered and trial.evidence < EVIDENCE):
            return False
        if view.time + view.step - one.born < self._lasting - 1e-6:
            return False
        is_peer = blob.area > PEER * usual and view.time - one.born > 1
        slightness = math.sqrt(PEER * usual / blob.area) if usual < math.inf else 1
        way = PEER if is_peer else min(max(slightness, 1), FURTHEST)
        if self._must_travel and not large and self.progress(one) < way:
            return False
        if view.time - self._snowed < SNOW_SECONDS and blob.area < (2 * self.large) ** 2:
            drifts = _falls(one, SINKING_SPEED) or view.time - one.born < FLAKE_SECONDS
            if drifts and is_lighter(blob, view.separation):
                return False
        return not is_band(blob, view.separation, self._layout)


def _falls(one: Track, speed: float) -> bool:
    """Whether it has gone down by so many of its own widths a second."""
    return one.trial.fall > speed * min(one.blob.width, one.blob.height) * (one.seen - one.born)
