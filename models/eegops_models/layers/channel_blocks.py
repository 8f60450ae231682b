"""Splitting many channels into blocks, so that covariance features grow linearly with their number."""

import math
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

BlockChannels = Annotated[
    int | None,
    Field(ge=2, description="With more channels than this, covariances are taken within blocks of at most this many."),
]
"""The type of the option ``block_channels``. ``None`` keeps all channels in one block."""


class ChannelBlocks(nn.Module):
    """Split ``[batch, channels, values]`` into ``[batch × blocks, block_size, values]``.

    There are as few blocks as ``block_channels`` allows. Channels are dealt to them in turn, so that a
    block spans the scalp when neighbours are listed together. Blocks that come out one channel short are
    filled with the first channels, which then lie in two blocks.
    """

    order: Tensor

    def __init__(self, n_channels: int, block_channels: int | None) -> None:
        super().__init__()
        self.n_blocks = math.ceil(n_channels / (block_channels or n_channels))
        self.block_size = math.ceil(n_channels / self.n_blocks)
        dealt = torch.arange(self.block_size * self.n_blocks).reshape(self.block_size, self.n_blocks).T
        self.register_buffer("order", dealt.flatten() % n_channels, persistent=False)

    def forward(self, values: Tensor) -> Tensor:
        if self.n_blocks == 1:
            return values
        return values.index_select(1, self.order).reshape(-1, self.block_size, values.shape[-1])
