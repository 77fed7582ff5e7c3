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
from training.drawing.themes import COMPRESSED, FINE, GENERAL, MURKY, OUTDOORS, REFINING
from training.shards import SHARD_SIZE, shards

SHARDS, STEPS = 80, 26_000
#: From there it is refined in two ways, each for this share as many steps. Their mean keeps what either
#: does well.
MORE_STEPS = 0.75
#: For each mix of rare kinds: its first shard, its share as many shards, and its weight in each refinement.
RARE = [
    (REFINING, 1000, 0.45, (1, 1)),
    (FINE, 2000, 0.15, (2, 2)),
    (OUTDOORS, 3000, 0.45, (1, 2)),
    (COMPRESSED, 4000, 0.1, (1, 1)),
    (MURKY, 5000, 0.1, (0, 2)),
]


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
    stages = "first", "refined-0", "refined-1"
    first, *refined = (folder / f"{stage}-{options.shards}-{options.steps}.pt" for stage in stages)
    general = shards(folder, options.seed, range(options.shards), GENERAL)
    train(general, options.steps, options.seed, first)
    for number, state in enumerate(refined):
        mixed = list(general)
        for mix, start, share, weights in RARE:
            numbers = range(start, start + math.ceil(share * options.shards))
            mixed += weights[number] * shards(folder, options.seed, numbers, mix)
        train(mixed, math.ceil(MORE_STEPS * options.steps), options.seed + number, state, first)
    export(refined, options.output)
    print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
