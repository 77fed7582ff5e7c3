"""Following objects through crossings, merges and short occlusions, one frame at a time."""

import functools
import math
import statistics

import numpy as np

from rtcur_cli.objects.blobs import Blob, Place, cut_at_neck, is_cut_off, shared_area, united
from rtcur_cli.objects.candidates import Candidate, Candidates
from rtcur_cli.objects.tracking import association
from rtcur_cli.objects.tracking.association import Colours
from rtcur_cli.objects.tracking.colours import histogram
from rtcur_cli.objects.tracking.matching import match
from rtcur_cli.objects.tracking.merges import divide
from rtcur_cli.objects.tracking.pieces import HOLDS, before_parting, gather, is_crumb, pair_in
from rtcur_cli.objects.tracking.track import SHAPE_SECONDS, Track
from rtcur_cli.objects.views import View, camera_motion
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
SURPLUS_SECONDS, SWAMPED = 1.5, 4.0
#: Two objects in one blob are each seen whole if they touch along less than this share of their width.
TOUCHING = 0.9
#: An object is leaving once the frame's edge has cut it down to this share.
LEAVING = 0.4
#: Colours are looked at this often.
COLOUR_SECONDS = 0.8


class Tracker:
    """For any number of objects that come and go."""

    def __init__(self, layout: Layout, min_duration: float | None) -> None:
        self._layout = layout
        self._candidates = Candidates(layout, min_duration, lasting=NEW_SECONDS, memory=MEMORY_SECONDS)
        self._to_scene: np.ndarray | None = None
        self._places: list[Place] = []
        self.tracks: list[Track] = []
        #: How many ids have been given.
        self.count = 0

    def add(self, view: View) -> list[Place]:
        """This frame's objects, after earlier places that are only now known, or known better."""
        self._places = []
        if view.is_cut:
            self._candidates.followed = []
        self._forget(view)
        motion = camera_motion(self._to_scene, view.to_scene) if self.tracks else None
        self._to_scene = view.to_scene
        for track in self.tracks:
            if motion is not None:
                track.carry(motion)
            track.predict(view.time)
        planes = view.separation.frame.planes
        colours = functools.cache(lambda blob: histogram(blob, planes, self._layout))
        owners = self._associate(view, colours) if self.tracks and view.blobs else {}
        free = [blob for blob in view.blobs if blob not in owners]
        for blob, tracks in owners.items():
            if len(tracks) == 1:
                blob = self._without_partner(view, tracks[0], gather(tracks[0], blob, free), colours)
                self._see(view, tracks[0], blob, colours)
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
        if self._jumps(view, track, view.number, blob):
            return False
        if not is_cut_off(blob.bounds, self._layout):
            track.whole_area = track.least_area = track.area
        elif track.least_area < LEAVING * min(track.whole_area, blob.area):
            self.tracks.remove(track)
            return False
        track.least_area = min(track.least_area, blob.area)
        return True

    def _jumps(self, view: View, track: Track, number: int, blob: Blob) -> bool:
        """Whether a blob in a frame soon after a track's last is out of its reach."""
        last = track.history[-1][1]
        if (
            view.to_scene is not None
            or (steps := number - last.number) * view.step > MISSING_SECONDS + view.step
        ):
            return False
        (left, top, right, bottom), (across, down) = (
            last.bounds,
            (speed * view.step * steps for speed in track.velocity),
        )
        wide, high = (
            max(pair) + math.hypot(across, down)
            for pair in ((right - left, blob.width), (bottom - top, blob.height))
        )
        return math.hypot((blob.x - last.x - across) / wide, (blob.y - last.y - down) / high) > 1

    def _without_partner(self, view: View, track: Track, pieces: list[Blob], colours: Colours) -> Blob:
        """A track's blob, after giving a track of its own to anything that has long been going beside it."""
        if not (pair := pair_in(track, pieces, view.step)):
            return united(pieces)
        self.count += 1
        partner, velocity = Track(self.count, view.time, pair[1]), track.velocity
        self.tracks.append(partner)
        self._part(
            track, pair[0].place(view.number, track.id), partner, pair[1].place(view.number, partner.id)
        )
        self._see(view, partner, pair[1], colours)
        track.colours, track.coloured, track.coupled, track.was_apart = None, -math.inf, 0.0, False
        track.leap(pair[0])
        track.velocity = partner.velocity = velocity
        partner.experience = track.experience = max(track.experience, PIECE_SECONDS)
        return pair[0]

    def _part(self, track: Track, kept: Place, other: Track, parted: Place) -> None:
        """Two that were ever apart are two, also for the time before."""
        earlier = [each for each in track.history if each[1].number < parted.number]
        # They may have come in one after the other.
        entering = (
            count
            for count, (_, place) in enumerate(earlier, 1)
            if is_cut_off(place.bounds, self._layout) and place.area < HOLDS * (kept.area + parted.area)
        )
        together = [place for _, place in earlier[max(entering, default=0) :]]
        pairs = list(before_parting(together, kept, parted))[::-1]
        for index, (own, others) in enumerate(pairs, len(earlier) - len(pairs)):
            track.history[index] = earlier[index][0], own
            self._places.append(own)
            self._report(earlier[index][0], other, others)

    def _report(self, time: float, track: Track, place: Place) -> None:
        self._places.append(place)
        track.history.append((time, place))
        if track.history[0][0] < time - MEMORY_SECONDS:
            track.history.popleft()

    def _see(self, view: View, track: Track, blob: Blob, colours: Colours) -> None:
        track.see(blob, whole=len(blob.outlines) == 1)
        if view.time - track.coloured >= COLOUR_SECONDS:
            track.see_colours(colours(blob))
        self._report(view.time, track, blob.place(view.number, track.id))

    def _sides(self, view: View, tracks: list[Track], blob: Blob) -> list[tuple[Track, Blob]]:
        """Two objects that only touch are each seen whole."""
        sides = cut_at_neck(blob, TOUCHING) if len(tracks) == 2 else None
        pairs = (
            match(association.costs(tracks, sides, view.time, view.step) - association.LIMIT / 2)
            if sides
            else []
        )
        return [(tracks[row], sides[column]) for row, column in pairs] if sides and len(pairs) == 2 else []

    def _see_merged(self, view: View, tracks: list[Track], blob: Blob) -> None:
        for track in tracks:
            # One that recedes while it is merged is no larger than the blob.
            own = track.bounds
            fit = min(blob.width / (own[2] - own[0]), blob.height / (own[3] - own[1])) ** 2
            if fit < 1 and not is_cut_off(blob.bounds, self._layout):
                track.resize(fit ** min(1, view.step / SHAPE_SECONDS))
        areas = divide(blob, tracks, view.separation.frame.planes, self._layout)
        left, top, right, bottom = blob.bounds
        for track, area in zip(tracks, areas, strict=True):
            track.x, track.y = min(max(track.x, left), right - 1), min(max(track.y, top), bottom - 1)
            own = track.bounds
            bounds = max(own[0], left), max(own[1], top), min(own[2], right), min(own[3], bottom)
            self._report(
                view.time, track, Place(view.number, track.id, bounds, track.x, track.y, max(area, 1))
            )

    def _welcome(self, view: View, free: list[Blob], colours: Colours) -> None:
        """Give each blob that has proved to be an object a lost track that fits it, or else a new one."""
        usual = statistics.median([track.area for track in self.tracks] or [math.inf]) if free else math.inf
        proved = self._candidates.add(view, free, usual=usual)
        if not proved:
            return
        lost = [track for track in self.tracks if track.seen < view.time]
        table = association.costs(lost, [one.blob for one in proved], view.time, view.step)
        for row, column in np.argwhere(table < association.LIMIT).tolist():
            table[row, column] += association.colour_cost(lost[row], colours(proved[column].blob))
            number, _, first = proved[column].sightings[0]
            table[row, column] += association.LIMIT * self._jumps(view, lost[row], number, first)
        found = {column: lost[row] for row, column in match(table - association.LIMIT)}
        for column, one in enumerate(proved):
            if column in found or not any(is_crumb(one.blob, other) for other in view.blobs):
                self._adopt(view, one, found.get(column), colours)

    def _adopt(self, view: View, one: Candidate, track: Track | None, colours: Colours) -> None:
        self._candidates.followed.remove(one)
        since = track.seen if track else -math.inf
        if track is None:
            self.count += 1
            track = Track(self.count, view.time, one.blob)
            track.experience = view.time - one.born
            self.tracks.append(track)
            self._leave_parent(track, one)
        for number, time, blob in one.sightings:
            if since < time < view.time:
                self._report(time, track, blob.place(number, track.id))
        self._see(view, track, one.blob, colours)
        track.velocity = one.velocity

    def _leave_parent(self, track: Track, one: Candidate) -> None:
        """If a new object has come out of another's blob, it was in that blob before."""
        number, _, blob = one.sightings[0]
        for parent in self.tracks:
            places = {place.number: place for _, place in parent.history if 0 <= number - place.number <= 1}
            if len(places) < 2 or shared_area(places[number - 1].bounds, blob.bounds) < blob.size**2 / 2:
                continue
            if (
                places[number - 1].area > places[number].area + 0.4 * blob.area
                and blob.area > places[number].area / 5
            ):
                self._part(parent, places[number], track, blob.place(number, track.id))
                return
