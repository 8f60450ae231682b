"""Choosing the validation windows of a single fit, which stop the training and set the temperature."""

import warnings

import numpy as np

from eegops.config.evaluation import Evaluation
from eegops.evaluation.splits import hold_out_subjects
from eegops.preparation.windows import Indices, LabelledWindows

_FEWEST_SUBJECTS = 3
_said: set[str] = set()


def split_for_validation(data: LabelledWindows, evaluation: Evaluation, *, has_groups: bool) -> tuple[Indices, Indices]:
    """Training and validation windows: whole subjects if that is possible, else the last windows of each class."""
    everything, n_subjects = np.arange(len(data)), len(set(data.subjects))
    if not has_groups:
        reason = "fit was given no groups. Pass groups=subjects"
    elif n_subjects < _FEWEST_SUBJECTS:
        reason = f"groups names fewer than {_FEWEST_SUBJECTS} people. Add people"
    else:
        train, validation = hold_out_subjects(data, everything, evaluation, 0)
        if len(np.unique(data.labels[train])) == len(data.description.classes):
            return train, validation
        reason = "each is the only one with some class. Add people"
    _warn_once(
        f"Early stopping could not hold people out, since {reason}, or the model may train too long and be too "
        "sure about new people. It validates on the last windows of each class."
    )
    by_class = [everything[data.labels == label] for label in np.unique(data.labels)]
    last = np.concatenate([own[-max(1, round(evaluation.validation_share * len(own))) :] for own in by_class])
    return np.setdiff1d(everything, last), np.sort(last)


def _warn_once(message: str) -> None:
    """Once a process, unless a filter asks for every warning.

    Python's own memory of warnings would not do: scikit-learn clears it with each fit of a search.
    """
    general = (f[0] for f in warnings.filters if f[1] is None and not f[3] and issubclass(UserWarning, f[2]))
    action = next(general, "default")
    if message not in _said or action in ("always", "all", "error"):
        if action != "ignore":
            _said.add(message)
        warnings.warn(message, stacklevel=5)
