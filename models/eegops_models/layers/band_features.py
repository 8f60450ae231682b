"""A window as an array of features by band, time slice and electrode (Delvigne et al. 2022)."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn

from eegops_models.contract import Network, Options, Signal
from eegops_models.layers import signal_features
from eegops_models.layers.fourier import band_basis
from eegops_models.layers.scaling import Standardise

Feature = Literal["differential_entropy", "band_power", "fisher_information", "hjorth", "petrosian", "teager"]
CLASSIC_EDGES_HZ = (0.5, 4.0, 8.0, 13.0, 30.0, 50.0)
_SHORTEST_SLICE = 4
# These span orders of magnitude, so a blink would swamp any scaling.
_HEAVY_TAILED = ("band_power", "hjorth", "teager")


class BandFeatureOptions(Options):
    features: tuple[Feature, ...] = Field(
        ("differential_entropy",),
        min_length=1,
        description="Any of differential_entropy, band_power, fisher_information, hjorth, petrosian, teager.",
    )
    bands: PositiveInt = Field(20, description="Equal bands from 0.5 to 50 Hz; 5 gives the classic ones.")
    slices: PositiveInt = Field(4, description="Time slices of a window.")


def band_edges_hz(n_bands: int) -> list[float]:
    """Return the edges of equal bands from 0.5 to 50 Hz, or for five bands those of delta to gamma."""
    if n_bands == len(CLASSIC_EDGES_HZ) - 1:
        return list(CLASSIC_EDGES_HZ)
    return list(np.linspace(CLASSIC_EDGES_HZ[0], CLASSIC_EDGES_HZ[-1], n_bands + 1))


class BandFeatures(nn.Module):
    """Turn ``[batch, channels, samples]`` in µV into ``[batch, bands, slices, channels, values]``.

    ``float64`` is for a model that compares features with thresholds: in float32, two
    runtimes would now and then land on different sides. Counting turns for ``petrosian`` needs it too.
    """

    basis: Tensor

    def __init__(self, signal: Signal, options: BandFeatureOptions, *, float64: bool = False) -> None:
        super().__init__()
        self.slice_samples = signal.window_samples // options.slices
        if self.slice_samples < _SHORTEST_SLICE:
            raise ValueError(f"a slice would have fewer than {_SHORTEST_SLICE} samples; lower slices")
        bases = [band_basis(signal, *band) for band in pairwise(band_edges_hz(options.bands))]
        widest = max(basis.shape[1] for basis in bases)
        padded = torch.stack([nn.functional.pad(basis, (0, widest - basis.shape[1])) for basis in bases])
        dtype = torch.float64 if float64 or "petrosian" in options.features else torch.float32
        self.register_buffer("basis", (padded * signal.window_samples**0.5).to(dtype), persistent=False)
        self.features = options.features
        n_values = len(self.features) + 2 * self.features.count("hjorth")
        self.shape = (options.bands, options.slices, signal.n_channels, n_values)

    def forward(self, eeg: Tensor) -> Tensor:
        eeg = eeg.to(self.basis.dtype)
        bands = (eeg - eeg[..., :1])[:, None] @ self.basis @ self.basis.mT
        n_slices = self.shape[1]
        slices = bands[..., -n_slices * self.slice_samples :].unflatten(-1, (n_slices, self.slice_samples))
        return torch.cat([_measure(name, slices) for name in self.features], dim=-1).transpose(2, 3).float()


def _measure(name: str, slices: Tensor) -> Tensor:
    feature: Callable[[Tensor], Tensor] = getattr(signal_features, name)
    values = feature(slices)
    return (values.abs() + 2.0**-13).log() if name in _HEAVY_TAILED else values


class BandFeatureNetwork(Network):
    """Base class of the families whose front is ``BandFeatures``."""

    float64_front = False

    def __init__(self, signal: Signal, options: Any) -> None:
        super().__init__(signal, options)
        front = BandFeatures(signal, options, float64=self.float64_front)
        self.front, self.shape = front, front.shape
        self.n_features = int(np.prod(self.shape))
        self.standardise = Standardise(self.n_features)

    def fit_statistics(self, batches: Iterable[Tensor]) -> None:
        self.standardise.fit(batches)

    def scaled(self, features: Tensor) -> Tensor:
        """Standardise and flatten the features to ``[batch, n_features]``."""
        values: Tensor = self.standardise(features.flatten(1))
        return values
