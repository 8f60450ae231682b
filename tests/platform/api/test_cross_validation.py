import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.metrics import balanced_accuracy_score

from eegops import UserError, cross_validate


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
