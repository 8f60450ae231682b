"""The logarithm of positive definite matrices from matrix products alone: ONNX has no eigensolver."""

import math

import numpy as np
import torch
from torch import Tensor, nn

_SERIES_DEGREE = 9
_TOLERANCE = 1e-7


class MatrixLog(nn.Module):
    """``log(A)`` for symmetric ``A`` ``[batch, n, n]`` with eigenvalues in ``[floor, 1]``.

    Newton–Schulz square roots are taken until the spectrum lies above 0.3, where a short Chebyshev series
    gives the logarithm to float32 precision: ``log A = 2^k log A^(1/2^k)``.
    """

    eye: Tensor

    def __init__(self, size: int, floor: float) -> None:
        super().__init__()
        self.register_buffer("eye", torch.eye(size), persistent=False)
        self.roots: list[list[float]] = []
        while floor < 0.3:
            floor = math.sqrt(floor)
            self.roots.append(_step_gains(floor))
        self.floor = floor = floor if floor < 1 else 0.5  # the series needs an interval
        series = np.polynomial.Chebyshev.interpolate(np.log, _SERIES_DEGREE, domain=[floor, 1])
        self.coefficients: list[float] = (series.coef * 2 ** len(self.roots)).tolist()

    def forward(self, matrices: Tensor) -> Tensor:
        for gains in self.roots:
            matrices = self._square_root(matrices, gains)
        # Clenshaw's recurrence, on twice the spectrum mapped to [-1, 1].
        doubled = (2 * matrices - (1 + self.floor) * self.eye) * (2 / (1 - self.floor))
        first, *middle, last = self.coefficients
        previous, current = 0 * self.eye, last * self.eye
        for coefficient in reversed(middle):
            previous, current = current, doubled @ current - previous + coefficient * self.eye
        return 0.5 * doubled @ current - previous + first * self.eye

    def _square_root(self, matrices: Tensor, gains: list[float]) -> Tensor:
        root, inverse_root = matrices, self.eye.expand_as(matrices)
        for gain in gains:
            step = torch.baddbmm(self.eye, inverse_root, root, beta=1.5 * gain, alpha=-0.5 * gain**3)
            root, inverse_root = root @ step, step @ inverse_root
        return root


def _step_gains(lowest: float) -> list[float]:
    """Gains ``g`` for the steps ``x <- g x (3 - (g x)^2) / 2`` that take all of ``[lowest, 1]`` to 1.

    Each gain sends both ends of the interval to the same value, which halves the number of steps.
    """
    gains = []
    while 1 - lowest > _TOLERANCE:
        gain = math.sqrt(3 / (1 + lowest + lowest**2))
        lowest = gain * lowest * (3 - (gain * lowest) ** 2) / 2
        gains.append(gain)
    return gains
