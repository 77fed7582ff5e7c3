"""From the cells that the product gathers to what the network's layers take. It is exported with them."""

from typing import NamedTuple

import torch
from torch import Tensor

from rtcur_cli.scene.masks.gate import CHROMA, SPREAD_UNITS
from rtcur_cli.scene.pictures.imaging import DARK, ORIGIN

FEATURES = 36
#: A squashed difference is halfway at so many spreads and so many levels more.
KNEE_SPREADS, KNEE_LEVELS = 2.0, 6.0


def _square(line: list[list[float]], across: list[list[float]] | None = None) -> Tensor:
    """The matrix that filters a cell's pixels down its columns by ``line``, and along its rows."""
    return torch.kron(torch.tensor(line), torch.tensor(across or line))


_PAIRS, _STEPS = [[0.5, 0.5, 0, 0], [0, 0, 0.5, 0.5]], [[1.0, -1, 0, 0], [0, 0, 1.0, -1]]
_WHOLE, _HALVES = [[0.25] * 4], [[0.5, 0.5, -0.5, -0.5]]
_HALVED, _DOUBLED = _square(_PAIRS), _square([[1, 0], [0.75, 0.25], [0.25, 0.75], [0, 1]])
_MEAN = _square(_WHOLE)
#: A cell's steps between pixels and between its halves; and the mean of each of those two kinds.
_EDGES = torch.cat(
    [_square(_STEPS, _PAIRS), _square(_PAIRS, _STEPS), _square(_HALVES, _WHOLE), _square(_WHOLE, _HALVES)]
)
_KINDS = torch.block_diag(torch.full((1, 8), 1 / 8), torch.full((1, 2), 1 / 2))
#: From the four values of each of U and V: their means, and the sum of U and V in each pixel.
_CHROMA_MEANS = torch.block_diag(*[torch.full((1, 4), 1 / 4)] * 2)
_CHROMA_SIZE = CHROMA * torch.cat([_DOUBLED, _DOUBLED], 1)


class Features(NamedTuple):
    """All are indexed [value, cell]."""

    cells: Tensor
    #: For each pixel: the luma's difference, and the whole difference as a share of the largest near by.
    #: The network says how much each counts, and so outlines follow the pixels.
    signed: Tensor
    share: Tensor


def features(shown: Tensor) -> Features:
    """``shown`` is as ``network.shown`` gives it."""
    parts = [part.float() for part in shown.split([16, 16, 8, 8, 4, 1, 3, 6, 1])]
    seen, known, colour, known_colour, peak, unexplained, spread, traces, camera = parts
    noise, _, chroma_spread = (spread * (KNEE_SPREADS / SPREAD_UNITS)).split(1)
    knee, chroma_knee = noise + KNEE_LEVELS, chroma_spread + 4

    difference, tinting = seen - known, colour - known_colour
    size = difference.abs()
    signed = difference / (size + knee)
    share = torch.maximum(size, _CHROMA_SIZE @ tinting.abs()) / (_DOUBLED @ (peak + knee))

    light, known_light = (
        (_MEAN @ each).clamp(min=ORIGIN.item(0)) + (DARK - ORIGIN.item(0)) for each in (seen, known)
    )
    gain = light / known_light
    # A change of light scales the chroma and the scene's edges as it does the luma. An object brings its own.
    tint, change = _CHROMA_MEANS @ known_colour - 128, _CHROMA_MEANS @ tinting
    hue = change + tint - tint * gain
    edges, relit = _EDGES @ seen, _EDGES @ known * gain
    textures = [_KINDS @ each.abs() for each in (edges, relit, edges - relit)]

    sizes = torch.cat(
        [*textures, unexplained, spread, torch.full((1, 4), 1 / 4) @ peak, known_light, 64 * gain]
    )
    lumas = (traces - torch.tensor([[128.0], [0]] * 3)) / (0.5 * noise + 4.5)
    chromas = torch.cat([change, hue, torch.ones(1, 2) @ hue.abs()]) / chroma_knee
    ratios = torch.cat([lumas, chromas, tint / 20])
    cells = [
        _HALVED @ signed,
        _HALVED @ share,
        _MEAN @ signed.abs(),
        (sizes + 1).log(),
        ratios / (ratios.abs() + 1),
    ]
    return Features(torch.cat([*cells, camera]), signed, share)
