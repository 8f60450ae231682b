import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegops.config.evaluation import Evaluation
from eegops.errors import UserError
from eegops.evaluation.guard import LeakageError, check_fold, check_folds, checked_folds
from eegops.evaluation.splits import Fold, make_folds
from eegops.preparation.windows import LabelledWindows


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


def with_sessions(store, session_of):
    """The simulated recordings as three people's: five pairs of rest and task each."""
    recordings = [
        r.model_copy(update={"subject": "abc"[n // 10], "session": session_of(n)})
        for n, r in enumerate(store.description.recordings)
    ]
    index = np.column_stack([store.recordings, store.starts, store.labels, store.at_rest])
    return LabelledWindows(store.windows, index, store.description.model_copy(update={"recordings": recordings}))


@pytest.mark.parametrize("n_sessions", [2, 5])
def test_each_session_is_tested_once_by_a_model_of_that_persons_other_sessions(store, n_sessions):
    data = with_sessions(store, lambda n: f"day {n // 2 % 5 % n_sessions}")
    made = checked_folds(data, Evaluation(protocol="sessions"))
    assert len(made) == 3 * n_sessions
    assert sorted(np.concatenate([fold.test for fold in made])) == list(range(len(data)))
    for fold in made:
        seen = np.concatenate([fold.train, fold.validation])
        assert len(set(data.subjects[[*seen, *fold.test]])) == len(set(data.sessions[fold.test])) == 1
        assert set(data.sessions[seen]).isdisjoint(data.sessions[fold.test])
        assert set(data.labels[fold.train]) == set(data.labels[fold.validation]) == {0, 1}
    leaky = replace(made[0], train=np.union1d(made[0].train, made[0].test[:30]), test=made[0].test[30:])
    with pytest.raises(LeakageError, match="saw its session"):
        check_folds(data, [leaky], Evaluation(protocol="sessions"))


@pytest.mark.parametrize(
    ("session_of", "message"),
    [
        (lambda n: "", "a column `session`"),
        (lambda n: f"day {n % 2}", "each of them in two sessions"),
        (lambda n: "" if n == 3 else f"day {n // 2}", r"sim02_task\.edf has no session"),
    ],
)
def test_sessions_that_cannot_be_held_out_are_refused(store, session_of, message):
    with pytest.raises(UserError, match=message):
        make_folds(with_sessions(store, session_of), Evaluation(protocol="sessions"))
