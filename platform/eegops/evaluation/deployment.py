"""Scores of what a deployment adds to a model: smoothing, and calibration to a person."""

import numpy as np
from numpy.typing import NDArray

from eegops.evaluation.metrics import Outcome
from eegops.preparation.store import Indices, Store
from eegops.runtime import decisions
from eegops.runtime.decisions import Probabilities


def smoothed(store: Store, indices: Indices, probabilities: Probabilities, seconds: float) -> Outcome:
    """Each window's decision, averaged with the earlier ones of its recording."""
    result, recordings = probabilities.copy(), store.recordings[indices]
    order = np.lexsort((store.starts[indices], recordings))
    for rows in np.split(order, np.flatnonzero(np.diff(recordings[order])) + 1):
        onset_s = store.starts[indices[rows]] / store.description.sfreq
        result[rows] = decisions.smooth(probabilities[rows], onset_s, seconds)
    return Outcome.of(store, indices, result)


def typical_rest(store: Store, indices: Indices, probabilities: Probabilities) -> list[float] | None:
    """The mean over people of their level at rest, or None if nobody rests long enough."""
    levels = [decisions.rest_level(probabilities[rest]) for _, rest in _first_rests(store, indices)]
    return np.mean(levels, axis=0).tolist() if levels else None


def calibrated(
    store: Store, indices: Indices, probabilities: Probabilities, typical: NDArray[np.float64]
) -> Outcome | None:
    """Each person calibrated on their first 30 s of rest, which is left out. So is anyone without it.

    ``typical`` has a row for each window, from the validation subjects of its fold.
    """
    result, scored = probabilities.copy(), np.zeros(len(indices), bool)
    for own, rest in _first_rests(store, indices):
        result[own] = decisions.calibrate(result[own], decisions.rest_level(result[rest]), typical[own])
        scored[own] = np.isfinite(typical[own]).all(axis=1)
        scored[rest] = False
    if len(np.unique(store.labels[indices[scored]])) < len(store.description.classes):
        return None
    return Outcome.of(store, indices[scored], result[scored])


def _first_rests(store: Store, indices: Indices) -> list[tuple[Indices, Indices]]:
    """For each person with enough rest, their positions in ``indices``, and those of their first rest."""
    n = max(1, int(decisions.REST_S * store.description.sfreq / store.description.window_samples))
    subjects, resting = store.subjects[indices], store.at_rest[indices]
    order = np.lexsort((store.starts[indices], store.recordings[indices], subjects))
    people = np.split(order, np.flatnonzero(subjects[order][1:] != subjects[order][:-1]) + 1)
    return [(own, own[resting[own]][:n]) for own in people if resting[own].sum() >= n]
