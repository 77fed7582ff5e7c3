"""The whole run: for each window of the input, sample, solve and render."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rtcur_cli.errors import InputError
from rtcur_cli.pipeline.backgrounds import Backgrounds
from rtcur_cli.pipeline.memory import budget_for
from rtcur_cli.pipeline.passes import Passes
from rtcur_cli.pipeline.record import Progress, Record
from rtcur_cli.pipeline.render import Renderer
from rtcur_cli.pipeline.threads import worker_count, workers
from rtcur_cli.pipeline.windows import Window
from rtcur_cli.scene.mechanisms import ALL, Mechanisms
from rtcur_cli.settings import Settings
from rtcur_cli.video.inputs import open_input
from rtcur_cli.writers.model import save_model
from rtcur_cli.writers.outputs import FILES, Outputs
from rtcur_cli.writers.staging import writing


def separate(input: str | Path, **options: Any) -> dict[str, Any]:
    """Split a fixed-camera video into background and foreground, write the results, and return the report.

    ``input`` is a video, a folder of stills, a TIFF stack or a ``.npy`` of frames. The keywords are the
    options of ``rtcur separate``, such as ``output="out"`` or ``write=["mask"]``. The report is what
    ``report.json`` holds; its ``status`` is ``"incomplete"`` when a damaged input was read only in part.

    Raises ``UsageError`` for a wrong option and ``RtcurError`` for any other failure, leaving nothing behind.
    """
    return run(input, Settings.from_options(options))


def run(
    input: str | Path, settings: Settings, progress: Progress | None = None, *, mechanisms: Mechanisms = ALL
) -> dict[str, Any]:
    record = Record(progress)
    progress = record.progress
    outputs = Outputs(input, settings)
    with ExitStack() as stack:
        live = bool(settings.window or settings.model) and not settings.learn
        options = {name: getattr(settings, name) for name in ("start", "end", "scale", "fps", "threads")}
        reader = stack.enter_context(open_input(input, live=live, rgb=settings.paper, **options))
        clip = reader.clip
        budget = budget_for(clip, settings)
        cores = worker_count(settings.threads)
        pool = stack.enter_context(workers(cores))
        backgrounds = Backgrounds(clip, settings, pool, mechanisms)
        stack.enter_context(outputs)

        def sampled(seconds: float) -> None:
            progress("sample", round(seconds * clip.rate), clip.frames)

        passes = stack.enter_context(Passes(reader, settings, budget, sampled))
        with record.stage("sample"):
            windows = iter([Window([])]) if settings.model else passes.windows()
        renderer, longest, done = None, None, 0
        while True:
            with record.stage("sample"):
                window = next(windows, None)
            if window is None:
                break
            if renderer is None:
                # The decoder and the encoders start up while the first background is solved.
                outputs.start(clip)
                renderer = Renderer(clip, passes.frames(), pool, cores, budget.chunk)
            with record.stage("solve"):
                progress("solve", 0, 1)
                separator, fit = backgrounds.solve(window)
                progress("solve", 1, 1)
            first, start, count = done, clip.offset, len(window.frames)
            window.frames.clear()
            with record.stage("render"):
                for separation in renderer.render(window, separator):
                    start = clip.seconds(separation.frame.pts) if done == first else start
                    outputs.add(separation)
                    done += 1
                    progress("render", done, clip.frames)
            if fit:
                record.add_fit(fit, count, window.new_scene, start)
            if longest is None or done - first > longest[0]:
                longest = (done - first, separator.plate, backgrounds.model)
        if longest is None or not done:
            raise InputError(f"{clip.name}: no frame could be read. Check that the file plays.")

        with record.stage("finish"):
            progress("finish", 0, 1)
            _, plate, model = longest
            if model and "model" in outputs.names:
                with writing(outputs.folder):
                    save_model(outputs.stage(FILES["model"]), model)
            outputs.finish(plate)
            progress("finish", 1, 1)
        return outputs.publish(record.report(reader, settings, budget, outputs))
