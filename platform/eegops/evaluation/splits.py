"""Splitting windows into folds, each with training, validation and test windows, under each protocol."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import LeaveOneGroupOut, StratifiedGroupKFold, StratifiedKFold, train_test_split

from eegops.config.evaluation import Evaluation
from eegops.config.protocols import HELD_OUT, SESSIONS, WITHIN_SUBJECT
from eegops.errors import UserError
from eegops.preparation.windows import Indices, LabelledWindows

_SHUFFLED_TEST_SHARE = 0.15
_DRAWS = 20


@dataclass(frozen=True)
class Fold:
    """The indices of a fold's training, validation (early stopping) and test windows."""

    train: Indices
    validation: Indices
    test: Indices


def make_folds(data: LabelledWindows, evaluation: Evaluation) -> list[Fold]:
    """Split the windows under ``evaluation.protocol``. The split ignores the model, so all get the same folds."""
    if evaluation.protocol == WITHIN_SUBJECT:
        return _within_subjects(data, evaluation)
    if evaluation.protocol == SESSIONS:
        return _across_sessions(data, evaluation)
    if evaluation.protocol in HELD_OUT:
        folds = [
            Fold(*hold_out_subjects(data, rest, evaluation, number), test)
            for number, (rest, test) in enumerate(_split_subjects(data, evaluation))
        ]
    else:
        folds = _shuffled(data, evaluation)
    classes = data.description.classes
    for fold in folds:
        if absent := [name for i, name in enumerate(classes) if i not in data.labels[fold.train]]:
            raise UserError(
                f"too few subjects have class {', '.join(absent)}: a fold would train without it. "
                "Each class needs at least three subjects, or two and another seed."
            )
    return folds


def _split_subjects(data: LabelledWindows, evaluation: Evaluation) -> list[tuple[Indices, Indices]]:
    n_subjects = len(set(data.subjects))
    if n_subjects < 3:
        raise UserError(
            f"holding subjects out takes at least 3, and there are {n_subjects}. Add subjects, or use "
            "--protocol sessions or within-subject, whose scores say nothing about new people."
        )
    if evaluation.protocol == "loso" or n_subjects <= max(evaluation.folds, 3):
        splitter = LeaveOneGroupOut()
    else:
        splitter = StratifiedGroupKFold(evaluation.folds, shuffle=True, random_state=evaluation.seed)
    with warnings.catch_warnings(action="ignore"):  # a rare class is reported by make_folds
        return [split for split in splitter.split(data.labels, data.labels, data.subjects) if len(split[1])]


def hold_out_subjects(
    data: LabelledWindows, indices: Indices, evaluation: Evaluation, number: int
) -> tuple[Indices, Indices]:
    """Split ``indices`` into training and validation windows, by subject.

    Validation subjects are drawn a few times, with random numbers that depend on the seed and on the fold's
    ``number``. The draw that leaves the most classes in training, and then in validation, is used.
    """
    subjects, rows = np.unique(data.subjects[indices], return_inverse=True)
    has_class = np.zeros((len(subjects), len(data.description.classes)), bool)
    has_class[rows, data.labels[indices]] = True
    count = max(1, round(evaluation.validation_share * len(subjects)))
    generator = np.random.default_rng([evaluation.seed, number])
    chosen = max(
        (generator.choice(len(subjects), count, replace=False) for _ in range(_DRAWS)),
        key=lambda c: (np.delete(has_class, c, axis=0).any(axis=0).sum(), has_class[c].any(axis=0).sum()),
    )
    validating = np.isin(rows, chosen)
    return indices[~validating], indices[validating]


def _shuffled(data: LabelledWindows, evaluation: Evaluation) -> list[Fold]:
    def split_off(indices: Indices, share: float) -> tuple[Indices, Indices]:
        size, labels = round(share * len(data)), data.labels[indices]
        rest, part = train_test_split(indices, test_size=size, stratify=labels, random_state=evaluation.seed)
        return np.sort(rest), np.sort(part)

    try:
        if evaluation.protocol == "shuffled":
            splits = [split_off(np.arange(len(data)), _SHUFFLED_TEST_SHARE)]
        else:
            splitter = StratifiedKFold(evaluation.folds, shuffle=True, random_state=evaluation.seed)
            splits = list(splitter.split(data.labels, data.labels))
        return [Fold(*split_off(rest, evaluation.validation_share), test) for rest, test in splits]
    except ValueError as error:
        raise UserError("a class has too few windows to split. Add recordings, or lower folds.") from error


def _within_subjects(data: LabelledWindows, evaluation: Evaluation) -> list[Fold]:
    """Make folds within each subject: cut each class's windows into blocks in time, and test on one block a class.

    Windows within ``gap_s`` of another side are dropped. A subject with only one class is left out.
    """
    timeline, folds = _Timeline(data, evaluation), []
    for subject in np.unique(data.subjects):
        by_class = timeline.by_class(np.flatnonzero(data.subjects == subject))
        for block in range(evaluation.folds if len(by_class) > 1 else 0):
            test = np.concatenate([np.array_split(windows, evaluation.folds)[block] for windows in by_class])
            train, validation = timeline.split_off_validation([timeline.far_from(own, test) for own in by_class])
            if not len(test) or len(np.unique(data.labels[train])) < 2:
                raise UserError(
                    f"subject {subject} has too few windows for {evaluation.folds} blocks with gaps of "
                    f"{evaluation.gap_s:g} s between them. Lower folds or gap_s."
                )
            folds.append(Fold(train, validation, np.sort(test)))
    if not folds:
        raise UserError("no subject has two classes, so none can be scored alone. Use --protocol subjects.")
    return folds


def _across_sessions(data: LabelledWindows, evaluation: Evaluation) -> list[Fold]:
    """Test each session of each person on a model of that person's other sessions.

    A session is not tested if the others lack one of the person's classes, so neither is a person's only session.
    """
    folds: list[Fold] = []
    for subject in np.unique(data.subjects):
        own = np.flatnonzero(data.subjects == subject)
        sessions, classes = np.unique(data.sessions[own]), set(data.labels[own])
        if len(sessions) > 1 and "" in sessions:
            unknown = data.description.recordings[data.recordings[own[data.sessions[own] == ""][0]]]
            raise UserError(
                f"{unknown.name} has no session, and other recordings of subject {subject} do. "
                "Give each recording its session."
            )
        for session in sessions if len(classes) > 1 else ():
            test, rest = own[data.sessions[own] == session], own[data.sessions[own] != session]
            if set(data.labels[rest]) == classes:
                folds.append(Fold(*hold_out_session(data, rest, evaluation), test))
    if not folds:
        raise UserError(
            "the protocol sessions needs a person with two classes who has each of them in two sessions or more, and "
            "there is none. Give the manifest a column `session`, or use --protocol subjects."
        )
    return folds


def hold_out_session(data: LabelledWindows, indices: Indices, evaluation: Evaluation) -> tuple[Indices, Indices]:
    """Split ``indices`` into training and validation windows: a whole session validates, if one can be spared.

    Otherwise the first windows of each class do, ``gap_s`` away from the training windows.
    """
    labels, sessions = data.labels[indices], data.sessions[indices]
    for session in np.unique(sessions)[::-1]:
        validating = sessions == session
        if set(labels[validating]) == set(labels[~validating]):
            return indices[~validating], indices[validating]
    timeline = _Timeline(data, evaluation)
    train, validation = timeline.split_off_validation(timeline.by_class(indices))
    if set(data.labels[train]) != set(labels):
        raise UserError(
            f"subject {data.subjects[indices[0]]} has too few windows of a class to train and validate on, with "
            f"{evaluation.gap_s:g} s between the two. Lower gap_s, or add recordings."
        )
    return train, validation


class _Timeline:
    """The windows' places with all recordings laid end to end, for keeping the sides of a fold ``gap_s`` apart."""

    def __init__(self, data: LabelledWindows, evaluation: Evaluation) -> None:
        self.labels, self.validation_share = data.labels, evaluation.validation_share
        self.reach = data.description.window_samples + round(evaluation.gap_s * data.description.sfreq)
        self.positions = data.recordings * (data.starts.max() + self.reach) + data.starts

    def by_class(self, indices: Indices) -> list[Indices]:
        """The windows of each class that occurs, in order of time."""
        ordered = indices[np.argsort(self.positions[indices], kind="stable")]
        return [ordered[self.labels[ordered] == label] for label in np.unique(self.labels[ordered])]

    def far_from(self, indices: Indices, others: Indices) -> Indices:
        return np.sort(indices[~_near(self.positions[indices], self.positions[others], self.reach)])

    def split_off_validation(self, by_class: list[Indices]) -> tuple[Indices, Indices]:
        """Training and validation windows. The first of each class validate."""
        validation = np.concatenate([own[: max(1, round(self.validation_share * len(own)))] for own in by_class])
        return self.far_from(np.concatenate(by_class), validation), np.sort(validation)


def _near(positions: Indices, others: Indices, reach: int) -> NDArray[np.bool_]:
    """Whether each position lies less than ``reach`` samples from one of ``others``."""
    bounds = np.concatenate([[-np.inf], np.sort(others), [np.inf]])
    after = np.searchsorted(bounds, positions)
    return np.asarray(np.minimum(bounds[after] - positions, positions - bounds[after - 1]) < reach)
