"""STEW, EEGMAT and SAM 40, from the archives in EEGOPS_TEST_DATA."""

import csv
import io
import json
from collections import Counter

import numpy as np
import pytest

from eegops.config.experiment import Experiment
from eegops.config.recipe import Recipe
from eegops.datasets.stew import Stew
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store, write_subset
from eegops.training.networks import window_probabilities
from support import call, train_network, trained


@pytest.fixture(scope="module")
def workspace(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    call(folder, "init", ".")
    assert "05, 24, 42 gave no ratings" in call(folder, "data", "add", "stew", real_data / "stew.zip").stderr
    call(folder, "data", "add", "eegmat", real_data / "eegmat.tar.xz")
    return folder


def score(workspace, experiment, model, *settings):
    """A sweep of one point, which spares the final fit."""
    (row,) = json.loads(call(workspace, "sweep", experiment, *settings, "--model", model, "--json").stdout)
    return row


@pytest.fixture(scope="module")
def flagship_on_stew(workspace):
    """One training with the default settings. It also prepares the windows that other tests read."""
    (row,) = trained(workspace, "stew", "--model", "flagship")
    return row


def test_the_flagship_holds_its_score_on_unseen_people_of_stew(flagship_on_stew):
    assert (flagship_on_stew["protocol"], flagship_on_stew["n_subjects"]) == ("subjects", 48)
    assert 0.85 <= flagship_on_stew["balanced_accuracy"] < 0.9  # it is 0.866, so much more would mean a leak


def test_stew_levels_have_the_known_counts(workspace, tmp_path):
    prepare(Experiment(dataset="stew", labelling="level"), workspace / "data", tmp_path / "store")
    assert np.bincount(Store(tmp_path / "store").labels).tolist() == [3150, 1725, 1875]


@pytest.mark.parametrize(
    ("experiment", "n_subjects", "least"),
    [("stew", 48, 0.81), pytest.param("eegmat", 36, 0.67, marks=pytest.mark.thorough)],
)
def test_covariance_holds_on_each_unseen_person(workspace, experiment, n_subjects, least):
    row = score(workspace, experiment, "covariance", "protocol=loso")
    assert row["n_subjects"] == n_subjects
    assert row["balanced_accuracy"] >= least


def test_eegmat_has_no_padding_and_no_ecg(workspace, tmp_path):
    prepare(Experiment(dataset="eegmat"), workspace / "data", tmp_path / "store")
    store = Store(tmp_path / "store")
    assert Counter(np.bincount(store.recordings).tolist()) == {30: 36, 90: 33, 84: 1, 93: 1, 39: 1}
    assert store.windows.shape[1:] == (19, 256)
    assert np.median(store.windows.std(axis=2), axis=1).min() > 2


@pytest.mark.thorough
def test_the_transformer_is_clearly_above_chance(workspace):
    assert score(workspace, "stew", "transformer", "epochs=3", "folds=2")["ci95"][0] > 0.65


@pytest.mark.usefixtures("flagship_on_stew")
def test_the_flagship_barely_moves_with_the_noise_that_rounding_hides(workspace):
    store = Store(workspace / "prepared/stew")
    network, _ = train_network(
        Recipe(family="flagship"), Store(write_subset(store, np.arange(2400), workspace / "few"))
    )
    windows = store.sample(300, np.arange(2400, 4800))
    noisy = windows + np.random.default_rng(0).uniform(-5, 5, windows.shape).astype(np.float32)
    before, after = (window_probabilities(network, each).argmax(axis=1) for each in (windows, noisy))
    assert np.mean(before == after) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("electrodes", [["AF3"], ["F7", "F8"], ["AF3", "AF4", "T7", "T8"]], ids=" ".join)
def test_stew_cut_down_to_a_few_electrodes_trains_promotes_and_predicts(workspace, tmp_path, electrodes):
    """On subjects 1 to 24, from a manifest whose column `channels` leaves the other electrodes out."""
    name, channels = f"stew-{len(electrodes)}", [site if site in electrodes else "-" for site in Stew.channels]
    rows = [
        f"{workspace}/data/stew/sub{subject:02}_{condition}.txt,{subject},{label},128,{' '.join(channels)}"
        for subject in range(1, 25)
        for condition, label in (("lo", "rest"), ("hi", "task"))
    ]
    (tmp_path / "list.csv").write_text("\n".join(["path,subject,label,sfreq,channels", *rows]))
    call(workspace, "data", "add", name, "--manifest", tmp_path / "list.csv")
    (row,) = trained(workspace, name, "--model", "flagship", "--set", "folds=3")
    assert row["n_subjects"] == 24
    call(workspace, "promote", name, "--out", tmp_path / "best")  # refuses a score whose interval includes chance
    assert set(json.loads((tmp_path / "best/bundle.json").read_text())["channels"]) == set(electrodes)

    options = ("--sfreq", 128, "--channels", ",".join(channels))
    output = call(workspace, "predict", tmp_path / "best", "data/stew/sub25_hi.txt", *options).stdout
    labels = Counter(decision["label"] for decision in csv.DictReader(io.StringIO(output)))
    assert labels.total() == 75
    assert labels["rest"] + labels["task"] > 60


@pytest.mark.slow
def test_sam40_has_three_task_recordings_to_each_of_rest(real_data, workspace, tmp_path):
    if not (archive := real_data / "sam40.tar.xz").exists():
        pytest.skip("EEGOPS_TEST_DATA holds no sam40.tar.xz")
    call(workspace, "data", "add", "sam40", archive)
    prepare(Experiment(dataset="sam40"), workspace / "data", tmp_path / "store")
    store = Store(tmp_path / "store")
    assert store.windows.shape[1:] == (32, 256)
    assert (np.bincount(store.labels) / len(set(store.subjects))).tolist() == [36, 108]
