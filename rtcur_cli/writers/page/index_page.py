"""A batch's ``index.html``."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from rtcur_cli.writers.page.rendering import render
from rtcur_cli.writers.page.saving import clip_name, place_of

#: From what most needs a look to what least does, which is how the column sorts.
STATUSES = ("failed", "incomplete", "ok")


class Recording(NamedTuple):
    """A row. Paths are relative to the index."""

    name: str
    status: str
    notes: Sequence[str]
    page: str | None = None
    folder: str | None = None
    still: str | None = None
    length: float | None = None
    #: Seconds that a fast scan passed over.
    skipped: float | None = None
    motion: float | None = None
    events: int | None = None
    objects: int | None = None
    crossings: int | None = None
    #: The input's own path.
    path: str | None = None
    #: When it began by the clock, and where that is known from.
    began: datetime | None = None
    clock_from: str | None = None


class Sighting(NamedTuple):
    """An event of any recording."""

    recording: Recording
    start: float
    end: float
    when: datetime | None
    #: Its clip's path, without a suffix.
    clip: str | None


def index_page(
    name: str,
    recordings: Sequence[Recording],
    events: Sequence[Sighting] = (),
    file: str = "index.html",
    events_file: str = "events.csv",
) -> bytes:
    """``file`` is the page's own name, by which the recordings' pages lead back to it."""
    tally = Counter(recording.status for recording in recordings)
    places = {each.name: place_of(each.path or each.name, has_clock=bool(each.began)) for each in recordings}
    pieces = render(
        "index.html",
        ("page.css", "events.css", "index.css"),
        ("page.js", "clips.js", "index.js", "visits.js"),
        name=name,
        file=file,
        events_file=events_file,
        unlisted=sum(each.events or 0 for each in recordings) - len(events),
        recordings=recordings,
        events=[
            (each, place := places[each.recording.name], clip_name(place, each.start, each.when))
            for each in events
        ],
        statuses={status: tally[status] for status in STATUSES},
        counts=[
            count
            for count in ("events", "objects", "crossings")
            if any(getattr(recording, count) is not None for recording in recordings)
        ],
    )
    return b"".join(pieces)
