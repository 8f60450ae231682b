"""Delvigne et al. 2022: one feature array, read as three sequences, over bands, time and electrodes."""

from typing import ClassVar, Literal

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn

from eegops_models.contract import Options, Signal
from eegops_models.layers.band_features import BandFeatureNetwork, BandFeatureOptions
from eegops_models.layers.encoder import EncoderLayer

_AXES = ("band", "time", "channel")
_TOKEN_SUMMARY = 8


class StreamOptions(BandFeatureOptions):
    streams: tuple[Literal["band", "time", "channel"], ...] = Field(
        ("band", "time", "channel"), min_length=1, description="Any of band, time and channel."
    )
    width: PositiveInt = Field(64, description="Size of the embedding.")
    layers: PositiveInt = Field(2, description="Encoder layers of each stream.")
    dropout: float = Field(0.1, ge=0, lt=1, description="Dropout in the encoders and the head.")


class ThreeStreamOptions(StreamOptions):
    heads: PositiveInt = Field(4, description="Attention heads.")
    feedforward: PositiveInt = Field(128, description="Width of each layer's feed-forward net.")


class _Stream(nn.Module):
    """Embedding, positions and an encoder; then one net shrinks each token and a second merges them."""

    def __init__(self, n_tokens: int, n_inputs: int, width: int, encoder: nn.Module) -> None:
        super().__init__()
        self.embedding = nn.Linear(n_inputs, width)
        self.positions = nn.Parameter(0.02 * torch.randn(n_tokens, width))
        self.encoder = encoder
        self.merge = nn.Sequential(
            nn.Linear(width, _TOKEN_SUMMARY),
            nn.ReLU(),
            nn.Flatten(),
            nn.Linear(n_tokens * _TOKEN_SUMMARY, width),
            nn.ReLU(),
        )

    def forward(self, sequence: Tensor) -> Tensor:
        encoded: Tensor = self.encoder(self.embedding(sequence) + self.positions)
        return encoded


class ThreeStream(BandFeatureNetwork):
    """Three transformer encoders on band features: over bands, time slices and electrodes."""

    options_type: ClassVar[type[Options]] = ThreeStreamOptions

    def __init__(self, signal: Signal, options: ThreeStreamOptions) -> None:
        super().__init__(signal, options)
        self.options = options
        self.streams = nn.ModuleDict()
        for axis, n_tokens in zip(_AXES, self.shape, strict=False):
            if axis in options.streams:
                n_inputs = self.n_features // n_tokens
                self.streams[axis] = _Stream(n_tokens, n_inputs, options.width, self.make_encoder())
        self.head = nn.Sequential(
            nn.Dropout(options.dropout),
            nn.Linear(len(self.streams) * options.width, options.width),
            nn.ReLU(),
            nn.Linear(options.width, signal.n_classes),
        )

    def make_encoder(self) -> nn.Module:
        width, heads = self.options.width, self.options.heads
        sizes = {"heads": heads, "head_size": max(width // heads, 1), "feedforward": self.options.feedforward}
        layers = range(self.options.layers)
        return nn.Sequential(*(EncoderLayer(width, **sizes, dropout=self.options.dropout) for _ in layers))

    def encode(self, features: Tensor) -> dict[str, Tensor]:
        """Return each stream's encoded tokens ``[batch, tokens, width]``."""
        array = self.scaled(features).unflatten(1, self.shape)
        encoded = {}
        for axis, stream in self.streams.items():
            sequence = array.movedim(1 + _AXES.index(axis), 1).flatten(2)
            encoded[axis] = stream(sequence)
        return encoded

    def classify(self, features: Tensor) -> Tensor:
        encoded = self.encode(features)
        merged = [self.get_submodule(f"streams.{axis}.merge")(tokens) for axis, tokens in encoded.items()]
        logits: Tensor = self.head(torch.cat(merged, dim=1))
        return logits

    def encoder_activity(self, features: Tensor) -> dict[str, Tensor]:
        """Return the L2 norm of each encoded token, which the paper plots as activity maps."""
        return {axis: tokens.norm(dim=-1) for axis, tokens in self.encode(features).items()}


class _Recurrent(nn.Module):
    """An Elman layer, written out so that it exports at any batch size."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.inputs, self.recurrent = nn.Linear(width, width), nn.Linear(width, width, bias=False)

    def forward(self, tokens: Tensor) -> Tensor:
        first, *later = self.inputs(tokens).unbind(dim=1)
        states = [first.tanh()]
        for drive in later:
            states.append((drive + self.recurrent(states[-1])).tanh())
        return torch.stack(states, dim=1)


class RecurrentThreeStream(ThreeStream):
    """Three recurrent networks on band features: over bands, time slices and electrodes."""

    options_type = StreamOptions

    def make_encoder(self) -> nn.Module:
        return nn.Sequential(*(_Recurrent(self.options.width) for _ in range(self.options.layers)))
