"""The leakage guard, which checks that a fold's training, validation and test windows are separate."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from eegops.config.evaluation import Evaluation
from eegops.config.protocols import HELD_OUT, SESSIONS, WITHIN_SUBJECT
from eegops.errors import UserError
from eegops.evaluation.splits import Fold, make_folds
from eegops.preparation.windows import Indices, LabelledWindows


class LeakageError(UserError):
    """Training, validation and test windows share a subject, a recording or samples."""


def checked_folds(data: LabelledWindows, evaluation: Evaluation) -> list[Fold]:
    """Make the protocol's folds, and check each one for leakage."""
    folds = make_folds(data, evaluation)
    check_folds(data, folds, evaluation)
    return folds


def check_folds(data: LabelledWindows, folds: Sequence[Fold], evaluation: Evaluation) -> None:
    """Raise ``LeakageError`` if a fold does not keep apart what the protocol promises to."""
    gap_s = evaluation.gap_s if evaluation.protocol == WITHIN_SUBJECT else 0.0
    for fold in folds:
        check_fold(data, fold, held_out=evaluation.protocol in HELD_OUT, gap_s=gap_s)
        if evaluation.protocol == SESSIONS:
            _check_sessions(data, fold)


def check_fold(data: LabelledWindows, fold: Fold, *, held_out: bool, gap_s: float = 0.0) -> None:
    """Raise ``LeakageError`` if the training, validation and test windows have anything in common.

    Windows of two sides may not lie within ``gap_s`` of each other. With ``held_out``, two sides may not share
    a recording or a subject either.
    """
    sides = {"training": fold.train, "validation": fold.validation, "test": fold.test}
    names = np.array([recording.name for recording in data.description.recordings])[data.recordings]
    groups = {"recording": names, "subject": data.subjects} if held_out else {}
    for (one, first), (other, second) in combinations(sides.items(), 2):
        shared = [
            f"{kind} {common[0]}"
            for kind, group in groups.items()
            if len(common := np.intersect1d(group[first], group[second]))
        ]
        if _overlap(data, first, second, gap_s):
            shared.append("overlapping samples" if not gap_s else "the gap between blocks")
        if shared:
            raise LeakageError(
                f"leakage: the {one} and {other} windows share {' and '.join(shared)}, "
                "so the score would not hold. Check which subject each recording belongs to."
            )


def _check_sessions(data: LabelledWindows, fold: Fold) -> None:
    """Require that no session or recording of the test windows was trained or validated on."""
    tested, known = (
        [data.description.recordings[number] for number in np.unique(data.recordings[side])]
        for side in (fold.test, np.concatenate([fold.train, fold.validation]))
    )
    sessions, names = {(r.subject, r.session) for r in known}, {r.name for r in known}
    for recording in tested:
        if (recording.subject, recording.session) in sessions or recording.name in names:
            raise LeakageError(
                f"leakage: {recording.name} of subject {recording.subject} is tested on a model that saw its session, "
                "so the score would not hold. Check which session each recording belongs to."
            )


def _overlap(data: LabelledWindows, first: Indices, second: Indices, gap_s: float) -> bool:
    length = data.description.window_samples + round(gap_s * data.description.sfreq)
    # Recordings laid end to end, far enough apart that windows of different ones never touch.
    positions = data.recordings * (data.starts.max() + length) + data.starts
    others = np.sort(positions[second])
    low = np.searchsorted(others, positions[first] - length, side="right")
    high = np.searchsorted(others, positions[first] + length, side="left")
    return bool((high > low).any())
