"""Dropout that is cheap on a CPU, where drawing PyTorch's masks takes a quarter of a training step."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

_LEVELS = 2**16


class Mask(NamedTuple):
    """A dropout mask: a value is kept, and multiplied by ``scale``, if its ``bits`` are at least ``lowest_kept``."""

    bits: NDArray[np.uint16]
    lowest_kept: int
    scale: np.float32


class Dropout(nn.Dropout):
    """``nn.Dropout`` with a faster mask: 16 random bits an element, from a generator that PyTorch seeds."""

    def draw_mask(self, n_values: int) -> Mask:
        if not self.p:
            return Mask(np.zeros(n_values, np.uint16), 0, np.float32(1))
        generator = np.random.SFC64(int(torch.randint(2**62, ())))
        bits = generator.random_raw(n_values // 4 + 1).view(np.uint16)[:n_values]
        dropped = min(round(self.p * _LEVELS), _LEVELS - 1)
        return Mask(bits, dropped, np.float32(_LEVELS / (_LEVELS - dropped)))

    def forward(self, values: Tensor) -> Tensor:
        if not (self.training and self.p and values.device.type == "cpu"):
            return super().forward(values)
        bits, lowest_kept, scale = self.draw_mask(values.numel())
        factors = (bits >= lowest_kept).astype(np.float32)
        factors *= scale
        return values * torch.from_numpy(factors).view(values.shape).to(values.dtype)
