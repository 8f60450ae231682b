"""The output of a network's fixed front, in batches on a device."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eegops.preparation.windows import Indices


class Features:
    """Batches of features and labels, gathered from memory or disk straight onto a device."""

    def __init__(self, values: NDArray[Any], labels: Indices, device: str) -> None:
        self.values, self.labels, self.device = np.asarray(values), labels, device

    def take(self, indices: Indices) -> tuple[Tensor, Tensor]:
        return (
            torch.from_numpy(self.values[indices]).to(self.device),
            torch.from_numpy(self.labels[indices]).to(self.device),
        )

    def batches(self, indices: Indices, size: int) -> Iterator[tuple[Tensor, Tensor]]:
        return (self.take(indices[start : start + size]) for start in range(0, len(indices), size))
