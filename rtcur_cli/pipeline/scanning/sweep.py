"""Making sure that groups of frames are quiet, by looking at every frame of them.

Quiet frames need no order and are not kept. So each core takes a part, with a decoder of one thread, which
does less work for a frame than a decoder of several.
"""

from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from itertools import groupby, islice

import numpy as np

from rtcur_cli.scene.separator import Lookout
from rtcur_cli.video.frames import Frame, Group, Planes, Reader

#: A group that stirs is decoded again, so a sweep stops paying once this share of them do.
MOST_STIRRING = 1 / 8


def sweep(
    reader: Reader, groups: Sequence[Group], wanted: list[int], lookout: Lookout, pool: Executor, parts: int
) -> dict[int, np.ndarray]:
    """Of the ``wanted`` indices of groups, those that are quiet, each with the weights of its frames."""
    count = len(wanted)
    shares = [wanted[count * part // parts : count * (part + 1) // parts] for part in range(parts)]

    def quiet_in(share: list[int]) -> dict[int, np.ndarray]:
        quiet = {}
        with closing(_verdicts(reader, groups, share, lookout.fork())) as verdicts:
            for done, (index, weights) in enumerate(zip(share, verdicts, strict=True), 1):
                if weights is not None:
                    quiet[index] = weights
                elif done - len(quiet) > 1 + MOST_STIRRING * done:
                    break
        return quiet

    return {index: weights for quiet in pool.map(quiet_in, shares) for index, weights in quiet.items()}


def _verdicts(
    reader: Reader, groups: Sequence[Group], share: list[int], lookout: Lookout
) -> Generator[np.ndarray | None, None, None]:
    for _, pairs in groupby(enumerate(share), lambda pair: pair[1] - pair[0]):
        times = [[groups[index].look.pts, *(groups[index].others or ())] for _, index in pairs]
        with closing(reader.between(times[0][0], times[-1][-1] + 1, threads=1)) as frames:
            for own in times:
                weights = _weights_if_quiet(frames, own, lookout)
                # Damage is noticed at a pass's end.
                yield None if own is times[-1] and next(frames, None) else weights


def _weights_if_quiet(frames: Iterator[Frame], times: list[int], lookout: Lookout) -> np.ndarray | None:
    """None unless the next frames are those that the index promised, and nothing could be found in any."""
    seen: list[int] = []

    def pictures() -> Iterator[Planes]:
        for frame in islice(frames, len(times)):
            seen.append(frame.pts)
            yield frame.planes

    weights = lookout.weights_if_quiet(pictures())
    return weights if seen == times else None
