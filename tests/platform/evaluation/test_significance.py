import runpy
from itertools import product

import numpy as np
import pytest

from eegops.config.evaluation import Evaluation
from eegops.evaluation.conclusions import protocol_test
from eegops.evaluation.outcome import Outcome
from eegops.evaluation.significance import chance_test, corrected_test, people_needed
from support import CHECKOUT

simulation = runpy.run_path(str(CHECKOUT / "benchmarks/null_studies.py"))


def perfect(subjects, labels, sessions=None, blocks=None):
    n_classes = max(labels) + 1
    probabilities = np.eye(n_classes, dtype=np.float32)[labels]
    return Outcome(tuple("abc"[:n_classes]), subjects.astype(str), labels, probabilities, sessions, blocks)


@pytest.mark.parametrize(("n_classes", "within_people", "needed"), [(2, True, 6), (3, True, 3), (2, False, 7)])
def test_too_few_people_are_told_how_many_it_takes(n_classes, within_people, needed):
    assert people_needed(n_classes, within_people=within_people) == needed
    for n_people in range(2, needed + 1):
        people = np.repeat(np.arange(n_people), 6)
        test = corrected_test(perfect(people, (np.arange(len(people)) if within_people else people) % n_classes))
        assert test.passed == (n_people == needed)
        assert test.passed or f"at least {needed} people" in test.obstacle
        assert test.passed or test.p_value >= 0.05


@pytest.mark.parametrize(
    ("n_sessions", "n_blocks", "passes"), [(3, 2, False), (6, 2, True), (3, 4, True), (2, 6, True)]
)
def test_one_person_is_tested_over_blocks_inside_sessions(n_sessions, n_blocks, passes):
    blocks = np.repeat(np.arange(n_sessions * n_blocks), 10)
    test = corrected_test(perfect(np.zeros_like(blocks), blocks % 2, (blocks // n_blocks).astype(str), blocks))
    assert test.passed == passes
    assert passes or "at least 6 sessions" in test.obstacle


@pytest.mark.parametrize("protocol", ["shuffled", "within-subject"])
def test_a_protocol_that_lets_a_model_recognise_recordings_has_no_test(protocol):
    blocks = np.repeat(np.arange(40), 10)
    test = protocol_test(perfect(blocks // 2, blocks % 2, np.full(400, ""), blocks), Evaluation(protocol=protocol))
    assert (test.p_value, test.passed) == (1, False)


def test_a_clear_effect_needs_no_refit():
    people = np.repeat(np.arange(8), 4)
    assert chance_test(perfect(people, np.arange(32) % 2), lambda labels: pytest.fail("refitted"), seed=0).passed


def test_permutations_are_each_way_to_swap_whole_people_once():
    people, labels, tried = np.repeat(np.arange(7), 20), np.tile(np.arange(20) // 10, 7), []
    wrong = np.tile(np.arange(20) % 10, 7) < np.repeat([0, 1, 2, 3, 4, 5, 6], 20)
    outcome = Outcome(("a", "b"), people.astype(str), labels, np.eye(2, dtype=np.float32)[labels ^ wrong])

    def refit(permuted):
        swapped = (permuted != labels).reshape(7, 20)
        assert (swapped == swapped[:, :1]).all()
        tried.append(tuple(swapped[:, 0] ^ swapped[0, 0]))
        return np.zeros_like(labels)

    test = chance_test(outcome, refit, seed=0)
    assert sorted(tried) == list(product([False], *[[False, True]] * 6))[1:]
    assert (test.method, test.n_permutations, test.p_value) == ("permutation", 63, pytest.approx(1 / 64 + 0.025))


@pytest.mark.slow
def test_few_simulated_null_studies_pass_and_real_effects_do():
    designs = simulation["NULL_DESIGNS"].values()
    rates = np.array([simulation["pass_rates"](design, n_people, 30) for design in designs for n_people in (6, 10)])
    assert rates.mean(axis=0).max() <= 0.05
    assert min(simulation["pass_rates"](simulation["EFFECT_DESIGNS"]["a strong effect"], 8, 20)) >= 0.95


@pytest.mark.slow
def test_intervals_cover_the_truth_in_simulated_studies():
    designs = simulation["EFFECT_DESIGNS"].values()
    covered = np.array([simulation["coverage"](design, n_people, 20) for design in designs for n_people in (5, 10)])
    assert covered.mean(axis=0).min() >= 0.93
