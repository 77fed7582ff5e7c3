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
from training.drawing.themes import FINE, GENERAL, REFINING
from training.shards import SHARD_SIZE, shards

SHARDS, STEPS = 80, 26_000
#: It is then refined for this share as many steps, with these shares as many more shards of rare kinds.
MORE_STEPS, RARE_SHARDS, FINE_SHARDS = 0.5, 0.45, 0.15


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
    first, refined = (
        folder / f"{stage}-{options.shards}-{options.steps}.pt" for stage in ("first", "refined")
    )
    general = shards(folder, options.seed, range(options.shards), GENERAL)
    train(general, options.steps, options.seed, first)
    rare, fine = (
        shards(folder, options.seed, range(start, start + math.ceil(share * options.shards)), mix)
        for start, share, mix in ((1000, RARE_SHARDS, REFINING), (2000, FINE_SHARDS, FINE))
    )
    train(general + rare + 2 * fine, math.ceil(MORE_STEPS * options.steps), options.seed, refined, first)
    export([first, refined], options.output)
    print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
