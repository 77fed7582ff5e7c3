"""Telling the pieces of one object from two objects that go together."""

import itertools
import math
from collections.abc import Iterator, Sequence

from rtcur_cli.objects.blobs import Blob, Bounds, Place, cut_at_neck, shared_area, united
from rtcur_cli.objects.linking.track import Track

#: A piece lies within its object's box by this share, and pieces together exceed the box by at most this.
PIECE_INSIDE, PIECE_SLACK = 0.6, 1.05
#: That box is as wide as the widest of so many frames.
LATELY = 12
#: One of under this share of the object's area may also lie outside, by this share of its size.
CRUMB, CRUMB_MARGIN = 0.1, 0.15
#: A far smaller one that lies a little further off, as a codec's ringing does, is no object either.
SPECK, SPECK_MARGIN = 0.02, 0.5
#: Blobs may be two objects if one has this share of the other's area. Long ones are so much longer than wide,
PARTNER, SLENDER = 0.3, 1.5
#: and a shadow is longer than this.
STOUT = 2.5
#: Two that touch do so along less than this share of their width.
NECK = 0.45
#: They are two once they have looked it for so long. Until they begin to, a neck is looked for this often.
COUPLE_SECONDS, NECK_SECONDS = 0.2, 0.1
#: A blob holds an object only if it has this share of that object's area.
HOLDS = 0.7


def gather(track: Track, blob: Blob, free: list[Blob]) -> list[Blob]:
    """A track's blob and its other pieces, as where a post cuts it in two. They are taken from ``free``."""
    (left, top, right, bottom), reach = blob.bounds, max(blob.size, track.size)
    near = [
        piece
        for piece in free
        if left - reach < piece.x < right + reach and top - reach < piece.y < bottom + reach
    ]
    if not near:
        return [blob]
    # What has just gone behind a post comes out on its other side.
    widest = max(
        place.bounds[2] - place.bounds[0] for place in itertools.islice(reversed(track.history), LATELY)
    )
    left, top, right, bottom = track.bounds
    hidden, wide = max(widest - blob.width, 0), max(right - left, blob.width, widest)
    bounds = left - hidden * (track.velocity[0] < 0), top, right + hidden * (track.velocity[0] > 0), bottom
    pieces, around, high = [blob], _around(blob), max(bottom - top, blob.height)
    for piece in near:
        if not (shared_area(piece.bounds, around) or shared_area(piece.bounds, bounds)):
            continue
        whole = united([*pieces, piece])
        fits = whole.width <= PIECE_SLACK * wide and whole.height <= PIECE_SLACK * high
        if is_crumb(piece, blob) or (
            fits and shared_area(piece.bounds, bounds) >= PIECE_INSIDE * piece.size**2
        ):
            pieces.append(piece)
            free.remove(piece)
    return pieces


def is_crumb(piece: Blob, blob: Blob) -> bool:
    """Whether a piece is tiny beside a blob, and lies at it."""
    return (
        piece.area < CRUMB * blob.area
        and shared_area(piece.bounds, _around(blob)) >= PIECE_INSIDE * piece.size**2
    )


def is_speck(piece: Blob, blob: Blob) -> bool:
    return piece.area < SPECK * blob.area and shared_area(piece.bounds, _around(blob, SPECK_MARGIN)) > 0


def _around(blob: Blob, share: float = CRUMB_MARGIN) -> Bounds:
    (left, top, right, bottom), margin = blob.bounds, share * math.sqrt(blob.area)
    return left - margin, top - margin, right + margin, bottom + margin


def pair_in(track: Track, pieces: list[Blob], time: float, step: float) -> tuple[Blob, Blob] | None:
    """The two objects that a track turns out to hold, once it has looked like two for long enough.

    A post cuts one object in two as well. But as that passes, one piece grows at the other's cost.
    """
    if len(pieces) == 1 and not track.coupled and time - track.examined < NECK_SECONDS:
        return None
    track.examined = time
    first, *others = sorted(pieces, key=lambda piece: -piece.area)
    is_apart = bool(others) and others[0].area >= PARTNER * first.area
    pair = (first, others[0]) if is_apart else cut_at_neck(first, NECK)
    if not (pair and _are_two(*pair, were_apart=is_apart or track.was_apart)):
        track.coupled = max(track.coupled - step / 3, 0)
        return None
    (left, right), track.was_apart = sorted(pair, key=lambda blob: blob.x), track.was_apart or is_apart
    share, middle = left.area / (left.area + right.area), (left.bounds[0] + right.bounds[2]) / 2
    track.since = track.since if track.coupled else (share, middle)
    track.coupled += step
    if track.coupled < max(COUPLE_SECONDS, 1.5 * step):
        return None
    lost, moved = (track.since[0] - share) * (right.bounds[2] - left.bounds[0]), middle - track.since[1]
    track.coupled = 0.0
    return None if lost * moved > moved**2 / 2 else pair


def before_parting(history: Sequence[Place], kept: Place, parted: Place) -> Iterator[tuple[Place, Place]]:
    """The places of two objects before they parted, latest first, from those of the one that they seemed.

    Each keeps its place between the pair's sides, and its size but for the change in the pair's.
    """
    lefts, tops, rights, bottoms = zip(kept.bounds, parted.bounds, strict=True)
    larger = max(kept.area, parted.area)
    whole = min(lefts), min(tops), max(rights), max(bottoms)
    for place in reversed(history):
        left, top, right, bottom = place.bounds
        zoom = max((right - left) / (whole[2] - whole[0]), (bottom - top) / (whole[3] - whole[1]))
        if place.area < HOLDS * zoom**2 * larger:
            return
        yield _within(kept, whole, place, zoom), _within(parted, whole, place, zoom)


def _within(part: Place, whole: Bounds, place: Place, zoom: float) -> Place:
    spans = []
    for axis, centre in enumerate((part.x, part.y)):
        (start, stop), (low, high), (first, last) = (
            box[axis::2] for box in (part.bounds, whole, place.bounds)
        )
        length, room = min((stop - start) * zoom, last - first), (high - low) - (stop - start)
        begin = first + (last - first - length) * ((start - low) / room if room else 0.5)
        spans.append((begin, begin + length, begin + (centre - start) * length / (stop - start)))
    (left, right, x), (top, bottom, y) = spans
    return Place(*place[:2], part.id, (left, top, right, bottom), x, y, min(part.area * zoom**2, place.area))


def _are_two(first: Blob, second: Blob, *, were_apart: bool) -> bool:
    """Long bodies side by side are. So are stout ones that have been seen apart, unlike a trailer."""
    if min(first.area, second.area) < PARTNER * max(first.area, second.area):
        return False
    x, y = first.x - second.x, first.y - second.y
    # What cuts one body cuts across it.
    if all(
        across * y * y - 2 * mixed * x * y + down * x * x
        > SLENDER**2 * (across * x * x + 2 * mixed * x * y + down * y * y)
        for across, mixed, down in (first.spread, second.spread)
    ):
        return True
    # A head, a body and legs lie above one another, as does what a rail cuts.
    shared = min(first.bounds[2], second.bounds[2]) - max(first.bounds[0], second.bounds[0])
    is_stacked = shared > PIECE_INSIDE * min(first.width, second.width)
    return (
        were_apart and not is_stacked and all(long < STOUT * wide for long, wide in (first.axes, second.axes))
    )
