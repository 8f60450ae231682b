"""Band correlations and spectra: features that artefacts and electrode gains change little."""

from itertools import pairwise
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from eegops_models.contract import Signal
from eegops_models.layers.band_covariance import band_covariances
from eegops_models.layers.channel_blocks import ChannelBlocks
from eegops_models.layers.fourier import band_basis, band_bins
from eegops_models.layers.invariance import InvariantSlopes, InvariantTo
from eegops_models.layers.matrix_log import MatrixLog

EDGES_HZ = (1, 4, 8, 10.5, 13, 20, 30, 45)
SHRINKAGE = 0.01
_LINEAR_UV = 15.0
_GAIN_S = 0.25
_TAPER = 0.1
_SPECTRUM_STEP_HZ = 2
_NARROW_COEFFICIENTS_A_CHANNEL = 1.5
_POWER_FLOOR_UV2 = 1e-4

CorrelationShrinkage = Annotated[
    float,
    Field(
        ge=0.001,
        le=0.9,
        description="Share of each correlation matrix that is moved toward identity.",
        exclude_if=lambda value: value == SHRINKAGE,
    ),
]
"""The type of the option ``correlation_shrinkage``."""
NarrowBandShrinkage = Annotated[
    float | None,
    Field(
        ge=0.001,
        le=0.9,
        description="The same for a band with few Fourier coefficients for its channels; by default no different.",
        exclude_if=lambda value: value is None,
    ),
]
"""The type of the option ``narrow_band_shrinkage``."""


class SuppressArtefacts(nn.Module):
    """Whiten ``[batch, channels, samples]`` in µV and reduce the amplitude of its artefacts.

    The first difference flattens the 1/f slope. An inverse hyperbolic sine, linear below 15 µV, compresses
    jumps. Then each quarter second is scaled to the window's mean power, so no burst outweighs the rest.
    With ``invariant_to``, ``InvariantSlopes`` takes the place of the plain difference.
    """

    def __init__(self, signal: Signal, invariant_to: InvariantTo = ()) -> None:
        super().__init__()
        self.reach = max(1, round(_GAIN_S * signal.sfreq / 2))
        self.slopes = InvariantSlopes(signal, invariant_to) if invariant_to else None

    def forward(self, eeg: Tensor) -> Tensor:
        slopes = self.slopes(eeg) if self.slopes else eeg - torch.cat([eeg[..., :1], eeg[..., :-1]], dim=-1)
        steps = torch.asinh(slopes / _LINEAR_UV)
        power = steps.square().mean(dim=1, keepdim=True) + _POWER_FLOOR_UV2
        local = nn.functional.avg_pool1d(power, 2 * self.reach + 1, 1, self.reach, count_include_pad=False)
        return _LINEAR_UV * steps * (power.mean(dim=-1, keepdim=True) / local).sqrt()


def tapered(basis: Tensor) -> Tensor:
    """Multiply a basis ``[samples, vectors]`` by a Tukey window, so that a strong band leaks less into a weak one."""
    position = (torch.arange(len(basis), dtype=basis.dtype) + 0.5) / len(basis)
    ramp = (torch.minimum(position, 1 - position) / (_TAPER / 2)).clamp_max(1)
    return (basis * (ramp[:, None] * torch.pi / 2).sin().square()).float()


class BandFourier(nn.Module):
    """Compute the tapered Fourier coefficients ``[batch, channels, coefficients]`` of seven bands from 1 to 45 Hz.

    Each band has its cosines, then its sines. A band in which a short window has no Fourier bin is skipped.
    """

    basis: Tensor

    def __init__(self, signal: Signal) -> None:
        super().__init__()
        bands = [band for band in pairwise(EDGES_HZ) if len(band_bins(signal, *band))]
        if not bands:
            raise ValueError(f"the window holds no frequency below {EDGES_HZ[-1]} Hz; lengthen it")
        bins = [band_bins(signal, *band).repeat(2) for band in bands]
        self.band_sizes = [len(band) for band in bins]
        self.frequencies_hz: list[float] = (torch.cat(bins) * signal.sfreq / signal.window_samples).tolist()
        basis = torch.cat([band_basis(signal, *band) for band in bands], dim=1)
        self.register_buffer("basis", tapered(basis), persistent=False)

    def forward(self, samples: Tensor) -> Tensor:
        return samples @ self.basis


class BandCorrelation(nn.Module):
    """Turn ``BandFourier``'s coefficients into ``[batch, bands, values]``.

    For each band and each block of ``n`` channels there are ``n (n + 3) / 2`` values: the upper triangle of
    the logarithm of the correlation matrix, which no electrode's gain changes, then each channel's log power.
    A band with fewer than ``1.5 n`` coefficients is narrow: its matrix is nearly singular, and may be shrunk more.
    """

    upper: Tensor
    kept: Tensor
    added: Tensor

    def __init__(
        self,
        n_channels: int,
        band_sizes: list[int],
        block_channels: int | None = None,
        shrinkage: float = SHRINKAGE,
        narrow_band_shrinkage: float | None = None,
    ) -> None:
        super().__init__()
        self.band_sizes, self.blocks = band_sizes, ChannelBlocks(n_channels, block_channels)
        n = self.blocks.block_size
        self.shrinkages = [
            (narrow_band_shrinkage or shrinkage) if size < _NARROW_COEFFICIENTS_A_CHANNEL * n else shrinkage
            for size in band_sizes
            for _ in range(self.blocks.n_blocks)
        ]
        self.log = MatrixLog(n, floor=min(self.shrinkages) / n)
        shares = torch.tensor(self.shrinkages, dtype=torch.float64)[:, None, None]
        self.register_buffer("kept", (1 - shares).float(), persistent=False)
        self.register_buffer("added", shares.float() * torch.eye(n), persistent=False)
        rows, columns = torch.triu_indices(n, n)
        self.register_buffer("upper", rows * n + columns, persistent=False)
        self.n_bands, self.n_values = len(band_sizes), self.blocks.n_blocks * (len(rows) + n)

    def forward(self, coefficients: Tensor) -> Tensor:
        n, eye = self.blocks.block_size, self.log.eye
        covariance = band_covariances(coefficients, self.band_sizes, self.blocks) + _POWER_FLOOR_UV2 * eye
        power = (covariance * eye).sum(dim=-1)
        scale = power.rsqrt()
        correlation = covariance * scale[:, :, None] * scale[:, None, :]
        shrunk = self.kept * correlation.reshape(-1, len(self.shrinkages), n, n) + self.added
        logarithm = self.log(shrunk.reshape(-1, n, n) / n)
        values = torch.cat([logarithm.flatten(1).index_select(1, self.upper), power.log()], dim=1)
        return values.reshape(-1, self.n_bands, self.n_values)


class RelativeSpectrum(nn.Module):
    """Turn ``BandFourier``'s coefficients into each channel's log power in steps of 2 Hz, less its mean."""

    grouping: Tensor
    order: Tensor | None

    def __init__(self, n_channels: int, frequencies_hz: list[float], *, released_order: bool = False) -> None:
        super().__init__()
        steps = torch.tensor([(hz - EDGES_HZ[0]) // _SPECTRUM_STEP_HZ for hz in frequencies_hz])
        self.register_buffer("grouping", (steps[:, None] == steps.unique()).float(), persistent=False)
        self.n_features = n_channels * self.grouping.shape[1]
        # Release 0.1.0 added up a step's cosines and then its sines, which decides the last bit of each sum.
        keys = [(int(steps[i]), hz in frequencies_hz[:i], hz) for i, hz in enumerate(frequencies_hz)]
        order = torch.tensor(sorted(range(len(keys)), key=keys.__getitem__))
        self.register_buffer("order", order if released_order else None, persistent=False)

    def forward(self, coefficients: Tensor) -> Tensor:
        power, grouping = coefficients.square(), self.grouping
        if self.order is not None:
            power, grouping = power.index_select(-1, self.order), grouping.index_select(0, self.order)
        spectrum = (power @ grouping + _POWER_FLOOR_UV2).log()
        return (spectrum - spectrum.mean(dim=-1, keepdim=True)).flatten(1)
