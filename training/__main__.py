"""Remake the mask network from a seed: draw the examples, train on them, and export the weights.

Each step keeps its work in the folder, so a run that was stopped carries on where it was. Delete the folder
after any change to the drawing, the features or the network.
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rtcur_cli.scene.masks.network import WEIGHTS
from training.batches import Faint
from training.contact import contact_sheet
from training.drawing import themes
from training.shards import SHARD_SIZE, shards

SHARDS, STEPS = 80, 26_000
#: Each mix: its first shard, its share of that many shards, and its weight in each stage.
MIXES = [
    (themes.GENERAL, 0, 1, (1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1)),
    (themes.REFINING, 1000, 0.45, (0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1)),
    (themes.FINE, 2000, 0.15, (0, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2)),
    (themes.OUTDOORS, 3000, 0.45, (0, 1, 2, 1, 1, 1, 1, 1, 1, 2, 2)),
    (themes.COMPRESSED, 4000, 0.1, (0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1)),
    (themes.MURKY, 5000, 0.1, (0, 0, 2, 2, 2, 2, 2, 2, 2, 2, 2)),
    (themes.STRANGE, 6000, 0.1, (0, 0, 0, 2, 2, 3, 3, 3, 3, 2, 2)),
    (themes.SHADOWY, 7000, 0.35, (0, 0, 0, 1, 1, 2, 2, 2, 2, 2, 2)),
    (themes.WINDY, 8000, 0.15, (0, 0, 0, 0, 0, 2, 2, 2, 2, 2, 2)),
    (themes.STARRY, 9000, 0.1, (0, 0, 0, 0, 0, 3, 3, 3, 3, 3, 3)),
    (themes.COARSE, 10000, 0.3, (0, 0, 0, 0, 0, 0, 0, 2, 2, 2, 2)),
    (themes.COLLAGE, 11000, 0.3, (0, 0, 0, 0, 0, 0, 0, 2, 2, 2, 2)),
    (themes.MIMICRY, 12000, 0.25, (0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1)),
    (themes.CAMOUFLAGE, 13000, 0.3, (0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1)),
]


class Stage(NamedTuple):
    #: It starts from the mean of these stages.
    starts: tuple[str, ...]
    #: Its share of the steps and of the learning rates, and what it adds to the seed.
    share: float
    pace: float
    seed: int
    faint: Faint = None


_SETTLED = ("trimmed-0", "trimmed-1", "last-0", "last-1")
#: Two runs from one start err in different ways, and their mean does better than either.
STAGES = {
    "first": Stage((), 1, 1, 0),
    "refined-0": Stage(("first",), 0.75, 0.4, 0),
    "refined-1": Stage(("first",), 0.75, 0.4, 1),
    "trimmed-0": Stage(("refined-0", "refined-1"), 1, 0.35, 2, (0.15, 0.5)),
    "trimmed-1": Stage(("refined-0", "refined-1"), 1, 0.35, 3, (0.15, 0.5)),
    "last-0": Stage(("trimmed-0", "trimmed-1"), 0.4, 0.12, 4, (-0.25, 0.45)),
    "last-1": Stage(("trimmed-0", "trimmed-1"), 0.4, 0.12, 5, (-0.25, 0.45)),
    "rough-0": Stage(_SETTLED, 0.4, 0.1, 6, (-0.25, 0.45)),
    "rough-1": Stage(_SETTLED, 0.4, 0.1, 7, (-0.25, 0.45)),
    "wary-0": Stage(("rough-0", "rough-1"), 0.6, 0.12, 8, (-0.25, 0.45)),
    "wary-1": Stage(("rough-0", "rough-1"), 0.6, 0.12, 9, (-0.25, 0.45)),
}
#: The shipped weights are the mean of these. Alone, the last stages lose the middle of large, plain things.
SHIPPED = ("rough-0", "rough-1", *2 * ("wary-0", "wary-1"))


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
    for number, (stage, (starts, share, pace, seed, faint)) in enumerate(STAGES.items()):
        mixed = [shard for own, weights in drawn for shard in weights[number] * own]
        steps, earlier = math.ceil(share * options.steps), [states[name] for name in starts]
        train(mixed, steps, options.seed + seed, states[stage], earlier, pace, faint)
    export([states[name] for name in SHIPPED], options.output)
    print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
