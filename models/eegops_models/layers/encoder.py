"""A post-norm transformer encoder, arranged to train quickly on a CPU.

The kernels are imported when training first needs one, so that exporting a model does not wait for numba.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegops_models.layers.dropout import Dropout

# Beyond these sizes PyTorch's fused attention is faster than the kernel.
_MOST_TOKENS = 128
_LARGEST_HEAD = 8
_FEWEST_TOKENS_OF_A_STACK = 32
"""Shorter sequences go layer by layer, which rounds as PyTorch does. A seed then gives the model of release 0.1."""


class EncoderLayer(nn.Module):
    """What ``nn.TransformerEncoderLayer`` computes, without dropout on the attention weights."""

    def __init__(self, width: int, *, heads: int, head_size: int, feedforward: int, dropout: float) -> None:
        super().__init__()
        self.heads, self.head_size = heads, head_size
        self.qkv = nn.Linear(width, 3 * heads * head_size)
        self.merge = nn.Linear(heads * head_size, width)
        self.expand = nn.Linear(width, feedforward)
        self.contract = nn.Linear(feedforward, width)
        self.attention_norm = nn.LayerNorm(width)
        self.feedforward_norm = nn.LayerNorm(width)
        self.dropout = Dropout(dropout)

    def forward(self, tokens: Tensor) -> Tensor:
        """Encode tokens ``[batch, tokens, width]``, keeping their shape."""
        attended = attend(self.qkv(tokens).unflatten(-1, (3, self.heads, self.head_size)))
        tokens = self.attention_norm(tokens + self.dropout(self.merge(attended.flatten(2))))
        hidden = self.dropout(self.expand(tokens).relu_())
        output: Tensor = self.feedforward_norm(tokens + self.dropout(self.contract(hidden)))
        return output


class Encoder(nn.Sequential):
    """``EncoderLayer``s of equal sizes, one after the other."""

    def forward(self, tokens: Tensor) -> Tensor:
        first = self[0]
        assert isinstance(first, EncoderLayer)
        if self.training and _suits_kernel(tokens, first.head_size) and tokens.shape[1] >= _FEWEST_TOKENS_OF_A_STACK:
            from eegops_models.kernels.encoder_stack import encode_stack

            return encode_stack(tokens, list(self.parameters()), first.heads, first.dropout.draw_mask)
        encoded: Tensor = super().forward(tokens)  # type: ignore[no-untyped-call]
        return encoded


def attend(qkv: Tensor) -> Tensor:
    """Compute attention ``[batch, tokens, heads, size]`` from ``qkv [batch, tokens, 3, heads, size]``."""
    if _suits_kernel(qkv, qkv.shape[4]):
        from eegops_models.kernels.attention import attention

        return attention(qkv)
    return functional.scaled_dot_product_attention(*qkv.permute(2, 0, 3, 1, 4)).transpose(1, 2)


def _suits_kernel(values: Tensor, head_size: int) -> bool:
    trains_on_cpu = values.requires_grad and values.device.type == "cpu" and values.dtype == torch.float32
    return trains_on_cpu and values.shape[1] <= _MOST_TOKENS and head_size <= _LARGEST_HEAD
