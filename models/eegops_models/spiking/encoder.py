"""Peak spikes: average reference, then one spike at each local maximum of each channel."""

import torch
from torch import Tensor, nn

from eegops_models.contract import Signal

LEVELS_PER_UV = 64


class PeakEncoder(nn.Module):
    """Turn ``[batch, channels, samples]`` in µV into ``uint8`` spikes ``[batch, steps, channels]``.

    Peaks are those of ``scipy.signal.find_peaks``: a flat top spikes once, in its middle, and the ends
    of a window never do. Samples are first rounded to 1/64 µV. All that follows is arithmetic on whole
    numbers, so ties fall the same way on every device. A single channel keeps its own reference, since the
    average reference would cancel it.
    """

    def __init__(self, signal: Signal) -> None:
        super().__init__()
        if signal.window_samples < 3:
            raise ValueError("peak spikes need windows of at least 3 samples")

    def forward(self, eeg: Tensor) -> Tensor:
        levels = (eeg.detach().double() * LEVELS_PER_UV).round()
        if eeg.shape[1] > 1:
            levels = levels * eeg.shape[1] - levels.sum(dim=1, keepdim=True)
        return _peaks(levels).transpose(1, 2).to(torch.uint8).contiguous()


def peak_operations(signal: Signal) -> tuple[float, float]:
    """Count a window's multiply-adds and additions: each sample is summed, referenced, and compared with the last."""
    n_samples = signal.n_channels * signal.window_samples
    return (float(n_samples), 2.0 * n_samples) if signal.n_channels > 1 else (0.0, float(n_samples))


def _peaks(values: Tensor) -> Tensor:
    slope = values.diff()
    # For each slope, the latest earlier one that is not flat: a top runs from after that one to here.
    position = torch.arange(slope.shape[-1], device=values.device)
    before = torch.where(slope != 0, position, 0).cummax(dim=-1).values[..., :-1]
    ends_top = (slope.gather(-1, before) > 0) & (slope[..., 1:] < 0)
    middle = (before + 1 + position[1:]) >> 1
    peaks = torch.zeros_like(values, dtype=torch.uint8)
    return peaks.scatter_add_(-1, middle, ends_top.to(torch.uint8))
