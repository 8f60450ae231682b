"""Log-covariance features of a window's frequency bands."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from eegops_models.contract import Signal
from eegops_models.layers.channel_blocks import ChannelBlocks
from eegops_models.layers.fourier import band_basis
from eegops_models.layers.matrix_log import MatrixLog

_POWER_FLOOR_UV2 = 1e-6


def band_covariances(coefficients: Tensor, band_sizes: list[int], blocks: ChannelBlocks) -> Tensor:
    """Compute covariances ``[batch × bands × blocks, block_size, block_size]`` from Fourier coefficients.

    ``coefficients`` is ``[batch, channels, sum(band_sizes)]``, band after band.
    """
    n = blocks.block_size
    bands = [band @ band.mT for band in blocks(coefficients).split(band_sizes, dim=-1)]
    if blocks.n_blocks > 1:
        bands = [band.reshape(-1, blocks.n_blocks * n, n) for band in bands]
    return torch.stack(bands, dim=1).reshape(-1, n, n)


class BandLogCovariance(nn.Module):
    """Turn ``[batch, channels, samples]`` in µV into ``[batch, bands × blocks × n (n + 1) / 2]``.

    Each band ``[low, high)`` is cut from the window's own Fourier transform. The covariance ``C`` of each block
    of ``n`` channels is shrunk to ``(1 - s) C + s tr(C) / n I``. The features are the upper triangle of its
    matrix logarithm.
    """

    basis: Tensor
    upper: Tensor

    def __init__(
        self,
        signal: Signal,
        bands_hz: Sequence[tuple[float, float]],
        shrinkage: float,
        block_channels: int | None = None,
    ) -> None:
        super().__init__()
        self.blocks = ChannelBlocks(signal.n_channels, block_channels)
        n = self.blocks.block_size
        bases = [band_basis(signal, low, high) for low, high in bands_hz]
        self.band_sizes = [basis.shape[1] for basis in bases]
        self.shrinkage = shrinkage
        self.log = MatrixLog(n, floor=shrinkage / n)
        rows, columns = torch.triu_indices(n, n)
        self.register_buffer("basis", torch.cat(bases, dim=1).float(), persistent=False)
        self.register_buffer("upper", rows * n + columns, persistent=False)
        self.n_features = len(bases) * self.blocks.n_blocks * len(rows)

    def forward(self, eeg: Tensor) -> Tensor:
        n, eye = self.blocks.block_size, self.log.eye
        # The offset lies in no band, but left in it would cost float32 most of its digits.
        spectrum = (eeg - eeg[..., :1]) @ self.basis
        covariance = band_covariances(spectrum, self.band_sizes, self.blocks) + _POWER_FLOOR_UV2 * eye
        trace = (covariance * eye).sum(dim=(1, 2), keepdim=True)
        unit_trace = (1 - self.shrinkage) * covariance / trace + self.shrinkage / n * eye
        logarithm: Tensor = self.log(unit_trace) + trace.log() * eye
        return logarithm.flatten(1).index_select(1, self.upper).reshape(-1, self.n_features)
