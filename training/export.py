"""From a trained state to the ONNX file that the product runs."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from rtcur_cli.scene.masks.network import SIDES, Answer
from rtcur_cli.scene.masks.tiles import Tiles, links
from training.network import Network


class _Shipped(Network):
    """Without the seams between objects, which also show within lorries and coats."""

    def forward(
        self, shown: torch.Tensor, *links: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        odds, share, marks = super().forward(shown, *links)
        return odds, share, marks[:1]


def mean_of(states: Sequence[Path]) -> dict[str, torch.Tensor]:
    """The mean of the states' weights, which keeps what each of them does well."""
    each = [torch.load(state)["network"] for state in states]
    return {name: sum(own[name] for own in each) / len(each) for name in each[0]}


def export(states: Sequence[Path], target: Path) -> None:
    network = _Shipped()
    network.load_state_dict(mean_of(states))
    tables = links([Tiles(np.ones((5, 5), np.uint8))])
    names = [f"links{number}" for number in range(len(tables))]
    free = {name: {0: name} for name in names} | {name: {1: "cells"} for name in ("cells", *Answer._fields)}
    cells = np.zeros((sum(side * side for side in SIDES), 4 * len(tables[0])), np.uint8)
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network,
            tuple(map(torch.from_numpy, (cells, *tables))),
            target,
            input_names=["cells", *names],
            output_names=list(Answer._fields),
            dynamic_axes=free,
            opset_version=17,
            dynamo=False,
        )
