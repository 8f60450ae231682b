"""Keeping the spans and channels that are marked as bad out of a recording's signal."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from eegops.runtime.cleaning import MONTAGE
from eegops.runtime.recording import Recording, Samples, Stretch

_FEWEST_GOOD = 8
_MOST_BAD_SHARE = 0.25


def without_spans(recording: Recording, spans_s: Iterable[tuple[float, float]]) -> Recording:
    """Cut the spans out of the recording's stretches, so that no window or filter touches them."""
    stretches: list[Stretch] = []
    resumed_s = -1.0
    for onset_s, end_s in [*sorted(spans_s), (math.inf, math.inf)]:
        stretches += recording.within(resumed_s, onset_s) if onset_s > resumed_s else []
        # `within` starts at the nearest sample, and this makes that the first one after the span.
        resumed_s = max(resumed_s, end_s + 0.499 / recording.sfreq)
    return replace(recording, stretches=tuple(stretches), recorded_until_s=recording.duration_s)


def can_interpolate(channels: Sequence[str], bad: Sequence[str]) -> bool:
    """Whether the bad channels have known positions, and enough good ones with positions lie around them."""
    placed = set(channels) & _placed_electrodes()
    return set(bad) <= placed and len(placed) - len(bad) >= _FEWEST_GOOD and len(bad) <= _MOST_BAD_SHARE * len(placed)


def interpolated(recording: Recording, bad: Sequence[str]) -> Recording:
    """Replace the bad channels by MNE's spherical splines through the others, as the signal is read."""
    import mne

    placed = [name for name in recording.channels if name in _placed_electrodes()]
    with mne.use_log_level("error"):
        # Interpolation is linear, so interpolating an identity matrix gives its weights.
        raw = mne.io.RawArray(np.eye(len(placed)), mne.create_info(placed, recording.sfreq, "eeg"))
        raw.set_montage(MONTAGE).info["bads"] = list(bad)
        raw.interpolate_bads(origin=(0.0, 0.0, 0.04))
    good = [name for name in placed if name not in bad]
    weights = raw.get_data(list(bad))[:, [placed.index(name) for name in good]]
    bad_rows, good_rows = ([recording.channels.index(name) for name in names] for names in (bad, good))

    def read(start: int, stop: int) -> Samples:
        data = recording.read(start, stop).copy()
        data[bad_rows] = weights @ data[good_rows]
        return data

    return replace(recording, read=read)


@cache
def _placed_electrodes() -> frozenset[str]:
    import mne

    return frozenset(mne.channels.make_standard_montage(MONTAGE).ch_names)
