"""Scoring trained networks on a sample of disturbed held-out windows, for a run's stress table.

Disturbing every window would take many times as long as training. So each disturbance's loss is measured on a
sample, against the same windows when clean, and taken off the score of all windows.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray

from eegops.config.recipe import Recipe
from eegops.evaluation.disturbances import applicable, lose_channels
from eegops.evaluation.stress import CLEAN, stress_credits
from eegops.preparation.windows import Indices, LabelledWindows
from eegops_models.contract import Network

LARGEST_LOSS = 0.05
"""Of balanced accuracy, for a number of lost electrodes to count as validated."""

Counts = Mapping[str, Sequence[int]]
"""For each class, the number of sampled windows (``"windows"``), and of right answers in each condition."""

_WINDOWS = "windows"
_FEWEST_WINDOWS, _MOST_WINDOWS = 120, 1000
_MOST_SAMPLES = 4_000_000
_BATCH = 64


def lost_counts(recipe: Recipe, n_channels: int) -> list[int]:
    """The numbers of lost electrodes to try: up to a quarter, and none unless the recipe trains with such windows."""
    augmentation, most = recipe.training.augmentation, max(n_channels // 4, 1)
    if n_channels < 2 or augmentation is None or not augmentation.lost_channels:
        return []
    return sorted({count for count in (1, 2, n_channels // 8, most) if 1 <= count <= most})


def count_right(
    network: Network,
    recipe: Recipe,
    data: LabelledWindows,
    held_out: Indices,
    *,
    seed: int,
    names: Iterable[str] | None = None,
) -> dict[str, list[int]]:
    """Count a network's right answers on its share of the sample: clean, disturbed, and with electrodes lost.

    ``names`` are the disturbances, by default all that suit the signal.
    """
    signal, predict = network.signal, partial(_probabilities, network)
    share = min(max(len(data) // 4, _FEWEST_WINDOWS), _most_windows(data)) / len(data)
    chosen = _sample(data, held_out, share, seed)
    windows, labels = np.array(data.windows[chosen], np.float32), data.labels[chosen]
    if names is None:
        names = applicable(signal.n_channels, signal.sfreq, bipolar=signal.bipolar)
    right = stress_credits(predict, windows, labels, sfreq=signal.sfreq, seed=seed, names=names)
    for count in lost_counts(recipe, signal.n_channels):
        right[_lost(count)] = predict(lose_channels(windows, count, seed=seed)).argmax(axis=1) == labels
    right[_WINDOWS] = np.ones(len(labels))
    return {name: np.bincount(labels[row == 1], minlength=signal.n_classes).tolist() for name, row in right.items()}


def estimate_table(folds: Sequence[Counts], clean_score: float) -> dict[str, float]:
    """The stress table, from each fold's ``count_right`` and the score of all their test windows."""
    losses = _losses(folds)
    return {
        name: float(np.clip(clean_score - loss, 0, 1)) for name, loss in losses.items() if not name.startswith("lost-")
    }


def validated_lost_channels(folds: Sequence[Counts], recipe: Recipe, n_channels: int) -> int:
    """The largest number of lost electrodes that, like each smaller one, cost at most ``LARGEST_LOSS``."""
    losses, validated = _losses(folds), 0
    for count in lost_counts(recipe, n_channels):
        if losses.get(_lost(count), 1.0) > LARGEST_LOSS:
            break
        validated = count
    return validated


def _lost(count: int) -> str:
    return f"lost-{count}"


def _losses(folds: Sequence[Counts]) -> dict[str, float]:
    """Each condition's loss of balanced accuracy. There are none unless every fold was counted."""
    if not all(folds):
        return {}
    totals = {name: np.sum([fold[name] for fold in folds], axis=0) for name in folds[0]}
    windows = totals.pop(_WINDOWS)
    seen = windows > 0
    return {name: float(np.mean((totals[CLEAN] - right)[seen] / windows[seen])) for name, right in totals.items()}


def _most_windows(data: LabelledWindows) -> int:
    return int(np.clip(_MOST_SAMPLES // math.prod(data.windows.shape[1:]), 2 * _FEWEST_WINDOWS, _MOST_WINDOWS))


def _sample(data: LabelledWindows, among: Indices, share: float, seed: int) -> Indices:
    """Draw a share of the windows, equally many of each class as far as there are enough."""
    generator, labels = np.random.default_rng(seed), data.labels[among]
    each = math.ceil(share * len(among) / len(classes := np.unique(labels)))
    return np.sort(np.concatenate([generator.permutation(among[labels == label])[:each] for label in classes]))


@torch.no_grad()
def _probabilities(network: Network, windows_uv: NDArray[np.float32]) -> NDArray[np.float32]:
    batches = torch.from_numpy(windows_uv).split(_BATCH)
    return torch.cat([network(batch.to(network.temperature.device)).softmax(dim=1) for batch in batches]).cpu().numpy()
