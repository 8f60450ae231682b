"""Finding a person's offset in logits, from a model's predictions for them at rest and at the task."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from . import decisions
from .decisions import CALIBRATION_S, Probabilities
from .errors import UserError
from .model import Model, back_to_back, classify
from .predictions import Predictions, join, select
from .windowing import Spaced, Windows

Offset = NDArray[np.float64]
Task = Predictions | Sequence[Predictions]
"""Predictions for a person at the task; with more than two classes, one for each class besides rest."""
_SHORTEST_REST_ALONE_S, _SHORTEST_EXAMPLE_S = 15.0, 8.0
_NO_REST = "calibration on a task needs the same person's rest too. Give both."
_NO_TYPICAL_REST = (
    "this model was not scored on held-out people at rest, so it cannot be calibrated on rest alone. "
    "Give the task too, or train it on recordings with a label named rest."
)


def calibration_offset(model: Model, rest: Predictions | None, task: Task | None = None) -> Offset | None:
    """The offset that calibrates ``model`` to the person of ``rest`` and ``task``, or None without them."""
    tasks = [task] if isinstance(task, Predictions) else task or []
    if rest is None:
        if tasks:
            raise UserError(_NO_REST)
        return None
    if not tasks:
        if (typical := model.manifest["typical_rest"]) is None:
            raise UserError(_NO_TYPICAL_REST)
        return decisions.offset_from_rest(_first_seconds(model, rest, "rest", _SHORTEST_REST_ALONE_S), typical)
    if 1 + len(tasks) != len(model.classes):
        raise UserError(
            f"this model has {len(model.classes)} classes ({', '.join(model.classes)}), and calibration was given "
            f"{1 + len(tasks)} recordings. Give one of each class."
        )
    named = [("rest", rest), *(("task", task) for task in tasks)]
    return decisions.offset_from_classes([_first_seconds(model, own, name, _SHORTEST_EXAMPLE_S) for name, own in named])


def check_calibration_s(model: Model, rest_s: float, task_s: float) -> None:
    """Raise if these lengths of rest and task cannot calibrate this model. Both 0 means no calibration."""
    if not (0 <= rest_s < math.inf and 0 <= task_s < math.inf):
        raise UserError("calibration must last 0 seconds or more. Give 0 to switch it off.")
    if task_s and not rest_s:
        raise UserError(_NO_REST)
    if rest_s and not task_s and model.manifest["typical_rest"] is None:
        raise UserError(_NO_TYPICAL_REST)
    given_s = min(rest_s, task_s or rest_s)
    shortest_s = _SHORTEST_EXAMPLE_S if task_s else _SHORTEST_REST_ALONE_S
    if rest_s and math.ceil(given_s / model.window_s) * model.window_s < shortest_s:
        raise UserError(f"{given_s:g} s are too few to calibrate on. Give {CALIBRATION_S:g} s.")


def split_off(predictions: Predictions, end_s: float) -> tuple[Predictions, Predictions]:
    """Split predictions at ``end_s`` into the windows to calibrate on and those that start later."""
    later = predictions.onset_s >= end_s
    if not later.any():
        raise UserError(f"nothing follows the {end_s:g} s that calibrate. Give a longer recording.")
    return select(predictions, ~later), select(predictions, later)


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


class LiveCalibration:
    """Asks a person for rest and then for each task, and keeps the windows, so that any model can be calibrated."""

    def __init__(self, model: Model, start_s: float, rest_s: float, task_s: float) -> None:
        check_calibration_s(model, rest_s, task_s)
        n_tasks = len(model.classes) - 1 if task_s else 0
        self.start_s, self.end_s = start_s, start_s + rest_s + n_tasks * task_s
        self._starts_s = [start_s, *(start_s + rest_s + number * task_s for number in range(n_tasks))]
        names = ["the task"] if n_tasks == 1 else [f"task {number + 1} of {n_tasks}" for number in range(n_tasks)]
        texts = [f"Rest for {rest_s:g} s.", *(f"Do {name} for {task_s:g} s." for name in names)]
        self._prompts = list(zip(self._starts_s, texts, strict=True))
        self._examples = [Spaced(model.window_s, most_s=CALIBRATION_S) for _ in self._starts_s]

    def prompts_until(self, time_s: float) -> list[str]:
        """The instructions that have become due."""
        due = [text for at_s, text in self._prompts if at_s <= time_s]
        del self._prompts[: len(due)]
        return due

    def collect(self, windows: Windows, flags: NDArray[np.str_]) -> None:
        """Keep those of the windows that lie in the calibration and have no flag."""
        for onset_s, window_uv, flag in zip(windows.onset_s, windows.data_uv, flags, strict=True):
            if self.start_s <= onset_s < self.end_s and not flag:
                self._examples[int(np.searchsorted(self._starts_s, onset_s, "right")) - 1].offer(onset_s, window_uv)

    def offset(self, model: Model) -> Offset | None:
        """Run ``model`` on the kept windows, and return the person's offset for it."""
        found = [
            classify(model, back_to_back(model, np.stack(kept.windows_uv))) if kept else join([], model.classes)
            for kept in self._examples
        ]
        return calibration_offset(model, found[0], found[1:])


def _first_seconds(model: Model, given: Predictions, name: str, shortest_s: float) -> Probabilities:
    """The probabilities of the first 30 s of usable windows that do not overlap."""
    is_own = isinstance(given, Predictions) and given.model_checksum in ("", model.checksum)
    if not is_own or tuple(given.classes) != model.classes:
        raise UserError(f"the {name} is not a result of this model. Give what its predict returned for that recording.")
    rows: list[int] = []
    for row in np.flatnonzero(given.flags == ""):
        if not rows or not 0 < given.onset_s[row] - given.onset_s[rows[-1]] < 0.99 * model.window_s:
            rows.append(int(row))
    rows = rows[: max(1, int(CALIBRATION_S / model.window_s))]
    if (usable_s := len(rows) * model.window_s) < shortest_s:
        raise UserError(f"the {name} holds only {usable_s:g} s of usable signal. Give {CALIBRATION_S:g} s.")
    return given.probabilities[rows]
