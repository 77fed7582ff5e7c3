"""The sound of a joined recording, as a list for ffmpeg's concat demuxer."""

import os
from collections.abc import Iterable

from rtcur_cli.video.ffmpeg.process import concat_line
from rtcur_cli.video.frames import Clip
from rtcur_cli.video.joining.timeline import Slot


def sound_list(places: Iterable[Slot]) -> tuple[bytes, float] | None:
    """The list, and the time in the recording at which it begins. None if no file has sound."""
    heard = [
        (place, line, place.content.audio_offset + float(place.lead))
        for place in places
        if isinstance(place.content, Clip) and place.content.audio and (line := concat_line(place.path))
    ]
    if not heard:
        return None
    lines = ["ffconcat version 1.0"]
    ends = [*(place.start for place, _, _ in heard[1:]), heard[-1][0].end]
    for (place, line, zero), end in zip(heard, ends, strict=True):
        lines += [line, f"duration {float(end - place.start):.6f}"]
        lines += [f"inpoint {zero:.6f}"] * (zero > 0)
    return os.fsencode("\n".join(lines) + "\n"), float(heard[0][0].start)
