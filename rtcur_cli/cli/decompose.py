"""``rtcur decompose``."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from rtcur_cli.batch.naming import result_names
from rtcur_cli.cli import console
from rtcur_cli.cli.progress import showing_progress
from rtcur_cli.cli.summary import show_files
from rtcur_cli.errors import InputError, UsageError
from rtcur_cli.settings import OPTIONS, Settings, values

EXAMPLES = """\b
Examples:
  rtcur decompose clip.mp4 --write low-rank,sparse
  rtcur decompose tensor.npy --rank 3,3,3
  rtcur decompose scans.npy --rank 8,8,4,2 --write low-rank,sparse --max-memory 500MB
  rtcur decompose noisy.npy --rank 5 --noise-floor 0.03 --variant resample --json"""
PARTS = values.Several(values.Choice(("factors", "low-rank", "sparse")))
OF_VIDEO = ("start", "end", "scale")
#: The paper's settings for video.
PUBLISHED = {"rank": (3,), "sampling": 2.0, "threshold": 255.0}
WHOLE = values.Number(1, whole=True)


def _rank(text: str) -> tuple[int, ...]:
    return tuple(int(WHOLE(part)) for part in text.replace(",", " ").split())


def _option(flag: str, metavar: str, parser: Callable[[Any], Any], help: str, **extra: Any) -> click.Option:
    """An option read by one of the settings' parsers, whose refusals say what would work."""

    def parse(_: click.Context, __: click.Parameter, text: str | None) -> Any:
        try:
            return None if text is None else parser(text)
        except ValueError as error:
            raise click.BadParameter(console.printable(error)) from error

    return click.Option(flag.split(), metavar=metavar, callback=parse, help=help, show_default=True, **extra)


def _shared(name: str, default: str | None = None, help: str = "") -> click.Option:
    """An option that ``separate`` has too."""
    option = OPTIONS[name]
    return _option(option.flag, option.metavar, option.parser, help or option.help, default=default)


# fmt: off
FLAGS = [
    _option("--rank", "A,B,...", _rank,
        "The rank of each mode, or one number for all.  [default for a video: 3]"),
    _shared("sampling", None,
        "The sampling constant. Higher stands more outliers and costs more.  [default: 3; for a video, 2]"),
    _option("--threshold", "SIZE", OPTIONS["threshold"].parser,
        "The first threshold: about the low-rank part's largest magnitude.  "
        "[default: estimated; for a video, 255]"),
    _shared("decay", "0.7"),
    _shared("tolerance", "1e-5"),
    _option("--noise-floor", "SIZE", values.Number(0),
        "Stop at this threshold: about three standard deviations of the noise.", default="0"),
    _shared("variant", "fixed"),
    _option("--scheme", "fiber|chidori", values.Choice(("fiber", "chidori")),
        "Draw the fibers at random, or take all through the core, which is slower and stands more outliers.",
        default="fiber"),
    _shared("seed", "0"),
    _option("--max-iterations", "N", WHOLE, "Give up after this many.  [default: follows from the decay]"),
    _option("-o --output", "DIR", values.path, "The folder for the results.  [default: ./<stem>_rtcur]"),
    _option("--write", "KINDS", PARTS, "What to write beside the factors: low-rank, sparse or both.",
        multiple=True),
    _shared("max_memory"),
    *(_shared(name, None, f"For a video. {OPTIONS[name].help}") for name in OF_VIDEO),
]
# fmt: on


@click.command("decompose", params=[*FLAGS], epilog=EXAMPLES)
@click.argument("path", metavar="TENSOR.npy|VIDEO", type=click.Path(path_type=Path, readable=False))
@click.option("--overwrite", is_flag=True, help="Replace earlier results.")
@click.option("--json", "as_json", is_flag=True, help="Print the report on standard output.")
@console.verbosity
def command(
    path: Path,
    output: Path | None,
    write: tuple[str, ...],
    max_memory: int | None,
    overwrite: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Split any tensor into a low-rank part and sparse outliers.

    TENSOR.npy holds real numbers in two or more modes, with NaN for a missing entry, and may be larger than
    memory. The CUR factors go to factors.npz. The fit is judged on fibers that it was not made from, with a
    warning if recovery failed.

    A VIDEO is taken as pixels × 3 × frames, with the paper's settings. Only the sampled fibers are kept.
    """
    from rtcur_cli.decomposing.run import Decomposer
    from rtcur_cli.solver.npy import NpySource, is_npy
    from rtcur_cli.solver.request import Request

    part = {name: options.pop(name) for name in OF_VIDEO}
    is_video = not is_npy(path)
    if not is_video and (odd := next((name for name in part if part[name] is not None), None)):
        raise UsageError(f"--{odd} is for a video, and {path} is a tensor. Slice it before saving it.")
    defaults = PUBLISHED if is_video else {"sampling": 3.0}
    options |= {name: value for name, value in defaults.items() if options[name] is None}
    if (rank := options.pop("rank")) is None:
        raise click.UsageError("Missing option '--rank'.")
    source = None if is_video else NpySource(path)
    request = Request(rank * (len(source.shape) if source else 3) if len(rank) == 1 else rank, **options)
    if source:
        request.check(str(path), source.shape, max_memory)
    folder = output or Path(f"{result_names([str(path)])[0]}_rtcur")
    decomposer = Decomposer(path, folder, write, overwrite=overwrite)
    try:
        with showing_progress() as progress:
            if source:
                report = decomposer.tensor(source, request, progress)
            else:
                settings = Settings.from_options(part | {"paper": True, "max_memory": max_memory})
                report = decomposer.video(settings, request, progress)
    except MemoryError as error:
        raise InputError(f"Out of memory on {path}. Lower --rank or --sampling.") from error
    _show(path, report, folder)
    if as_json:
        click.echo(json.dumps(report, indent=2))
    if any(warning["code"] == "input_damaged" for warning in report["warnings"]):
        click.get_current_context().exit(3)


def _show(path: Path, report: dict[str, Any], folder: Path) -> None:
    solver = report["solver"]
    console.say(
        f"{path}: {'x'.join(map(str, report['input']['shape']))}, {report['input']['dtype']}", bold=True
    )
    console.say(
        f"  rank {','.join(map(str, solver['rank']))}, first threshold {solver['threshold']:.3g}, "
        f"{console.count(solver['iterations'], 'iteration')} on {100 * solver['sampled_fraction']:.3g}% "
        f"of the entries, {console.clock(report['timing']['total'])}"
    )
    if "read" in (timing := report["timing"]):
        console.say(
            "  "
            + ", ".join(f"{stage} {console.clock(timing[stage])}" for stage in ("read", "solve", "write"))
        )
    verdict = "recovered" if solver["recovered"] else "not recovered"
    console.say(f"  {verdict}: relative error {solver['fresh_error']:.1e} on fresh fibers")
    if console.verbose():
        console.say("  errors: " + " ".join(f"{error:.1e}" for error in solver["errors"]))
    show_files(report, folder)
    for warning in report["warnings"]:
        console.warn(f"{path}: {warning['message']} [{warning['code']}]")
