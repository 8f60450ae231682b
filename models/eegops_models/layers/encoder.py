"""A post-norm transformer encoder layer, arranged to train quickly on a CPU."""

from torch import Tensor, nn
from torch.nn import functional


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
        self.dropout = nn.Dropout(dropout)

    def forward(self, tokens: Tensor) -> Tensor:
        """``[batch, tokens, width]`` in and out."""
        qkv = self.qkv(tokens).unflatten(-1, (3, self.heads, self.head_size)).permute(2, 0, 3, 1, 4)
        attended = functional.scaled_dot_product_attention(*qkv).transpose(1, 2).flatten(2)
        tokens = self.attention_norm(tokens + self.dropout(self.merge(attended)))
        hidden = self.dropout(self.expand(tokens).relu())
        tokens = self.feedforward_norm(tokens + self.dropout(self.contract(hidden)))
        return tokens
