import mne
import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    GroupKFold,
    GroupShuffleSplit,
    KFold,
    LeaveOneGroupOut,
    PredefinedSplit,
    cross_val_predict,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from eegops import UserError, cross_validate
from eegops.api.inputs import read_windows


def test_scores_are_those_of_the_out_of_fold_predictions(eeg, model):
    order = np.random.default_rng(0).permutation(len(eeg.y))
    result = cross_validate(model, eeg.X[order], eeg.y[order], groups=eeg.subjects[order], folds=3)
    windows = result.to_frame("window")
    assert windows["subject"].tolist() == eeg.subjects[order].tolist()
    assert result.balanced_accuracy == pytest.approx(balanced_accuracy_score(eeg.y[order], windows["predicted"]))
    assert result.ci95[0] < result.balanced_accuracy < result.ci95[1]
    assert all(set(f.test).isdisjoint([*f.train, *f.validation]) for f in result.to_frame("fold").itertuples())
    assert not hasattr(model, "classes_")
    dots = result.plot(Figure().subplots()).axes[0].collections[0].get_offsets()[:, 0]
    assert dots.tolist() == result.to_frame()["balanced_accuracy"].tolist()


def test_a_leaky_score_says_so_wherever_it_shows(eeg, model):
    result = cross_validate(model, eeg.X, eeg.y, groups=eeg.subjects, protocol="shuffled")
    title = result.plot(Figure().subplots()).axes[0].get_title()
    assert all("leaky" in text for text in (repr(result), result._repr_html_(), title))


@pytest.mark.parametrize("shift", [0, 1, 128, 248])
def test_samples_under_two_subjects_are_a_leak(eeg, model, shift):
    X = eeg.X.copy()
    X[90, :, : 256 - shift] = X[2, :, shift:]
    with pytest.raises(UserError, match="leakage: windows 2 and 90 share samples"):
        cross_validate(model, X, eeg.y, groups=eeg.subjects, protocol="loso")


def test_groups_are_required(eeg, model):
    with pytest.raises(UserError, match="groups is missing"):
        cross_validate(model, eeg.X, eeg.y)


def log_power(eeg):
    return np.log(eeg.X.var(axis=2))


@pytest.mark.slow
def test_a_pyriemann_pipeline_scores_as_under_scikit_learn(eeg):
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace

    pipeline = make_pipeline(Covariances(), TangentSpace(), LogisticRegression())
    X = eeg.X.astype(float)
    result = cross_validate(pipeline, X, eeg.y, eeg.subjects, cv=GroupKFold(3))
    expected = cross_val_predict(pipeline, X, eeg.y, groups=eeg.subjects, cv=GroupKFold(3))
    assert result.to_frame("window")["predicted"].tolist() == expected.tolist()
    each = [
        balanced_accuracy_score(eeg.y[own], expected[own]) for own in eeg.subjects == np.unique(eeg.subjects)[:, None]
    ]
    assert result.balanced_accuracy_per_person == pytest.approx(np.mean(each))
    from_epochs = cross_validate(pipeline, eeg.epochs, groups=eeg.subjects, cv=GroupKFold(3))
    assert from_epochs.balanced_accuracy == result.balanced_accuracy
    assert "Covariances + TangentSpace + LogisticRegression" in repr(result)


@pytest.mark.parametrize(
    "estimator", [SVC(), FixedThresholdClassifier(LogisticRegression(), threshold=0.7)], ids=["no probabilities", "own"]
)
def test_an_estimators_own_decisions_are_scored(eeg, estimator):
    result = cross_validate(estimator, log_power(eeg), eeg.y, eeg.subjects, protocol="loso")
    expected = cross_val_predict(estimator, log_power(eeg), eeg.y, groups=eeg.subjects, cv=LeaveOneGroupOut())
    windows = result.to_frame("window")
    assert windows["predicted"].tolist() == expected.tolist()
    assert ("auc" in result.scores) == ("p_rest" in windows) == hasattr(estimator, "predict_proba")


def test_a_search_inside_gets_the_training_subjects(eeg):
    search = GridSearchCV(LogisticRegression(), {"C": [1]}, cv=GroupKFold(2))
    folds = list(GroupShuffleSplit(2, test_size=2, random_state=0).split(eeg.y, groups=eeg.subjects))
    result = cross_validate(make_pipeline(StandardScaler(), search), log_power(eeg), eeg.y, eeg.subjects, cv=folds)
    assert result.to_frame("fold")["test"].tolist() == [sorted(set(eeg.subjects[test])) for _, test in folds]
    assert any("No fold tests" in notice for notice in result.notices)


def test_a_recipe_validates_on_the_training_side_of_given_folds(eeg, model):
    folds = cross_validate(model, eeg.X, eeg.y, eeg.subjects, cv=GroupKFold(2)).to_frame("fold")
    assert [(len(f.train), len(f.validation), len(f.test)) for f in folds.itertuples()] == [(2, 1, 3)] * 2


def test_the_guard_holds_for_any_estimator_and_any_folds(eeg):
    features, shuffled = log_power(eeg), KFold(3, shuffle=True, random_state=0)
    with pytest.raises(UserError, match="same person in training and test"):
        cross_validate(SVC(), features, eeg.y, eeg.subjects, cv=shuffled)
    leaky = cross_validate(SVC(), features, eeg.y, eeg.subjects, cv=shuffled, protocol="shuffled-kfold")
    assert (leaky.leaky, leaky.p_value) == (True, 1)
    features[90] = features[2]
    with pytest.raises(UserError, match="leakage: windows 2 and 90"):
        cross_validate(SVC(), features, eeg.y, eeg.subjects, protocol="loso")


def test_one_person_is_scored_across_sessions_without_an_interval(eeg, model):
    result = cross_validate(model, eeg.X, eeg.y, ["anna"] * len(eeg.y), protocol="sessions", sessions=eeg.subjects)
    assert (result.n_subjects, len(result.to_frame("fold")), result.ci95, result.ci95_per_person) == (1, 6, None, None)
    assert result.p_value >= 1 / 32
    assert "no interval" in repr(result)
    assert "new session" in result._repr_html_()
    assert result.plot(Figure().subplots())


def test_permutations_refit_any_estimator_when_asked():
    generator, y, people = np.random.default_rng(1), np.tile([0, 1], 70), np.repeat(np.arange(7), 20)
    X, fits = generator.normal(size=(140, 2)) + 0.45 * y[:, None], []

    class Counting(LogisticRegression):
        def fit(self, X, y):
            fits.append(y)
            return super().fit(X, y)

    corrected = cross_validate(Counting(), X, y, people, folds=2)
    assert len(fits) == 2
    assert 0.025 < corrected.p_value < 0.25
    assert cross_validate(Counting(), X, y, people, folds=2, permute=True).p_value != corrected.p_value
    assert len(fits) > 6


@pytest.mark.parametrize(
    ("estimator", "arguments", "message"),
    [
        (LinearRegression(), {}, "no classifier"),
        ("flagship", {}, "no classifier"),
        (SVC(), {"cv": 5}, "folds="),
        (SVC(), {"cv": GroupKFold(2), "folds": 3}, "folds has no effect"),
        (SVC(), {"cv": [[0, 1, 2]]}, "no pair of index arrays"),
        (SVC(), {"cv": [([0, 9], [200])]}, "outside X's 96 windows"),
        (SVC(), {"cv": []}, "no fold"),
        (SVC(), {"protocol": "sessions"}, "go together"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(eeg, estimator, arguments, message):
    with pytest.raises(UserError, match=message):
        cross_validate(estimator, log_power(eeg), eeg.y, eeg.subjects, **arguments)


def test_projectors_of_epochs_are_applied(eeg):
    with mne.use_log_level("error"):
        epochs = eeg.epochs.copy().set_eeg_reference(projection=True)
    expected = eeg.X - eeg.X.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(read_windows(epochs, None, None).windows_uv, expected, atol=1e-3)
    assert not epochs.proj


def test_a_splitter_that_knows_windows_by_position_survives_their_rejection(eeg, model):
    X, (people, person) = eeg.X.copy(), np.unique(eeg.subjects, return_inverse=True)
    X[3, 0, 100] += 900
    model.set_params(recipe={"family": "covariance", "cleaning": {"reject_uv": 800}})
    result = cross_validate(model, X, eeg.y, eeg.subjects, cv=PredefinedSplit(person % 2))
    assert len(result.to_frame("window")) == len(X) - 1
    assert result.to_frame("fold")["test"].tolist() == [people[::2].tolist(), people[1::2].tolist()]
