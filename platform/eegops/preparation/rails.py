"""Noting where a recording is railed, in the one pass that reads it for its windows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from eegops.runtime.flags import FLAT_UV
from eegops.runtime.recording import Recording, Samples, Stretch

_SEGMENT_S = 0.5
_CLIPPED_SHARE = 0.25
_LEAST_CLIPPED_SWING_UV = 100.0
_NEAR_SHARE_OF_SWING = 0.1

RailedTime = Counter[tuple[int, ...]]
"""The number of samples in which just these channels were railed."""


class RailWatcher:
    """Looks at the samples that are read from its ``recording``, before any filter or resampling hides a rail.

    A channel is railed in half a second if it is flat, or has a quarter of its samples at its highest or lowest value.
    """

    def __init__(self, recording: Recording) -> None:
        self._source, self._length = recording, max(round(_SEGMENT_S * recording.sfreq), 16)
        self._railed: dict[int, tuple[int, ...]] = {}
        self.recording = replace(recording, read=self._read)

    def railed_in(self, parts: Sequence[Stretch]) -> RailedTime:
        """Of what has been read, the railed time in these parts."""
        found, starts = RailedTime(), np.array(sorted(self._railed), np.int64)
        for first, stop, _ in parts:
            counted_until = first
            for start in starts[np.searchsorted(starts, first - self._length) : np.searchsorted(starts, stop)].tolist():
                end = min(start + self._length, stop)
                found[self._railed[start]] += max(end - max(start, counted_until), 0)  # reads may have overlapped
                counted_until = max(counted_until, end)
        return found

    def _read(self, start: int, stop: int) -> Samples:
        data = self._source.read(start, stop)
        n_segments = data.shape[1] // self._length
        segments = data[:, : n_segments * self._length].reshape(len(data), n_segments, self._length)
        with np.errstate(invalid="ignore"):
            low, high = segments.min(axis=2), segments.max(axis=2)
            railed, large = high - low < FLAT_UV, high - low > _LEAST_CLIPPED_SWING_UV
        railed[large] = _is_clipped(segments[large], low[large][:, None], high[large][:, None])
        for segment in np.flatnonzero(railed.any(axis=0)).tolist():
            self._railed[start + segment * self._length] = tuple(np.flatnonzero(railed[:, segment]).tolist())
        return data


def _is_clipped(segments: Samples, low: Samples, high: Samples) -> NDArray[np.bool_]:
    """Whether samples pile up at the limits of each segment ``[segments, samples]``.

    A signal that is stored in coarse steps repeats its extreme values too, but also the values next to them.
    """
    distance = np.minimum(segments - low, high - segments)
    at_limit = (distance == 0).mean(axis=1)
    near_limit = (distance <= _NEAR_SHARE_OF_SWING * (high - low)).mean(axis=1) - at_limit
    return np.asarray((at_limit >= _CLIPPED_SHARE) & (at_limit > 3 * near_limit))
