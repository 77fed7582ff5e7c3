"""``rtcur evaluate``."""

import json

import click

from rtcur_cli.cli import console

EXAMPLES = """\b
Examples:
  rtcur evaluate clip_rtcur/mask.mkv truth.mkv
  rtcur evaluate clip_rtcur/mask.mkv highway/groundtruth --json"""


@click.command("evaluate", epilog=EXAMPLES)
@click.argument("masks")
@click.argument("truth")
@click.option("--json", "as_json", is_flag=True, help="Print the scores and the counts of pixels as JSON.")
@console.verbosity
def command(masks: str, truth: str, as_json: bool) -> None:
    """Score masks against true ones: precision, recall and F-measure.

    MASKS and TRUTH are videos or folders of numbered stills, equal in size and length. In MASKS, anything
    above 127 is foreground. TRUTH follows CDnet: 255 is foreground, 0 and 50 (shadow) are background, and
    85 and 170 are not scored.
    """
    if masks == truth == "-":
        raise click.UsageError("Only one of MASKS and TRUTH can be standard input.")
    from rtcur_cli.scoring import evaluate

    score = evaluate(masks, truth)
    if score.recall is None:
        console.warn("TRUTH marks no foreground, which must be 255 (not 1).")
    if as_json:
        click.echo(json.dumps(score.as_dict(), indent=2))
        return
    for name, ratio in (
        ("Precision", score.precision),
        ("Recall", score.recall),
        ("F-measure", score.f_measure),
    ):
        click.echo(f"{name:11}{'undefined' if ratio is None else f'{ratio:.4f}'}")
    click.echo(f"{'Frames':11}{score.frames}")
