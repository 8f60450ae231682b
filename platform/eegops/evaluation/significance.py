"""Testing whether a score is above chance.

Windows of one recording are alike whatever their class, and folds share training data. So the test treats whole
*units* as its samples, and exchanges their labels only inside a *group*:

- Where people have several classes, a unit is all of a person's windows of one class, and the group is the person.
- Where the label belongs to a person, a unit is a person, and everyone is in one group.
- Where there is one person, a unit is a block of one class, and the group is its session.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from eegops.evaluation.outcome import Outcome
from eegops.preparation.windows import Indices
from eegops.records import ALPHA, ChanceTest

Refit = Callable[[Indices], Indices | None]
"""Cross-validates with other labels for the outcome's windows. Returns the predicted classes, or None if it cannot."""

MOST_PERMUTATIONS = 99
SHARED_TRAINING = 3.0
"""Multiplies the variance: the largest value of Nadeau and Bengio's correction, which it has for two folds."""
CLEAR_P, _HOPELESS_P = 0.025, 0.25
"""Only between these corrected p-values can refitting change the verdict enough to be worth its time."""
_ENOUGH_EXCEEDANCES = 2
_LEAST_DEVIATION = 0.01
_MOST_DRAWS = 2000


def corrected_test(outcome: Outcome, *, shared_training: bool = True) -> ChanceTest:
    """A one-sided t-test over units that needs no refit, and errs on the side of chance.

    ``shared_training`` is False for a finished model that was trained on none of these windows' people.
    """
    units = _Units.of(outcome)
    p_value = max(_t_test(units, outcome.predicted, shared_training=shared_training), units.smallest_p())
    return ChanceTest(p_value=p_value, method="corrected-t", obstacle=units.obstacle())


def chance_test(outcome: Outcome, refit: Refit | None, *, seed: int) -> ChanceTest:
    """The corrected test, followed by a permutation test if that leaves doubt and ``refit`` is given.

    The corrected test had the first chance to pass, so its share of the error rate is added to the permutations' p.
    """
    units, corrected = _Units.of(outcome), corrected_test(outcome)
    could_pass = not corrected.obstacle and units.smallest_p() + CLEAR_P < ALPHA
    if refit is None or not could_pass or not CLEAR_P < _t_test(units, outcome.predicted) < _HOPELESS_P:
        return corrected
    observed = _lead(units, outcome.predicted).value
    n_tried = n_as_high = 0
    for other in units.permutations(seed):
        predicted = refit(np.where(other.of_window >= 0, other.labels[other.of_window], outcome.labels))
        n_tried += 1
        n_as_high += predicted is None or _lead(other, predicted).value >= observed - 1e-12
        if n_as_high == _ENOUGH_EXCEEDANCES:  # no later permutation could make it pass
            break
    p_value = min((n_as_high + 1) / (n_tried + 1) + CLEAR_P, 1.0)
    return ChanceTest(p_value=p_value, method="permutation", n_permutations=n_tried)


def people_needed(n_classes: int, *, within_people: bool = True) -> int:
    """The fewest people with whom the test can pass, if each has every class, or else if they share them evenly."""
    for n_people in range(3, 100):
        if within_people:
            counts = np.ones((n_people, n_classes), np.int64)
        else:
            counts = np.bincount(np.arange(n_people) % n_classes, minlength=n_classes)[None]
        if _can_pass(counts) and counts.sum(axis=0).min() > 1:
            return n_people
    return 2 * n_classes


@dataclass(frozen=True)
class _Units:
    kind: Literal["classes of people", "people", "blocks"]
    of_window: Indices
    """Each window's unit, or -1 if it belongs to none."""
    labels: Indices
    groups: Indices
    n_classes: int

    @classmethod
    def of(cls, outcome: Outcome) -> Self:
        n_classes, people = len(outcome.classes), outcome.person_scores()
        person = np.searchsorted(people.names, outcome.subjects)
        kind: Literal["classes of people", "people", "blocks"]
        if len(people.names) == 1 and outcome.blocks is not None and outcome.sessions is not None:
            kind, unit, group = "blocks", outcome.blocks, np.unique(outcome.sessions, return_inverse=True)[1]
        elif people.within_people:
            kind, unit, group = "classes of people", person * n_classes + outcome.labels, person
        else:
            kind, unit, group = "people", person * n_classes + outcome.labels, np.zeros_like(person)
        has_class = np.zeros((group.max() + 1, n_classes), bool)
        has_class[group, outcome.labels] = True
        used = has_class.sum(axis=1)[group] > 1  # a group with one class has no labels to exchange
        _, first, numbers = np.unique(unit[used], return_index=True, return_inverse=True)
        of_window = np.full(len(unit), -1)
        of_window[used] = numbers
        groups = np.unique(group[used][first], return_inverse=True)[1]
        return cls(kind, of_window, outcome.labels[used][first], groups, n_classes)

    def counts(self) -> Indices:
        """The number of units ``[groups, classes]``."""
        counts = np.zeros((self.groups.max(initial=-1) + 1, self.n_classes), np.int64)
        np.add.at(counts, (self.groups, self.labels), 1)
        return counts

    def smallest_p(self) -> float:
        """Noise gives the best of all labellings this often, so no test can claim less."""
        return 1 / _n_labellings(self.counts())

    def obstacle(self) -> str | None:
        """Why no result could pass with these units, and how many it takes."""
        counts = self.counts()
        if self.kind == "people":
            if _can_pass(counts) and counts[counts > 0].min() > 1:
                return None
            needed = people_needed(self.n_classes, within_people=False)
            return (
                f"The test takes at least {needed} people, spread evenly over the classes, and there are "
                f"{' and '.join(map(str, counts.sum(axis=0)))}."
            )
        fewest = 3 if self.kind == "classes of people" else 1
        typical = max(counts, key=lambda row: _n_labellings(row[None]), default=np.ones(self.n_classes, np.int64))
        enough = counts
        while not _can_pass(enough) or len(enough) < fewest:
            enough = np.vstack([enough, typical])
        if len(enough) == len(counts):
            return None
        if self.kind == "blocks":
            return (
                f"The test takes at least {len(enough)} sessions like these, with several classes in each, and has "
                f"{len(counts)}. Fewer will do if the classes alternate more often within a session."
            )
        return f"The test takes at least {len(enough)} people with several classes, and has {len(counts)}."

    def permutations(self, seed: int) -> Iterator[Self]:
        """The units under other labels, without repeats. One that only renames the classes counts as a repeat."""
        generator, by_group = np.random.default_rng(seed), np.argsort(self.groups, kind="stable")
        seen = {_partition(self.labels)}
        for _ in range(_MOST_DRAWS):
            labels = np.empty_like(self.labels)
            labels[by_group] = self.labels[np.lexsort((generator.random(len(labels)), self.groups))]
            if (partition := _partition(labels)) not in seen:
                seen.add(partition)
                yield replace(self, labels=labels)
            if len(seen) > MOST_PERMUTATIONS:
                return


@dataclass(frozen=True)
class _Lead:
    """By how much recall exceeds what the same predictions would get under exchanged labels."""

    value: float
    variance: float
    degrees_of_freedom: int


def _lead(units: _Units, predicted: Indices) -> _Lead:
    used, counts = units.of_window >= 0, units.counts()
    shares = np.zeros((len(units.labels), units.n_classes))
    np.add.at(shares, (units.of_window[used], predicted[used]), 1)
    shares /= shares.sum(axis=1, keepdims=True)
    # How often each class is predicted in a group, with its true classes weighted equally.
    weights = 1 / counts[units.groups, units.labels] / (counts > 0).sum(axis=1)[units.groups]
    expected = np.zeros(counts.shape)
    np.add.at(expected, units.groups, weights[:, None] * shares)
    leads = shares[np.arange(len(shares)), units.labels] - expected[units.groups, units.labels]
    if units.kind == "classes of people":
        by_person = np.bincount(units.groups, weights * leads).astype(np.float64)
        n_people = len(by_person)
        return _Lead(float(by_person.mean()), _variance(by_person) / n_people, n_people - 1)
    by_class = [leads[units.labels == label] for label in np.unique(units.labels)]
    pooled = sum(len(own) * _variance(own) for own in by_class) / len(leads)
    variance = sum(max(_variance(own), pooled) / len(own) for own in by_class) / len(by_class) ** 2
    n_free = len(leads) - len(counts)  # taking off each group's mean used up one
    return _Lead(float(np.mean([own.mean() for own in by_class])), variance * len(leads) / n_free, n_free - 1)


def _t_test(units: _Units, predicted: Indices, *, shared_training: bool = True) -> float:
    if not len(units.labels) or (lead := _lead(units, predicted)).degrees_of_freedom < 1:
        return 1.0
    variance = lead.variance * (SHARED_TRAINING if shared_training else 1)
    return float(stdtr(lead.degrees_of_freedom, -lead.value / math.sqrt(variance)))


def _variance(values: NDArray[np.float64]) -> float:
    return max(float(values.var(ddof=1)) if len(values) > 1 else 0.0, _LEAST_DEVIATION**2)


def _can_pass(counts: Indices) -> bool:
    return 1 / _n_labellings(counts) < ALPHA


def _n_labellings(counts: Indices) -> int:
    """The ways to exchange labels inside groups, for units ``[groups, classes]``.

    A model learns renamed classes just as well, so ways that differ only in that count as one.
    """
    ways = math.prod(math.factorial(sum(row)) // math.prod(map(math.factorial, row)) for row in counts.tolist())
    alike = Counter(tuple(column) for column in counts.T.tolist() if any(column))
    return max(ways // math.prod(map(math.factorial, alike.values())), 1)


def _partition(labels: Indices) -> tuple[int, ...]:
    """The labels, with the classes numbered in the order in which they first occur."""
    numbers: dict[int, int] = {}
    return tuple(numbers.setdefault(label, len(numbers)) for label in labels.tolist())
