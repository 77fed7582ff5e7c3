"""The mask network: a small U-Net with sparse convolutions, on a list of tiles.

A convolution gathers each entry's neighbours by a table and multiplies them by one matrix. An entry that is
left out counts as zeros (Graham and van der Maaten, 2017).
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from training.features import FEATURES, features

#: The values of a cell, and of an entry at each scale; and the convolutions at the coarsest.
CELL, WIDTHS, DEPTH = 16, (32, 48, 64), 3
#: The log-odds that a weight of one gives to the whole of either pixel's feature.
REACH = 4


class _Cells(nn.Linear):
    """A layer for arrays that are indexed [value, cell]."""

    def forward(self, input: Tensor) -> Tensor:
        return torch.addmm(self.bias[:, None], self.weight, input)


def _gathered(entries: Tensor, table: Tensor) -> Tensor:
    """The entries that each row of a table names, side by side."""
    rows = functional.pad(entries, (0, 0, 1, 0)).index_select(0, table.reshape(-1))
    return rows.reshape(-1, int(table.shape[1]) * int(entries.shape[1]))


class _Convolution(nn.Module):
    """A residual one of 3×3 entries, which gathers half as many values as it gives."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.narrow, self.mix = nn.Linear(width, width // 2), nn.Linear(9 * width // 2, width)

    def forward(self, entries: Tensor, around: Tensor) -> Tensor:
        return entries + self.mix(_gathered(self.narrow(entries).relu(), around)).relu()


class _Scale(nn.Module):
    """One scale, with all the coarser ones within it."""

    def __init__(self, width: int, *coarser: int) -> None:
        super().__init__()
        self.width = width
        self.before = nn.ModuleList(_Convolution(width) for _ in range(1 if coarser else DEPTH))
        if coarser:
            self.down, self.up = nn.Linear(4 * width, coarser[0]), nn.Linear(coarser[0], 4 * width)
            self.within, self.after = _Scale(*coarser), _Convolution(width)

    def forward(self, entries: Tensor, links: Sequence[Tensor]) -> Tensor:
        for convolution in self.before:
            entries = convolution(entries, links[0])
        if len(links) == 1:
            return entries
        around, parts, place, *coarser = links
        blocks = self.within(self.down(_gathered(entries, parts)).relu(), coarser)
        return self.after(entries + self.up(blocks).reshape(-1, self.width).index_select(0, place), around)


class Network(nn.Module):
    mean: Tensor
    deviation: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(FEATURES, 1))
        self.register_buffer("deviation", torch.ones(FEATURES, 1))
        self.first, self.second = _Cells(FEATURES, 2 * CELL), _Cells(2 * CELL, CELL)
        self.down, self.scales = nn.Linear(4 * CELL, WIDTHS[0]), _Scale(*WIDTHS)
        self.up = _Cells(WIDTHS[0], 4 * CELL)
        #: For each pixel a level and the weights of its two features; for each cell, a shadow and a seam.
        self.heads = nn.ModuleList(_Cells(CELL, count) for count in (16, 16, 16, 2))

    def forward(self, shown: Tensor, *links: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """It gives a ``network.Answer``."""
        cells, signed, share = features(shown)
        # The features' scaling is folded into the first layer, which the export then does once and for all.
        weight = self.first.weight / self.deviation.T
        fine = self.second(
            torch.addmm(self.first.bias[:, None] - weight @ self.mean, weight, cells).relu()
        ).relu()
        tiles = self.scales(self.down(fine.reshape(4 * CELL, -1).T).relu(), links)
        fine = (fine + self.up(tiles.T).reshape(CELL, -1)).relu()
        level, of_signed, of_share, marks = (
            torch.addmm(REACH * head.bias[:, None], REACH * head.weight, fine) for head in self.heads
        )
        return level + of_signed * signed + of_share * share, share, marks
