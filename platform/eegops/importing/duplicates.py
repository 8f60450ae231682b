"""Recognising the same signal in another file of an import, even if it was processed or cropped."""

from eegops.recordings.fingerprints import fingerprint
from eegops.recordings.shared_signal import SignalIndex
from eegops.runtime.recording import Recording


class DuplicateFinder:
    """Remembers each recording of an import by its fingerprint."""

    def __init__(self) -> None:
        self._index = SignalIndex()
        self._names: list[str] = []

    def twin_of(self, name: str, recording: Recording) -> str | None:
        """Read and remember a recording, and return the name of an earlier one that shares signal with it, if any."""
        own = fingerprint(recording)
        twins = self._index.sharing(own)
        self._index.add(own)
        self._names.append(name)
        return self._names[twins[0]] if twins else None
