"""Replacements for some steps of a front that give the same results and run faster in onnxruntime.

On one window its time goes to starting many small operations, and to ``Asinh``, which it does not vectorise.
"""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from torch import Tensor, nn

from eegops.export.onnx_sorting import top_k
from eegops_models.layers.band_correlation import SuppressArtefacts
from eegops_models.layers.matrix_log import MatrixLog

_INNER_LEVELS = 4
_MOST_LEVELS = 9
_TOLERANCE = 2e-6
_LOW_MARGIN, _HIGH = 0.98, 1.001
"""The series holds a little beyond ``[floor, 1]``, since rounding can put an eigenvalue there."""


class SeriesLog(nn.Module):
    """``MatrixLog`` as one Chebyshev series of ``2 ** levels`` terms, in ``2 * levels - 1`` matrix products.

    The series is written in products of ``T_1, T_2, T_4, ...``, each of which follows from the last by squaring.
    All products of the first four are stacked and weighted at once. Each later one then halves the stack.
    """

    eye: Tensor
    weights: Tensor

    def __init__(self, size: int, floor: float, levels: int) -> None:
        super().__init__()
        self.levels, self.low = levels, _LOW_MARGIN * floor
        series = chebyshev.Chebyshev.interpolate(np.log, 2**levels - 1, domain=[self.low, _HIGH])
        weights = torch.from_numpy(_in_products(series.coef)).float().reshape(-1, 2**_INNER_LEVELS)
        self.register_buffer("eye", torch.eye(size))
        self.register_buffer("weights", weights)

    def forward(self, matrices: Tensor) -> Tensor:
        n, eye = len(self.eye), self.eye
        # The logarithm is steep at the floor, where each 2 T is near 2. Squaring the gap to 2 keeps its digits.
        gap = (matrices - self.low * eye) * (4 / (_HIGH - self.low))
        doubled = [gap - 2 * eye]  # 2 T_1, 2 T_2, 2 T_4, ...
        while len(doubled) < _INNER_LEVELS:
            gap = gap @ (4 * eye - gap)
            doubled.append(2 * eye - gap)
        while len(doubled) < self.levels:
            doubled.append(doubled[-1] @ doubled[-1] - 2 * eye)
        stack = torch.cat([eye.expand_as(matrices), doubled[0]], dim=1)
        for factor in doubled[1:_INNER_LEVELS]:
            stack = torch.cat([stack, stack @ factor], dim=1)
        stack = (self.weights @ stack.reshape(-1, 2**_INNER_LEVELS, n * n)).reshape(-1, len(self.weights) * n, n)
        for factor in reversed(doubled[_INNER_LEVELS:]):
            without, with_factor = stack.chunk(2, dim=1)
            stack = without + with_factor @ factor
        return stack


def _in_products(series: NDArray[Any]) -> NDArray[np.float64]:
    """Restate Chebyshev coefficients, so that entry ``i`` weighs the product of ``2 T_b`` over the bits ``b`` of i."""
    if (half := len(series) // 2) == 0:
        return series
    # 2 T_half T_i is T_(half + i) + T_(half - i).
    low, high = series[:half].copy(), series[half:].copy()
    low[1:] -= high[:0:-1]
    high[0] /= 2
    return np.concatenate([_in_products(low), _in_products(high)])


def _levels(floor: float) -> int | None:
    """How many levels bring the series within the tolerance, or None if that takes too many."""
    root = math.sqrt(_LOW_MARGIN * floor / _HIGH)
    ratio = (1 - root) / (1 + root)  # the k-th coefficient of the logarithm is 2 ratio^k / k
    enough = (n for n in range(_INNER_LEVELS, _MOST_LEVELS + 1) if 2 * ratio**2**n / 2**n / (1 - ratio) < _TOLERANCE)
    return next(enough, None)


def rewritten(front: nn.Module) -> nn.Module:
    """Copy ``front``, replacing each ``MatrixLog`` by a ``SeriesLog`` where the series is accurate enough."""
    if not any(type(module) is MatrixLog for module in front.modules()):
        return front
    front = copy.deepcopy(front)
    for name, module in list(front.named_modules()):
        if name and type(module) is MatrixLog and (levels := _levels(floor := module.floor**2 ** len(module.roots))):
            front.set_submodule(name, SeriesLog(len(module.eye), floor, levels))
    return front


def translations(front: nn.Module) -> dict[Callable[..., Any], Any]:
    """Faster ONNX translations of ``asinh`` and ``topk``, for a front that has ``SuppressArtefacts``.

    Their absolute error is 1e-7, which is known to be harmless only in that layer.
    """
    from onnxscript import opset18 as op

    def asinh(values: Any) -> Any:
        one: Any = 1.0
        root = op.Sqrt(op.Add(op.Mul(values, values), op.CastLike(one, values)))
        return op.Mul(op.Sign(values), op.Log(op.Add(op.Abs(values), root)))

    ours = any(isinstance(module, SuppressArtefacts) for module in front.modules())
    return {torch.ops.aten.asinh.default: asinh, torch.ops.aten.topk.default: top_k} if ours else {}
