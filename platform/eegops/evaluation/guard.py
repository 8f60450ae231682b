"""The leakage guard, which checks each fold without trusting the code that made it."""

from itertools import combinations

import numpy as np

from eegops.errors import UserError
from eegops.evaluation.splits import Fold
from eegops.preparation.store import Indices, Store


class LeakageError(UserError):
    """Two sides of a fold have something in common."""


def check_fold(store: Store, fold: Fold, *, held_out: bool, gap_s: float = 0.0) -> None:
    """No two sides may come within ``gap_s``, nor, when subjects are ``held_out``, share a recording or one."""
    sides = {"training": fold.train, "validation": fold.validation, "test": fold.test}
    names = np.array([recording.name for recording in store.description.recordings])[store.recordings]
    groups = {"recording": names, "subject": store.subjects} if held_out else {}
    for (one, first), (other, second) in combinations(sides.items(), 2):
        shared = [
            f"{kind} {common[0]}"
            for kind, group in groups.items()
            if len(common := np.intersect1d(group[first], group[second]))
        ]
        if _overlap(store, first, second, gap_s):
            shared.append("overlapping samples" if not gap_s else "the gap between blocks")
        if shared:
            raise LeakageError(
                f"leakage: the {one} and {other} windows share {' and '.join(shared)}, "
                "so the score would not hold. Check which subject each recording belongs to."
            )


def _overlap(store: Store, first: Indices, second: Indices, gap_s: float) -> bool:
    length = store.description.window_samples + round(gap_s * store.description.sfreq)
    # Recordings laid end to end, far enough apart that windows of different ones never touch.
    positions = store.recordings * (store.starts.max() + length) + store.starts
    others = np.sort(positions[second])
    low = np.searchsorted(others, positions[first] - length, side="right")
    high = np.searchsorted(others, positions[first] + length, side="left")
    return bool((high > low).any())
