"""The results of a hyperparameter search."""

import statistics
from dataclasses import dataclass


@dataclass(frozen=True)
class Trial:
    settings: list[str]
    fold_scores: list[float]
    """The score of each fold: fewer if the trial was stopped early, and none if it failed."""
    subjects: list[str]
    """Every subject that the trial used for training, early stopping or scoring."""
    error: str | None = None

    @property
    def name(self) -> str:
        return " ".join(self.settings)

    @property
    def score(self) -> float:
        return statistics.mean(self.fold_scores or [0.0])


@dataclass(frozen=True)
class SearchResult:
    trials: list[Trial]
    best: Trial
    balanced_accuracy: float
    """The score of the best trial's settings, on subjects that no trial saw."""
    ci95: tuple[float, float] | None
    test_subjects: list[str]
