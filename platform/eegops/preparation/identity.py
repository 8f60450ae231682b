"""Knowing a prepared recording by its signal, whatever its file and its subject are called."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict

from eegops.preparation.windows import LabelledWindows
from eegops.recordings.fingerprints import FEWEST_SHARED, fingerprint
from eegops.runtime.channels import channel_key, find_channels

_KEPT = 64
_CHUNK_VALUES = 2**22


class RecordingIdentity(BaseModel):
    """Hashes of one recording's windows: about 1 kB, from which the signal cannot be recovered."""

    model_config = ConfigDict(frozen=True)

    sha256: str
    """Equal for equal windows, whatever their labels and the order of their channels."""
    fingerprints: tuple[str, ...]
    """Shared with a copy that was converted, rescaled, cropped or cut into other windows, at the same rate."""

    def matches(self, other: "RecordingIdentity") -> bool:
        """Whether both hold the same signal, wholly or for a good part."""
        return self.sha256 == other.sha256 or len({*self.fingerprints} & {*other.fingerprints}) >= FEWEST_SHARED


def identify_recordings(store: LabelledWindows, channels: Sequence[str] = ()) -> dict[int, RecordingIdentity]:
    """The identity of each recording that has windows, by its position in ``store.description.recordings``.

    It is computed from the windows, so any store has it. Identities compare only if they are of the same
    ``channels`` (by default, all), rate and cleaning.
    """
    names = store.description.channels
    rows = find_channels(names, sorted(channels or names, key=channel_key))
    size, identities = max(1, _CHUNK_VALUES // (len(names) * store.description.window_samples)), {}
    for recording in np.unique(store.recordings).tolist():
        own = np.flatnonzero(store.recordings == recording)
        own = own[np.argsort(store.starts[own], kind="stable")]
        chunks = (np.hstack(list(store.windows[own[i : i + size]][:, rows])) for i in range(0, len(own), size))
        whole, marks = fingerprint(chunks, _KEPT)
        identities[recording] = RecordingIdentity(sha256=whole, fingerprints=tuple(marks))
    return identities
