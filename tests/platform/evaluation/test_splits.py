import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegops.config.evaluation import Evaluation
from eegops.errors import UserError
from eegops.evaluation.guard import LeakageError, check_fold
from eegops.evaluation.splits import Fold, make_folds


@given(protocol=st.sampled_from(["subjects", "loso"]), folds=st.integers(2, 20), seed=st.integers(0, 999))
def test_each_window_is_tested_once_by_a_model_that_never_saw_its_subject(store, protocol, folds, seed):
    made = make_folds(store, Evaluation(protocol=protocol, folds=folds, seed=seed))
    assert len(made) == (15 if protocol == "loso" else min(folds, 15))
    assert sorted(np.concatenate([fold.test for fold in made])) == list(range(len(store)))
    for fold in made:
        sides = [set(store.subjects[side]) for side in (fold.train, fold.validation, fold.test)]
        assert all(sides)
        assert sum(map(len, sides)) == len(set.union(*sides)) == 15
        check_fold(store, fold, held_out=True)


def test_the_guard_fires_on_shuffled_windows(store):
    (fold,) = make_folds(store, Evaluation(protocol="shuffled"))
    assert [len(fold.train), len(fold.validation), len(fold.test)] == [630, 135, 135]
    check_fold(store, fold, held_out=False)
    with pytest.raises(LeakageError, match=r"share recording sim01_rest\.edf and subject 01"):
        check_fold(store, fold, held_out=True)


@pytest.mark.parametrize("side", ["train", "validation"])
def test_the_guard_fires_on_one_recording_of_a_test_subject(store, side):
    fold = make_folds(store, Evaluation())[0]
    leak = np.flatnonzero(store.recordings == store.recordings[fold.test[0]])
    leaky = replace(fold, test=np.setdiff1d(fold.test, leak), **{side: np.union1d(getattr(fold, side), leak)})
    with pytest.raises(LeakageError, match="and test windows share subject"):
        check_fold(store, leaky, held_out=True)


def test_the_guard_fires_on_a_single_shared_sample(store):
    fold, shifted = Fold(np.array([0]), np.array([40]), np.array([1])), copy.copy(store)
    check_fold(store, fold, held_out=False)
    shifted.starts = np.maximum(store.starts - 1, 0)
    with pytest.raises(LeakageError, match="overlapping samples"):
        check_fold(shifted, fold, held_out=False)


def test_too_few_subjects_are_refused(store):
    two = copy.copy(store)
    two.subjects = np.where(store.subjects < "08", "a", "b")
    with pytest.raises(UserError, match="at least 3"):
        make_folds(two, Evaluation())


@given(folds=st.integers(2, 4), gap_s=st.sampled_from([0, 1, 4]))
def test_within_a_subject_the_test_block_is_a_gap_away_from_training(store, folds, gap_s):
    made = make_folds(store, Evaluation(protocol="within-subject", folds=folds, gap_s=gap_s))
    assert sorted(np.concatenate([fold.test for fold in made])) == list(range(len(store)))
    for fold in made:
        seen = np.concatenate([fold.train, fold.validation])
        assert len(set(store.subjects[[*seen, *fold.test]])) == 1
        together = store.recordings[seen, None] == store.recordings[fold.test]
        assert np.abs(store.starts[seen, None] - store.starts[fold.test])[together].min() >= 256 + 128 * gap_s
    with pytest.raises(LeakageError, match="gap between blocks"):
        check_fold(store, made[0], held_out=False, gap_s=gap_s + 3)


def test_shuffled_kfold_tests_each_window_once(store):
    made = make_folds(store, Evaluation(protocol="shuffled-kfold"))
    assert sorted(np.concatenate([fold.test for fold in made])) == list(range(len(store)))
    assert all(len(set(store.subjects[fold.test])) == 15 for fold in made)
