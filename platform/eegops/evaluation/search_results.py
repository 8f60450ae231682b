"""What a search over settings found."""

import statistics
from dataclasses import dataclass


@dataclass(frozen=True)
class Trial:
    settings: list[str]
    fold_scores: list[float]
    """Fewer than there are folds if it was stopped early, and none if it failed."""
    subjects: list[str]
    """All whom it trained, stopped or was scored on."""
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
    """Of the best trial's settings, on subjects that no trial saw."""
    ci95: tuple[float, float]
    test_subjects: list[str]
