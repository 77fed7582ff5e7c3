"""The one mechanism that links blobs over time: predict each track, and match by place and size."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from rtcur_cli.objects.blobs import Blob
from rtcur_cli.objects.linking.matching import match
from rtcur_cli.objects.linking.proof import Proof
from rtcur_cli.objects.linking.track import LIMIT, Track
from rtcur_cli.objects.views import View, camera_motion
from rtcur_cli.video.frames import Layout

#: A pair's cost is its distance, in units of how far off the track may be, plus this times the logarithm of
#: the ratio of areas.
AREA_WEIGHT = 0.7
#: From one frame to the next, a candidate's area changes by less than this factor.
GROWTH = 2.5
#: It may be missing for so many seconds.
BLINK_SECONDS = 0.25
#: Only the largest blobs are candidates, which bounds the work in a blizzard.
MOST_BLOBS = 200


def costs(tracks: Sequence[Track], blobs: Sequence[Blob], step: float) -> np.ndarray:
    """What it costs, by place and size, for each track to be each blob alone."""
    distances, growths = _apart(tracks, blobs, step)
    return distances + AREA_WEIGHT * growths


def _apart(
    tracks: Sequence[Track], blobs: Sequence[Blob], step: float, room: float = 0, largest: float = math.inf
) -> tuple[np.ndarray, np.ndarray]:
    windows = np.array([track.window(step, room) for track in tracks]).reshape(-1, 5)
    x, y, area = np.array([(blob.x, blob.y, blob.area) for blob in blobs]).reshape(-1, 3).T
    at_x, at_y, old_area, across, down = windows.T[:, :, None]
    growths = np.log(np.minimum(area, largest)) - np.log(np.minimum(old_area, largest))
    return np.hypot((x - at_x) / across, (y - at_y) / down), np.abs(growths)


class Linker:
    """Every blob that no object claims is a candidate, until ``proof`` takes it for an object.

    That is all that events need. A ``Tracker`` goes on to give ids, and to keep them.
    """

    def __init__(self, layout: Layout, proof: Proof) -> None:
        self._layout, self.proof = layout, proof
        self._to_scene: np.ndarray | None = None
        #: Those that have an id, and those that have none.
        self.tracks: list[Track] = []
        self.candidates: list[Track] = []

    def advance(self, view: View) -> None:
        """Bring every track to where it is expected in this frame."""
        patience = max(BLINK_SECONDS, view.step) + view.step / 2
        self.candidates = [
            one for one in self.candidates if view.time - one.seen < patience and not view.is_cut
        ]
        every = self.tracks + self.candidates
        motion = camera_motion(self._to_scene, view.to_scene) if every else None
        self._to_scene = view.to_scene
        for track in every:
            if motion is not None:
                track.carry(motion)
            track.predict(view.time)

    def follow(self, view: View, blobs: list[Blob]) -> list[Track]:
        """Link these blobs to the candidates, or make new ones of them. Gives each blob's."""
        if len(blobs) > MOST_BLOBS:
            blobs = heapq.nlargest(MOST_BLOBS, blobs, key=lambda blob: blob.area)
        linked = self._linked(view, blobs) if blobs and self.candidates else {}
        present = [linked.get(index) or Track(view.time, blob) for index, blob in enumerate(blobs)]
        missed = [one for one in self.candidates if one.seen < view.time and one.sightings > 1]
        self.candidates = present + missed
        self.proof.watch(view, present, len(present) - len(linked))
        return present

    def _linked(self, view: View, blobs: list[Blob]) -> dict[int, Track]:
        pixels = self._layout.width * self._layout.height
        # What has no speed yet may be anywhere that is nearer to it than to the others.
        room = 0.25 * math.sqrt(pixels / len(blobs))
        # A large object may double many times over as it comes into the frame.
        distances, growths = _apart(self.candidates, blobs, view.step, room, self.proof.large**2)
        alike = growths <= math.log(GROWTH)
        # One that has a speed is far surer of its blob.
        sureness = np.array([[1 if one.sightings == 1 else 10] for one in self.candidates])
        gains = (LIMIT + AREA_WEIGHT * (1 - growths) - distances) * sureness * (alike & (distances <= LIMIT))
        linked, rivals = {}, alike.sum(axis=1).tolist()
        for row, column in match(-gains):
            one = linked[column] = self.candidates[row]
            blob = blobs[column]
            one.trial.add(one.blob, blob, math.hypot(blob.x - one.x, blob.y - one.y), rivals[row], pixels)
            one.see(blob)
        return linked
