"""Calibrating per-window probabilities to a person, and smoothing them over time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import decisions
from .decisions import CALIBRATION_S, Probabilities
from .errors import UserError
from .predictions import Predictions, join, select

Task = Predictions | Sequence[Predictions]
"""Predictions for a person at the task; with more than two classes, one for each class besides rest."""
_SHORTEST_REST_ALONE_S, _SHORTEST_EXAMPLE_S = 15.0, 8.0
_NO_REST = "calibration on a task needs the same person's rest too. Give both."
_NO_TYPICAL_REST = (
    "this model was not scored on held-out people at rest, so it cannot be calibrated on rest alone. "
    "Give the task too, or train it on recordings with a label named rest."
)


class Decider:
    """Calibrates and smooths predictions. It keeps the last few seconds, so a signal may arrive in parts."""

    def __init__(
        self, manifest: Mapping[str, Any], smooth_s: float, rest: Predictions | None = None, task: Task | None = None
    ) -> None:
        if not smooth_s >= 0:
            raise UserError(f"smoothing over {smooth_s:g} s is not possible. Give 0 seconds or more.")
        self.classes: tuple[str, ...] = tuple(manifest["classes"])
        self._smooth_s, self._recent = smooth_s, join([], self.classes)
        self._offset = _offset(manifest, rest, [task] if isinstance(task, Predictions) else task or [])

    def decide(self, own: Predictions) -> Predictions:
        """Calibrate and smooth the next predictions. ``own`` holds the model's unchanged probabilities."""
        if self._offset is not None:
            own = replace(own, probabilities=decisions.calibrate(own.probabilities, self._offset))
        if not (self._smooth_s and len(own)):
            return own
        both = join([self._recent, own], own.classes)
        self._recent = select(both, both.onset_s > both.onset_s[-1] - self._smooth_s)
        # An unfamiliar window may have probabilities. It keeps them, and adds nothing to its neighbours'.
        flagged = (both.flags != "")[:, None]
        smoothed = decisions.smooth(np.where(flagged, np.nan, both.probabilities), both.onset_s, self._smooth_s)
        return replace(own, probabilities=np.where(flagged, both.probabilities, smoothed)[-len(own) :])


def split_off(predictions: Predictions, end_s: float) -> tuple[Predictions, Predictions]:
    """Split predictions at ``end_s`` into the windows to calibrate on and those that start later."""
    later = predictions.onset_s >= end_s
    if not later.any():
        raise UserError(f"nothing follows the {end_s:g} s that calibrate. Give a longer recording.")
    return select(predictions, ~later), select(predictions, later)


def check_calibration_s(manifest: Mapping[str, Any], rest_s: float, task_s: float) -> None:
    """Raise if these lengths of rest and task cannot calibrate this model. Both 0 means no calibration."""
    if not (rest_s >= 0 and task_s >= 0):
        raise UserError("calibration cannot last less than 0 seconds. Give 0 to switch it off.")
    if task_s and not rest_s:
        raise UserError(_NO_REST)
    if rest_s and not task_s and manifest["typical_rest"] is None:
        raise UserError(_NO_TYPICAL_REST)
    shortest_s, window_s = _SHORTEST_EXAMPLE_S if task_s else _SHORTEST_REST_ALONE_S, _window_s(manifest)
    if rest_s and math.ceil((given_s := min(rest_s, task_s or rest_s)) / window_s) * window_s < shortest_s:
        raise UserError(f"{given_s:g} s are too few to calibrate on. Give {CALIBRATION_S:g} s.")


def split_calibration(
    predictions: Predictions, rest_s: float, task_s: float
) -> tuple[Predictions | None, list[Predictions], Predictions]:
    """Split predictions into the first ``rest_s`` of rest, ``task_s`` of each other class, and what follows."""
    rest, later = split_off(predictions, rest_s) if rest_s else (None, predictions)
    tasks = []
    for number in range(1, len(predictions.classes) if task_s else 0):
        task, later = split_off(later, rest_s + number * task_s)
        tasks.append(task)
    return rest, tasks, later


def _offset(
    manifest: Mapping[str, Any], rest: Predictions | None, tasks: Sequence[Predictions]
) -> NDArray[np.float64] | None:
    if rest is None:
        if tasks:
            raise UserError(_NO_REST)
        return None
    if not tasks:
        if (typical := manifest["typical_rest"]) is None:
            raise UserError(_NO_TYPICAL_REST)
        return decisions.offset_from_rest(_first_seconds(manifest, rest, "rest", _SHORTEST_REST_ALONE_S), typical)
    if 1 + len(tasks) != len(classes := manifest["classes"]):
        raise UserError(
            f"this model has {len(classes)} classes ({', '.join(classes)}), and calibration was given "
            f"{1 + len(tasks)} recordings. Give one of each class."
        )
    named = [("rest", rest), *(("task", task) for task in tasks)]
    return decisions.offset_from_classes([_first_seconds(manifest, own, n, _SHORTEST_EXAMPLE_S) for n, own in named])


def _first_seconds(manifest: Mapping[str, Any], given: Predictions, name: str, shortest_s: float) -> Probabilities:
    """The probabilities of the first 30 s of usable windows that do not overlap."""
    if not isinstance(given, Predictions) or list(given.classes) != manifest["classes"]:
        raise UserError(f"the {name} is not a result of this model. Give what its predict returned for that recording.")
    window_s = _window_s(manifest)
    rows: list[int] = []
    for row in np.flatnonzero(given.flags == ""):
        if not rows or not 0 < given.onset_s[row] - given.onset_s[rows[-1]] < 0.99 * window_s:
            rows.append(int(row))
    rows = rows[: max(1, int(CALIBRATION_S / window_s))]
    if len(rows) * window_s < shortest_s:
        raise UserError(f"the {name} holds only {len(rows) * window_s:g} s of usable signal. Give {CALIBRATION_S:g} s.")
    return given.probabilities[rows]


def _window_s(manifest: Mapping[str, Any]) -> float:
    return float(manifest["window_samples"] / manifest["sfreq"])
