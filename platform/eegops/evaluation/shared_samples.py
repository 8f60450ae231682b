"""Finding windows that share samples from their values alone, for arrays that do not say where they were cut."""

import numpy as np
from numpy.typing import NDArray

from eegops.evaluation.guard import LeakageError
from eegops.evaluation.splits import Fold
from eegops.preparation.windows import Indices

_RUN = 8
"""Windows count as overlapping if they agree in this many successive steps of every channel."""
_BATCH = 256


def overlapping_pairs(windows_uv: NDArray[np.float32]) -> Indices:
    """Pairs ``[pairs, 2]`` of windows of which the first begins somewhere inside the second, or is its copy.

    The values must be exactly the same, so windows that were filtered or centred one by one are not found.
    """
    run = min(_RUN, windows_uv.shape[2])
    heads = np.asarray(windows_uv[:, :, :run])
    # Flat or saturated stretches are alike in unrelated recordings.
    lively = np.flatnonzero((np.diff(heads, axis=2) != 0).any(axis=1).all(axis=1))
    keys = _run_keys(heads[lively], run)[:, 0]
    order = np.argsort(keys, kind="stable")
    keys, owners, pairs = keys[order], lively[order], [np.empty((0, 2), np.int64)]
    for first in range(0, len(windows_uv) if len(keys) else 0, _BATCH):
        runs = _run_keys(np.asarray(windows_uv[first : first + _BATCH]), run)
        places = np.searchsorted(keys, runs).clip(max=len(keys) - 1)
        rows, columns = np.nonzero(keys[places] == runs)
        pairs.append(np.column_stack([owners[places[rows, columns]], first + rows]))
    found = np.concatenate(pairs)
    return np.asarray(found[found[:, 0] != found[:, 1]])


def check_shared_samples(fold: Fold, pairs: Indices, subjects: NDArray[np.str_], rows: Indices) -> None:
    """Raise ``LeakageError`` if a test window overlaps a training or validation window.

    ``pairs`` comes from ``overlapping_pairs``, and ``rows`` holds the windows' numbers for the message.
    """
    tested, known = np.isin(pairs, fold.test), np.isin(pairs, np.concatenate([fold.train, fold.validation]))
    if len(crossing := pairs[tested.any(axis=1) & known.any(axis=1)]):
        one, other = sorted(crossing[0])
        fix = (
            "Cut windows that do not overlap, or hold out whole subjects"
            if subjects[one] == subjects[other]
            else f"They are given as subjects {subjects[one]} and {subjects[other]}: check groups, and remove copies"
        )
        raise LeakageError(
            f"leakage: windows {rows[one]} and {rows[other]} share samples, and one would be tested on a model "
            f"that saw the other. {fix}."
        )


def _run_keys(windows: NDArray[np.float32], run: int) -> NDArray[np.uint64]:
    """A 64-bit hash ``[windows, starts]`` of each ``run`` successive samples of all channels."""
    factors = np.random.default_rng(0).integers(2**63, size=windows.shape[1] + run, dtype=np.uint64) * 2 + 1
    bits = np.ascontiguousarray(windows, np.float32).view(np.uint32)
    samples = np.einsum("wcs,c->ws", bits, factors[run:], dtype=np.uint64)
    samples ^= samples >> 32
    return np.asarray(np.lib.stride_tricks.sliding_window_view(samples, run, axis=1) @ factors[:run])
