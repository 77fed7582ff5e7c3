"""Following objects through crossings, merges and short occlusions, one frame at a time."""

import functools
import math
import statistics

import numpy as np

from rtcur_cli.objects.blobs import Blob, Place, cut_at_neck, is_cut_off, shared_area, united
from rtcur_cli.objects.linking.linker import Linker, costs
from rtcur_cli.objects.linking.matching import match
from rtcur_cli.objects.linking.proof import PEER, Proof
from rtcur_cli.objects.linking.track import LIMIT, SHAPE_SECONDS, Track
from rtcur_cli.objects.tracking import association
from rtcur_cli.objects.tracking.association import Colours
from rtcur_cli.objects.tracking.colours import histogram
from rtcur_cli.objects.tracking.merges import divide
from rtcur_cli.objects.tracking.pieces import HOLDS, before_parting, gather, is_crumb, is_speck, pair_in
from rtcur_cli.objects.views import View
from rtcur_cli.video.frames import Layout

#: An object keeps its id through this many seconds out of sight. Nothing is told of a frame any later.
MEMORY_SECONDS = 4.0
#: For this long, a missing object takes any blob that fits. Later, only one that has proved to be an object.
MISSING_SECONDS = 0.35
#: A new object lasts at least this long,
NEW_SECONDS = 0.2
#: and is a piece of another if it merges with that one before it has been alone for this long.
PIECE_SECONDS = 0.2
#: An object is given up if for this long it adds nothing to a merged blob, or is in one so many times larger.
SURPLUS_SECONDS, SWAMPED = 1.5, 3.2
#: Two objects in one blob are each seen whole if they touch along less than this share of their width.
TOUCHING = 0.9
#: An object is leaving once the frame's edge has cut it down to this share.
LEAVING = 0.4
#: Colours are looked at this often, and a merged blob is divided this often. Between, its objects coast.
COLOUR_SECONDS, DIVIDING_SECONDS = 0.8, 0.07


class Tracker(Linker):
    """For any number of objects that come and go."""

    def __init__(self, layout: Layout, min_duration: float | None) -> None:
        super().__init__(layout, Proof(layout, min_duration, lasting=NEW_SECONDS))
        self._places: list[Place] = []
        #: The median area of the objects.
        self._usual = math.inf
        #: How many ids have been given.
        self.count = 0

    def add(self, view: View) -> list[Place]:
        """This frame's objects, after earlier places that are only now known, or known better."""
        self._places = []
        self._forget(view)
        self.advance(view)
        self._usual = statistics.median([track.area for track in self.tracks] or [math.inf])
        planes = view.separation.frame.planes
        colours = functools.cache(lambda blob: histogram(blob, planes, self._layout))
        owners = self._associate(view, colours) if self.tracks and view.blobs else {}
        free = [blob for blob in view.blobs if blob not in owners]
        for blob, tracks in owners.items():
            if len(tracks) == 1:
                blob = self._without_partner(view, tracks[0], gather(tracks[0], blob, free), colours)
                self._see(view, tracks[0], blob, colours)
            elif all(track.alone < track.examined > view.time - DIVIDING_SECONDS for track in tracks):
                for track in tracks:
                    track.see_merged(track.x, track.y, track.spread)
                self._report_merged(view, tracks, blob)
            elif sides := self._sides(view, tracks, blob):
                for track, side in sides:
                    self._see(view, track, side, colours)
            else:
                self._see_merged(view, tracks, blob)
        self._welcome(view, free, colours)
        return self._places

    def _forget(self, view: View) -> None:
        if view.after_gap:
            self.tracks = []
        self.tracks = [track for track in self.tracks if not self._is_gone(track, view)]

    def _is_gone(self, track: Track, view: View) -> bool:
        missing = view.time - view.step - track.seen
        if missing < 1e-6:
            return False
        outside = not (0 <= track.x < self._layout.width and 0 <= track.y < self._layout.height)
        return (
            outside
            or view.time - track.seen > MEMORY_SECONDS
            or missing > 4 * track.experience + MISSING_SECONDS
        )

    def _associate(self, view: View, colours: Colours) -> dict[Blob, list[Track]]:
        recent = [track for track in self.tracks if view.time - view.step - track.seen < MISSING_SECONDS]
        owners = association.associate(recent, view.blobs, view.time, view.step, colours)
        for blob, tracks in list(owners.items()):
            if len(tracks) > 1:
                owners[blob] = self._needed(view, tracks, blob)
            elif not self._is_possible(view, tracks[0], blob):
                del owners[blob]
        return owners

    def _needed(self, view: View, tracks: list[Track], blob: Blob) -> list[Track]:
        """The tracks of a merged blob, without those that were pieces or that it shows no sign of."""
        first, *others = sorted(tracks, key=lambda track: (track.experience < PIECE_SECONDS, -track.area))
        kept, area = [first], first.area
        first.needed = view.time
        for track in others:
            if blob.area > area + 0.25 * track.area:
                track.needed = view.time
            track.swamped += view.step * (blob.area > SWAMPED * track.area)
            if track.experience < PIECE_SECONDS or track.swamped > SURPLUS_SECONDS:
                self.tracks.remove(track)
            elif view.time - track.needed < SURPLUS_SECONDS:
                kept.append(track)
                area += 0.6 * track.area
        return kept

    def _is_possible(self, view: View, track: Track, blob: Blob) -> bool:
        """Nothing jumps by more than its own size, or comes back in as it goes out."""
        if self._jumps(view, track, blob.place(view.number, view.time, 0)):
            return False
        if not is_cut_off(blob.bounds, self._layout):
            track.whole_area = track.least_area = track.area
        elif track.least_area < LEAVING * min(track.whole_area, blob.area):
            self.tracks.remove(track)
            return False
        track.least_area = min(track.least_area, blob.area)
        return True

    def _jumps(self, view: View, track: Track, place: Place) -> bool:
        """Whether a place soon after a track's last is out of its reach."""
        last = track.history[-1]
        if view.to_scene is not None or (elapsed := place.time - last.time) > MISSING_SECONDS + view.step:
            return False
        old, new = last.bounds, place.bounds
        across, down = track.velocity[0] * elapsed, track.velocity[1] * elapsed
        travel = math.hypot(across, down)
        wide, high = max(old[2] - old[0], new[2] - new[0]), max(old[3] - old[1], new[3] - new[1])
        off = (place.x - last.x - across) / (wide + travel), (place.y - last.y - down) / (high + travel)
        return math.hypot(*off) > 1

    def _without_partner(self, view: View, track: Track, pieces: list[Blob], colours: Colours) -> Blob:
        """A track's blob, after giving a track of its own to anything that has long been going beside it."""
        # What is far smaller than the objects around is a part of one, and not two.
        if track.area < PEER * self._usual or not (pair := pair_in(track, pieces, view.time, view.step)):
            return united(pieces)
        partner, velocity = self._named(Track(view.time, pair[1])), track.velocity
        kept = pair[0].place(view.number, view.time, track.id)
        parted = pair[1].place(view.number, view.time, partner.id)
        self._part(track, partner, kept, parted)
        self._see(view, partner, pair[1], colours)
        track.colours, track.coloured, track.coupled, track.was_apart = None, -math.inf, 0.0, False
        track.leap(pair[0])
        track.velocity = partner.velocity = velocity
        partner.experience = track.experience = max(track.experience, PIECE_SECONDS)
        return pair[0]

    def _named(self, track: Track) -> Track:
        track.id = self.count = self.count + 1
        self.tracks.append(track)
        return track

    def _part(self, track: Track, other: Track, kept: Place, parted: Place) -> None:
        """Two that were ever apart are two, also for the time before."""
        earlier = [place for place in track.history if place.number < parted.number]
        # They may have come in one after the other.
        entering = (
            count
            for count, place in enumerate(earlier, 1)
            if is_cut_off(place.bounds, self._layout) and place.area < HOLDS * (kept.area + parted.area)
        )
        together = earlier[max(entering, default=0) :]
        pairs = list(before_parting(together, kept, parted))[::-1]
        for index, (own, others) in enumerate(pairs, len(earlier) - len(pairs)):
            track.history[index] = own
            self._places.append(own)
            self._report(other, others)

    def _report(self, track: Track, place: Place) -> None:
        self._places.append(place)
        _remember(track, place)

    def _see(self, view: View, track: Track, blob: Blob, colours: Colours) -> None:
        track.see(blob, whole=len(blob.outlines) == 1)
        if view.time - track.coloured >= COLOUR_SECONDS:
            track.see_colours(colours(blob))
        self._report(track, blob.place(view.number, view.time, track.id))

    def _sides(self, view: View, tracks: list[Track], blob: Blob) -> list[tuple[Track, Blob]]:
        """Two objects that only touch are each seen whole."""
        sides = cut_at_neck(blob, TOUCHING) if len(tracks) == 2 else None
        pairs = match(costs(tracks, sides, view.step) - LIMIT / 2) if sides else []
        return [(tracks[row], sides[column]) for row, column in pairs] if sides and len(pairs) == 2 else []

    def _see_merged(self, view: View, tracks: list[Track], blob: Blob) -> None:
        for track in tracks:
            # One that recedes while it is merged is no larger than the blob.
            own = track.bounds
            fit = min(blob.width / (own[2] - own[0]), blob.height / (own[3] - own[1])) ** 2
            if fit < 1 and not is_cut_off(blob.bounds, self._layout):
                track.resize(fit ** min(1, view.step / SHAPE_SECONDS))
            track.examined = view.time
        divide(blob, tracks, view.separation.frame.planes, self._layout)
        self._report_merged(view, tracks, blob)

    def _report_merged(self, view: View, tracks: list[Track], blob: Blob) -> None:
        (left, top, right, bottom), shares = blob.bounds, sum(track.share for track in tracks)
        for track in tracks:
            area = max(blob.area * track.share / shares, 1)
            track.x, track.y = min(max(track.x, left), right - 1), min(max(track.y, top), bottom - 1)
            own = track.bounds
            bounds = max(own[0], left), max(own[1], top), min(own[2], right), min(own[3], bottom)
            # What lies outside the blob is no part of it, so the centroid moves with the box.
            x, y = (sum(bounds[axis::2]) / 2 - sum(own[axis::2]) / 2 for axis in (0, 1))
            self._report(
                track, Place(view.number, view.time, track.id, bounds, track.x + x, track.y + y, area)
            )

    def _welcome(self, view: View, free: list[Blob], colours: Colours) -> None:
        """Give each blob that has proved to be an object a lost track that fits it, or else a new one."""
        if not (proved := self._proved(view, free, self._usual)):
            return
        lost = [track for track in self.tracks if track.seen < view.time]
        table = costs(lost, [one.blob for one in proved], view.step) if lost else np.empty((0, 0))
        for row, column in np.argwhere(table < LIMIT).tolist():
            table[row, column] += association.colour_cost(lost[row], colours(proved[column].blob))
            table[row, column] += LIMIT * self._jumps(view, lost[row], proved[column].history[0])
        found = {column: lost[row] for row, column in match(table - LIMIT)}
        for column, one in enumerate(proved):
            if column in found or not any(
                is_crumb(one.blob, other) or is_speck(one.blob, other) for other in view.blobs
            ):
                self._adopt(view, one, found.get(column), colours)

    def _proved(self, view: View, free: list[Blob], usual: float = math.inf) -> list[Track]:
        present = self.follow(view, free)
        for one in present:
            _remember(one, one.blob.place(view.number, view.time, 0))
        return self.proof.objects(view, present, usual)

    def _adopt(self, view: View, one: Track, lost: Track | None, colours: Colours) -> None:
        """Make a candidate the rest of a lost track, or a track of its own."""
        self.candidates.remove(one)
        track, since = (lost, lost.seen) if lost else (self._named(Track(view.time, one.blob)), -math.inf)
        places = [place._replace(id=track.id) for place in one.history if place.time > since]
        if not lost:
            track.experience = view.time - one.born
            self._leave_parent(track, places[0])
        for place in places[:-1]:
            self._report(track, place)
        self._see(view, track, one.blob, colours)
        track.velocity = one.velocity

    def _leave_parent(self, track: Track, first: Place) -> None:
        """If a new object has come out of another's blob, it was in that blob before."""
        for parent in self.tracks:
            places = [place for place in parent.history if 0 <= first.number - place.number <= 1]
            if len(places) < 2 or shared_area(places[0].bounds, first.bounds) < first.box_area / 2:
                continue
            if places[0].area > places[1].area + 0.4 * first.area and first.area > places[1].area / 5:
                self._part(parent, track, places[1], first)
                return


def _remember(track: Track, place: Place) -> None:
    track.history.append(place)
    if track.history[0].time < place.time - MEMORY_SECONDS:
        track.history.popleft()
