"""A Bi-LSTM with attention gates and weighting, after Zheng and Chen 2021, a baseline of Siddhad et al."""

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn

from eegops_models.contract import Signal
from eegops_models.layers.conditioning import RawNetwork, RawOptions, count_patches, cut_patches
from eegops_models.layers.pooling import AttentionPool


class BiLstmOptions(RawOptions):
    patch_samples: PositiveInt = Field(16, description="Samples in a step of the sequence.")
    hidden: PositiveInt = Field(32, description="Cells in each direction.")
    dropout: float = Field(0.2, ge=0, lt=1, description="Dropout in the head.")


class GatedBiLstm(nn.Module):
    """Run a bidirectional LSTM from ``[batch, steps, inputs]`` to ``[batch, steps, 2 × hidden]``.

    An attention gate, ``σ(A c + b)`` of the previous cell state alone, stands in for the forget gate.
    The two directions run as one batch of matrix products.
    """

    def __init__(self, n_inputs: int, hidden: int) -> None:
        super().__init__()
        self.inputs = nn.Linear(n_inputs, 2 * 3 * hidden)
        self.recurrent = nn.Parameter(torch.empty(2, hidden, 3 * hidden).uniform_(-1, 1) * hidden**-0.5)
        self.attention = nn.Parameter(torch.empty(2, hidden, hidden).uniform_(-1, 1) * hidden**-0.5)
        self.attention_bias = nn.Parameter(torch.ones(2, 1, hidden))

    def forward(self, steps: Tensor) -> Tensor:
        forwards, backwards = self.inputs(steps.transpose(0, 1)).chunk(2, dim=-1)
        driven = torch.stack([forwards, backwards.flip(0)], dim=1)
        n = self.attention.shape[1]
        output = cell = torch.zeros_like(driven[0, ..., :n])
        outputs = []
        for drive in driven.unbind():
            gates, candidate = torch.baddbmm(drive, output, self.recurrent).split(2 * n, dim=-1)
            write, read = gates.sigmoid().chunk(2, dim=-1)
            keep = torch.baddbmm(self.attention_bias, cell, self.attention).sigmoid()
            cell = keep * cell + write * candidate.tanh()
            outputs.append(output := read * cell.tanh())
        forwards, backwards = torch.stack(outputs, dim=2).unbind()
        return torch.cat([forwards, backwards.flip(1)], dim=-1)


class BiLstmAttention(RawNetwork):
    """A Bi-LSTM with attention gates over patches, then attention pooling."""

    options_type = BiLstmOptions

    def __init__(self, signal: Signal, options: BiLstmOptions) -> None:
        super().__init__(signal, options)
        count_patches(signal, options.patch_samples)
        self.patch_samples = options.patch_samples
        self.layers = nn.Sequential(
            GatedBiLstm(options.patch_samples * signal.n_channels, options.hidden),
            AttentionPool(2 * options.hidden),
            nn.Dropout(options.dropout),
            nn.Linear(2 * options.hidden, signal.n_classes),
        )

    def classify(self, features: Tensor) -> Tensor:
        logits: Tensor = self.layers(cut_patches(self.standardise(features), self.patch_samples))
        return logits
