from functools import partial

import numpy as np
import pytest

from eegops.config.evaluation import Evaluation
from eegops.config.recipe import Recipe
from eegops.evaluation.splits import make_folds
from eegops.preparation.store import Store, write_subset
from eegops.runs.results import write_results
from eegops.runs.significance import is_cheap, recipe_predictor, refitter
from eegops.training.folds import RecipeFitter
from eegops.training.fronts import compute_features
from eegops.training.networks import build_network
from support import fit_folds, make_job

RECIPE = Recipe(family="covariance")


@pytest.fixture(scope="module")
def doubtful(store, tmp_path_factory):
    """Ten simulated people, of whom two have their labels swapped."""
    swapped = store.relabelled(np.where(store.subjects < "03", 1 - store.labels, store.labels))
    few = np.flatnonzero((store.subjects <= "10") & (store.starts < 8 * 256))
    return Store(write_subset(swapped, few, tmp_path_factory.mktemp("doubtful") / "store"))


def test_a_refit_under_the_true_labels_predicts_what_training_did(doubtful):
    features, split = compute_features(RECIPE, doubtful, "cpu"), partial(make_folds, evaluation=Evaluation(folds=2))
    fitter, folds = RecipeFitter(RECIPE, doubtful, features, seed=0), split(doubtful)
    fits = [fitter.fit_fold(fold, number) for number, fold in enumerate(folds, 1)]
    tested = np.concatenate([fold.test for fold in folds])
    refit = refitter(doubtful, tested, split, recipe_predictor(RECIPE, lambda: features, 0, fits[0].network))
    expected = np.concatenate([fit.test_probabilities for fit in fits]).argmax(axis=1)
    assert refit(doubtful.labels[tested]).tolist() == expected.tolist()


@pytest.mark.slow
def test_a_run_that_leaves_doubt_is_tested_by_permutation(doubtful, tmp_path):
    job = make_job(RECIPE, doubtful.folder, tmp_path, folds=2)
    record = write_results(job, fit_folds(job), None, "run")
    assert record.test.method == "permutation"
    assert record.metrics()["p_value"] == record.p_value > 1 / (record.test.n_permutations + 1)


def test_only_small_linear_fits_count_as_cheap(store):
    linear, network = (build_network(Recipe(family=family), store.description) for family in ("flagship", "eegnet"))
    assert [is_cheap(linear, 900, 5), is_cheap(linear, 900_000, 5), is_cheap(network, 9, 2)] == [True, False, False]
