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


def label_windows(
    given: GivenWindows, y: ArrayLike | None, groups: ArrayLike | None, *, reject_uv: float | None
) -> Labelled:
    """Arrays do not say when a window was recorded, so each subject's count as one recording, in their order."""
    n_windows = len(given.windows_uv)
    if (y := given.events if y is None else y) is None:
        raise UserError("y is missing. Give the class of each window.")
    y = _one_for_each_window("y", y, n_windows)
    if y.dtype.kind == "f" and type_of_target(y) == "continuous":
        raise UserError("y holds continuous values, and the models classify. Divide the values into classes.")
    classes, labels = _distinct("y", y)
    names, subjects = _distinct(
        "groups", np.full(n_windows, "unknown") if groups is None else _one_for_each_window("groups", groups, n_windows)
    )
    if len(classes) < 2:
        raise UserError(f"y holds only the class {classes[0]}. Give windows of two classes or more.")
    kept = given.swings_uv.max(axis=1) <= (reject_uv or np.inf)
    if absent := [str(name) for i, name in enumerate(classes) if (labels[kept] == i).sum() < 2]:
        fix = "Raise cleaning.reject_uv" if not kept.all() else "Give more, or leave the class out"
        raise UserError(f"class {', '.join(absent[:5])} has fewer than two usable windows. {fix}.")
    rejected = np.zeros((len(names), len(classes)), np.int64)
    np.add.at(rejected, (subjects[~kept], labels[~kept]), 1)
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
                name=str(name),
                subject=str(name),
                recorded_sfreq=given.sfreq,
                rejected={str(label): int(n) for label, n in zip(classes, counts, strict=True) if n},
            )
            for name, counts in zip(names, rejected, strict=True)
        ),
    )
    starts = pd.Series(subjects).groupby(subjects).cumcount().to_numpy() * description.window_samples
    at_rest = np.array([name.casefold() == _REST for name in description.classes])[labels]
    index = np.column_stack([subjects, starts, labels, at_rest]).astype(np.int64)[kept]
    windows = given.windows_uv if kept.all() else given.windows_uv[kept]
    return Labelled(LabelledWindows(windows, index, description), classes, np.flatnonzero(kept))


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
