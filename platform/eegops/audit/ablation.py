"""Parts of the signal, and other labels, on which an audit trains a recipe again."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, idct

from eegops.config.evaluation import Evaluation
from eegops.evaluation.splits import Fold, hold_out_subjects
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.runtime.channels import derivation, electrode

BANDS_HZ = {"delta": (1.0, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0), "gamma": (30.0, 45.0)}
NEAR_THE_EYES = "frontal"
_REGIONS = {
    NEAR_THE_EYES: r"FP|AF|F(7|8|9|10)",
    "temporal": r"FT|T",
    "fronto-central": r"F",
    "central": r"C",
    "occipital": r"PO|O|I",
    "parietal": r"P",
}
"""An electrode belongs to the first region whose pattern starts its name."""
_UNPLACED_GROUPS = 4
_FILTERED_VALUES = 2**22
_DRAWS = 20


def bands(sfreq: float, window_samples: int) -> dict[str, tuple[float, float]]:
    """The bands that windows of this rate and length can hold."""
    cut = {name: (low, min(high, sfreq / 2)) for name, (low, high) in BANDS_HZ.items()}
    return {name: (low, high) for name, (low, high) in cut.items() if high - low >= sfreq / window_samples}


def regions(channels: Sequence[str]) -> dict[str, list[int]]:
    """The rows of each scalp region. Channels without a 10-20 name form up to four groups, in their order."""
    found: dict[str, list[int]] = {name: [] for name in _REGIONS}
    unplaced: list[int] = []
    for row, channel in enumerate(channels):
        site = (electrode(channel) or derivation(channel) or "").upper()
        region = next((name for name, pattern in _REGIONS.items() if re.match(pattern, site)), None)
        (found[region] if region else unplaced).append(row)
    for number, group in enumerate(np.array_split(np.array(unplaced, np.int64), _UNPLACED_GROUPS), 1):
        found[f"group {number}"] = group.tolist()
    return {name: rows for name, rows in found.items() if 0 < len(rows) < len(channels)}


def keep_band(data: LabelledWindows, band_hz: tuple[float, float], out: NDArray[np.float32]) -> LabelledWindows:
    """The windows with nothing outside the band, written to ``out``.

    An ordinary filter only weakens the other bands, and a model that takes logarithms would read them still. So
    their cosine coefficients are set to zero, over runs of adjoining windows.
    """
    sfreq, length = data.description.sfreq, data.description.window_samples
    apart = (np.diff(data.starts) != length) | (np.diff(data.recordings) != 0) | (np.diff(data.labels) != 0)
    for run in np.split(np.arange(len(data)), np.flatnonzero(apart) + 1):
        for rows in np.array_split(run, min(len(run), -(-len(run) * out[0].size // _FILTERED_VALUES))):
            coefficients = dct(np.hstack(list(data.windows[rows])).astype(np.float64))
            frequencies = np.arange(coefficients.shape[1]) * sfreq / (2 * coefficients.shape[1])
            coefficients[:, (frequencies < band_hz[0]) | (frequencies >= band_hz[1])] = 0
            out[rows] = idct(coefficients).reshape(-1, len(rows), length).transpose(1, 0, 2)
    return LabelledWindows(out, _index(data, data.labels), data.description)


def keep_channels(data: LabelledWindows, rows: Sequence[int], out: NDArray[np.float32]) -> LabelledWindows:
    """The windows of these channels alone, written to the first channels of ``out``."""
    for place, row in enumerate(rows):
        out[:, place] = data.windows[:, row]
    channels = tuple(data.description.channels[row] for row in rows)
    flat = tuple(name for name in data.description.flat_channels if name in channels)
    description = data.description.model_copy(update={"channels": channels, "flat_channels": flat})
    return LabelledWindows(out[:, : len(rows)], _index(data, data.labels), description)


def shuffle_labels(data: LabelledWindows, seed: int) -> LabelledWindows:
    labels = np.random.default_rng(seed).permutation(data.labels)
    return data.relabelled(labels)


def early_and_late(data: LabelledWindows, folds: Sequence[Fold]) -> tuple[LabelledWindows, list[Fold]]:
    """Label the first and the last third of each class in each recording, and take the middle out of the folds."""
    labels, blocks = np.full(len(data), -1), data.recordings * len(data.description.classes) + data.labels
    order = np.lexsort((data.starts, blocks))
    for block in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
        third = len(block) // 3
        labels[block[:third]], labels[block[len(block) - third :]] = 0, 1
    description = data.description.model_copy(update={"classes": ("early", "late")})
    kept = [Fold(*(side[labels[side] >= 0] for side in (f.train, f.validation, f.test))) for f in folds]
    return LabelledWindows(data.windows, _index(data, labels.clip(0)), description), kept


def fewer_people(data: LabelledWindows, fold: Fold, count: int, evaluation: Evaluation, number: int) -> Fold | None:
    """The fold with ``count`` people to train and validate on, or None if so few do not have every class."""
    rest, generator = np.union1d(fold.train, fold.validation), np.random.default_rng([evaluation.seed, number, count])
    people = np.unique(data.subjects[rest])
    for _ in range(_DRAWS):
        chosen = rest[np.isin(data.subjects[rest], generator.choice(people, count, replace=False))]
        train, validation = hold_out_subjects(data, chosen, evaluation, number)
        if len(np.unique(data.labels[train])) == len(data.description.classes):
            return Fold(train, validation, fold.test)
    return None


def _index(data: LabelledWindows, labels: Indices) -> Indices:
    return np.column_stack([data.recordings, data.starts, labels, data.at_rest])
