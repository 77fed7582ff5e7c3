"""Laying the files of a recording end to end, looking at each only when its place is asked for."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from rtcur_cli.errors import InputError, MishapError
from rtcur_cli.video.frames import Clip
from rtcur_cli.video.inputs import open_request
from rtcur_cli.video.measured_range import UNKNOWN
from rtcur_cli.video.request import Request, unreadable

#: So many files, spread through a recording, serve to estimate its length.
MEASURED_PARTS = 8
#: A run opens its input several times, and should measure each file once. This is a week of minutes.
REMEMBERED_PARTS = 10_080


class Measure(NamedTuple):
    clip: Clip
    #: When its pictures begin, and how long they last.
    lead: Fraction
    seconds: Fraction


class Slot(NamedTuple):
    """Where a file lies in the recording, in seconds."""

    path: Path
    start: Fraction
    end: Fraction
    #: What the whole file holds, or why it cannot be opened.
    content: Clip | InputError
    #: The time in the file that lies at ``start``.
    lead: Fraction = Fraction(0)


class Timeline:
    """A file that cannot be opened leaves a gap as long as its neighbour, since recorders cut evenly."""

    def __init__(self, paths: Sequence[Path], request: Request) -> None:
        self.paths, self._request = paths, replace(request, start=None, end=None, levels=UNKNOWN)
        measures = map(self._measure, paths)
        first = next(dropwhile(lambda each: isinstance(each, InputError), measures), None)
        if not isinstance(first, Measure):
            error = self._measure(paths[0])
            raise InputError(f"{error}{' No other file can be read either.' * (len(paths) > 1)}")
        #: The first file that can be opened, whose form the others are brought to.
        self.first = first

    def __iter__(self) -> Iterator[Slot]:
        start, seconds = Fraction(0), self.first.seconds
        for path in self.paths:
            place = self.alone(path, seconds)
            seconds = place.end - place.lead
            # The first keeps its own times. Later pictures follow at once, whatever their sound does.
            place = place._replace(start=start, end=start + seconds) if start else place._replace(lead=start)
            yield place
            start = place.end

    def alone(self, path: Path, gap: Fraction = Fraction(0)) -> Slot:
        """A file's place if it came first. ``gap`` is its length if it cannot be opened."""
        measure = self._measure(path)
        if isinstance(measure, InputError):
            return Slot(path, Fraction(0), gap, measure)
        return Slot(path, Fraction(0), measure.lead + measure.seconds, measure.clip, measure.lead)

    def estimated_seconds(self) -> Fraction:
        """Exact for a few files. The last is apart, as it ends wherever the recording was stopped."""
        *others, last = self.paths
        spread = others[:: -(-len(others) // MEASURED_PARTS) or 1]
        *lengths, ending = (
            measure.seconds if isinstance(measure, Measure) else self.first.seconds
            for measure in map(self._measure, [*spread, last])
        )
        return ending + sum(lengths) * Fraction(len(others), len(lengths) or 1)

    def _measure(self, path: Path) -> Measure | InputError:
        try:
            status = path.stat()
            stamp = (os.path.realpath(path), status.st_size, status.st_mtime_ns)
            return _measured(replace(self._request, name=str(path)), stamp)
        except OSError as error:
            failure = unreadable(path, error)
        except InputError as error:
            failure = error
        if isinstance(failure, MishapError):
            raise failure
        return failure


@lru_cache(maxsize=REMEMBERED_PARTS)
def _measured(request: Request, _stamp: object) -> Measure:
    with open_request(request) as reader:
        return Measure(reader.clip, *reader.span())
