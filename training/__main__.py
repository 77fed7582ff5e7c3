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
from training.drawing.themes import COMPRESSED, FINE, GENERAL, MURKY, OUTDOORS, REFINING, STRANGE
from training.shards import SHARD_SIZE, shards

SHARDS, STEPS = 80, 26_000
#: Each stage: the stages whose mean it starts from, its share of those steps and of the learning rates, and
#: what it adds to the seed.
STAGES = {
    "first": ((), 1, 1, 0),
    "refined-0": (("first",), 0.75, 0.4, 0),
    "refined-1": (("first",), 0.75, 0.4, 1),
    "last": (("refined-0", "refined-1"), 0.1, 0.05, 2),
}
#: The shipped weights are the mean of these.
SHIPPED = ("refined-0", "refined-1", "last", "last")
#: Each mix: its first shard, its share of that many shards, and its weight in each stage.
MIXES = [
    (GENERAL, 0, 1, (1, 1, 1, 1)),
    (REFINING, 1000, 0.45, (0, 1, 1, 1)),
    (FINE, 2000, 0.15, (0, 2, 2, 2)),
    (OUTDOORS, 3000, 0.45, (0, 1, 2, 1)),
    (COMPRESSED, 4000, 0.1, (0, 1, 1, 1)),
    (MURKY, 5000, 0.1, (0, 0, 2, 2)),
    (STRANGE, 6000, 0.1, (0, 0, 0, 6)),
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
    states = {stage: folder / f"{stage}-{options.shards}-{options.steps}.pt" for stage in STAGES}
    drawn = [
        (shards(folder, options.seed, range(start, start + math.ceil(share * options.shards)), mix), weights)
        for mix, start, share, weights in MIXES
    ]
    for number, (stage, (starts, share, pace, seed)) in enumerate(STAGES.items()):
        mixed = [shard for own, weights in drawn for shard in weights[number] * own]
        steps, earlier = math.ceil(share * options.steps), [states[name] for name in starts]
        train(mixed, steps, options.seed + seed, states[stage], earlier, pace)
    export([states[name] for name in SHIPPED], options.output)
    print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
