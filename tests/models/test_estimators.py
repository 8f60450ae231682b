import numpy as np
import pytest
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.svm import SVC

from eegops.config.recipe import Recipe
from eegops.training.networks import build_network


def fitted(family, store, n_windows=200, **options):
    """The model, the features and labels that it was fitted on, and other features."""
    network = build_network(Recipe(family=family, options=options), store.description)
    chosen = np.arange(0, 600, 600 // n_windows)
    features, others = (network.front(torch.tensor(store.windows[rows])) for rows in (chosen, slice(700, 760)))
    network.fit_statistics([features])
    torch.manual_seed(0)
    network.fit(features, torch.from_numpy(store.labels[chosen]))
    return network, features, store.labels[chosen], others


def test_the_svms_margins_are_scikit_learns(store):
    network, features, labels, others = fitted("svm", store, bands=5, slices=1)
    oracle = SVC(gamma="auto", class_weight="balanced").fit(network.scaled(features), labels)
    logits = network.classify(others)
    np.testing.assert_allclose(logits[:, 1] - logits[:, 0], oracle.decision_function(network.scaled(others)), atol=1e-3)


def test_the_forests_votes_are_scikit_learns(store):
    network, features, labels, others = fitted("random-forest", store, bands=5, slices=1, trees=20)
    torch.manual_seed(0)
    seed = int(torch.randint(2**31, ()))
    oracle = RandomForestClassifier(20, max_depth=12, min_samples_leaf=5, class_weight="balanced", random_state=seed)
    expected = oracle.fit(features.flatten(1), labels).predict_proba(others.flatten(1))
    np.testing.assert_allclose(network.classify(others).softmax(dim=1), expected, atol=2e-3)


@pytest.mark.parametrize("n_windows", [100, 600], ids=["wide", "tall"])
def test_the_flagships_head_is_scikit_learns_discriminant(store, n_windows):
    class Ridged:
        def fit(self, values):
            self.covariance_ = np.cov(values.T, bias=True) + 3 * np.eye(values.shape[1])

    network, features, labels, others = fitted("flagship", store, n_windows)
    oracle = LinearDiscriminantAnalysis("lsqr", priors=[0.5, 0.5], covariance_estimator=Ridged())
    expected = oracle.fit(network.standardise(features).numpy(), labels).predict_proba(network.standardise(others))
    np.testing.assert_allclose(network.classify(others).softmax(dim=1).detach(), expected, atol=2e-3)
