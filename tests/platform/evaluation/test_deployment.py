import copy

import numpy as np
import pytest

from eegops.evaluation import deployment
from eegops.runtime.decisions import smooth


def test_smoothing_looks_back_only_and_not_across_a_gap():
    p = np.float32([1, 0, 0, np.nan, 1, 0])
    found = smooth(np.column_stack([p, 1 - p]), np.array([0.0, 2, 4, 6, 8, 60]), 6)
    np.testing.assert_allclose(found[:, 0], [1, 1 / 2, 1 / 3, np.nan, 1 / 2, 0], rtol=1e-6)


def test_smoothing_never_mixes_recordings(store):
    indices = np.random.default_rng(0).permutation(len(store))
    certain = np.eye(2, dtype=np.float32)[store.labels[indices]]
    np.testing.assert_array_equal(deployment.smoothed(store, indices, certain, 10).probabilities, certain)


def test_calibration_takes_off_half_of_a_persons_offset_and_scores_none_of_its_rest(store):
    """Logits are ∓1 by class, plus 1.5 for everyone. So all is called task until 0.75 is taken off."""
    indices, logits = np.arange(len(store)), 2.0 * store.labels - 1 + 1.5
    task = np.float32(1 / (1 + np.exp(-logits)))
    typical = np.tile([0.5, -0.5], (len(store), 1))
    outcome = deployment.calibrated(store, indices, np.column_stack([1 - task, task]), typical)
    assert np.bincount(outcome.labels).tolist() == [15 * 15, 15 * 30]
    assert outcome.probabilities[0, 1] == pytest.approx(1 / (1 + np.exp(0.25)), abs=1e-5)
    assert outcome.balanced_accuracy == 1


def test_calibration_on_both_classes_takes_off_each_persons_own_offset_and_scores_only_later_windows(store):
    indices = np.random.default_rng(0).permutation(len(store))
    logits = (2.0 * store.labels - 1 + store.subjects.astype(int) / 4)[indices]
    task = np.float32(1 / (1 + np.exp(-logits)))
    later, found = deployment.calibrated_on_classes(store, indices, np.column_stack([1 - task, task]), 16)
    assert sorted(later) == np.flatnonzero(store.starts >= 16 * 128).tolist()
    np.testing.assert_allclose(found[:, 1], 1 / (1 + np.exp(1 - 2.0 * store.labels[later])), atol=1e-4)
    assert deployment.calibrated_on_classes(store, indices, np.column_stack([1 - task, task]), 60) is None


def test_a_held_out_person_does_not_widen_the_limits_that_judge_them(store):
    loud = copy.copy(store)
    loud.windows = np.where((store.subjects == "03")[:, None, None], 30 * store.windows, store.windows)
    tests = [np.flatnonzero(store.subjects == name) for name in ("03", "04")]
    assert deployment.unfamiliar_share(store, tests) < 0.03
    assert deployment.unfamiliar_share(loud, tests) == pytest.approx(0.5, abs=0.02)
