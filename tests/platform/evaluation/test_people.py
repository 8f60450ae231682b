import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_rel
from sklearn.metrics import balanced_accuracy_score

from eegops.evaluation.conclusions import score_notices
from eegops.evaluation.metrics import Outcome, pooled_interval, score
from eegops.evaluation.people import PersonScores, holm, paired_difference
from eegops.evaluation.significance import corrected_test


def outcome_of(subjects, labels, predicted):
    probabilities = np.eye(2, dtype=np.float32)[np.asarray(predicted)]
    return Outcome(("a", "b"), np.asarray(subjects).astype(str), np.asarray(labels), probabilities)


def test_telling_groups_of_people_apart_earns_nothing():
    """Half of the people are mostly in class a and half in b, and the model answers with the person's group."""
    people = np.repeat(np.arange(20), 10)
    labels = (np.tile(np.arange(10), 20) < np.where(people < 10, 2, 8)).astype(int)
    outcome = outcome_of(people, labels, (people >= 10).astype(int))
    scores, test = score(outcome), corrected_test(outcome)
    assert (scores["balanced_accuracy"], scores["balanced_accuracy_per_person"]) == pytest.approx((0.8, 0.5))
    assert not test.passed
    assert "0.800 pooled over windows, but 0.500 per person" in score_notices(outcome, scores, test)[0]


def test_with_a_label_for_each_person_everyone_counts_once_in_their_class():
    people, labels = np.repeat(list("wxyz"), [90, 10, 10, 10]), np.repeat([0, 0, 0, 1], [90, 10, 10, 10])
    outcome = outcome_of(people, labels, np.repeat([0, 1, 1, 1], [90, 10, 10, 10]))
    assert outcome.person_scores().score == pytest.approx((1 / 3 + 1) / 2)
    assert outcome.person_scores().ci95 is None  # class b has one person


def test_a_person_with_one_class_is_left_out_with_a_notice():
    outcome = outcome_of(list("xxyyzz"), [0, 1, 0, 1, 0, 0], [0, 1, 0, 0, 0, 0])
    assert outcome.person_scores().by_person().to_dict() == {"x": 1, "y": 0.5}
    assert any("1 of 3" in notice for notice in score_notices(outcome, score(outcome), corrected_test(outcome)))


@pytest.mark.parametrize("n_people", [1, 2, 3])
def test_an_interval_is_absent_or_has_a_width(n_people):
    labels = np.tile([0, 1], n_people)
    outcome = outcome_of(np.repeat(np.arange(n_people), 2), labels, labels)
    for interval in (pooled_interval(outcome), outcome.person_scores().ci95):
        assert interval is None if n_people < 3 else interval[0] < 0.9


@given(n_people=st.integers(3, 30), seed=st.integers(0, 999))
def test_a_difference_is_that_of_the_two_scores_and_agrees_with_its_p(n_people, seed):
    generator, people = np.random.default_rng(seed), np.repeat(np.arange(n_people), 20)
    labels = np.tile(np.arange(20) < 5, n_people).astype(int)
    answers = [np.where(generator.random(len(labels)) < right, labels, 1 - labels) for right in (0.8, 0.7)]
    each = [
        [balanced_accuracy_score(labels[people == p], own[people == p]) for p in range(n_people)] for own in answers
    ]
    found = paired_difference(*(outcome_of(people, labels, own).person_scores() for own in answers))
    assert (found.score, found.reference_score) == pytest.approx(np.mean(each, axis=1))
    assert found.difference == pytest.approx(found.score - found.reference_score)
    assert (found.p_value < 0.05) == (not found.ci95[0] <= 0 <= found.ci95[1])
    assert found.p_value >= np.nan_to_num(ttest_rel(*each).pvalue) - 1e-9


def test_a_difference_is_over_the_people_that_both_models_scored():
    first = PersonScores(np.array(list("abcd")), np.array([[0.0, 0.0], [1, 1], [1, 0.8], [0.6, 0.6]]), True)
    second = PersonScores(np.array(list("bcde")), np.full((4, 2), 0.5), True)
    found = paired_difference(first, second)
    assert (found.n_people, found.difference) == (3, pytest.approx(1 / 3))
    assert paired_difference(first.among(["a"]), second) is None


def test_holms_correction_worked_out_on_paper():
    assert holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])
