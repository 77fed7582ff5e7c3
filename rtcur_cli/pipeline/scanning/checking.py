"""Making sure that groups of pictures are quiet, by looking at every frame of them.

Quiet frames need no order and are not kept. So each core takes a part, with a decoder of one thread, which
does less work for a frame than a decoder of several.
"""

from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from itertools import chain, groupby, islice

import numpy as np

from rtcur_cli.pipeline.threads import chunks
from rtcur_cli.scene.masks.detector import detect
from rtcur_cli.scene.masks.found import Found
from rtcur_cli.scene.masks.neighbours import step_for, with_neighbours
from rtcur_cli.scene.separator import Pending, TunedSeparator
from rtcur_cli.video.frames import Frame, Group, Planes, Reader

#: A check is this much more sensitive than the masks, since it follows the light on its own.
SENSITIVITY = 1.15
#: It takes so many frames together, which spreads Python's overhead.
CHUNK = 10
#: A group with foreground is decoded again, so checking stops paying once this share of them have some.
MOST_BUSY = 1 / 8

_Weights = list[np.ndarray]


def found_alone(separator: TunedSeparator, frame: Frame) -> Found:
    return separator.follow([frame.planes])[0].found_alone()


def quiet_groups(
    reader: Reader,
    groups: Sequence[Group],
    wanted: list[int],
    fork: TunedSeparator,
    pool: Executor,
    parts: int,
) -> dict[int, _Weights]:
    """Of the ``wanted`` indices of groups, those that are quiet, each with the weights of its frames."""
    count = len(wanted)
    shares = [wanted[count * part // parts : count * (part + 1) // parts] for part in range(parts)]

    def quiet_in(share: list[int]) -> dict[int, _Weights]:
        quiet = {}
        with closing(_verdicts(reader, groups, share, fork.fork())) as verdicts:
            for done, (index, weights) in enumerate(zip(share, verdicts, strict=True), 1):
                if weights:
                    quiet[index] = weights
                elif done - len(quiet) > 1 + MOST_BUSY * done:
                    break
        return quiet

    return {index: weights for quiet in pool.map(quiet_in, shares) for index, weights in quiet.items()}


def _verdicts(
    reader: Reader, groups: Sequence[Group], share: list[int], fork: TunedSeparator
) -> Generator[_Weights, None, None]:
    for _, pairs in groupby(enumerate(share), lambda pair: pair[1] - pair[0]):
        times = [[groups[index].key.pts, *(groups[index].others or ())] for _, index in pairs]
        with closing(reader.between(times[0][0], times[-1][-1] + 1, threads=1)) as frames:
            for own in times:
                weights = _weights_if_quiet(frames, own, fork, step_for(float(reader.clip.rate)))
                # Damage is noticed at a pass's end.
                yield [] if own is times[-1] and next(frames, None) else weights


def _weights_if_quiet(frames: Iterator[Frame], times: list[int], fork: TunedSeparator, step: int) -> _Weights:
    """Empty unless the next frames are those that the index promised, and nothing is found in any."""
    seen: list[int] = []

    def planes(frame: Frame) -> Planes:
        seen.append(frame.pts)
        return frame.planes

    def followed() -> Iterator[Pending]:
        # Each frame is reduced and let go as it comes, so the next is read into the same memory.
        for first in range(0, len(times), CHUNK):
            if not (frame := next(frames, None)):
                return
            rest = islice(frames, min(CHUNK, len(times) - first) - 1)
            yield from fork.follow(map(planes, chain([frame], rest)))

    weights, is_busy = [], False
    for chunk in chunks(with_neighbours(followed(), step, lambda own: own.compared), CHUNK):
        weights += [pending.weights for pending, _ in chunk if pending.weights is not None]
        is_busy = is_busy or any(found.boxes for found in detect([own.ask(near) for own, near in chunk]))
    return weights if seen == times and not is_busy else []
