"""Following a known number of animals, none of which ever leaves.

Not all foreground is an animal. A dropping is too small, a keeper's arm reaches in over the frame's edge, and
the ghost of an animal that has got up never moves.
"""

import copy
import math
import statistics
from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from rtcur_cli.objects.blobs import Blob, Bounds, Place, is_cut_off, united
from rtcur_cli.objects.linking.linker import costs
from rtcur_cli.objects.linking.matching import match
from rtcur_cli.objects.linking.proof import Proof
from rtcur_cli.objects.linking.track import LIMIT, Track
from rtcur_cli.objects.tracking import association
from rtcur_cli.objects.tracking.association import Colours
from rtcur_cli.objects.tracking.bodies import without_reflection, without_thin_parts
from rtcur_cli.objects.tracking.pieces import is_crumb
from rtcur_cli.objects.tracking.tracker import Tracker
from rtcur_cli.objects.views import View
from rtcur_cli.video.frames import Layout

#: A blob that no track is near takes one from where there is less than this share of an animal for it.
STARVED = 0.7
#: A blob under this share of an animal is none.
DROPPING = 0.25
#: An animal of fewer pixels has no parts to tell from its body.
SMALL = 60
#: A blob may hold a reflection if it is so many times its animal's usual area, in so many sightings.
SWOLLEN, REMEMBERED = 1.2, 200
#: Before any animal is known, what reaches over the frame's edge is an arm, unless it stays so long.
ARM_SECONDS = 3.5
#: An animal's usual area follows what is seen with this time constant, in seconds.
AREA_SECONDS = 10.0
#: A blob of an animal's size that roams for so long without an id shows that some id is on a ghost.
ROAMING_SECONDS = 1.0


@dataclass
class _Stop:
    """Where a track last came to, when, and how many times it has moved on since it took its blob."""

    x: float
    y: float
    time: float
    moves: int = 0


class Arena(Tracker):
    """Gives at most ``animals`` ids, each of which has a place in every frame from its first."""

    def __init__(self, layout: Layout, animals: int) -> None:
        super().__init__(layout, None)
        self._animals = animals
        self.proof = Proof(layout, None, must_travel=False)
        #: When something of an animal's size first roamed with no id left for it.
        self.left_out = math.inf
        #: 0 until an animal has been seen whole.
        self._usual_area = 0.0
        self._stops: dict[int, _Stop] = {}
        self._areas = defaultdict[int, deque[float]](lambda: deque(maxlen=REMEMBERED))

    def add(self, view: View) -> list[Place]:
        view = copy.copy(view)
        reaching = [blob for blob in view.blobs if self._is_cut_off(blob.bounds)]
        blobs = [blob for blob in view.blobs if not any(is_crumb(blob, other) for other in reaching)]
        bodies = (without_thin_parts(blob) if blob.area > SMALL else [blob] for blob in blobs)
        # What an arm holds is out of sight, so that being carried adds nothing to its path.
        view.blobs = [body for each in bodies for body in each if not self._is_arm(body)]
        places = super().add(view)
        alone = {track.id for track in self.tracks if track.alone == view.time}
        if whole := [one.area for one in places if one.id in alone and not self._is_cut_off(one.bounds)]:
            share = min(view.step / AREA_SECONDS, 1) if self._usual_area else 1
            self._usual_area += share * (statistics.median(whole) - self._usual_area)
        for track in self.tracks:
            if track.seen < view.time:
                # It stays where it was last seen: it rests, or it is under something.
                track.halt()
                places.append(Place(view.number, view.time, track.id, track.bounds, track.x, track.y, 0))
            stop = self._stops.setdefault(track.id, _Stop(track.x, track.y, view.time))
            if math.hypot(track.x - stop.x, track.y - stop.y) > track.size / 2:
                self._stops[track.id] = _Stop(track.x, track.y, view.time, stop.moves + 1)
        return places

    def _forget(self, view: View) -> None:
        if view.after_gap:
            for track in self.tracks:
                track.halt()

    def _associate(self, view: View, colours: Colours) -> dict[Blob, list[Track]]:
        least = DROPPING * min(self._usual_area, *(track.area for track in self.tracks))
        blobs = [blob for blob in view.blobs if blob.area >= least]
        owners = association.associate(self.tracks, blobs, view.time, view.step, colours)
        free = [blob for blob in blobs if blob not in owners and not self._is_cut_off(blob.bounds)]
        if free and len(self.tracks) == self._animals:
            self._recall(view, owners, free)
        return {blob: tracks for blob, tracks in owners.items() if tracks}

    def _without_partner(self, view: View, track: Track, pieces: list[Blob], colours: Colours) -> Blob:
        whole, areas = united(pieces), self._areas[track.id]
        if pieces[0].area <= SMALL:
            return whole
        # A reflection adds to an animal, as its own paler side does not.
        is_swollen = not areas or whole.area > SWOLLEN * statistics.median(areas)
        body = without_reflection(whole, view.separation) if is_swollen else whole
        if body is whole and not self._is_cut_off(whole.bounds):
            areas.append(whole.area)
        return body

    def _recall(self, view: View, owners: dict[Blob, list[Track]], free: list[Blob]) -> None:
        """Give unclaimed blobs, however far off, the tracks that have least to show for themselves."""
        homes = {track: blob for blob, tracks in owners.items() for track in tracks}
        shown = np.zeros((len(self.tracks), 1))
        for row, track in enumerate(self.tracks):
            if home := homes.get(track):
                # One that has gone somewhere by itself is an animal, whatever larger thing comes.
                proved = len(owners[home]) == 1 and self._stops[track.id].moves > 1
                is_sure = proved and home.area > STARVED * self._usual_area
                shown[row] = math.inf if is_sure else home.area / len(owners[home])
        areas = np.array([blob.area for blob in free])
        gains = np.maximum(STARVED * areas - shown, 0)
        # Of equally needy tracks, the nearest.
        distances = costs(self.tracks, free, view.step)
        for row, column in match(-gains / (1 + distances)):
            track, blob = self.tracks[row], free[column]
            if home := homes.get(track):
                if home.area >= STARVED * blob.area * len(owners[home]):
                    continue
                owners[home].remove(track)
            self._leap(track, blob)
            owners[blob] = [track]

    def _welcome(self, view: View, free: list[Blob], colours: Colours) -> None:
        """Give ids, until all are given, to the largest blobs that last, and to whole ones first."""
        proved = sorted(self._proved(view, free), key=lambda one: self._rank(one.blob))
        if len(self.tracks) == self._animals:
            for one in proved:
                self._leave_ghost(view, one, colours)
            return
        likeliest = sorted(view.blobs, key=self._rank)[: self._animals]
        areas = [blob.area for blob in likeliest if not self._is_cut_off(blob.bounds)]
        least = DROPPING * max(self._usual_area, statistics.median_high(areas or [0]))
        for one in proved:
            blob = one.blob
            if len(self.tracks) == self._animals or blob.area < least:
                continue
            lost = [track for track in self.tracks if track.seen < view.time]
            distances = costs(lost, [blob], view.step)[:, 0]
            if lost and distances.min() < 2 * LIMIT:
                self.candidates.remove(one)
                self._see(view, lost[distances.argmin()], blob, colours)
            elif blob in likeliest and (
                not self._is_cut_off(blob.bounds) or view.time - one.born > ARM_SECONDS
            ):
                while len(one.history) > 1 and self._is_cut_off(one.history[0].bounds):
                    one.history.popleft()
                self._adopt(view, one, None, colours)

    def _leave_ghost(self, view: View, one: Track, colours: Colours) -> None:
        """Give a roaming animal the id that has been still for longest, if that has been still all along."""
        if view.time - one.born < ROAMING_SECONDS or self.proof.progress(one) < 1:
            return
        track = min(self.tracks, key=lambda track: self._stopped(track, view))
        alike = STARVED < one.blob.area / track.area < 1 / STARVED or track.seen < one.born
        if alike and self._stopped(track, view) <= one.born + ROAMING_SECONDS / 2:
            self.candidates.remove(one)
            self._places = [place for place in self._places if place.id != track.id]
            self._leap(track, one.blob)
            self._see(view, track, one.blob, colours)
        elif one.blob.area > STARVED * self._usual_area and view.time - one.born > ARM_SECONDS:
            self.left_out = min(self.left_out, one.born)

    def _stopped(self, track: Track, view: View) -> float:
        return self._stops[track.id].time if track.id in self._stops else view.time

    def _leap(self, track: Track, blob: Blob) -> None:
        track.leap(blob)
        self._stops.pop(track.id, None)
        self._areas.pop(track.id, None)

    def _rank(self, blob: Blob) -> tuple[bool, float]:
        return self._is_cut_off(blob.bounds), -blob.area

    def _is_arm(self, blob: Blob) -> bool:
        return self._is_cut_off(blob.bounds) and 0 < self._usual_area < STARVED * blob.area

    def _is_cut_off(self, bounds: Bounds) -> bool:
        return is_cut_off(bounds, self._layout)
