"""Fingerprints of a signal, which survive a change of its unit, its file format, or where it starts and ends."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

FEWEST_SHARED = 3
"""Two signals that share this many fingerprints are the same."""
_REACH = 16
_INTERVALS = 12


def fingerprint(chunks: Iterable[NDArray[Any]], n_kept: int) -> tuple[str, list[str]]:
    """The SHA-256 of a signal that comes in ``[channels, samples]`` chunks, and at most ``n_kept`` fingerprints.

    A fingerprint is the hash of a run of distances between the signal's steepest steps. The lowest hashes are
    kept, so two copies keep the same ones from the part that they share.
    """
    whole, kept = hashlib.sha256(), list[str]()
    for chunk in chunks:
        whole.update(np.ascontiguousarray(chunk.T).data)
        kept = sorted({*kept, *_of_chunk(chunk)})[:n_kept]
    return whole.hexdigest(), kept


def _of_chunk(data: NDArray[Any]) -> set[str]:
    from scipy.ndimage import maximum_filter1d

    # Unequal weights break the ties of coarsely rounded samples.
    steps = np.diff(np.sqrt(np.arange(2, len(data) + 2)) @ np.nan_to_num(data))
    if len(steps) <= _REACH:
        return set()
    distances = np.diff(np.flatnonzero((steps == maximum_filter1d(steps, 2 * _REACH + 1)) & (steps > 0)))
    runs = (distances[i : i + _INTERVALS].tolist() for i in range(len(distances) - _INTERVALS + 1))
    # Mains hum would give the same even run in any recording.
    varied = (run for run in runs if len(set(run)) > 2 * _INTERVALS // 3)
    return {hashlib.blake2s(repr(run).encode(), digest_size=8).hexdigest() for run in varied}
