"""A text export's timestamps and sample counters, which tell its rate and where samples were lost."""

import warnings
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from eegops.errors import UserError
from eegops.recordings.layouts import Layout
from eegops.recordings.sheets import column_key
from eegops.runtime.recording import Stretch
from eegops.runtime.timing import TIME_COLUMNS, check_rate, read_timing

_COUNTERS = ("counter", "eeg_counter", "sample_index")
_UNIX_MILLISECONDS = 1e11


def time_column(layout: Layout) -> int | None:
    return _first(layout, TIME_COLUMNS)


def counter_column(layout: Layout) -> int | None:
    return _first(layout, _COUNTERS)


def _first(layout: Layout, names: Sequence[str]) -> int | None:
    return next((i for i, name in enumerate(layout.columns) if column_key(name) in names), None)


def clock_seconds(cells: Sequence[str]) -> NDArray[np.float64]:
    """Dates with times, or times of day, in seconds. What is neither gives NaN."""
    import pandas as pd

    texts = pd.Series([cell.replace(",", ".") for cell in cells])
    if cells[0].partition(":")[0].isdigit():
        return np.asarray(pd.to_timedelta(texts, errors="coerce").dt.total_seconds(), np.float64)
    with warnings.catch_warnings(action="ignore"):
        moments = pd.to_datetime(texts, errors="coerce", utc=True, format="ISO8601")
        if moments.isna().any():
            moments = pd.to_datetime(texts, errors="coerce", utc=True, format="mixed")
    return np.asarray((moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), np.float64)


def find_timing(
    layout: Layout,
    given_sfreq: float | None,
    times: NDArray[np.float64] | None,
    counter: NDArray[np.float64] | None,
    notes: list[str],
) -> tuple[float, list[Stretch]]:
    """The header's rate, else that of the timestamps, else the user's; and the stretches, if any are known."""
    measured, stretches = None, list[Stretch]()
    if times is not None:
        in_ms = layout.units[time_column(layout) or 0].lower() == "ms" or times[0] > _UNIX_MILLISECONDS
        try:
            measured, stretches = read_timing(times / 1000 if in_ms else times)
        except UserError:
            if layout.sfreq is None:
                raise
    if layout.sfreq is not None:
        check_rate(layout.sfreq, given_sfreq, "its header gives")
        if measured and abs(measured - layout.sfreq) > 0.05 * layout.sfreq:
            notes.append(f"The header gives {layout.sfreq:g} Hz, which is used, and the clock {measured:g}.")
    elif measured is not None:
        check_rate(measured, given_sfreq, "its timestamps give")
    sfreq = layout.sfreq or given_sfreq or measured
    if sfreq is None:
        raise UserError(
            "it does not state its sampling rate. Give it with --sfreq HZ, or in the manifest's column sfreq."
        )
    if counter is not None and len(stretches) <= 1:
        stretches = _between_lost_packets(counter, sfreq)
    return sfreq, stretches


def _between_lost_packets(counter: NDArray[np.float64], sfreq: float) -> list[Stretch]:
    """A counter rises by a fixed step and wraps around. One that mostly does not is ignored."""
    steps = np.diff(counter)
    if not len(steps) or not (usual := np.median(steps)) > 0:
        return []
    lost = (steps % (np.ptp(counter) + usual)) / usual - 1
    (before,) = np.nonzero(lost > 0)
    if len(before) > len(steps) / 10:
        return []
    delays = np.concatenate([[0], lost[before].cumsum()])
    cuts = pairwise([0, *(before + 1).tolist(), len(counter)])
    return [Stretch(a, b, float(a + delay) / sfreq) for (a, b), delay in zip(cuts, delays, strict=True)]
