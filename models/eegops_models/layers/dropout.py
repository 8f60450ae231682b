"""Dropout that is cheap on a CPU, where drawing PyTorch's masks takes a quarter of a training step."""

import numpy as np
import torch
from torch import Tensor, nn

_LEVELS = 2**16


class Dropout(nn.Dropout):
    """``nn.Dropout`` with a faster mask: 16 random bits an element, from a generator that PyTorch seeds."""

    def forward(self, values: Tensor) -> Tensor:
        if not (self.training and self.p and values.device.type == "cpu"):
            return super().forward(values)
        generator = np.random.SFC64(int(torch.randint(2**62, ())))
        bits = generator.random_raw(values.numel() // 4 + 1).view(np.uint16)[: values.numel()]
        dropped = min(round(self.p * _LEVELS), _LEVELS - 1)
        mask = (bits >= dropped).astype(np.float32)
        mask *= _LEVELS / (_LEVELS - dropped)
        return values * torch.from_numpy(mask).view(values.shape).to(values.dtype)
