"""The mask network: a small U-Net on cells of four by four pixels, whose outlines the pixels guide."""

import functools

import torch
from torch import Tensor, nn
from torch.nn import functional

from rtcur_cli.scene.masks.features import CHANNELS
from rtcur_cli.scene.masks.network import LEVEL, SEAM, SHARE, SIGNED

#: A guide counts from this level, in units of so many levels.
GUIDE_ORIGIN, GUIDE_UNIT = 128, 32


def _layer(inputs: int, outputs: int, side: int = 3, stride: int = 1, dilation: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, side, stride, dilation * (side // 2), dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class Network(nn.Module):
    """Its widths are multiples of 16, which vector units take at once."""

    def __init__(self) -> None:
        super().__init__()
        self.first, self.second = _layer(CHANNELS, 32, 1), _layer(32, 16, 1)
        self.down = nn.Sequential(_layer(16, 32, stride=2), _layer(32, 32))
        self.context = nn.Sequential(
            _layer(32, 32, stride=2), *(_layer(32, 32, dilation=n) for n in (1, 2, 1))
        )
        self.up, self.last = _layer(32, 16), _layer(16, 16)
        self.head = nn.Conv2d(16, SEAM + 1, 1)

    def forward(self, cells: Tensor) -> Tensor:
        """From cells that are standardised."""
        fine = self.second(self.first(cells))
        middle = self.down(fine)
        middle = self.up(middle + functional.interpolate(self.context(middle), scale_factor=2.0))
        return self.head(self.last(fine + functional.interpolate(middle, scale_factor=2.0)))


def log_odds(outputs: Tensor, guides: Tensor, rows: slice, columns: slice) -> Tensor:
    """An object's, as the product finds them, at the ``rows`` and ``columns`` that the guides are of."""
    # Two matrix products are quicker than a bilinear ``interpolate`` and its gradient.
    down, across = map(_enlarging, outputs.shape[-2:])
    planes = outputs[:, [LEVEL, SIGNED, SHARE]].contiguous()
    level, signed, share = (down[:, rows].T @ (planes @ across[:, columns])).unbind(1)
    guides = (guides.float() - GUIDE_ORIGIN) / GUIDE_UNIT
    return level + signed * guides[:, 0] + share * guides[:, 1]


@functools.cache
def _enlarging(side: int) -> Tensor:
    return functional.interpolate(torch.eye(side)[None], scale_factor=4.0, mode="linear")[0]
