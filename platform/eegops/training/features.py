"""The output of a network's fixed front, computed once and memory-mapped by every fold."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eegops.preparation.store import Indices, Store
from eegops_models.contract import Network

_FRONT_BATCH = 64


class Features:
    """Batches of features and labels, gathered from disk straight onto a device."""

    def __init__(self, values: NDArray[Any], labels: Indices, device: str) -> None:
        self.values, self.labels, self.device = np.asarray(values), labels, device

    def take(self, indices: Indices) -> tuple[Tensor, Tensor]:
        return (
            torch.from_numpy(self.values[indices]).to(self.device),
            torch.from_numpy(self.labels[indices]).to(self.device),
        )

    def batches(self, indices: Indices, size: int) -> Iterator[tuple[Tensor, Tensor]]:
        return (self.take(indices[start : start + size]) for start in range(0, len(indices), size))


@torch.no_grad()
def allocate_features(network: Network, store: Store, path: Path) -> None:
    one = network.eval().front(torch.from_numpy(store.sample(1))).numpy()
    np.lib.format.open_memmap(path, "w+", one.dtype, (len(store), *one.shape[1:]))
    # On a full disk, writing to a sparse mapped file would end the process without a word.
    if hasattr(os, "posix_fallocate"):
        with path.open("r+b") as file:
            try:
                os.posix_fallocate(file.fileno(), 0, path.stat().st_size)
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(path)) from error


@torch.no_grad()
def fill_features(network: Network, store: Store, path: Path, *, part: int, n_parts: int, device: str) -> None:
    """Compute one share of the batches. Batches are the same however many parts there are."""
    front = network.eval().front.to(device)
    values = np.load(path, mmap_mode="r+")
    for start in range(0, len(store), _FRONT_BATCH)[part::n_parts]:
        batch = slice(start, start + _FRONT_BATCH)
        values[batch] = front(torch.tensor(store.windows[batch], device=device)).cpu().numpy()
