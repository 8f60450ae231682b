"""95% intervals over people, for a score and for a difference of scores.

Each score here is a mean, over columns, of ``hits.sum(axis=0) / totals.sum(axis=0)``, with a row for each person.
A person's windows are far from independent, so the uncertainty comes from how much people differ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

Interval = tuple[float, float]

FEWEST_PEOPLE = 3
_INFLATION_AT_CHANCE, _INFLATION_FAR_FROM_CHANCE = 3.0, 1.25
_HALFWAY_STANDARD_ERRORS = 4.0
_UNSEEN_SHARE_OF_LEAD, _LEAST_UNSEEN_DEVIATION = 0.8, 0.05


@dataclass(frozen=True)
class Estimate:
    """A figure with its standard error over people, which is None if they are too few to tell."""

    value: float
    standard_error: float | None = None
    degrees_of_freedom: int = 0

    def interval(self, lowest: float = 0.0) -> Interval | None:
        """Student's 95% interval, kept between ``lowest`` and 1."""
        if self.standard_error is None:
            return None
        margin = float(stdtrit(self.degrees_of_freedom, 0.975)) * self.standard_error
        return max(self.value - margin, lowest), min(self.value + margin, 1.0)

    def p_of_zero(self) -> float:
        """The two-sided p-value that the figure is 0. It is below 0.05 just when the interval leaves 0 out."""
        if self.standard_error is None:
            return 1.0
        return float(2 * stdtr(self.degrees_of_freedom, -abs(self.value) / self.standard_error))


def estimate(hits: NDArray[Any], totals: NDArray[Any], *, chance: float) -> Estimate:
    """The score of arrays ``[people, columns]``, with its standard error from leaving out each person in turn.

    That error alone is too small, in two ways. A few people may all respond alike by luck, so the variance takes in
    one more, who is near ``chance``. And folds share training people, so their scores vary together: most of all
    near chance, where what a model learns depends wholly on who trained it. ``benchmarks/null_studies.py`` shows the
    coverage that these corrections give.
    """
    scored, present = totals.any(axis=1), totals.any(axis=0)
    hits, totals = hits[scored][:, present], totals[scored][:, present]
    value = float(np.mean(hits.sum(axis=0) / totals.sum(axis=0)))
    n_people, n_in_rarest = len(hits), int((totals > 0).sum(axis=0).min())
    if n_people < FEWEST_PEOPLE or n_in_rarest < 2:
        return Estimate(value)
    without_each = np.mean((hits.sum(axis=0) - hits) / (totals.sum(axis=0) - totals), axis=1)
    lead = abs(value - chance)
    unseen_deviation = max(_UNSEEN_SHARE_OF_LEAD * lead, _LEAST_UNSEEN_DEVIATION)
    variance = (n_people - 1) * without_each.var() + unseen_deviation**2 / (n_people * (n_people - 1))
    nearness = 1 / (1 + lead**2 / variance / _HALFWAY_STANDARD_ERRORS**2)
    inflation = _INFLATION_FAR_FROM_CHANCE + nearness * (_INFLATION_AT_CHANCE - _INFLATION_FAR_FROM_CHANCE)
    return Estimate(value, float(np.sqrt(inflation * variance)), n_in_rarest - 1)
