"""How long a video is, to the frame, without decoding it."""

from collections.abc import Iterable
from fractions import Fraction

from rtcur_cli.video.decoding.index import HIDDEN, NO_TIME, PACKET, TIME_BASE
from rtcur_cli.video.decoding.probe import INDEXED, Probe

#: A header's length may or may not include a late start, so it is believed only up to this one, in seconds.
LATEST_START = 0.1
#: Sound may outlast the pictures by so many seconds. A header that claims more tells of lost pictures.
LONGEST_OVERHANG = 0.5


def length_by_header(probe: Probe) -> Fraction | None:
    """None unless the header can be believed. It gives hundredths of a second, so whole frames are taken."""
    if probe.counted or probe.container not in INDEXED or not probe.duration or probe.origin > LATEST_START:
        return None
    return max(1, round(probe.duration * probe.rate)) / probe.rate


def span_by_packets(listing: Iterable[bytes], probe: Probe) -> tuple[Fraction, Fraction]:
    """When the pictures begin and how long they last, from the output of ffmpeg's ``framecrc`` muxer."""
    unit, frames, end = probe.time_base, 0, Fraction(0)
    start = probe.first_pts * probe.time_base
    for line in listing:
        if match := TIME_BASE.fullmatch(line):
            unit = Fraction(int(match[1]), int(match[2]))
        elif (match := PACKET.match(line)) and not int(match[5] or b"0", 16) & HIDDEN:
            frames += 1
            time = (int(match[2]) if int(match[2]) > NO_TIME else int(match[1])) * unit
            start, end = min(start, time), max(end, time + (int(match[3]) * unit or 1 / probe.rate))
    start = Fraction(0) if probe.counted else max(start, Fraction(0))
    return start, max(1, frames if probe.counted else round((end - start) * probe.rate)) / probe.rate
