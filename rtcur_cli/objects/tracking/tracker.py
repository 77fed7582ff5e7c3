"""Following objects through crossings, merges and short occlusions, one frame at a time."""

import functools
import math
from typing import NamedTuple

import numpy as np

from rtcur_cli.objects.blobs import Blob, Bounds
from rtcur_cli.objects.candidates import Candidate, Candidates
from rtcur_cli.objects.tracking import association
from rtcur_cli.objects.tracking.association import Colours
from rtcur_cli.objects.tracking.colours import histogram
from rtcur_cli.objects.tracking.couples import couple_in
from rtcur_cli.objects.tracking.matching import match
from rtcur_cli.objects.tracking.merges import divide
from rtcur_cli.objects.tracking.track import Track
from rtcur_cli.objects.views import View, camera_motion
from rtcur_cli.video.frames import Layout

#: An object keeps its id through this many seconds out of sight. Nothing is told of a frame any later.
MEMORY_SECONDS = 4.0
#: For this long, a missing object takes any blob that fits. Later, only one that has proved to be an object.
MISSING_SECONDS = 0.35
#: A new object lasts at least this long,
NEW_SECONDS = 0.2
#: and is a piece of another if it merges with that one before it has been alone for this long.
PIECE_SECONDS = 0.4
#: An object that adds nothing to a merged blob for this long is taken to be hidden, or gone.
SURPLUS_SECONDS = 1.5
#: A blob that has had the shape of two people for this long is two.
COUPLE_SECONDS = 0.4
#: Colours are looked at this often.
COLOUR_SECONDS = 0.8


class Place(NamedTuple):
    """Where an object was seen, in the pixels of that frame."""

    number: int
    id: int
    bounds: Bounds
    x: float
    y: float
    area: float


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
        """This frame's objects, after the earlier places of any that have only now proved to be objects."""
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
                whole = association.gather(tracks[0], blob, free) if free else blob
                self._see(view, tracks[0], self._without_partner(view, tracks[0], whole, colours), colours)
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
        for blob, tracks in owners.items():
            if len(tracks) > 1:
                owners[blob] = self._needed(view, tracks, blob)
        return owners

    def _needed(self, view: View, tracks: list[Track], blob: Blob) -> list[Track]:
        """The tracks of a merged blob, without those that were pieces or that it shows no sign of."""
        first, *others = sorted(tracks, key=lambda track: (track.experience < PIECE_SECONDS, -track.area))
        kept, area = [first], first.area
        first.needed = view.time
        for track in others:
            if blob.area > area + 0.25 * track.area:
                track.needed = view.time
            if track.experience < PIECE_SECONDS:
                self.tracks.remove(track)
            elif view.time - track.needed < SURPLUS_SECONDS:
                kept.append(track)
                area += 0.6 * track.area
        return kept

    def _without_partner(self, view: View, track: Track, blob: Blob, colours: Colours) -> Blob:
        """A track's blob, after giving a track of its own to anyone who has long been walking beside it."""
        if not (couple := couple_in(blob)):
            track.coupled = max(track.coupled - view.step / 2, 0)
            return blob
        track.coupled += view.step
        if track.coupled < COUPLE_SECONDS:
            return blob
        self.count += 1
        partner = Track(self.count, view.time, couple[1])
        self.tracks.append(partner)
        self._see(view, partner, couple[1], colours)
        velocity, track.colours, track.coloured, track.coupled = track.velocity, None, -math.inf, 0.0
        track.leap(couple[0])
        track.velocity = partner.velocity = velocity
        partner.experience = PIECE_SECONDS
        return couple[0]

    def _see(self, view: View, track: Track, blob: Blob, colours: Colours) -> None:
        track.see(blob, whole=len(blob.outlines) == 1)
        if view.time - track.coloured >= COLOUR_SECONDS:
            track.see_colours(colours(blob))
        self._places.append(Place(view.number, track.id, blob.bounds, blob.x, blob.y, blob.area))

    def _see_merged(self, view: View, tracks: list[Track], blob: Blob) -> None:
        areas = divide(blob, tracks, view.separation.frame.planes, self._layout)
        left, top, right, bottom = blob.bounds
        for track, area in zip(tracks, areas, strict=True):
            track.x, track.y = min(max(track.x, left), right - 1), min(max(track.y, top), bottom - 1)
            own = track.bounds
            bounds = max(own[0], left), max(own[1], top), min(own[2], right), min(own[3], bottom)
            self._places.append(Place(view.number, track.id, bounds, track.x, track.y, max(area, 1)))

    def _welcome(self, view: View, free: list[Blob], colours: Colours) -> None:
        """Give each blob that has proved to be an object a lost track that fits it, or else a new one."""
        proved = self._candidates.add(view, free)
        if not proved:
            return
        lost = [track for track in self.tracks if track.seen < view.time]
        table = association.costs(lost, [one.blob for one in proved], view.time, view.step)
        for row, column in np.argwhere(table < association.LIMIT).tolist():
            table[row, column] += association.colour_cost(lost[row], colours(proved[column].blob))
        found = {column: lost[row] for row, column in match(table - association.LIMIT)}
        for column, one in enumerate(proved):
            self._adopt(view, one, found.get(column), colours)

    def _adopt(self, view: View, one: Candidate, track: Track | None, colours: Colours) -> None:
        self._candidates.followed.remove(one)
        since = track.seen if track else -math.inf
        if track is None:
            self.count += 1
            track = Track(self.count, view.time, one.blob)
            track.experience = view.time - one.born
            self.tracks.append(track)
        for number, time, blob in one.sightings:
            if since < time < view.time:
                self._places.append(Place(number, track.id, blob.bounds, blob.x, blob.y, blob.area))
        self._see(view, track, one.blob, colours)
        track.velocity = one.velocity
