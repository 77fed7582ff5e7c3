"""Remake the mask network from a seed: draw the examples, train on them, and export the weights.

Each step keeps its work in the folder, so a run that was stopped carries on where it was. Delete the folder
after any change to the drawing, the features or the network.
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path

from rtcur_cli.scene.masks.network import WEIGHTS
from training.contact import contact_sheet
from training.examples import Example
from training.shards import SHARD_SIZE, THEMED, drawing

SHARDS, STEPS = 56, 18_000
#: Training begins on this share of the shards. The rest join as they are drawn, at a rate that would bring
#: in all of them over this share of the steps.
FIRST, JOINING = 0.06, 0.75
#: Then it goes on for this share as many steps, with this share as many shards of themes mixed in twice.
REFINING, THEMES = 0.25, 0.28


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/training"))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--shards", type=int, default=SHARDS, help=f"of {SHARD_SIZE} examples each")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--output", type=Path, default=WEIGHTS, help="by default, the package's own weights")
    parser.add_argument(
        "--sheet", type=Path, metavar="PNG", help="only make a contact sheet of what is drawn"
    )
    options = parser.parse_args(arguments)
    if options.sheet:
        contact_sheet(options.sheet, options.seed)
        return

    from training.export import export
    from training.loop import train

    folder = options.folder / f"seed-{options.seed}"
    general, name = range(options.shards), f"{options.shards}-{options.steps}"
    themed = range(THEMED, THEMED + math.ceil(THEMES * options.shards))
    first, refined = folder / f"state-{name}.pt", folder / f"refined-{name}.pt"
    with drawing(folder, options.seed, [*general, *themed]) as shard:

        def drawn_by(share: float) -> list[Example]:
            return [shard(n) for n in general[: math.ceil(len(general) * (FIRST + share / JOINING))]]

        train(drawn_by, options.steps, options.seed, first)
        mixed = [shard(number) for number in (*general, *themed, *themed)]
        train(lambda _: mixed, math.ceil(REFINING * options.steps), options.seed, refined, first)
    export([first, refined], options.output)
    print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
