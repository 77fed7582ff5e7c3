"""Muon (Jordan and others, 2024) for the network's inner layers.

Muon steps along the nearest orthogonal matrix to the momentum, so rare patterns are learnt as fast as common
ones. PyTorch's own works in bfloat16, which is slow on most processors.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM, DECAY = 0.92, 0.02
#: Each round takes every singular value s to a s + b s³ + c s⁵, and five rounds bring them all near to one.
ROUNDS, (A, B, C) = 5, (3.4445, -4.775, 2.0315)


class Muon(torch.optim.Optimizer):
    def __init__(self, weights: Iterable[Tensor]) -> None:
        super().__init__(weights, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            momentum.mul_(MOMENTUM).add_(weight.grad)
            change = _orthogonal(weight.grad + MOMENTUM * momentum)
            weight.mul_(1 - DECAY * group["lr"]).sub_(change, alpha=group["lr"])


def _orthogonal(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-9)
    for _ in range(ROUNDS):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=B, alpha=C), matrix, beta=A)
    return matrix
