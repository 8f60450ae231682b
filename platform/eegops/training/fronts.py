"""Running a recipe's fixed fronts over all windows, once, so that every fold and epoch can share the result.

The features are either held in memory, or written to a folder by several processes and then memory-mapped.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from eegops.config.recipe import Recipe
from eegops.preparation.windows import LabelledWindows
from eegops.training.features import Features
from eegops.training.networks import build_network

_BATCH = 64


def recipes_with_teacher(recipe: Recipe) -> list[Recipe]:
    """The recipe, then its teacher's if it has one. Features come in this order."""
    return [recipe, *([Recipe(family=teacher)] if (teacher := recipe.training.teacher) else [])]


def compute_features(recipe: Recipe, data: LabelledWindows, device: str) -> list[Features]:
    """The features of all windows, in memory."""
    features = []
    for front in _fronts(recipe, data):
        values = np.empty(*_shape_and_type(front, data))
        _fill(front, data, values, device)
        features.append(Features(values, data.labels, device))
    return features


def allocate_features(recipe: Recipe, data: LabelledWindows, folder: Path) -> None:
    """Make the empty files that ``fill_features`` writes to."""
    folder.mkdir(exist_ok=True)
    for number, front in enumerate(_fronts(recipe, data)):
        shape, dtype = _shape_and_type(front, data)
        np.lib.format.open_memmap(path := _file(folder, number), "w+", dtype, shape)
        # On a full disk, writing to a sparse mapped file would end the process without a word.
        if hasattr(os, "posix_fallocate"):
            with path.open("r+b") as file:
                try:
                    os.posix_fallocate(file.fileno(), 0, path.stat().st_size)
                except OSError as error:
                    raise OSError(error.errno, error.strerror, str(path)) from error


def fill_features(recipe: Recipe, data: LabelledWindows, folder: Path, device: str, part: int, n_parts: int) -> None:
    """Compute one of ``n_parts`` shares of the features. The result does not depend on how many there are."""
    for number, front in enumerate(_fronts(recipe, data)):
        _fill(front, data, np.load(_file(folder, number), mmap_mode="r+"), device, part, n_parts)


def open_features(recipe: Recipe, data: LabelledWindows, folder: Path, device: str) -> list[Features]:
    """Memory-map the features that ``fill_features`` wrote."""
    paths = [_file(folder, number) for number, _ in enumerate(recipes_with_teacher(recipe))]
    return [Features(np.load(path, mmap_mode="r"), data.labels, device) for path in paths]


def _file(folder: Path, number: int) -> Path:
    return folder / f"{number}.npy"


def _fronts(recipe: Recipe, data: LabelledWindows) -> list[nn.Module]:
    return [build_network(each, data.description).eval().front for each in recipes_with_teacher(recipe)]


@torch.no_grad()
def _shape_and_type(front: nn.Module, data: LabelledWindows) -> tuple[tuple[int, ...], np.dtype[Any]]:
    one = front(torch.from_numpy(data.sample(1))).numpy()
    return (len(data), *one.shape[1:]), one.dtype


@torch.no_grad()
def _fill(
    front: nn.Module, data: LabelledWindows, values: NDArray[Any], device: str, part: int = 0, n_parts: int = 1
) -> None:
    front = front.to(device)
    for start in range(0, len(data), _BATCH)[part::n_parts]:
        batch = slice(start, start + _BATCH)
        values[batch] = front(torch.tensor(data.windows[batch], dtype=torch.float32, device=device)).cpu().numpy()
