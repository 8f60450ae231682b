"""Scores of what a deployment adds to a model: smoothing, calibration to a person, and the flag ``unfamiliar``."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eegops.evaluation.metrics import Outcome
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.runtime import decisions, unfamiliar
from eegops.runtime.decisions import Probabilities

_MOST_FITS = 5


def smoothed(data: LabelledWindows, indices: Indices, probabilities: Probabilities, seconds: float) -> Outcome:
    """Average each window's decision with those of the preceding ``seconds`` of its recording."""
    result, recordings = probabilities.copy(), data.recordings[indices]
    order = np.lexsort((data.starts[indices], recordings))
    for rows in np.split(order, np.flatnonzero(np.diff(recordings[order])) + 1):
        onset_s = data.starts[indices[rows]] / data.description.sfreq
        result[rows] = decisions.smooth(probabilities[rows], onset_s, seconds)
    return Outcome.of(data, indices, result)


def typical_rest(data: LabelledWindows, indices: Indices, probabilities: Probabilities) -> list[float] | None:
    """The mean over people of their mean logits at rest, or None if nobody rests long enough."""
    levels = [decisions.mean_logits(probabilities[rest]) for _, rest in _first_rests(data, indices)]
    return np.mean(levels, axis=0).tolist() if levels else None


def calibrated(
    data: LabelledWindows, indices: Indices, probabilities: Probabilities, typical: NDArray[np.float64]
) -> Outcome | None:
    """Calibrate each person on their first 30 s of rest, and return the outcome on their other windows.

    People with less rest are left out, and the result is None if a class then has no windows. ``typical`` holds the
    typical logits at rest for each window, from the validation subjects of its fold.
    """
    result, scored = probabilities.copy(), np.zeros(len(indices), bool)
    for own, rest in _first_rests(data, indices):
        result[own] = decisions.calibrate(result[own], decisions.offset_from_rest(result[rest], typical[own]))
        scored[own] = np.isfinite(typical[own]).all(axis=1)
        scored[rest] = False
    return Outcome.of(data, indices[scored], result[scored]) if _has_every_class(data, indices[scored]) else None


def calibrated_on_classes(
    data: LabelledWindows, indices: Indices, probabilities: Probabilities, seconds: float = decisions.CALIBRATION_S
) -> tuple[Indices, Probabilities] | None:
    """Calibrate each person on their first ``seconds`` of each class, and return only their later windows.

    The result is those windows' indices and probabilities, or None if a class has none left. People with
    less than ``seconds`` of a class are left out.
    """
    n, labels = _n_windows(data, seconds), data.labels[indices]
    result, scored = probabilities.copy(), np.zeros(len(indices), bool)
    for own in _people(data, indices):
        examples = [own[labels[own] == label][:n] for label in range(len(data.description.classes))]
        if min(map(len, examples)) == n:
            offset = decisions.offset_from_classes([probabilities[rows] for rows in examples])
            result[own] = decisions.calibrate(probabilities[own], offset)
            scored[np.setdiff1d(own, np.concatenate(examples))] = True
    return (indices[scored], result[scored]) if _has_every_class(data, indices[scored]) else None


def unfamiliar_share(data: LabelledWindows, tests: Sequence[Indices]) -> float | None:
    """The share of a held-out person's windows that are flagged ``unfamiliar``, as the mean over people.

    The limits are fitted on the people outside a fold's ``tests``; beyond five, folds are merged to save time.
    None if too few people are left.
    """
    sfreq, names, shares = data.description.sfreq, np.unique(data.subjects), list[float]()
    people = [np.flatnonzero(data.subjects == name) for name in names]
    measures = dict(zip(names, unfamiliar.measure_people(data.windows, people, sfreq), strict=True))
    for first in range(min(len(tests), _MOST_FITS)):
        held_out = np.unique(data.subjects[np.concatenate(tests[first::_MOST_FITS])])
        if len(others := [own for name, own in measures.items() if name not in held_out]) < unfamiliar.FEWEST_PEOPLE:
            return None
        detector = unfamiliar.fit_measured(others, data.windows.shape[1:], sfreq)
        shares += [unfamiliar.flag_measured(detector, measures[name]).mean() for name in held_out]
    return float(np.mean(shares))


def _has_every_class(data: LabelledWindows, indices: Indices) -> bool:
    return len(np.unique(data.labels[indices])) == len(data.description.classes)


def _n_windows(data: LabelledWindows, seconds: float) -> int:
    return max(1, int(seconds * data.description.sfreq / data.description.window_samples))


def _people(data: LabelledWindows, indices: Indices) -> list[Indices]:
    """Each person's positions in ``indices``, in the order of their recordings and of time."""
    subjects = data.subjects[indices]
    order = np.lexsort((data.starts[indices], data.recordings[indices], subjects))
    return np.split(order, np.flatnonzero(subjects[order][1:] != subjects[order][:-1]) + 1)


def _first_rests(data: LabelledWindows, indices: Indices) -> list[tuple[Indices, Indices]]:
    """For each person with 30 s of rest, the positions in ``indices`` of all their windows and of those first 30 s."""
    n, resting = _n_windows(data, decisions.CALIBRATION_S), data.at_rest[indices]
    return [(own, own[resting[own]][:n]) for own in _people(data, indices) if resting[own].sum() >= n]
