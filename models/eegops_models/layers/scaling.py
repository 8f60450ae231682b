"""Scaling with statistics of the training windows, kept as buffers so that they are exported."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn


class Standardise(nn.Module):
    """``(x - mean) / std`` for each feature of the last axis, over all other axes."""

    mean: Tensor
    std: Tensor

    def __init__(self, n_features: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(n_features))
        self.register_buffer("std", torch.ones(n_features))

    def fit(self, batches: Iterable[Tensor]) -> None:
        """Measure mean and standard deviation, with one batch in memory at a time."""
        count = 0
        total = self.mean.new_zeros(len(self.mean), dtype=torch.float64)
        squares = total.clone()
        for batch in batches:
            rows = batch.reshape(-1, len(total)).double()
            count += len(rows)
            total += rows.sum(0)
            squares += rows.square().sum(0)
        mean = total / count
        std = (squares / count - mean.square()).clamp_min(0).sqrt()
        self.mean.copy_(mean)
        self.std.copy_(torch.where(std > 1e-6, std, 1.0))

    def forward(self, features: Tensor) -> Tensor:
        return (features - self.mean) / self.std
