"""The stress table: a model's balanced accuracy on clean windows and under each disturbance."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from eegops.evaluation.disturbances import applicable, disturb

CLEAN = "clean"
_BATCH = 256

Predict = Callable[[NDArray[np.float32]], NDArray[np.floating]]
"""From µV ``[windows, channels, samples]`` to probabilities ``[windows, classes]``, NaN for a flagged window."""
Credits = dict[str, NDArray[np.float64]]
"""For each row of the table, each window's credit."""


def credit(probabilities: NDArray[np.floating], labels: NDArray[np.int64]) -> NDArray[np.float64]:
    """1 for a right answer and 0 for a wrong one. A flagged window gets what a guess would, 1 / classes."""
    flagged = np.isnan(probabilities).any(axis=1)
    return np.asarray(np.where(flagged, 1 / probabilities.shape[1], probabilities.argmax(axis=1) == labels))


def balanced_credit(credits: NDArray[np.float64], labels: NDArray[np.int64]) -> float:
    """Balanced accuracy: the mean credit of each class that occurs, averaged over those classes."""
    return float(np.mean([credits[labels == label].mean() for label in np.unique(labels)]))


def stress_credits(
    predict: Predict,
    windows_uv: NDArray[np.float32],
    labels: NDArray[np.int64],
    *,
    sfreq: float,
    seed: int = 0,
    names: Iterable[str] | None = None,
) -> Credits:
    """Each window's credit when clean and under each disturbance, by default all that suit the signal.

    Give each fold another ``seed``, and join the folds with ``pooled_table``.
    """
    names = applicable(windows_uv.shape[1], sfreq) if names is None else names
    rows: dict[str, list[NDArray[np.floating]]] = {name: [] for name in (CLEAN, *names)}
    for start in range(0, len(labels), _BATCH):
        batch = np.array(windows_uv[start : start + _BATCH])
        for name, row in rows.items():
            row.append(predict(batch if name == CLEAN else disturb(name, batch, sfreq=sfreq, seed=seed << 32 | start)))
    return {name: credit(np.concatenate(row), labels) for name, row in rows.items()}


def pooled_table(folds: Sequence[tuple[Credits, NDArray[np.int64]]]) -> dict[str, float]:
    """The stress table over all folds, from each one's credits and labels."""
    labels = np.concatenate([labels for _, labels in folds])
    return {name: balanced_credit(np.concatenate([rows[name] for rows, _ in folds]), labels) for name in folds[0][0]}


def stress_table(
    predict: Predict, windows_uv: NDArray[np.float32], labels: NDArray[np.int64], *, sfreq: float, seed: int = 0
) -> dict[str, float]:
    """Balanced accuracy on clean windows and under each disturbance, with flagged windows as coin tosses.

    Parameters
    ----------
    predict : callable
        From windows to probabilities ``[windows, classes]``. A row of NaN is a flagged window.
    windows_uv : ndarray, shape (n_windows, n_channels, n_samples)
        Clean windows in µV, of people whom the model never saw.
    labels : ndarray, shape (n_windows,)
        Each window's class, as a column of the probabilities.
    sfreq : float
        Sampling rate in Hz.
    seed : int
        Draws the electrodes and the noise.

    Examples
    --------
    >>> windows = np.ones((4, 3, 256), np.float32)
    >>> stress_table(lambda batch: np.full((len(batch), 2), np.nan), windows, np.arange(4) % 2, sfreq=128)["flat"]
    0.5
    """
    return pooled_table([(stress_credits(predict, windows_uv, labels, sfreq=sfreq, seed=seed), labels)])


def worst_loss(table: Mapping[str, float]) -> tuple[str, float]:
    """The disturbance with the lowest score, and how far that lies below the clean score."""
    name = min((name for name in table if name != CLEAN), key=table.__getitem__)
    return name, table[CLEAN] - table[name]
