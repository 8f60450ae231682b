"""Scores of out-of-fold predictions. All are fractions."""

import warnings

import numpy as np
import pandas as pd
from sklearn import metrics

from eegops.evaluation.intervals import Interval, estimate
from eegops.evaluation.outcome import Outcome, balanced_accuracy

__all__ = ["Outcome", "balanced_accuracy", "confidence_error", "pooled_interval", "roc_table", "score", "subject_table"]

_CONFIDENCE_BINS = 10


def score(outcome: Outcome) -> dict[str, float]:
    """All scores by name. Precision, recall, F1 and AUC (one class against the rest) are means over classes.

    Only ``balanced_accuracy_per_person`` counts each person once. The others pool the windows.
    """
    labels, predicted = outcome.labels, outcome.predicted
    with warnings.catch_warnings(action="ignore"):  # one subject's windows may all be of one class
        precision, recall, f1, _ = metrics.precision_recall_fscore_support(
            labels, predicted, labels=np.unique(labels), average="macro", zero_division=0
        )
        kappa = metrics.cohen_kappa_score(labels, predicted)
    aucs = [metrics.roc_auc_score(labels == i, outcome.probabilities[:, i]) for i in outcome.scorable_classes()]
    scores = {
        "balanced_accuracy": outcome.balanced_accuracy,
        "balanced_accuracy_per_person": outcome.person_scores().score,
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


def pooled_interval(outcome: Outcome) -> Interval | None:
    """The 95% interval of the pooled balanced accuracy, or None if there are too few people for one."""
    counts = outcome.confusions()[1]
    hits, totals = np.diagonal(counts, axis1=1, axis2=2), counts.sum(axis=2)
    return estimate(hits, totals, chance=1 / len(outcome.classes)).interval()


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
