"""The six features of Delvigne et al. 2022. Each takes ``[..., samples]`` and gives ``[..., values]``."""

import math

import numpy as np
import torch
from torch import Tensor

# The ONNX exporter rounds constants to float32 and drops terms below 1e-8, so these are exact in float32.
_FLOOR = 2.0**-20  # keeps a flat signal's features finite
_GAUSSIAN_ENTROPY = float(np.float32(0.5 * math.log(2 * math.pi * math.e)))


def _mean(values: Tensor) -> Tensor:
    return values.mean(dim=-1, keepdim=True)


def _variance(values: Tensor) -> Tensor:
    return _mean((values - _mean(values)).square()) + _FLOOR


def _difference(values: Tensor) -> Tensor:
    return values[..., 1:] - values[..., :-1]


def differential_entropy(signal: Tensor) -> Tensor:
    """The entropy of a Gaussian with the signal's variance: ``log(2πe σ²) / 2``."""
    return 0.5 * _variance(signal).log() + _GAUSSIAN_ENTROPY


def band_power(signal: Tensor) -> Tensor:
    """The mean square."""
    return _mean(signal.square())


def fisher_information(signal: Tensor) -> Tensor:
    """``(w₂ − w₁)² / w₁``, for the normalised singular values of the delay embedding in two dimensions."""
    # Turned by 45°, the Gram matrix is nearly diagonal, and its small eigenvalue keeps its digits.
    level, slope = signal[..., 1:] + signal[..., :-1], _difference(signal)
    first, second, both = band_power(level) + _FLOOR, band_power(slope) + _FLOOR, _mean(level * slope)
    largest = (first + second + ((first - second).square() + 4 * both.square()).sqrt()) / 2
    ratio = (first * second - both.square()).abs().sqrt() / largest
    return (1 - ratio).square() / (1 + ratio)


def hjorth(signal: Tensor) -> Tensor:
    """Hjorth's parameters: activity, mobility and complexity."""
    slope = _difference(signal)
    activity, slope_variance = _variance(signal), _variance(slope)
    mobility = (slope_variance / activity).sqrt()
    complexity = (_variance(_difference(slope)) / slope_variance).sqrt() / mobility
    return torch.cat([activity, mobility, complexity], dim=-1)


def petrosian(signal: Tensor) -> Tensor:
    """The fractal dimension ``log n / (log n + log(n / (n + 0.4 turns)))``."""
    n, slope = signal.shape[-1], _difference(signal)
    turns = (slope[..., 1:] * slope[..., :-1] < 0).to(signal.dtype).sum(dim=-1, keepdim=True)
    log_n = float(np.float32(math.log(n)))
    return log_n / (log_n - (1 + turns * 2 / (5 * n)).log())


def teager(signal: Tensor) -> Tensor:
    """The mean of the energy operator ``x[t]² − x[t − 1] x[t + 1]``."""
    return _mean(signal[..., 1:-1].square() - signal[..., :-2] * signal[..., 2:])
