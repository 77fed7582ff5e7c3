"""``stream``: the pipeline's frames handed to a program, instead of to the writers."""

import atexit
import warnings
import weakref
from collections.abc import Generator
from contextlib import ExitStack, closing
from typing import Any

from rtcur_cli.errors import Notice
from rtcur_cli.pipeline.opening import Input, source_of
from rtcur_cli.pipeline.record import Record
from rtcur_cli.pipeline.run import Pipeline
from rtcur_cli.pipeline.streaming.results import Result, Results
from rtcur_cli.pipeline.threads import close_if_idle
from rtcur_cli.settings import Settings
from rtcur_cli.settings.options import streaming_settings
from rtcur_cli.video.frames import Source

_STREAMS: weakref.WeakSet[Generator[Result, None, None]] = weakref.WeakSet()


def stream(input: Input, **options: Any) -> Generator[Result, None, None]:
    """Yield each frame with its background, mask and objects, and write nothing.

    ``input`` is a path as for ``separate``, an array of frames × rows × columns with any colour last, or any
    iterable of frames. The keywords are the options of ``separate`` that concern no written file. An
    iterable's frames wait for their window's fit, of about two minutes, unless ``live=True``.

    A wrong option raises ``UsageError`` at once, and the input is opened at the first step. What a report
    would warn of is a ``RuntimeWarning``. Closing the generator ends every process and thread.
    """
    settings = streaming_settings(options)
    results = _results(source_of(input, settings), settings)
    _STREAMS.add(results)
    return results


@atexit.register
def _close_streams() -> None:
    """Later in its shutdown Python freezes our threads, and aborts on closing a pipe that one holds."""
    for results in list(_STREAMS):
        close_if_idle(results)


def _results(input: Source, settings: Settings) -> Generator[Result, None, None]:
    notices: list[Notice] = []
    with ExitStack() as stack:
        pipeline = Pipeline(stack, input, settings, Record(warn=notices.append, endless=True))
        pipeline.budget = pipeline.budget if settings.live else pipeline.budget.on_every_core()
        separations = stack.enter_context(closing(pipeline.separations(with_background=False)))
        # To look ahead would hold up frames that are otherwise separated as they arrive.
        at_once = settings.live or bool(settings.model and pipeline.reader.one_pass)
        spare = settings.max_memory - pipeline.budget.bytes if settings.max_memory else None
        results = Results(separations, pipeline.reader.clip, settings, looks_ahead=not at_once, spare=spare)
        for result in stack.enter_context(closing(results)):
            _warn(notices)
            yield result
        _warn(notices)
        if pipeline.error:
            raise pipeline.error


def _warn(notices: list[Notice]) -> None:
    while notices:
        code, message = notices.pop(0)
        warnings.warn(f"{message} [{code}]", RuntimeWarning, stacklevel=3)
