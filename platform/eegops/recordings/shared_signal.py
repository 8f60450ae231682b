"""Finding the recordings that share signal with another, in time that hardly grows with their number."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegops.recordings.fingerprints import Fingerprint

FEWEST_MOMENTS = 4
"""Two recordings share signal if they have equal marks at this many moments in half a minute, all at one delay."""
_MOMENT_S, _SPAN_S, _DELAY_TOLERANCE_S = 0.5, 30, 0.125
_MOST_HITS_A_KEY = 16


class _Marks(NamedTuple):
    """The marks of some recordings, in the order of their keys."""

    keys: NDArray[np.uint32]
    times_s: NDArray[np.float32]
    recordings: NDArray[np.int32]


class SignalIndex:
    """The fingerprints of recordings, which are numbered from 0 as they are added."""

    def __init__(self) -> None:
        self._checksums: dict[str, int] = {}
        self._tables: list[_Marks] = []
        self._count = 0

    def add(self, new: Fingerprint) -> None:
        """Remember a recording. Tables of like size are merged, so there are few, and each mark is seldom moved."""
        table = _Marks(new.keys, new.times_s, np.full(len(new.keys), self._count, np.int32))
        while self._tables and len(self._tables[-1].keys) <= 2 * len(table.keys):
            joined = [np.concatenate(columns) for columns in zip(self._tables.pop(), table, strict=True)]
            order = np.argsort(joined[0], kind="stable")
            table = _Marks(*(column[order] for column in joined))
        self._tables.append(table)
        self._checksums.setdefault(new.checksum, self._count)
        self._count += 1

    def sharing(self, other: Fingerprint) -> list[int]:
        """The numbers of the recordings that share signal with ``other``, the surest first."""
        if other.checksum in self._checksums:
            return [self._checksums[other.checksum]]
        return [number for number, moments in self.evidence(other).items() if moments >= FEWEST_MOMENTS]

    def evidence(self, other: Fingerprint) -> dict[int, int]:
        """For each recording with an equal key, the most moments in half a minute that agree on one delay."""
        hits = np.vstack([np.empty((0, 3)), *(_hits(table, other) for table in self._tables)])
        recordings, times_s, delays_s = hits.T
        most: dict[int, int] = {}
        for stagger in (0, 0.5):  # so that no edge between two bins splits the marks of a true copy
            delay_bins = np.floor(delays_s / _DELAY_TOLERANCE_S + stagger)
            spans = np.floor(times_s / _SPAN_S + stagger)
            moments = np.unique(np.column_stack([recordings, delay_bins, spans, times_s // _MOMENT_S]), axis=0)
            cells, counts = np.unique(moments[:, :3], axis=0, return_counts=True)
            for number, count in zip(cells[:, 0].astype(int).tolist(), counts.tolist(), strict=True):
                most[number] = max(most.get(number, 0), count)
        return dict(sorted(most.items(), key=lambda item: -item[1]))


def _hits(table: _Marks, other: Fingerprint) -> NDArray[np.float64]:
    """A row for each pair of equal keys: the table's recording, the time in ``other``, and the delay between them."""
    first = np.searchsorted(table.keys, other.keys, "left")
    counts = np.minimum(np.searchsorted(table.keys, other.keys, "right") - first, _MOST_HITS_A_KEY)
    own = np.repeat(np.arange(len(counts)), counts)
    rows = first[own] + np.arange(len(own)) - (np.cumsum(counts) - counts)[own]
    times_s = other.times_s[own].astype(np.float64)
    return np.column_stack([table.recordings[rows], times_s, table.times_s[rows] - times_s])
