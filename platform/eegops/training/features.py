"""The output of a network's fixed front, in batches on a device."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eegops.preparation.windows import Indices


def copied_windows(n_windows: int, n_copies: int) -> Indices:
    """The window that each of ``n_copies`` disturbed copies is made from. They are spread evenly."""
    return np.arange(n_copies) * n_windows // max(n_copies, 1)


class Features:
    """Batches of features and labels, gathered from memory or disk straight onto a device.

    ``values`` has a row for each of the windows that ``labels`` describes. Any rows after those belong to
    disturbed copies, and only ``with_copies`` leads to them.
    """

    def __init__(self, values: NDArray[Any], labels: Indices, device: str) -> None:
        self.values, self.labels, self.device = np.asarray(values), labels, device
        n_windows = len(labels)
        self.sources = np.concatenate([np.arange(n_windows), copied_windows(n_windows, len(values) - n_windows)])
        """For each row, the window that it was computed from."""

    def with_copies(self, windows: Indices) -> Indices:
        """The rows of these windows, followed by the rows of their copies."""
        n_windows = len(self.labels)
        return np.concatenate([windows, n_windows + np.flatnonzero(np.isin(self.sources[n_windows:], windows))])

    def take(self, rows: Indices) -> tuple[Tensor, Tensor]:
        return (
            torch.from_numpy(self.values[rows]).to(self.device),
            torch.from_numpy(self.labels[self.sources[rows]]).to(self.device),
        )

    def batches(self, rows: Indices, size: int) -> Iterator[tuple[Tensor, Tensor]]:
        return (self.take(rows[start : start + size]) for start in range(0, len(rows), size))
