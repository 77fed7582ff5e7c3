"""Whether a run can pass over quiet frames, and how closely it then has to look."""

from collections.abc import Generator

from rtcur_cli.pipeline.memory import Budget
from rtcur_cli.pipeline.windows import window_seconds
from rtcur_cli.settings import Settings
from rtcur_cli.video.decoding.skipping import WIDEST_GAP
from rtcur_cli.video.frames import Group, NoIndexError, Reader, Source

#: A fast scan takes key frames no closer than this, in seconds, and skips no more than the second.
CLOSEST_KEYS, LONGEST_GAP = 0.5, 5.0
#: They are its only sample, so a window needs so many.
FEWEST_KEYS = 16


def groups_for(
    input: Source, reader: Reader, settings: Settings, budget: Budget
) -> Generator[Group, None, None]:
    """The input's groups of frames, with key frames as close as this scan needs.

    If the run has to read every frame, ``NoIndexError`` is raised here or in place of the first group.
    """
    clip = reader.clip
    if settings.paper:
        raise NoIndexError("--paper draws on all its frames")
    if reader.one_pass or not clip.duration:
        raise NoIndexError("its length is not known beforehand")
    if "clips" in settings.write:
        from rtcur_cli.writers.videos.clips import is_stream

        if is_stream(input):
            raise NoIndexError("clips of a stream are cut from a copy of all its frames")
    window = min(window_seconds(clip, settings.window, clip.duration), clip.duration)
    if settings.scan == "full":
        # The very sample that a run with videos would take.
        interval = window / budget.samples
        return reader.groups(interval, WIDEST_GAP * interval)
    interval, longest = max(CLOSEST_KEYS, window / budget.keys), min(LONGEST_GAP, window / FEWEST_KEYS)
    if settings.model or settings.learn:
        interval, longest = min(interval, LONGEST_GAP / 3), LONGEST_GAP
    if interval > LONGEST_GAP / 2:
        raise NoIndexError(
            f"the key frames of a window of {window:.0f} s cannot all be held; shorten --window"
        )
    if interval > longest:
        raise NoIndexError(f"a background cannot be made from the key frames of only {window:.3g} s")
    return reader.groups(interval, longest)
