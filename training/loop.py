"""Training on shards of examples. It saves its state as it goes, and carries on from there."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from rtcur_cli.scene.masks.features import CHANNELS, PHASED
from rtcur_cli.scene.masks.network import SEAM, SHADOW
from training.examples import Example
from training.network import Network, log_odds
from training.optimiser import Muon

#: The sides of the crops, in cells, and the cells in a batch.
SIDES, BATCH_CELLS = (16, 24, 32, 32, 32, 36), 16 * 32 * 32
#: Muon's and Adam's highest rates, and the share of the steps in which they rise.
RATES, WARMING = (0.02, 5e-3), 0.01
#: How much the overlap of each example's mask, the shadows and the seams count beside the pixels.
OVERLAP, SHADOWS, SEAMS = 0.25, 0.15, 0.1
#: The share of those rates at which a trained network is refined.
REFINING = 0.3
SAVED_EVERY = 500

#: The planes of an example's cells once it is mirrored, which swaps each pair of phases.
_MIRRORED = [plane ^ 1 if plane < PHASED else plane for plane in range(CHANNELS + 2)]


def train(
    shards: Callable[[float], Sequence[Example]],
    steps: int,
    seed: int,
    state: Path,
    start: Path | None = None,
) -> None:
    """``shards`` gives those to draw from, by the share of the steps that is done.

    With the ``start`` of an earlier training's last state, this one refines that, at lower rates.
    """
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network = Network().to(memory_format=torch.channels_last)
    inner = [each for each in network.parameters() if each.ndim > 1 and each is not network.head.weight]
    rest = [each for each in network.parameters() if each.ndim == 1 or each is network.head.weight]
    optimisers = Muon(inner), torch.optim.Adam(rest, betas=(0.9, 0.98), fused=True)
    sample = torch.from_numpy(shards(0)[0].cells[:, :CHANNELS, ::4, ::4].astype(np.float32))
    mean, deviation, done = sample.mean((0, 2, 3), True), sample.std((0, 2, 3), keepdim=True) + 4, 0
    if earlier := state if state.exists() else start:
        saved = torch.load(earlier)
        network.load_state_dict(saved["network"])
        for optimiser, own in zip(optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(own)
        mean, deviation, done = saved["mean"], saved["deviation"], saved["step"] * state.exists()

    losses, began = [], time.monotonic()
    for step in range(done, steps):
        share = (step + 1) / steps
        cells, pixels, judged = _batch(shards(share), np.random.default_rng([seed, step]))
        inputs = cells[:, :CHANNELS].contiguous(memory_format=torch.channels_last).float()
        loss = _loss(network(inputs.sub_(mean).div_(deviation)), cells[:, CHANNELS:], pixels, judged)
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
        for optimiser, rate in zip(optimisers, RATES, strict=True):
            optimiser.param_groups[0]["lr"] = (
                rate * (REFINING if start else 1) * min(share / WARMING, 1.005 - share)
            )
            optimiser.step()
        losses.append(loss.item())
        if (step + 1) % SAVED_EVERY == 0 or step + 1 == steps:
            saved = {
                "network": network.state_dict(),
                "optimisers": [each.state_dict() for each in optimisers],
            }
            torch.save(
                saved | {"step": step + 1, "mean": mean, "deviation": deviation}, state.with_suffix(".part")
            )
            state.with_suffix(".part").replace(state)
            seconds = time.monotonic() - began
            print(f"step {step + 1} of {steps}: loss {np.mean(losses):.4f}, {seconds:.0f} s", flush=True)
            losses.clear()


def _batch(shards: Sequence[Example], random: np.random.Generator) -> tuple[Tensor, Tensor, list[slice]]:
    """Crops of one size, half of them mirrored. Only every other row and column of pixels is judged."""
    rows, columns = random.choice(SIDES, 2)
    crops, judged = [], [slice(start, None, 2) for start in random.integers(2, size=2)]
    for _ in range(math.ceil(BATCH_CELLS / (rows * columns))):
        shard = shards[int(random.integers(len(shards)))]
        index, side = random.integers(len(shard.cells)), shard.cells.shape[-1]
        top, left = random.integers(side - rows + 1), random.integers(side - columns + 1)
        cells = shard.cells[index, :, top : top + rows, left : left + columns]
        pixels = shard.pixels[index, :, 4 * top : 4 * (top + rows), 4 * left : 4 * (left + columns)]
        if random.random() < 0.5:
            cells, pixels = cells[_MIRRORED, :, ::-1], pixels[..., ::-1]
        crops.append((cells, pixels[:, *judged]))
    cells, pixels = (torch.from_numpy(np.stack(part)) for part in zip(*crops, strict=True))
    return cells, pixels, judged


def _loss(outputs: Tensor, marks: Tensor, pixels: Tensor, judged: list[slice]) -> Tensor:
    odds, cover, weights = log_odds(outputs, pixels[:, :2], *judged), pixels[:, 2] / 255, pixels[:, 3] / 16
    # A mask takes in a pixel that is a third covered, so that it loses nothing of a blurred outline.
    truth = (3 * cover - 0.5).clamp_(0, 1)
    counted = weights.clamp(max=1)
    found, wanted = odds.sigmoid() * counted, truth * counted
    overlap = (2 * (found * wanted).sum((1, 2)) + 5) / (found.sum((1, 2)) + wanted.sum((1, 2)) + 5)
    entropy = functional.binary_cross_entropy_with_logits
    return (
        entropy(odds, truth, weights)
        + OVERLAP * (1 - overlap.mean())
        + SHADOWS * entropy(outputs[:, SHADOW], marks[:, 0] / 255)
        + SEAMS * entropy(outputs[:, SEAM], marks[:, 1] / 255)
    )
