"""Scores of out-of-fold predictions. All are fractions, pooled over windows."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import metrics

from eegops.preparation.windows import Indices, LabelledWindows

_RESAMPLES = 2000
_CONFIDENCE_BINS = 10


@dataclass(frozen=True)
class Outcome:
    """The predicted probabilities of some windows, with their true labels and subjects."""

    classes: tuple[str, ...]
    subjects: NDArray[np.str_]
    labels: Indices
    probabilities: NDArray[np.float32]

    @classmethod
    def of(cls, data: LabelledWindows, indices: Indices, probabilities: NDArray[np.float32]) -> "Outcome":
        return cls(data.description.classes, data.subjects[indices], data.labels[indices], probabilities)

    @property
    def predicted(self) -> Indices:
        return np.asarray(self.probabilities.argmax(axis=1))

    @property
    def balanced_accuracy(self) -> float:
        return float(balanced_accuracy(self.confusions()[1].sum(axis=0)))

    def confusions(self) -> tuple[NDArray[np.str_], NDArray[np.int64]]:
        """The subjects' names, and their confusion matrices ``[subjects, true class, predicted class]``."""
        names, rows = np.unique(self.subjects, return_inverse=True)
        counts = np.zeros((len(names), len(self.classes), len(self.classes)), dtype=np.int64)
        np.add.at(counts, (rows, self.labels, self.predicted), 1)
        return names, counts

    def scorable_classes(self) -> list[int]:
        """The classes that have both positive and negative windows, as a ROC curve needs."""
        present = np.unique(self.labels).tolist()
        return present if len(present) > 1 else []


def balanced_accuracy(confusion: NDArray[Any]) -> NDArray[np.float64]:
    """The mean recall of the classes present, for counts ``[..., true class, predicted class]``."""
    totals = confusion.sum(axis=-1)
    recalls = np.diagonal(confusion, axis1=-2, axis2=-1) / np.maximum(totals, 1)
    return np.asarray(recalls.sum(axis=-1) / (totals > 0).sum(axis=-1))


def score(outcome: Outcome) -> dict[str, float]:
    """All scores by name. Precision, recall, F1 and AUC (one class against the rest) are means over classes."""
    labels, predicted = outcome.labels, outcome.predicted
    with warnings.catch_warnings(action="ignore"):  # one subject's windows may all be of one class
        precision, recall, f1, _ = metrics.precision_recall_fscore_support(
            labels, predicted, labels=np.unique(labels), average="macro", zero_division=0
        )
        kappa = metrics.cohen_kappa_score(labels, predicted)
    aucs = [metrics.roc_auc_score(labels == i, outcome.probabilities[:, i]) for i in outcome.scorable_classes()]
    scores = {
        "balanced_accuracy": outcome.balanced_accuracy,
        "accuracy": np.mean(labels == predicted),
        "precision": precision,
        "recall": recall,
        "f1": f1,
        "kappa": kappa,
        "auc": np.mean(aucs) if aucs else np.nan,
        "calibration_error": confidence_error(outcome),
    }
    return {name: float(value) for name, value in scores.items() if np.isfinite(value)}


def confidence_error(outcome: Outcome) -> float:
    """Expected calibration error: the mean gap between confidence and accuracy in ten bins, classes weighted equally.

    Runs store it as ``calibration_error``, the literature's name. In this code, calibration is always to a person.
    """
    confidence, weights = outcome.probabilities.max(axis=1), 1 / np.bincount(outcome.labels)[outcome.labels]
    bins = np.minimum(confidence * _CONFIDENCE_BINS, _CONFIDENCE_BINS - 1).astype(int)
    excess = np.bincount(bins, weights * (confidence - (outcome.predicted == outcome.labels)))
    return float(np.abs(excess).sum() / weights.sum())


def bootstrap_interval(outcome: Outcome, *, seed: int) -> tuple[float, float]:
    """The 95% percentile interval of balanced accuracy, resampling whole subjects.

    A person's windows are far from independent, so resampling windows would give too narrow an interval.
    """
    names, counts = outcome.confusions()
    draws = np.random.default_rng(seed).multinomial(len(names), np.full(len(names), 1 / len(names)), _RESAMPLES)
    low, high = np.percentile(balanced_accuracy(np.tensordot(draws, counts, 1)), [2.5, 97.5])
    return float(low), float(high)


def subject_table(outcome: Outcome) -> pd.DataFrame:
    names, counts = outcome.confusions()
    n_windows = counts.sum(axis=(1, 2))
    return pd.DataFrame(
        {
            "subject": names,
            "n_windows": n_windows,
            "balanced_accuracy": balanced_accuracy(counts),
            "accuracy": np.trace(counts, axis1=1, axis2=2) / n_windows,
        }
    )


def roc_table(outcome: Outcome, *, n_points: int = 101) -> pd.DataFrame:
    """True-positive rates on an even grid of ``fpr``: each class against the rest, and their mean."""
    grid = np.linspace(0, 1, n_points).round(4)
    curves = {}
    for i in outcome.scorable_classes():
        fpr, tpr, _ = metrics.roc_curve(outcome.labels == i, outcome.probabilities[:, i])
        curves[f"tpr_{outcome.classes[i]}"] = np.interp(grid, fpr, tpr)
    return pd.DataFrame({"fpr": grid, "tpr": np.mean(list(curves.values()), axis=0), **curves})
