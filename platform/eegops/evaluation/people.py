"""Scores in which each person counts once, and differences between two models over the same people."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegops.evaluation.intervals import Estimate, Interval, estimate


@dataclass(frozen=True)
class PersonScores:
    """Each person's recall of each class, and the score in which everyone counts once.

    Where people have several classes, the score is the mean of their balanced accuracies, so a model gains nothing
    by telling people apart. People with one class are then left out. Where the label belongs to the person, as
    gender does, it is the mean over classes of their people's mean recall.
    """

    names: NDArray[np.str_]
    recalls: NDArray[np.float64]
    """``[people, classes]``, with NaN where a person has no window of a class."""
    within_people: bool
    """Whether classes are told apart within people: at least half of them have several."""

    @classmethod
    def from_confusions(cls, names: NDArray[np.str_], counts: NDArray[np.int64]) -> Self:
        """From confusion matrices ``[people, true class, predicted class]``."""
        totals = counts.sum(axis=2)
        recalls = np.diagonal(counts, axis1=1, axis2=2) / np.where(totals > 0, totals, np.nan)
        has_several = (totals > 0).sum(axis=1) > 1
        return cls(names, recalls, bool(has_several.mean() >= 0.5))

    @classmethod
    def mean_of(cls, runs: Sequence[Self]) -> Self:
        """The mean of several runs on the same data, such as one a seed, as far as each scored a person."""
        recalls = pd.concat([pd.DataFrame(run.recalls, run.names) for run in runs]).groupby(level=0).mean()
        return cls(recalls.index.to_numpy(str), recalls.to_numpy(), runs[0].within_people)

    @property
    def counted(self) -> NDArray[np.bool_]:
        """Which people count towards the score."""
        return np.asarray(np.isfinite(self.recalls).sum(axis=1) > int(self.within_people))

    @property
    def score(self) -> float:
        return self.estimate().value

    @property
    def ci95(self) -> Interval | None:
        return self.estimate().interval()

    def by_person(self) -> "pd.Series[float]":
        """The balanced accuracy of each person who counts, by name."""
        scores = np.nanmean(self.recalls[self.counted], axis=1)
        return pd.Series(scores, index=self.names[self.counted]).astype(float)

    def among(self, names: Collection[str]) -> Self:
        """The scores of some of the people."""
        chosen = np.isin(self.names, list(names))
        return type(self)(self.names[chosen], self.recalls[chosen], self.within_people)

    def estimate(self, *, chance: float | None = None) -> Estimate:
        """The score with its standard error. ``chance`` is by default one over the number of classes."""
        recalls, chance = self.recalls[self.counted], 1 / self.recalls.shape[1] if chance is None else chance
        if self.within_people:
            recalls = np.nanmean(recalls, axis=1, keepdims=True)
        return estimate(np.nan_to_num(recalls), np.isfinite(recalls), chance=chance)


@dataclass(frozen=True)
class PairedDifference:
    """Two models on the people that both were scored on. ``difference`` is ``score - reference_score``."""

    score: float
    reference_score: float
    difference: float
    ci95: Interval | None
    p_value: float
    """Two-sided, from the same t statistic as the interval."""
    n_people: int


def paired_difference(model: PersonScores, reference: PersonScores) -> PairedDifference | None:
    """Compare two models person by person, or return None if no person counts for both.

    Both must have their classes in one order. A class that only one of them scored for a person is left out.
    """
    shared, within_people = np.intersect1d(model.names, reference.names), reference.within_people
    ours, theirs = model.among(shared).recalls, reference.among(shared).recalls
    in_both = np.isfinite(ours) & np.isfinite(theirs)
    first, second, change = (
        PersonScores(shared, np.where(in_both, recalls, np.nan), within_people)
        for recalls in (ours, theirs, ours - theirs)
    )
    if not change.counted.any():
        return None
    found = change.estimate(chance=0.0)
    n_people = int(change.counted.sum())
    return PairedDifference(first.score, second.score, found.value, found.interval(-1.0), found.p_of_zero(), n_people)


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p values by Holm's method, which controls the family-wise error rate."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return [float(p) for p in adjusted[np.argsort(order)]]
