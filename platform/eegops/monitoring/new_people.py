"""The score of a finished model on new people, in which a flagged window counts as a guess."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from eegops.evaluation.intervals import estimate
from eegops.evaluation.metrics import confidence_error
from eegops.evaluation.outcome import Outcome, balanced_accuracy
from eegops.evaluation.people import PersonScores

FORMAT_VERSION = 2
"""Version 2 adds ``dataset`` and the score per person, and its ``ci95`` may be None."""


class SubjectScore(BaseModel):
    subject: str
    balanced_accuracy: float
    n_windows: int
    flagged_share: float


class NewPeopleScore(BaseModel):
    """What ``eegops evaluate`` reports."""

    format_version: int = FORMAT_VERSION
    model: str
    experiment: str
    dataset: str
    balanced_accuracy: float
    ci95: tuple[float, float] | None
    """None if the people are too few for an interval."""
    balanced_accuracy_per_person: float
    ci95_per_person: tuple[float, float] | None
    n_subjects: int
    n_windows: int
    flagged_share: float
    flags: dict[str, int]
    balanced_accuracy_unflagged: float | None
    calibration_error: float | None
    chance: float
    subjects: list[SubjectScore]
    overlap_checked: bool
    """Whether the recordings were compared with those of training."""
    notes: list[str] = []
    version: int | None = None
    run_id: str | None = None


def score_new_people(outcome: Outcome, flags: NDArray[np.str_]) -> dict[str, Any]:
    """The scores among the fields of ``NewPeopleScore``. The intervals are over people."""
    flagged, n_classes = flags != "", len(outcome.classes)
    answers = np.where(flagged[:, None], 1 / n_classes, np.eye(n_classes)[outcome.predicted])
    names, rows = np.unique(outcome.subjects, return_inverse=True)
    counts: NDArray[Any] = np.zeros((len(names), n_classes, n_classes))
    np.add.at(counts, (rows, outcome.labels), answers)
    pooled = estimate(np.diagonal(counts, axis1=1, axis2=2), counts.sum(axis=2), chance=1 / n_classes)
    per_person = PersonScores.from_confusions(names, counts)
    judged = Outcome(outcome.classes, *(a[~flagged] for a in (outcome.subjects, outcome.labels, outcome.probabilities)))
    return {
        "balanced_accuracy": float(balanced_accuracy(counts.sum(axis=0))),
        "ci95": pooled.interval(),
        "balanced_accuracy_per_person": per_person.score,
        "ci95_per_person": per_person.ci95,
        "n_subjects": len(names),
        "n_windows": len(flags),
        "flagged_share": float(flagged.mean()),
        "flags": dict(Counter(flags[flagged].tolist()).most_common()),
        "balanced_accuracy_unflagged": None if flagged.all() else judged.balanced_accuracy,
        "calibration_error": None if flagged.all() else confidence_error(judged),
        "chance": 1 / n_classes,
        "subjects": [
            SubjectScore(
                subject=name,
                balanced_accuracy=float(balanced_accuracy(counts[i])),
                n_windows=int((rows == i).sum()),
                flagged_share=float(flagged[rows == i].mean()),
            )
            for i, name in enumerate(names.tolist())
        ],
    }
