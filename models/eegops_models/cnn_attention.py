"""A convolutional network with self-attention, after Zhu et al. 2020, a baseline of Siddhad et al. 2024."""

from pydantic import Field, PositiveInt
from torch import Tensor, nn

from eegops_models.contract import Signal
from eegops_models.layers.conditioning import RawNetwork, RawOptions
from eegops_models.layers.encoder import EncoderLayer
from eegops_models.layers.pooling import AttentionPool


class CnnAttentionOptions(RawOptions):
    filters: tuple[PositiveInt, ...] = Field(
        (32, 32, 32), min_length=1, description="Filters of each block. A block halves the length."
    )
    kernel_samples: PositiveInt = Field(5, description="Length of each filter.")
    dropout: float = Field(0.2, ge=0, lt=1, description="Dropout in the attention and the head.")


class CnnAttention(RawNetwork):
    """Blocks of strided convolution, batch norm and ReLU; self-attention over time; attention pooling."""

    options_type = CnnAttentionOptions

    def __init__(self, signal: Signal, options: CnnAttentionOptions) -> None:
        super().__init__(signal, options)
        if signal.window_samples <= 2 ** len(options.filters):
            raise ValueError(f"{len(options.filters)} blocks leave no sequence; shorten filters")
        self.blocks, width, kernel = nn.Sequential(), signal.n_channels, options.kernel_samples
        for n_filters in options.filters:
            convolution = nn.Conv1d(width, n_filters, kernel, stride=2, padding=kernel // 2, bias=False)
            self.blocks.extend([convolution, nn.BatchNorm1d(n_filters), nn.ReLU()])
            width = n_filters
        self.head = nn.Sequential(
            EncoderLayer(width, heads=4, head_size=8, feedforward=2 * width, dropout=options.dropout),
            AttentionPool(width),
            nn.Dropout(options.dropout),
            nn.Linear(width, signal.n_classes),
        )

    def classify(self, features: Tensor) -> Tensor:
        logits: Tensor = self.head(self.blocks(self.standardise(features).mT).mT)
        return logits
