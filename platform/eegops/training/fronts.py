"""Running a recipe's fixed fronts over all windows, once, so that every fold and epoch can share the result.

The features are either held in memory, or written to a folder by several processes and then memory-mapped.
With augmentation, the recipe's own front also runs over disturbed copies. A teacher sees clean windows only.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from eegops.config.recipe import Recipe
from eegops.preparation.windows import LabelledWindows
from eegops.training.augmentation import augment
from eegops.training.features import Features, copied_windows
from eegops.training.networks import build_network

_BATCH = 64


def recipes_with_teacher(recipe: Recipe) -> list[Recipe]:
    """The recipe, then its teacher's if it has one. Features come in this order."""
    teacher, options = recipe.training.teacher, recipe.training.teacher_options
    return [recipe, *([Recipe(family=teacher, options=options)] if teacher else [])]


def compute_features(recipe: Recipe, data: LabelledWindows, device: str) -> list[Features]:
    """The features of all windows, in memory."""
    features = []
    for each in recipes_with_teacher(recipe):
        values = np.empty(*_shape_and_type(each, data))
        _fill(each, data, values, device)
        features.append(Features(values, data.labels, device))
    return features


def allocate_features(recipe: Recipe, data: LabelledWindows, folder: Path) -> None:
    """Make the empty files that ``fill_features`` writes to."""
    folder.mkdir(exist_ok=True)
    for number, each in enumerate(recipes_with_teacher(recipe)):
        shape, dtype = _shape_and_type(each, data)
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
    for number, each in enumerate(recipes_with_teacher(recipe)):
        _fill(each, data, np.load(_file(folder, number), mmap_mode="r+"), device, part, n_parts)


def open_features(recipe: Recipe, data: LabelledWindows, folder: Path, device: str) -> list[Features]:
    """Memory-map the features that ``fill_features`` wrote."""
    paths = [_file(folder, number) for number, _ in enumerate(recipes_with_teacher(recipe))]
    return [Features(np.load(path, mmap_mode="r"), data.labels, device) for path in paths]


def _file(folder: Path, number: int) -> Path:
    return folder / f"{number}.npy"


@torch.no_grad()
def _shape_and_type(recipe: Recipe, data: LabelledWindows) -> tuple[tuple[int, ...], np.dtype[Any]]:
    one = build_network(recipe, data.description).eval().front(torch.from_numpy(data.sample(1))).numpy()
    n_copies = round(len(data) * settings.copies) if (settings := recipe.training.augmentation) else 0
    return (len(data) + n_copies, *one.shape[1:]), one.dtype


@torch.no_grad()
def _fill(
    recipe: Recipe, data: LabelledWindows, values: NDArray[Any], device: str, part: int = 0, n_parts: int = 1
) -> None:
    network = build_network(recipe, data.description).eval()
    front, signal = network.front.to(device), network.signal

    def run(windows_uv: NDArray[np.float32]) -> Any:
        return front(torch.tensor(windows_uv, dtype=torch.float32, device=device)).cpu().numpy()

    def batches(n_rows: int) -> list[slice]:
        return [slice(start, start + _BATCH) for start in range(0, n_rows, _BATCH)[part::n_parts]]

    clean, copies = values[: len(data)], values[len(data) :]
    for batch in batches(len(clean)):
        clean[batch] = run(data.windows[batch])
    if settings := recipe.training.augmentation:
        sources = copied_windows(len(data), len(copies))
        for batch in batches(len(copies)):
            windows, generator = data.windows[sources[batch]], np.random.default_rng(batch.start)
            copies[batch] = run(
                augment(windows, settings, sfreq=signal.sfreq, generator=generator, bipolar=signal.bipolar)
            )
