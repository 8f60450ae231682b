"""STEW and EEGMAT, from the archives in EEGOPS_TEST_DATA."""

import json
from collections import Counter

import numpy as np
import pytest

from eegops.config.experiment import Experiment
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store
from support import cli


@pytest.fixture(scope="module")
def workspace(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    cli(folder, "init", ".")
    assert "05, 24, 42 gave no ratings" in cli(folder, "data", "add", "stew", real_data / "stew.zip").stderr
    cli(folder, "data", "add", "eegmat", real_data / "eegmat.tar.xz")
    return folder


def train(workspace, *arguments):
    (row,) = json.loads(cli(workspace, "train", *arguments, "--json").stdout)
    return row


def test_stew_levels_have_the_known_counts(workspace, tmp_path):
    prepare(Experiment(dataset="stew", labelling="level"), workspace / "data", tmp_path / "store")
    assert np.bincount(Store(tmp_path / "store").labels).tolist() == [3150, 1725, 1875]


@pytest.mark.parametrize(("experiment", "n_subjects", "least"), [("stew", 48, 0.81), ("eegmat", 36, 0.67)])
def test_covariance_holds_on_each_unseen_person_and_is_promoted(workspace, experiment, n_subjects, least):
    row = train(workspace, experiment, "--model", "covariance", "--protocol", "loso")
    assert row["n_subjects"] == n_subjects
    assert row["balanced_accuracy"] >= least
    assert f"models:/{experiment}@champion" in cli(workspace, "promote", experiment).stdout


def test_eegmat_has_no_padding_and_no_ecg(workspace, tmp_path):
    prepare(Experiment(dataset="eegmat"), workspace / "data", tmp_path / "store")
    store = Store(tmp_path / "store")
    assert Counter(r.n_windows for r in store.description.recordings) == {30: 36, 90: 33, 84: 1, 93: 1, 39: 1}
    assert store.windows.shape[1:] == (19, 256)
    assert np.median(store.windows.std(axis=2), axis=1).min() > 2


def test_the_transformer_is_clearly_above_chance_on_stew(workspace):
    row = train(workspace, "stew", "--model", "transformer", "--set", "epochs=4", "--set", "folds=3")
    assert row["ci95"][0] > 0.6
