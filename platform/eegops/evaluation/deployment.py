"""Scores of what a deployment adds to a model: smoothing, and calibration to a person."""

import numpy as np
from numpy.typing import NDArray

from eegops.evaluation.metrics import Outcome
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.runtime import decisions
from eegops.runtime.decisions import Probabilities


def smoothed(data: LabelledWindows, indices: Indices, probabilities: Probabilities, seconds: float) -> Outcome:
    """Each window's decision, averaged with the earlier ones of its recording."""
    result, recordings = probabilities.copy(), data.recordings[indices]
    order = np.lexsort((data.starts[indices], recordings))
    for rows in np.split(order, np.flatnonzero(np.diff(recordings[order])) + 1):
        onset_s = data.starts[indices[rows]] / data.description.sfreq
        result[rows] = decisions.smooth(probabilities[rows], onset_s, seconds)
    return Outcome.of(data, indices, result)


def typical_rest(data: LabelledWindows, indices: Indices, probabilities: Probabilities) -> list[float] | None:
    """The mean over people of their level at rest, or None if nobody rests long enough."""
    levels = [decisions.rest_level(probabilities[rest]) for _, rest in _first_rests(data, indices)]
    return np.mean(levels, axis=0).tolist() if levels else None


def calibrated(
    data: LabelledWindows, indices: Indices, probabilities: Probabilities, typical: NDArray[np.float64]
) -> Outcome | None:
    """Each person calibrated on their first 30 s of rest, which is left out. So is anyone without it.

    ``typical`` has a row for each window, from the validation subjects of its fold.
    """
    result, scored = probabilities.copy(), np.zeros(len(indices), bool)
    for own, rest in _first_rests(data, indices):
        result[own] = decisions.calibrate(result[own], decisions.rest_level(result[rest]), typical[own])
        scored[own] = np.isfinite(typical[own]).all(axis=1)
        scored[rest] = False
    if len(np.unique(data.labels[indices[scored]])) < len(data.description.classes):
        return None
    return Outcome.of(data, indices[scored], result[scored])


def _first_rests(data: LabelledWindows, indices: Indices) -> list[tuple[Indices, Indices]]:
    """For each person with enough rest, their positions in ``indices``, and those of their first rest."""
    n = max(1, int(decisions.REST_S * data.description.sfreq / data.description.window_samples))
    subjects, resting = data.subjects[indices], data.at_rest[indices]
    order = np.lexsort((data.starts[indices], data.recordings[indices], subjects))
    people = np.split(order, np.flatnonzero(subjects[order][1:] != subjects[order][:-1]) + 1)
    return [(own, own[resting[own]][:n]) for own in people if resting[own].sum() >= n]
