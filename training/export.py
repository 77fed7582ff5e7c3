"""From a trained state to the ONNX file that the product runs."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor, nn

from rtcur_cli.scene.masks.features import CHANNELS
from rtcur_cli.scene.masks.network import LEVEL, SHARE, SIGNED
from training.network import GUIDE_ORIGIN, GUIDE_UNIT, Network


class _Shipped(nn.Module):
    """The network with its scaling folded in, so that cells and guides go in as the uint8 that they are."""

    def __init__(self, states: Sequence[Path]) -> None:
        super().__init__()
        saved, *_ = every = [torch.load(state) for state in states]
        self.network = Network()
        sums = {name: sum(each["network"][name].float() for each in every) for name in saved["network"]}
        self.network.load_state_dict({name: total / len(every) for name, total in sums.items()})
        (first, norm, _), head = self.network.first, self.network.head
        with torch.no_grad():
            first.weight /= saved["deviation"]
            norm.running_mean += (first.weight * saved["mean"]).sum((1, 2, 3))
            for values in (head.weight, head.bias):
                values[[SIGNED, SHARE]] /= GUIDE_UNIT
                values[LEVEL] -= GUIDE_ORIGIN * (values[SIGNED] + values[SHARE])

    def forward(self, cells: Tensor) -> Tensor:
        return self.network(cells.float())


def export(states: Sequence[Path], target: Path) -> None:
    """The mean of a network and its refinement keeps most of what each does best."""
    free = {2: "rows", 3: "columns"}
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        torch.onnx.export(
            _Shipped(states).eval(),
            (torch.zeros(1, CHANNELS, 8, 8, dtype=torch.uint8),),
            target,
            input_names=["cells"],
            output_names=["outputs"],
            dynamic_axes={"cells": free, "outputs": free},
            opset_version=17,
            dynamo=False,
        )
