"""Recognising the same signal in another file, even if it was converted, rescaled or cropped."""

from collections import Counter

from eegops.recordings.fingerprints import FEWEST_SHARED, fingerprint
from eegops.runtime.recording import Recording

_KEPT = 512


class DuplicateFinder:
    """Remembers each recording of an import by its hash and its fingerprints."""

    def __init__(self) -> None:
        self._first_with: dict[str, str] = {}

    def twin_of(self, name: str, recording: Recording) -> str | None:
        """Read and remember a recording, and return the name of an earlier one with the same signal, if any."""
        whole, marks = fingerprint(recording.chunks(0, recording.n_samples), _KEPT)
        shared = Counter(self._first_with[mark] for mark in marks if mark in self._first_with)
        twins = [other for other, count in shared.most_common(1) if count >= FEWEST_SHARED]
        exact = self._first_with.get(whole)
        for mark in (*marks, whole):
            self._first_with.setdefault(mark, name)
        return exact or next(iter(twins), None)
