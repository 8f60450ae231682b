"""The protocols: which windows train, which stop the training, and which are scored."""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import LeaveOneGroupOut, StratifiedGroupKFold, train_test_split

from eegops.config.schema import Evaluation
from eegops.errors import UserError
from eegops.preparation.store import Indices, Store

_SHUFFLED_TEST_SHARE = 0.15


@dataclass(frozen=True)
class Fold:
    train: Indices
    validation: Indices
    test: Indices


def make_folds(store: Store, evaluation: Evaluation) -> list[Fold]:
    """The folds depend on the windows and the seed alone, so all models are scored on the same ones."""
    if evaluation.protocol == "shuffled":
        folds = [_shuffled(store, evaluation)]
    else:
        folds = [
            Fold(*_hold_out_validation(store, rest, evaluation, number), test)
            for number, (rest, test) in enumerate(_split_subjects(store, evaluation))
        ]
    classes = store.description.classes
    for fold in folds:
        if absent := [name for i, name in enumerate(classes) if i not in store.labels[fold.train]]:
            raise UserError(
                f"too few subjects have class {', '.join(absent)}: a fold would train without it. "
                "Add subjects, or try another seed."
            )
    return folds


def _split_subjects(store: Store, evaluation: Evaluation) -> list[tuple[Indices, Indices]]:
    n_subjects = len(set(store.subjects))
    if n_subjects < 3:
        raise UserError(f"holding subjects out takes at least 3, and there are {n_subjects}. Add subjects.")
    if evaluation.protocol == "loso" or n_subjects <= evaluation.folds:
        splitter = LeaveOneGroupOut()
    else:
        splitter = StratifiedGroupKFold(evaluation.folds, shuffle=True, random_state=evaluation.seed)
    with warnings.catch_warnings(action="ignore"):  # a rare class is reported by make_folds
        return [
            split for split in splitter.split(store.labels, store.labels, store.subjects) if len(split[1])
        ]


def _hold_out_validation(
    store: Store, indices: Indices, evaluation: Evaluation, number: int
) -> tuple[Indices, Indices]:
    subjects = np.unique(store.subjects[indices])
    count = max(1, round(evaluation.validation_share * len(subjects)))
    chosen = np.random.default_rng([evaluation.seed, number]).choice(subjects, count, replace=False)
    validating = np.isin(store.subjects[indices], chosen)
    return indices[~validating], indices[validating]


def _shuffled(store: Store, evaluation: Evaluation) -> Fold:
    def split_off(indices: Indices, share: float) -> tuple[Indices, Indices]:
        rest, part = train_test_split(
            indices,
            test_size=round(share * len(store)),
            stratify=store.labels[indices],
            random_state=evaluation.seed,
        )
        return np.sort(rest), np.sort(part)

    rest, test = split_off(np.arange(len(store)), _SHUFFLED_TEST_SHARE)
    return Fold(*split_off(rest, evaluation.validation_share), test)
