"""Log-covariance features of a window's frequency bands."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from eegops_models.contract import Signal
from eegops_models.layers.fourier import band_basis
from eegops_models.layers.matrix_log import MatrixLog

_POWER_FLOOR_UV2 = 1e-6


class BandLogCovariance(nn.Module):
    """``[batch, channels, samples]`` in µV to ``[batch, bands × channels (channels + 1) / 2]``.

    Each band ``[low, high)`` is cut from the window's own Fourier transform. Its covariance ``C`` is shrunk
    to ``(1 - s) C + s tr(C) / n I``, and the features are the upper triangle of the matrix logarithm.
    """

    basis: Tensor
    upper: Tensor

    def __init__(self, signal: Signal, bands_hz: Sequence[tuple[float, float]], shrinkage: float) -> None:
        super().__init__()
        n = signal.n_channels
        bases = [band_basis(signal, low, high) for low, high in bands_hz]
        self.band_sizes = [basis.shape[1] for basis in bases]
        self.shrinkage = shrinkage
        self.log = MatrixLog(n, floor=shrinkage / n)
        rows, columns = torch.triu_indices(n, n)
        self.register_buffer("basis", torch.cat(bases, dim=1).float(), persistent=False)
        self.register_buffer("upper", rows * n + columns, persistent=False)
        self.n_features = len(bases) * len(rows)

    def forward(self, eeg: Tensor) -> Tensor:
        n, eye = eeg.shape[1], self.log.eye
        # The offset lies in no band, but left in it would cost float32 most of its digits.
        spectrum = (eeg - eeg[..., :1]) @ self.basis
        bands = [band @ band.mT for band in spectrum.split(self.band_sizes, dim=-1)]
        covariance = torch.stack(bands, dim=1).reshape(-1, n, n) + _POWER_FLOOR_UV2 * eye
        trace = (covariance * eye).sum(dim=(1, 2), keepdim=True)
        unit_trace = (1 - self.shrinkage) * covariance / trace + self.shrinkage / n * eye
        logarithm: Tensor = self.log(unit_trace) + trace.log() * eye
        return logarithm.flatten(1).index_select(1, self.upper).reshape(-1, self.n_features)
