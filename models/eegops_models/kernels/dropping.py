"""Dropout on flat arrays, fused with the step beside it. The last three arguments are a ``layers.dropout.Mask``."""

import numpy as np
from numpy.typing import NDArray

from eegops_models.kernels.compilation import kernel
from eegops_models.kernels.products import Floats


@kernel
def drop(values: Floats, dropped: Floats, bits: NDArray[np.uint16], lowest_kept: int, scale: np.float32) -> None:
    for i in range(len(values)):
        dropped[i] = values[i] * (scale if bits[i] >= np.uint16(lowest_kept) else np.float32(0))


@kernel
def drop_and_add(values: Floats, added: Floats, bits: NDArray[np.uint16], lowest_kept: int, scale: np.float32) -> None:
    for i in range(len(values)):
        values[i] = added[i] + values[i] * (scale if bits[i] >= np.uint16(lowest_kept) else np.float32(0))


@kernel
def rectify_and_drop(values: Floats, bits: NDArray[np.uint16], lowest_kept: int, scale: np.float32) -> None:
    for i in range(len(values)):
        rectified = np.float32(0) if values[i] <= 0 else values[i]
        values[i] = rectified * (scale if bits[i] >= np.uint16(lowest_kept) else np.float32(0))


@kernel
def pass_where_active(gradients: Floats, hidden: Floats, scale: np.float32) -> None:
    """The gradient of ``rectify_and_drop``, whose output is zero just where nothing passed."""
    for i in range(len(gradients)):
        gradients[i] = gradients[i] * (np.float32(0) if hidden[i] <= 0 else scale)
