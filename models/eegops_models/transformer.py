"""The transformer of Siddhad et al. 2024, with its two heads. A token is a patch of the window."""

from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar, Literal

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn

from eegops_models.contract import Network, Options, Signal
from eegops_models.layers.band_correlation import (
    SHRINKAGE,
    BandCorrelation,
    BandFourier,
    CorrelationShrinkage,
    NarrowBandShrinkage,
    SuppressArtefacts,
)
from eegops_models.layers.channel_blocks import BlockChannels
from eegops_models.layers.conditioning import CentreAndCompress, RawOptions, count_patches, cut_patches
from eegops_models.layers.dropout import Dropout
from eegops_models.layers.encoder import Encoder, EncoderLayer
from eegops_models.layers.invariance import InvariantSlopes, InvariantTo
from eegops_models.layers.scaling import Standardise


class TransformerOptions(RawOptions):
    tokens: Literal["samples", "bands"] = Field(
        "samples", description="What is embedded: a patch's samples, or its correlations in each band."
    )
    patch_samples: PositiveInt = Field(16, description="Samples in a patch; 1 is the paper's.")
    width: PositiveInt = Field(32, description="Size of the embedding.")
    layers: PositiveInt = Field(4, description="Encoder layers.")
    heads: PositiveInt = Field(4, description="Attention heads.")
    head_size: PositiveInt | None = Field(None, description="Size of a head; by default width / heads.")
    feedforward: PositiveInt = Field(64, description="Width of each layer's feed-forward net.")
    dropout: float = Field(0.1, ge=0, lt=1, description="Dropout in the encoder and the head.")
    input_dropout: float = Field(0.0, ge=0, lt=1, description="Dropout before the embedding.")
    block_channels: BlockChannels = None
    correlation_shrinkage: CorrelationShrinkage = SHRINKAGE
    narrow_band_shrinkage: NarrowBandShrinkage = None
    invariant_to: InvariantTo = ()


class BandPatches(nn.Module):
    """Turn ``[batch, channels, samples]`` in µV into band correlations ``[batch, patches, bands × values]``."""

    def __init__(self, signal: Signal, options: TransformerOptions) -> None:
        super().__init__()
        self.patch_samples, self.n_patches = options.patch_samples, count_patches(signal, options.patch_samples)
        self.suppress_artefacts = SuppressArtefacts(signal, options.invariant_to)
        self.fourier = BandFourier(replace(signal, window_samples=self.patch_samples))
        self.correlate = BandCorrelation(
            signal.n_channels,
            self.fourier.band_sizes,
            options.block_channels,
            options.correlation_shrinkage,
            options.narrow_band_shrinkage,
        )
        self.n_features = self.correlate.n_bands * self.correlate.n_values

    def forward(self, eeg: Tensor) -> Tensor:
        patches = cut_patches(self.suppress_artefacts(eeg).mT, self.patch_samples)
        values: Tensor = self.correlate(self.fourier(patches.reshape(-1, self.patch_samples, eeg.shape[1]).mT))
        return values.reshape(-1, self.n_patches, self.n_features)


class Transformer(Network):
    """A transformer encoder over patches, then the mean over tokens and a dense layer."""

    options_type: ClassVar[type[Options]] = TransformerOptions

    def __init__(self, signal: Signal, options: TransformerOptions) -> None:
        super().__init__(signal, options)
        self.options, width = options, options.width
        n_patches = count_patches(signal, options.patch_samples)
        if options.tokens == "bands":
            self.front = front = BandPatches(signal, options)
            self.standardise = Standardise(front.n_features)
            self.tokens_per_patch, n_inputs = front.correlate.n_bands, front.correlate.n_values
        else:
            self.front = CentreAndCompress(options)
            if options.invariant_to:
                self.front = nn.Sequential(InvariantSlopes(signal, options.invariant_to), self.front)
            self.standardise = Standardise(signal.n_channels)
            self.tokens_per_patch, n_inputs = 1, options.patch_samples * signal.n_channels
        self.n_tokens = n_patches * self.tokens_per_patch
        self.input_dropout = Dropout(options.input_dropout)
        self.embeddings = nn.ModuleList(nn.Linear(n_inputs, width) for _ in range(self.tokens_per_patch))
        self.positions = nn.Parameter(0.02 * torch.randn(self.n_tokens, width))
        self.encoder = Encoder(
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
        self.head = self.make_head()

    def make_head(self) -> nn.Module:
        """Build the layers from encoded tokens ``[batch, tokens, width]`` to logits."""
        return nn.Sequential(
            _MeanOverTokens(),
            nn.Dropout(self.options.dropout),
            *_dense(self.options.width, 16),
            nn.Dropout(self.options.dropout),
            nn.Linear(16, self.signal.n_classes),
        )

    def fit_statistics(self, batches: Iterable[Tensor]) -> None:
        self.standardise.fit(batches)

    def embed(self, features: Tensor) -> Tensor:
        values = self.input_dropout(self.standardise(features))
        if self.options.tokens == "samples":
            tokens: Tensor = self.embeddings[0](cut_patches(values, self.options.patch_samples))
        else:
            bands = zip(self.embeddings, values.chunk(self.tokens_per_patch, dim=-1), strict=True)
            tokens = torch.cat([embedding(band) for embedding, band in bands], dim=1)
        return tokens + self.positions

    def classify(self, features: Tensor) -> Tensor:
        logits: Tensor = self.head(self.encoder(self.embed(features)))
        return logits


class DenseTransformer(Transformer):
    """A transformer encoder over patches, then all tokens through four dense layers."""

    def make_head(self) -> nn.Module:
        return nn.Sequential(
            nn.Flatten(),
            *_dense(self.n_tokens * self.options.width, 256),
            nn.Dropout(0.25),
            *_dense(256, 128),
            nn.Dropout(0.25),
            *_dense(128, 64),
            *_dense(64, 16),
            nn.Linear(16, self.signal.n_classes),
        )


class _MeanOverTokens(nn.Module):
    def forward(self, tokens: Tensor) -> Tensor:
        return tokens.mean(dim=1)


def _dense(n_inputs: int, n_outputs: int) -> tuple[nn.Module, nn.Module]:
    return nn.Linear(n_inputs, n_outputs), nn.ReLU()
