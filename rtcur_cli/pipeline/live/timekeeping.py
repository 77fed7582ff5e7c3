"""Keeping a camera's clock to the machine's, whatever its timestamps do."""

from collections.abc import Generator
from contextlib import closing
from datetime import datetime, timedelta

from rtcur_cli.pipeline.live.intake import WAITED_SHARE
from rtcur_cli.video.clock.clock import Setting
from rtcur_cli.video.frames import Clip, Frame

#: The clock is set afresh when it is this many seconds off.
TOLERANCE = 0.5


def machine_time() -> datetime:
    return datetime.now().astimezone()


def timed(frames: Generator[Frame, None, None], clip: Clip) -> Generator[Frame, None, None]:
    """The frames, with the clock set by when they arrive.

    The first frame after a stall may be fresh, or the head of a backlog. It is taken to be fresh, and its
    time is put back for as long as others follow it in a rush.
    """
    clock, usual = clip.clock, float(1 / clip.rate)
    with closing(frames):
        if not clock or clock.source != "machine":
            yield from frames
            return
        settings, last, rushing, asked = clock.settings, None, True, machine_time()
        for frame in frames:
            now, time = machine_time(), clip.seconds(frame.pts)
            late = (now - clock.at(time)).total_seconds()
            step = usual if last is None else time - last
            # A frame that was waited for is fresh. Any other had been queued.
            waited = (now - asked).total_seconds() >= WAITED_SHARE * min(step, usual)
            if last is None or (rushing and not waited and late < 0 and step < usual + TOLERANCE):
                settings[-1] = settings[-1]._replace(when=settings[-1].when + timedelta(seconds=late))
            elif late < -TOLERANCE or (late > TOLERANCE and waited):
                settings.append(Setting(time, now))
                rushing = True
            elif waited:
                rushing = False
            last = time
            yield frame
            asked = machine_time()
