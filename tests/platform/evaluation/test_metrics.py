import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from eegops.evaluation.metrics import Outcome, pooled_interval, score, subject_table


def outcome_of(subjects, labels, predicted):
    return Outcome(("a", "b"), np.array(subjects), np.array(labels), np.eye(2, dtype=np.float32)[predicted])


def test_scores_of_a_case_worked_out_on_paper():
    outcome = outcome_of(list("xxxxyyyy"), [0, 0, 0, 1, 0, 0, 0, 1], [0, 0, 0, 1, 0, 0, 1, 0])
    two_thirds = dict.fromkeys(("balanced_accuracy", "precision", "recall", "f1", "auc"), 2 / 3)
    two_thirds["balanced_accuracy_per_person"] = (1 + 1 / 3) / 2
    assert score(outcome) == pytest.approx(two_thirds | {"accuracy": 3 / 4, "kappa": 1 / 3, "calibration_error": 1 / 3})
    assert subject_table(outcome)["balanced_accuracy"].tolist() == pytest.approx([1, 1 / 3])


@given(n_classes=st.integers(3, 5), seed=st.integers(0, 999))
def test_scores_are_scikit_learns(n_classes, seed):
    rng = np.random.default_rng(seed)
    labels, probabilities = rng.integers(0, n_classes, 200), rng.dirichlet(np.ones(n_classes), 200)
    scores = score(Outcome(tuple("abcde")[:n_classes], rng.choice(list("xyz"), 200), labels, probabilities))
    predicted = probabilities.argmax(axis=1)
    assert scores["balanced_accuracy"] == pytest.approx(metrics.balanced_accuracy_score(labels, predicted))
    assert scores["auc"] == pytest.approx(metrics.roc_auc_score(labels, probabilities, multi_class="ovr"))


def test_the_interval_is_over_subjects_not_windows():
    """Twenty subjects are always right and twenty always wrong: Binomial(40, 1/2) runs from 14 to 26."""
    subjects, labels = np.repeat(np.arange(40), 100), np.arange(4000) % 2
    outcome = outcome_of(subjects.astype(str), labels, np.where(subjects < 20, labels, 1 - labels))
    low, high = pooled_interval(outcome)
    assert 0.2 < low < 14 / 40
    assert 26 / 40 < high < 0.8
