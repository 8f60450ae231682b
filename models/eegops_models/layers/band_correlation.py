"""Band features that artefacts and electrode gains disturb little."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from eegops_models.contract import Signal
from eegops_models.layers.fourier import band_basis, band_bins
from eegops_models.layers.matrix_log import MatrixLog

EDGES_HZ = (1, 4, 8, 10.5, 13, 20, 30, 45)
_LINEAR_UV = 15.0
_GAIN_S = 0.25
_TAPER = 0.1
_SHRINKAGE = 0.01
_POWER_FLOOR_UV2 = 1e-4


class SuppressArtefacts(nn.Module):
    """Whitens ``[batch, channels, samples]`` and turns its artefacts down.

    The first difference flattens the 1/f slope. An inverse hyperbolic sine, linear below 15 µV, compresses
    jumps. Then each quarter second is scaled to the window's mean power, so no burst outweighs the rest.
    """

    def __init__(self, sfreq: float) -> None:
        super().__init__()
        self.reach = max(1, round(_GAIN_S * sfreq / 2))

    def forward(self, eeg: Tensor) -> Tensor:
        steps = torch.asinh((eeg - torch.cat([eeg[..., :1], eeg[..., :-1]], dim=-1)) / _LINEAR_UV)
        power = steps.square().mean(dim=1, keepdim=True) + _POWER_FLOOR_UV2
        local = nn.functional.avg_pool1d(power, 2 * self.reach + 1, 1, self.reach, count_include_pad=False)
        return _LINEAR_UV * steps * (power.mean(dim=-1, keepdim=True) / local).sqrt()


def tapered(basis: Tensor) -> Tensor:
    """A basis ``[samples, ...]`` under a Tukey window, so that a strong band leaks less into a weak one."""
    position = (torch.arange(len(basis), dtype=basis.dtype) + 0.5) / len(basis)
    ramp = (torch.minimum(position, 1 - position) / (_TAPER / 2)).clamp_max(1)
    return (basis * (ramp[:, None] * torch.pi / 2).sin().square()).float()


class BandCorrelation(nn.Module):
    """``[batch, channels, samples]`` to ``[batch, bands, channels (channels + 3) / 2]``.

    For each band: the upper triangle of the logarithm of the correlation matrix, which no electrode's gain
    changes, and each channel's log power. Bands that the window cannot hold are left out.
    """

    basis: Tensor
    upper: Tensor

    def __init__(self, signal: Signal) -> None:
        super().__init__()
        n = signal.n_channels
        bases = [band_basis(signal, *band) for band in pairwise(EDGES_HZ) if len(band_bins(signal, *band))]
        if not bases:
            raise ValueError(f"the window holds no frequency below {EDGES_HZ[-1]} Hz; lengthen it")
        self.band_sizes = [basis.shape[1] for basis in bases]
        self.log = MatrixLog(n, floor=_SHRINKAGE / n)
        rows, columns = torch.triu_indices(n, n)
        self.register_buffer("basis", tapered(torch.cat(bases, dim=1)), persistent=False)
        self.register_buffer("upper", rows * n + columns, persistent=False)
        self.n_bands, self.n_values = len(bases), len(rows) + n

    def forward(self, samples: Tensor) -> Tensor:
        n, eye = samples.shape[1], self.log.eye
        bands = [band @ band.mT for band in (samples @ self.basis).split(self.band_sizes, dim=-1)]
        covariance = torch.stack(bands, dim=1).reshape(-1, n, n) + _POWER_FLOOR_UV2 * eye
        power = (covariance * eye).sum(dim=-1)
        scale = power.rsqrt()
        correlation = covariance * scale[:, :, None] * scale[:, None, :]
        logarithm = self.log(((1 - _SHRINKAGE) * correlation + _SHRINKAGE * eye) / n)
        values = torch.cat([logarithm.flatten(1).index_select(1, self.upper), power.log()], dim=1)
        return values.reshape(-1, self.n_bands, self.n_values)


class RelativeSpectrum(nn.Module):
    """``[batch, channels, samples]`` to each channel's log power in steps of 2 Hz, less its mean."""

    basis: Tensor
    grouping: Tensor

    def __init__(self, signal: Signal) -> None:
        super().__init__()
        steps = [(low, low + 2) for low in range(EDGES_HZ[0], EDGES_HZ[-1], 2)]
        bases = [band_basis(signal, *step) for step in steps if len(band_bins(signal, *step))]
        grouping = torch.block_diag(*(torch.ones(basis.shape[1], 1) for basis in bases))
        self.register_buffer("basis", tapered(torch.cat(bases, dim=1)), persistent=False)
        self.register_buffer("grouping", grouping, persistent=False)
        self.n_features = signal.n_channels * len(bases)

    def forward(self, samples: Tensor) -> Tensor:
        spectrum = ((samples @ self.basis).square() @ self.grouping + _POWER_FLOOR_UV2).log()
        return (spectrum - spectrum.mean(dim=-1, keepdim=True)).flatten(1)
