"""Deciding which tracks are in which blobs of a frame: alone, in pieces, or merged with others."""

from collections.abc import Callable, Sequence

import numpy as np

from rtcur_cli.objects.blobs import Blob, shared_area
from rtcur_cli.objects.linking.linker import costs
from rtcur_cli.objects.linking.matching import match
from rtcur_cli.objects.linking.track import LIMIT, Track
from rtcur_cli.objects.tracking.colours import unlikeness

#: A pair's cost grows by this times the unlikeness of colours, beyond what differs from frame to frame.
COLOUR_WEIGHT, SAME_COLOURS = 2.2, 0.3
#: A pair that costs less than this, or so much less than another, is plain.
PLAIN = 0.4
#: A blob under this share of an object's area is a scrap, and one of this many times its area holds others.
SCRAP, MERGED = 0.1, 1.5

Colours = Callable[[Blob], np.ndarray]


def colour_cost(track: Track, colours: np.ndarray) -> float:
    if track.colours is None:
        return 0.0
    return COLOUR_WEIGHT * max(unlikeness(track.colours, colours) - SAME_COLOURS, 0)


def associate(
    tracks: Sequence[Track], blobs: Sequence[Blob], time: float, step: float, colours: Colours
) -> dict[Blob, list[Track]]:
    """The tracks in each blob that has any. The first is the one that fits it best."""
    table = costs(tracks, blobs, step)
    doubtful = [row for row, track in enumerate(tracks) if time - track.alone > 1.5 * step]
    if doubtful:
        _settle_doubts(table, doubtful, tracks, blobs, colours)
    pairs = match(table - LIMIT)
    owners = {blobs[column]: [tracks[row]] for row, column in pairs}
    matched = {row for row, _ in pairs}
    for row, track in enumerate(tracks):
        if row not in matched and (host := _host(track, blobs)):
            owners.setdefault(host, []).append(track)
    return owners


def _settle_doubts(
    table: np.ndarray, doubtful: list[int], tracks: Sequence[Track], blobs: Sequence[Blob], colours: Colours
) -> None:
    """Add to the costs of tracks that have been merged or hidden. Colours are dear, so few are looked at."""
    areas = np.array([blob.area for blob in blobs])
    for row in doubtful:
        table[row, areas < SCRAP * tracks[row].area] = LIMIT
    near = table < LIMIT
    # There is nothing to decide where a blob can be only one track, and that track only this blob,
    near &= (near.sum(axis=0) > 1) | (near.sum(axis=1, keepdims=True) > 1)
    # or where it plainly goes on being the track that it was.
    rivals = table[doubtful].min(axis=0)
    plain = np.delete(table, doubtful, axis=0).min(axis=0, initial=LIMIT) < np.maximum(rivals - PLAIN, PLAIN)
    for column in np.flatnonzero(near[doubtful].any(axis=0) & ~plain).tolist():
        rows = np.flatnonzero(near[:, column]).tolist()
        if blobs[column].area < MERGED * max(tracks[row].area for row in rows):
            for row in rows:
                table[row, column] += colour_cost(tracks[row], colours(blobs[column]))


def _host(track: Track, blobs: Sequence[Blob]) -> Blob | None:
    """The blob that a track has run into."""
    bounds, least = track.bounds, track.area / 2
    near = [blob for blob in blobs if blob.area > least and shared_area(blob.bounds, bounds)]
    distances = [blob.distance(track.x, track.y) for blob in near]
    return near[distances.index(min(distances))] if near and min(distances) < track.size / 3 else None
