"""Preparing raw windows for a network: centring, compression and patches, each within one window."""

from collections.abc import Iterable

import torch
from pydantic import Field
from torch import Tensor, nn

from eegops_models.contract import Network, Options, Signal
from eegops_models.layers.scaling import Standardise

_LINEAR_UV = 10.0


class RawOptions(Options):
    condition: bool = Field(True, description="Remove each window's offset and compress large amplitudes.")
    emphasis: float = Field(0.0, ge=0, le=1, description="Pre-emphasis against the 1/f slope; 0 is none.")


class CentreAndCompress(nn.Module):
    """Centre and compress ``[batch, channels, samples]`` in µV, giving ``[batch, samples, channels]``.

    Pre-emphasis ``x[t] - emphasis · x[t - 1]`` flattens the 1/f slope, each channel loses its mean, and a
    signed logarithm, near linear below 10 µV, keeps blinks and railed samples from swamping the rest.
    """

    def __init__(self, options: RawOptions) -> None:
        super().__init__()
        self.options = options

    def forward(self, eeg: Tensor) -> Tensor:
        if not self.options.condition:
            return eeg.mT
        eeg = eeg - eeg[..., :1]  # before any sum, where a large offset would cost float32 its digits
        eeg = eeg - self.options.emphasis * torch.cat([eeg[..., :1], eeg[..., :-1]], dim=-1)
        eeg = (eeg - eeg.mean(dim=-1, keepdim=True)) / _LINEAR_UV
        return (eeg.sign() * (1 + eeg.abs()).log()).mT


class RawNetwork(Network):
    """Base class of the families that read samples. It standardises each channel."""

    def __init__(self, signal: Signal, options: RawOptions) -> None:
        super().__init__(signal, options)
        self.front = CentreAndCompress(options)
        self.standardise = Standardise(signal.n_channels)

    def fit_statistics(self, batches: Iterable[Tensor]) -> None:
        self.standardise.fit(batches)


def count_patches(signal: Signal, patch_samples: int) -> int:
    """Count the whole patches in a window. Raises ``ValueError`` if there is none."""
    if patch_samples > signal.window_samples:
        raise ValueError(f"patch_samples exceeds the window's {signal.window_samples} samples; lower it")
    return signal.window_samples // patch_samples


def cut_patches(samples: Tensor, patch_samples: int) -> Tensor:
    """Cut ``[batch, samples, channels]`` into ``[batch, patches, patch_samples × channels]``.

    Samples that do not fill a patch are dropped from the start of the window.
    """
    _, n_samples, n_channels = samples.shape
    kept = samples[:, n_samples % patch_samples :]
    return kept.reshape(-1, n_samples // patch_samples, patch_samples * n_channels)
