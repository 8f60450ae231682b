"""Frequency bands cut from a window's own Fourier transform, as matrix products that ONNX can run."""

import math

import torch
from torch import Tensor

from eegops_models.contract import Signal


def band_bins(signal: Signal, low_hz: float, high_hz: float) -> Tensor:
    """List the Fourier bins in ``[low, high)``, without the offset and the Nyquist frequency."""
    bins = torch.arange(1, (signal.window_samples + 1) // 2, dtype=torch.float64)
    frequencies = bins * signal.sfreq / signal.window_samples
    return bins[(frequencies >= low_hz) & (frequencies < high_hz)]


def band_basis(signal: Signal, low_hz: float, high_hz: float) -> Tensor:
    """Build a band's cosines and sines ``[samples, 2 × bins]``. Squared coefficients sum to its variance."""
    n, bins = signal.window_samples, band_bins(signal, low_hz, high_hz)
    if not len(bins):
        raise ValueError(
            f"a window of {n} samples at {signal.sfreq:g} Hz holds no frequency from {low_hz:g} to "
            f"{high_hz:g} Hz; choose other bands or lengthen the window"
        )
    angles = 2 * math.pi / n * torch.outer(torch.arange(n, dtype=torch.float64), bins)
    return torch.cat([angles.cos(), angles.sin()], dim=1) * math.sqrt(2) / n
