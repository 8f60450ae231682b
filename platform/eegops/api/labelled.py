"""From ``X``, ``y`` and ``groups`` to the labelled windows that training and evaluation take."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.multiclass import type_of_target

from eegops.api.inputs import GivenWindows
from eegops.errors import UserError
from eegops.preparation.windows import Description, Indices, LabelledWindows, StoredRecording
from eegops.runtime.flags import FLAT_UV

_REST = "rest"


@dataclass(frozen=True)
class Labelled:
    data: LabelledWindows
    classes: NDArray[Any]
    """The distinct labels, sorted, with the type that they were given in."""
    rows: Indices
    """Where each window of ``data`` is in ``X``."""
    given_labels: Indices
    """The class of each window of ``X``, rejected or not."""


def label_windows(
    given: GivenWindows,
    y: ArrayLike | None,
    groups: ArrayLike | None,
    sessions: ArrayLike | None = None,
    *,
    reject_uv: float | None = None,
) -> Labelled:
    """Arrays do not say when a window was recorded, so those of a session count as one recording, in order."""
    n_windows = len(given.windows_uv)
    if (y := given.events if y is None else y) is None:
        raise UserError("y is missing. Give the class of each window.")
    y = _one_for_each_window("y", y, n_windows)
    if y.dtype.kind == "f" and type_of_target(y) == "continuous":
        raise UserError("y holds continuous values, and the models classify. Divide the values into classes.")
    classes, labels = _distinct("y", y)
    owners, recordings = _recordings(groups, sessions, n_windows)
    if len(classes) < 2:
        raise UserError(f"y holds only the class {classes[0]}. Give windows of two classes or more.")
    kept = given.swings_uv.max(axis=1) <= (reject_uv or np.inf)
    if absent := [str(name) for i, name in enumerate(classes) if (labels[kept] == i).sum() < 2]:
        fix = "Raise cleaning.reject_uv" if not kept.all() else "Give more, or leave the class out"
        raise UserError(f"class {', '.join(absent[:5])} has fewer than two usable windows. {fix}.")
    rejected = np.zeros((len(owners), len(classes)), np.int64)
    np.add.at(rejected, (recordings[~kept], labels[~kept]), 1)
    description = Description(
        credit="",
        channels=given.channels,
        flat_channels=tuple(np.array(given.channels)[(given.swings_uv[kept] < FLAT_UV).mean(axis=0) > 0.5].tolist()),
        sfreq=given.sfreq,
        window_samples=given.windows_uv.shape[2],
        classes=tuple(map(str, classes)),
        notices=(),
        recordings=tuple(
            StoredRecording(
                name=f"{subject}, session {session}" if session else subject,
                subject=subject,
                session=session,
                recorded_sfreq=given.sfreq,
                rejected={str(label): int(n) for label, n in zip(classes, counts, strict=True) if n},
            )
            for (subject, session), counts in zip(owners, rejected, strict=True)
        ),
    )
    starts = pd.Series(recordings).groupby(recordings).cumcount().to_numpy() * description.window_samples
    at_rest = np.array([name.casefold() == _REST for name in description.classes])[labels]
    index = np.column_stack([recordings, starts, labels, at_rest]).astype(np.int64)[kept]
    windows = given.windows_uv if kept.all() else given.windows_uv[kept]
    return Labelled(LabelledWindows(windows, index, description), classes, np.flatnonzero(kept), labels)


def _recordings(
    groups: ArrayLike | None, sessions: ArrayLike | None, n_windows: int
) -> tuple[list[tuple[str, str]], Indices]:
    """The subject and session of each recording, and each window's recording."""

    def numbered(name: str, given: ArrayLike | None, default: str) -> tuple[NDArray[Any], Indices]:
        values = np.full(n_windows, default) if given is None else _one_for_each_window(name, given, n_windows)
        return _distinct(name, values)

    subject_names, subject = numbered("groups", groups, "unknown")
    session_names, session = numbered("sessions", sessions, "")
    pairs, recordings = np.unique(np.column_stack([subject, session]), axis=0, return_inverse=True)
    return [(str(subject_names[i]), str(session_names[j])) for i, j in pairs], recordings.ravel()


def _one_for_each_window(name: str, given: ArrayLike, n_windows: int) -> NDArray[Any]:
    values = np.asarray(given)
    if values.shape not in ((n_windows,), (n_windows, 1)):
        raise UserError(f"{name} has shape {values.shape}, and X has {n_windows} windows. Give one value for each.")
    # np.asarray would turn a NaN in a list of strings into the text "nan".
    if len(missing := np.flatnonzero(pd.isna(np.asarray(given, object).ravel()))):
        raise UserError(f"{name} has no value for window {missing[0]}. Give one, or leave the window out.")
    return values.ravel()


def _distinct(name: str, values: NDArray[Any]) -> tuple[NDArray[Any], Indices]:
    try:
        return np.unique(values, return_inverse=True)
    except TypeError as error:
        raise UserError(f"{name} mixes numbers and text. Give values of one type.") from error
