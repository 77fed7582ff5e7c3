"""``rtcur separate``."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtcur_cli.batch.naming import result_names
from rtcur_cli.cli import console, flags
from rtcur_cli.cli.progress import showing_progress
from rtcur_cli.cli.summary import show_summary
from rtcur_cli.errors import Notice, ReaderGoneError, UsageError
from rtcur_cli.machine import loading_numpy
from rtcur_cli.settings import OPTIONS, Settings

if TYPE_CHECKING:
    from rtcur_cli.video.frames import Source

EXAMPLES = """\b
Examples:
  rtcur separate input.mp4
  rtcur separate gate.mp4 --write overlay,activity,html --ignore trees.png
  rtcur separate stack.tif --format tiff -o cells
  rtcur separate monday.mp4 tuesday.mp4 -o week --config cctv.toml
  rtcur separate camera1/*.mp4 --join -o monday
  ffmpeg -i input.mp4 -f yuv4mpegpipe - |
    rtcur separate - --live --stdout foreground | ffplay -

Exit codes: 0 done, 1 failed, 2 wrong usage, 3 finished in part, 130 or 143 interrupted.
With --live, the first Ctrl-C only ends the input."""


@click.command(
    "separate", cls=flags.GroupedCommand, params=[*map(flags.flag, OPTIONS.values())], epilog=EXAMPLES
)
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option(
    "--config",
    metavar="FILE",
    help="Read options from a TOML file. Flags beat it: --ignore none undoes its ignore.",
)
@console.verbosity
@click.pass_context
def command(ctx: click.Context, inputs: tuple[str, ...], config: str | None, **values: Any) -> None:
    """Split each INPUT into background and foreground.

    INPUT is a video, a folder of numbered stills, a multi-page TIFF, a .npy of frames, or - for standard
    input. The camera may be fixed, hand-held, panning or zooming, but must not travel past near things.
    """
    jobs = _plan(list(dict.fromkeys(inputs)), config, flags.given(values))
    with loading_numpy():
        from rtcur_cli.pipeline.opening import source_of
        from rtcur_cli.writers.outputs import Outputs

    # Every refusal comes before any work.
    runs = [
        (source_of(inputs if settings.join else input, settings), settings)
        for input, settings in jobs.items()
    ]
    folders = [Outputs(*run).folder for run in runs]
    codes = [_separate(*run, folder, alone=len(runs) == 1) for run, folder in zip(runs, folders, strict=True)]
    finished = {0, 3}.intersection(codes)
    ctx.exit(3 if finished and any(codes) else min(codes))


def _plan(inputs: list[str], config_file: str | None, given: dict[str, Any]) -> dict[str, Settings]:
    if config_file is None:
        jobs = dict.fromkeys(inputs, Settings.from_options(given))
    else:
        config = flags.read(config_file)
        jobs = {input: Settings.from_options(config.options_for(Path(input)) | given) for input in inputs}
    if any(settings.join for settings in jobs.values()):
        if odd := next((input for input in inputs if jobs[input] != jobs[inputs[0]]), None):
            raise UsageError(
                f"--join: {config_file} gives {inputs[0]} and {odd} different options, but they are one "
                "recording. Have its overrides match all of the files or none."
            )
        return {inputs[0]: jobs[inputs[0]]}
    if len(jobs) == 1:
        return jobs
    if any(settings.stdout for settings in jobs.values()):
        raise UsageError("--stdout takes one input, since streams would run together. Use -o for several.")
    if any(settings.live for settings in jobs.values()):
        raise UsageError("--live takes one input, since the others would wait. Start a command for each.")
    for input, name in zip(inputs, result_names(inputs), strict=True):
        output = jobs[input].output
        jobs[input] = replace(jobs[input], output=output / name if output else Path(f"{name}_rtcur"))
    return jobs


def _separate(input: "Source", settings: Settings, folder: Path | None, *, alone: bool) -> int:
    """Run one job, tell how it went, and return its exit code."""
    from rtcur_cli.pipeline import run

    name = "standard input" if input == "-" else str(input)
    if isinstance(input, tuple):
        name = str(input[0]) + f" and {len(input) - 1:,} more" * (len(input) > 1)

    def warn(notice: Notice) -> None:
        told.append(notice)
        console.warn(console.about(name, f"{notice.message} [{notice.code}]"))

    told: list[Notice] = []
    try:
        with showing_progress() as progress:
            if not alone:
                console.say(f"Separating {name}")
            report = run(input, settings, progress, attended=True, warn=warn if settings.live else None)
    except ReaderGoneError:
        raise
    except Exception as error:
        return console.failure(error, name)
    if report.get("live", {}).get("interrupted"):
        console.say("Stopped before the input's end. The results hold the frames so far.")
    show_summary(name, report, folder)
    for warning in report["warnings"]:
        if (notice := Notice(**warning)) not in told:
            warn(notice)
    if settings.json:
        click.echo(json.dumps(report, indent=2 if alone else None))
    return 0 if report["status"] == "ok" else 3
