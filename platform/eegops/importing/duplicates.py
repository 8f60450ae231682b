"""Recognising the same signal in another file, even if it was converted, rescaled or cropped."""

import hashlib
from collections import Counter

import numpy as np

from eegops.runtime.recording import Recording

_REACH = 16
_INTERVALS = 12
_KEPT = 512
_SHARED = 3


class DuplicateFinder:
    """A signal's fingerprints are runs of the distances between its steepest steps."""

    def __init__(self) -> None:
        self._first_with: dict[bytes, str] = {}

    def twin_of(self, name: str, recording: Recording) -> str | None:
        """Reads all of the recording. Gives the name of an earlier one that holds the same signal."""
        whole, marks = hashlib.sha256(), set[bytes]()
        for chunk in recording.chunks(0, recording.n_samples):
            whole.update(np.ascontiguousarray(chunk).data)
            marks = set(sorted(marks | _fingerprints(chunk))[:_KEPT])
        shared = Counter(self._first_with[mark] for mark in marks if mark in self._first_with)
        twins = [other for other, count in shared.most_common(1) if count >= _SHARED]
        exact = self._first_with.get(whole.digest())
        for mark in (*marks, whole.digest()):
            self._first_with.setdefault(mark, name)
        return exact or next(iter(twins), None)


def _fingerprints(data: np.ndarray) -> set[bytes]:
    from scipy.ndimage import maximum_filter1d

    # Unequal weights break the ties of coarsely rounded samples.
    steps = np.diff(np.sqrt(np.arange(2, len(data) + 2)) @ np.nan_to_num(data))
    if len(steps) <= _REACH:
        return set()
    distances = np.diff(np.flatnonzero((steps == maximum_filter1d(steps, 2 * _REACH + 1)) & (steps > 0)))
    runs = (distances[i : i + _INTERVALS].tolist() for i in range(len(distances) - _INTERVALS + 1))
    # Mains hum would give the same even run in any recording.
    varied = (run for run in runs if len(set(run)) > 2 * _INTERVALS // 3)
    return {hashlib.blake2s(repr(run).encode(), digest_size=8).digest() for run in varied}
