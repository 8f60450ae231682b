import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.estimation import Shrinkage
from pyriemann.tangentspace import TangentSpace
from scipy.linalg import logm
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegops_models.contract import Signal
from eegops_models.covariance import CovarianceModel, CovarianceOptions
from eegops_models.layers.band_covariance import BandLogCovariance
from eegops_models.layers.matrix_log import MatrixLog


@given(size=st.integers(1, 24), floor=st.sampled_from([1e-4, 1e-3, 0.05, 0.5]), seed=st.integers(0, 99))
def test_matrix_log_is_scipys(size, floor, seed):
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.normal(size=(size, size)))[0]
    matrix = rotation * np.geomspace(floor, 1, size) @ rotation.T
    found = MatrixLog(size, floor)(torch.tensor(matrix[None], dtype=torch.float32))[0]
    np.testing.assert_allclose(found, logm(matrix), atol=2e-5 + 1e-7 / floor)


def test_features_are_pyriemanns_tangent_vectors_at_the_identity(store):
    windows = store.sample(6) + 4200
    frequencies = np.fft.rfftfreq(256, 1 / 128)
    band = np.fft.irfft(np.fft.rfft(windows.astype(float)) * ((frequencies >= 8) & (frequencies < 13)))
    covariances = Shrinkage(0.02).transform(band @ band.transpose(0, 2, 1) / 256)
    expected = TangentSpace().fit(np.eye(8)[None]).transform(covariances)

    front = BandLogCovariance(Signal(store.description.channels, 128, 256, 2), [(8, 13)], 0.02)
    rows, columns = np.triu_indices(8)
    found = front(torch.from_numpy(windows)).numpy() * np.where(rows == columns, 1, np.sqrt(2))
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_probabilities_are_scikit_learns(store, n_classes):
    model = CovarianceModel(Signal(store.description.channels, 128, 256, n_classes), CovarianceOptions(c=0.1))
    features, labels = model.front(torch.from_numpy(store.sample(90))), torch.arange(90) ** 2 % 7 % n_classes
    model.fit_statistics(features.split(32))
    model.fit(features, labels)
    oracle = make_pipeline(StandardScaler(), LogisticRegression(C=0.1, class_weight="balanced"))
    expected = oracle.fit(features.numpy(), labels.numpy()).predict_proba(features.numpy())
    np.testing.assert_allclose(model.classify(features).softmax(1).detach(), expected, atol=2e-3)


def test_a_band_without_frequencies_is_named():
    with pytest.raises(ValueError, match="no frequency from 1 to 4 Hz"):
        CovarianceModel(Signal(("F3", "F4"), 128, 16, 2), CovarianceOptions())
