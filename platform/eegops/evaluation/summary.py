"""The scores of one cross-validation, pooled over the test predictions of its folds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegops.config.evaluation import Evaluation
from eegops.config.protocols import HELD_OUT, SESSIONS
from eegops.evaluation import deployment
from eegops.evaluation.intervals import Interval
from eegops.evaluation.metrics import Outcome, pooled_interval, score
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.records import FitSummary
from eegops.runtime.decisions import Probabilities


@dataclass(frozen=True)
class PooledScores:
    outcome: Outcome
    """The test windows of all folds, fold after fold."""
    scores: dict[str, float]
    ci95: Interval | None
    ci95_per_person: Interval | None
    typical_rest: list[float] | None


def pool_folds(
    data: LabelledWindows,
    tests: Sequence[Indices],
    probabilities: Sequence[Probabilities],
    fits: Sequence[FitSummary],
    evaluation: Evaluation,
) -> PooledScores:
    """Score all folds' predictions together. ``tests``, ``probabilities`` and ``fits`` have one entry a fold."""
    indices, held_out = np.concatenate(tests), evaluation.protocol in HELD_OUT
    outcome = Outcome.of(data, indices, np.concatenate(probabilities))
    scores = score(outcome) | {"rejected_share": data.rejected_share(indices)}
    if held_out:
        scores |= _deployment_scores(data, tests, outcome, fits, evaluation.smooth_s)
        if (share := deployment.unfamiliar_share(data, tests)) is not None:
            scores["unfamiliar_share"] = share
    elif evaluation.protocol == SESSIONS:
        smoothed = deployment.smoothed(data, indices, outcome.probabilities, evaluation.smooth_s)
        scores["balanced_accuracy_smoothed"] = smoothed.balanced_accuracy
    typical_rest = deployment.typical_rest(data, indices, outcome.probabilities) if held_out else None
    return PooledScores(outcome, scores, pooled_interval(outcome), outcome.person_scores().ci95, typical_rest)


def _deployment_scores(
    data: LabelledWindows, tests: Sequence[Indices], outcome: Outcome, fits: Sequence[FitSummary], smooth_s: float
) -> dict[str, float]:
    indices, unknown = np.concatenate(tests), [np.nan] * len(outcome.classes)
    typical = np.repeat([fit.typical_rest or unknown for fit in fits], list(map(len, tests)), axis=0)
    outcomes = {
        "smoothed": deployment.smoothed(data, indices, outcome.probabilities, smooth_s),
        "calibrated": deployment.calibrated(data, indices, outcome.probabilities, typical),
    }
    if later := deployment.calibrated_on_classes(data, indices, outcome.probabilities):
        outcomes["calibrated_task"] = Outcome.of(data, *later)
        outcomes["calibrated_task_smoothed"] = deployment.smoothed(data, *later, smooth_s)
    return {f"balanced_accuracy_{name}": found.balanced_accuracy for name, found in outcomes.items() if found}
