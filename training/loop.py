"""Training on shards of examples. It saves its state as it goes, and carries on from there."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from training.batches import Batch, Faint, Shard, batch
from training.examples import ORDINARY
from training.export import mean_of
from training.features import features
from training.network import Network
from training.optimiser import Muon

#: Muon's and Adam's highest rates, and the share of the steps in which they rise.
RATES, WARMING = (0.015, 3e-3), 0.01
#: How much the overlap of each example's mask, the shadows and the seams count beside the pixels.
OVERLAP, SHADOWS, SEAMS = 0.35, 0.15, 0.15
SAVED_EVERY = 500


def train(
    shards: Sequence[Shard],
    steps: int,
    seed: int,
    state: Path,
    starts: Sequence[Path] = (),
    pace: float = 1.0,
    faint: Faint = None,
) -> None:
    """It begins with the mean of any ``starts``, which are earlier states, at that ``pace`` of the rates."""

    def drawn(*key: int) -> Batch:
        return batch(shards, np.random.default_rng([seed, *key]), faint)

    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network, done = Network(), 0
    inner = [each for name, each in network.named_parameters() if each.ndim > 1 and "heads" not in name]
    rest = [each for name, each in network.named_parameters() if each.ndim == 1 or "heads" in name]
    optimisers = Muon(inner), torch.optim.Adam(rest, betas=(0.9, 0.98), fused=True)
    if earlier := [state] if state.exists() else starts:
        saved = torch.load(earlier[0])
        network.load_state_dict(mean_of(earlier))
        for optimiser, own in zip(optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(own)
        done = saved["step"] * state.exists()
    else:
        sample = np.hstack([drawn(n, 0).shown for n in range(20)])
        network.deviation, network.mean = torch.std_mean(
            features(torch.from_numpy(sample)).cells, 1, keepdim=True
        )

    losses, began = [], time.monotonic()
    for step in range(done, steps):
        loss = _loss(network, drawn(step))
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
        share = (step + 1) / steps
        for optimiser, rate in zip(optimisers, RATES, strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace * min(share / WARMING, 1.005 - share)
            optimiser.step()
        losses.append(loss.item())
        if (step + 1) % SAVED_EVERY == 0 or step + 1 == steps:
            saved = {
                "network": network.state_dict(),
                "optimisers": [each.state_dict() for each in optimisers],
            }
            torch.save(saved | {"step": step + 1}, state.with_suffix(".part"))
            state.with_suffix(".part").replace(state)
            seconds = time.monotonic() - began
            print(f"step {step + 1} of {steps}: loss {np.mean(losses):.4f}, {seconds:.0f} s", flush=True)
            losses.clear()


def _loss(network: Network, examples: Batch) -> Tensor:
    odds, _, marks = network(*map(torch.from_numpy, (examples.shown, *examples.links)))
    cover, weights, shadows, seams = torch.from_numpy(examples.truth).float().split([16, 16, 1, 1])
    # A mask takes in a pixel that is a third covered, so that it loses nothing of a blurred outline.
    truth, weights = (cover * (3 / 255) - 0.5).clamp_(0, 1), weights / ORDINARY
    counted, owners = weights.clamp(max=1), torch.from_numpy(examples.owners)
    found, wanted = odds.sigmoid() * counted, truth * counted
    both, either = (
        torch.zeros(int(owners[-1]) + 1).index_add(0, owners, each.sum(0))
        for each in (found * wanted, found + wanted)
    )
    entropy = functional.binary_cross_entropy_with_logits
    return (
        entropy(odds, truth, weights)
        + OVERLAP * (1 - ((2 * both + 20) / (either + 20)).mean())
        + SHADOWS * entropy(marks[:1], shadows / 255)
        + SEAMS * entropy(marks[1:], seams / 255)
    )
