"""A transformer on raw EEG (Siddhad et al. 2024), whose tokens are patches of one or more samples."""

from collections.abc import Iterable

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn

from eegops_models.contract import Network, Options, Signal
from eegops_models.layers.conditioning import Condition
from eegops_models.layers.encoder import EncoderLayer
from eegops_models.layers.scaling import Standardise


class TransformerOptions(Options):
    patch_samples: PositiveInt = Field(16, description="Samples in a token; 1 is the paper's.")
    width: PositiveInt = Field(32, description="Size of the embedding.")
    layers: PositiveInt = Field(4, description="Encoder layers.")
    heads: PositiveInt = Field(4, description="Attention heads.")
    head_size: PositiveInt | None = Field(None, description="Size of a head; by default width / heads.")
    feedforward: PositiveInt = Field(64, description="Width of each layer's feed-forward net.")
    dropout: float = Field(0.1, ge=0, lt=1, description="Dropout in the encoder and the head.")
    emphasis: float = Field(0.9, ge=0, le=1, description="Pre-emphasis against the 1/f slope; 0 is none.")


class Transformer(Network):
    options_type = TransformerOptions

    def __init__(self, signal: Signal, options: TransformerOptions) -> None:
        super().__init__(signal, options)
        self.patch_samples, width = options.patch_samples, options.width
        self.n_tokens = signal.window_samples // self.patch_samples
        if not self.n_tokens:
            raise ValueError(f"patch_samples exceeds the window's {signal.window_samples} samples; lower it")
        self.front = Condition(options.emphasis)
        self.standardise = Standardise(signal.n_channels)
        self.embed = nn.Linear(self.patch_samples * signal.n_channels, width)
        self.positions = nn.Parameter(0.02 * torch.randn(self.n_tokens, width))
        self.encoder = nn.Sequential(
            *(
                EncoderLayer(
                    width,
                    heads=options.heads,
                    head_size=options.head_size or max(width // options.heads, 1),
                    feedforward=options.feedforward,
                    dropout=options.dropout,
                )
                for _ in range(options.layers)
            )
        )
        self.head = nn.Sequential(
            nn.Dropout(options.dropout),
            nn.Linear(width, 16),
            nn.ReLU(),
            nn.Dropout(options.dropout),
            nn.Linear(16, signal.n_classes),
        )

    def fit_statistics(self, batches: Iterable[Tensor]) -> None:
        self.standardise.fit(batches)

    def classify(self, features: Tensor) -> Tensor:
        samples = self.standardise(features[:, -self.n_tokens * self.patch_samples :])
        patches = samples.reshape(-1, self.n_tokens, self.embed.in_features)
        logits: Tensor = self.head(self.encoder(self.embed(patches) + self.positions).mean(dim=1))
        return logits
