"""``rtcur measure``."""

import json
from pathlib import Path
from typing import Any

import click

from rtcur_cli.cli import console, flags
from rtcur_cli.cli.summary import show_files, show_tracks
from rtcur_cli.errors import UsageError
from rtcur_cli.machine import loading_numpy
from rtcur_cli.settings import OPTIONS, Settings

MEASURES = [name for name, option in OPTIONS.items() if option.group == "Measures"]
#: What ``--write`` may name. All but the heat map are written anyway.
KINDS = ("heatmap", "tracks", "html", "plate")
EXAMPLES = """\b
Examples:
  rtcur measure road_rtcur -o counts --line gate=0,170,319,170 --interval 15m
  rtcur measure trial_rtcur -o again --zone centre=160,120,50 --still 2 --write heatmap
  rtcur measure road_rtcur -o counts --config regions.toml"""


@click.command("measure", params=[flags.flag(OPTIONS[name]) for name in MEASURES], epilog=EXAMPLES)
@click.argument("results", type=click.Path(path_type=Path))
@click.option(
    "-o", "--output", metavar="DIR", help="The folder for the new results.  [default: RESULTS_measured]"
)
@click.option("--write", metavar="heatmap", multiple=True, help="Write heatmap.png too.")
@click.option("--config", metavar="FILE", help="Take these options from a TOML file. Flags beat it.")
@click.option("--overwrite", is_flag=True, help=OPTIONS["overwrite"].help)
@click.option("--json", is_flag=True, help=OPTIONS["json"].help)
@console.verbosity
def command(results: Path, config: str | None, **values: Any) -> None:
    """Make the tables, paths.png and the page again, from the tracks in the folder RESULTS.

    It needs no video. The lines, zones and other measures of the earlier run are not carried over.
    """
    given = flags.given(values)
    if odd := next((kind for kind in OPTIONS["write"].parse(values["write"]) if kind not in KINDS), None):
        raise UsageError(f"--write: {odd} needs the video. Use `rtcur separate`, or --write heatmap.")
    with loading_numpy():
        from rtcur_cli.pipeline.measuring import measure
        from rtcur_cli.writers.measures.stored import Stored

    stored, options = Stored(results), {"output": f"{results.resolve().name}_measured"}
    if config:
        configured = flags.read(config).options_for(Path(stored.clip.name))
        options |= {name: configured[name] for name in (*MEASURES, "write") if name in configured}
    settings = Settings.from_options(options | given)
    report = measure(stored, settings)
    show_tracks(report["tracks"])
    show_files(report, settings.output)
    for warning in report["warnings"]:
        console.warn(f"From the run that wrote {results}: {warning['message']} [{warning['code']}]")
    if settings.json:
        click.echo(json.dumps(report, indent=2))
    if report.get("status") != "ok":
        console.warn(f"The run that wrote {results} was incomplete, and so are these measures.")
        click.get_current_context().exit(3)
