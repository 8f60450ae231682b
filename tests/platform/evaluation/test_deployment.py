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
