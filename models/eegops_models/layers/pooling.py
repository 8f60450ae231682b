"""Pooling a sequence with learned attention weights."""

from torch import Tensor, nn


class AttentionPool(nn.Module):
    """Average ``[batch, steps, width]`` over steps, each weighted by ``softmax(v · tanh(W h))``."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.score = nn.Sequential(nn.Linear(width, width // 2 + 1), nn.Tanh(), nn.Linear(width // 2 + 1, 1))

    def forward(self, steps: Tensor) -> Tensor:
        weights: Tensor = self.score(steps).softmax(dim=1)
        return (weights * steps).sum(dim=1)
