import pickle
import warnings
from dataclasses import replace

import mne
import numpy as np
import pytest
import torch
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from eegops import Bundle, EEGClassifier, UserError
from eegops.api import validation
from eegops.api.inputs import read_windows
from eegops.api.labelled import label_windows
from eegops.config.evaluation import Evaluation

pytestmark = pytest.mark.filterwarnings("ignore:Early stopping")


def test_epochs_bring_their_rate_names_unit_and_labels(eeg, fitted):
    model = EEGClassifier("covariance").fit(eeg.epochs, groups=eeg.subjects)
    assert (model.channels_, model.sfreq_, model.classes_.tolist()) == (tuple(eeg.names), 128, ["rest", "task"])
    shuffled = eeg.epochs.copy().reorder_channels(eeg.names[::-1]).rename_channels({"Fz": "EEG FZ-REF"})
    np.testing.assert_allclose(model.predict_proba(shuffled), fitted.predict_proba(eeg.X), atol=1e-4)


def test_bad_and_other_channels_of_epochs_are_left_out(eeg, fitted):
    epochs = eeg.epochs.copy().set_channel_types({"Fp1": "eog"})
    epochs.info["bads"] = ["O2"]
    assert EEGClassifier("covariance").fit(epochs, groups=eeg.subjects).channels_ == tuple(eeg.names[1:-1])
    with pytest.raises(UserError, match="Fp1 are missing"):
        fitted.predict(epochs)
    with pytest.warns(UserWarning, match="reads O2, which the Epochs mark as bad"):
        fitted.predict(epochs.set_channel_types({"Fp1": "eeg"}))


def test_a_pickle_predicts_the_same_and_a_clone_is_unfitted(eeg, fitted):
    expected = fitted.predict_proba(eeg.X)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict_proba(eeg.X), expected)
    with pytest.raises(NotFittedError):
        clone(fitted).predict(eeg.X)


def test_a_search_over_a_pipeline_reaches_options_and_hands_on_groups(eeg, model):
    pipeline = make_pipeline(FunctionTransformer(lambda volts: volts * 1e6), model)
    search = GridSearchCV(pipeline, {"eegclassifier__options__c": np.array([1e-4, 1.0])}, cv=GroupKFold(2))
    with config_context(enable_metadata_routing=True), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.filterwarnings("ignore", "In .* of the windows")
        search.set_params(scoring="neg_log_loss", error_score="raise").fit(eeg.X * 1e-6, eeg.y, groups=eeg.subjects)
    assert len(set(search.cv_results_["mean_test_score"])) == 2
    assert model.options is None


def test_without_groups_it_says_so_once(eeg, monkeypatch):
    monkeypatch.setattr(validation, "_said", set())
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("default")
        scores = cross_val_score(EEGClassifier("covariance"), eeg.epochs, eeg.y, groups=eeg.subjects, cv=GroupKFold(3))
    assert scores.mean() > 0.6
    assert sum("could not hold people out" in str(warning.message) for warning in said) == 1


def test_validation_holds_out_whole_people(eeg):
    data = label_windows(read_windows(eeg.X, eeg.names, 128), eeg.y, eeg.subjects, reject_uv=None).data
    train, validating = validation.split_for_validation(data, Evaluation(), has_groups=True)
    assert set(eeg.subjects[train]).isdisjoint(eeg.subjects[validating])
    assert sorted([*train, *validating]) == list(range(len(eeg.y)))


def test_a_fit_repeats_and_leaves_no_trace(eeg, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save(stored := tmp_path / "X.npy", eeg.X)
    mapped, state = np.load(stored, mmap_mode="r"), torch.get_rng_state()
    first, again, other = (
        EEGClassifier("transformer", sfreq=128, training={"epochs": 1}, random_state=seed)
        .fit(mapped, eeg.y, groups=eeg.subjects)
        .predict_proba(mapped[:9])
        for seed in (0, 0, 1)
    )
    assert (first == again).all()
    assert (first != other).any()
    assert torch.equal(state, torch.get_rng_state())
    assert list(tmp_path.iterdir()) == [stored]


@pytest.mark.slow
def test_a_bundle_has_the_columns_of_classes_and_no_score(eeg, tmp_path):
    X, y = eeg.X[:, :4, :250], np.where(eeg.y == "rest", 10, 2 + np.arange(len(eeg.y)) % 2)
    model = EEGClassifier("svm", sfreq=250, channels=["TP9", "AF7", "AF8", "TP10"]).fit(X, y, groups=eeg.subjects)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(UserError, match="not a bundle's"):
        model.export(tmp_path)
    bundle = Bundle(model.export(tmp_path / "bundle"))
    assert bundle.classes == ("2", "3", "10")
    assert "no held-out score" in repr(bundle)
    assert bundle.manifest["unfamiliar"]
    np.testing.assert_allclose(bundle.predict_windows(X), model.predict_proba(X), atol=1e-4)

    reference = model._trained.reference
    model._trained = replace(model._trained, reference=replace(reference, probabilities=reference.probabilities + 0.01))
    with pytest.raises(UserError, match="parity fails"):
        model.export(tmp_path / "second")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bundle", "notes.txt"]


def test_noise_gets_a_warning(fitted):
    with pytest.warns(UserWarning, match="unlike the EEG"):
        fitted.predict(np.random.default_rng(0).normal(0, 10, (8, 8, 256)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X * 1e-6, "volts. An array must be in µV: multiply volts by 1e6"),
        (lambda X: np.concatenate([X[:60], X[60:] * 1e-6]), "mixes units"),
        (lambda X: X * 1e6, "too much"),
        (lambda X: X * 0, "flat"),
        (lambda X: X.transpose(0, 2, 1), "Swap its last two axes"),
        (lambda X: X[0], r"Give \(windows, channels, samples\)"),
        (lambda X: np.where(X[3, 0, 0] == X, np.nan, X), "NaN or infinite"),
        (lambda X: mne.io.RawArray(X[0], mne.create_info(8, 128, "eeg"), verbose=False), "continuous Raw"),
    ],
)
def test_wrong_windows_are_refused_by_fit_and_predict(eeg, model, fitted, change, message):
    with pytest.raises(UserError, match=message):
        model.fit(change(eeg.X), eeg.y)
    with pytest.raises(UserError, match=message):
        fitted.predict(change(eeg.X))


def test_windows_of_another_length_or_rate_are_refused(eeg, fitted):
    with pytest.raises(UserError, match="have 200 samples"):
        fitted.predict(eeg.X[..., :200])
    with pytest.raises(UserError, match=r"epochs.resample\(128\)"):
        fitted.predict(mne.EpochsArray(eeg.X * 1e-6, mne.create_info(eeg.names, 256, "eeg"), verbose=False))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["rest"] * 96, "only the class rest"),
        (["rest", "task"], "one value for each"),
        (["rest", "task"] * 47 + ["rest", np.nan], "no value for window 95"),
        (np.linspace(0, 1, 96), "continuous"),
        (None, "y is missing"),
    ],
)
def test_wrong_labels_are_refused(eeg, model, labels, message):
    with pytest.raises(UserError, match=message):
        model.fit(eeg.X, labels)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"recipe": "flagshp"}, "Did you mean 'flagship'"),
        ({"recipe": "svm-paper"}, "cleans whole recordings"),
        ({"recipe": {"family": "svm", "window_s": 1}}, "Cut windows of 128 samples"),
        ({"options": {"shrinkge": 0.1}}, "Did you mean 'shrinkage'"),
        ({"training": {"epochs": 0}}, "training.epochs is 0"),
        ({"sfreq": None}, "Give sfreq"),
        ({"channels": ["T3", "T7", *"abcdef"]}, "T7 appear more than once"),
    ],
)
def test_wrong_parameters_are_refused(eeg, model, parameters, message):
    with pytest.raises(UserError, match=message):
        model.set_params(**parameters).fit(eeg.X, eeg.y)


def test_progress_is_shown(eeg, capsys):
    EEGClassifier("transformer", sfreq=128, training={"epochs": 2}, verbose=True).fit(eeg.X, eeg.y)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("as_epochs", [False, True])
def test_it_runs_in_moabb(tmp_path, monkeypatch, as_epochs):
    for name in ("HOME", "_MNE_FAKE_HOME_DIR", "MNE_DATA"):
        monkeypatch.setenv(name, str(tmp_path))
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import CrossSubjectEvaluation
    from moabb.paradigms import LeftRightImagery

    dataset = FakeDataset(["left_hand", "right_hand"], n_subjects=2, n_sessions=1, n_runs=1, n_events=20, seed=0)
    evaluation = CrossSubjectEvaluation(LeftRightImagery(), [dataset], hdf5_path=str(tmp_path), return_epochs=as_epochs)
    model = EEGClassifier() if as_epochs else EEGClassifier(sfreq=128, channels=["C3", "Cz", "C4"])
    scores = evaluation.process({"eegops": model})["score"]
    assert len(scores) == 2
    assert scores.between(0, 1).all()
