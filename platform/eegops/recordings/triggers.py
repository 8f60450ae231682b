"""Events from a signal that holds a code in each sample: a trigger channel, or a column of markers."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegops.recordings.sheets import column_key
from eegops.runtime.recording import Annotation, Stretch

NO_MARKER = "0"
_MARKER_NAME = re.compile(
    r"(eeg_)?(status|sti(m|mulus|mulation)?|trg|trig(ger)?s?|mark(er)?s?|events?|annotations?|elements)"
    r"(_?(channel|code|id|value|valueint|hardware|label|name))?_?\d*"
)
_SHORTEST_HELD_S = 0.5
"""A code that is typically held this long lasts as long as it is held. A shorter one is a pulse."""
_MOST_CODES = 2000
_FEW_RUNS = 1000
_HIGH_BYTE = 0xFF00
_BIOSEMI_TRIGGERS, _BIOSEMI_RESUMED = 0xFFFF, 1 << 16


class Runs(NamedTuple):
    """A signal as runs of equal values."""

    edges: NDArray[np.int64]
    """The first sample of each run, and then the number of samples."""
    values: NDArray[np.float64]

    def recoded(self, values: NDArray[np.float64]) -> "Runs":
        """The runs with other values. Neighbours that become equal are joined."""
        changes = np.diff(values, prepend=np.inf) != 0
        return Runs(self.edges[np.append(changes, True)], values[changes])


def names_markers(name: str) -> bool:
    """Whether a channel or a column is called as one that holds triggers or markers."""
    return _MARKER_NAME.fullmatch(column_key(name)) is not None


def is_analogue(n_runs: int, n_samples: int) -> bool:
    """Whether a signal changes too often to hold codes."""
    return n_runs > max(_FEW_RUNS, n_samples / 3)


def find_runs(chunks: Iterable[NDArray[np.float64]]) -> Runs | None:
    """The runs of a signal that comes in chunks, with NaN as 0. None if it holds no codes."""
    starts, values = [], []
    n_samples, n_runs, previous = 0, 0, np.inf
    for chunk in chunks:
        chunk = np.nan_to_num(np.asarray(chunk, np.float64), posinf=0, neginf=0)
        changes = np.flatnonzero(np.diff(chunk, prepend=previous))
        starts.append(n_samples + changes)
        values.append(chunk[changes])
        n_samples, n_runs, previous = n_samples + len(chunk), n_runs + len(changes), chunk[-1]
        if is_analogue(n_runs, n_samples):
            return None
    return Runs(np.concatenate([*starts, [n_samples]]), np.concatenate(values)) if n_samples else None


def sample_times(samples: Sequence[int] | NDArray[np.int64], stretches: Sequence[Stretch], sfreq: float) -> list[float]:
    """When each of the samples was taken."""
    starts, _, onsets_s = np.array(stretches).T
    part = np.maximum(np.searchsorted(starts, samples, "right") - 1, 0)
    return list((onsets_s[part] + (np.asarray(samples) - starts[part]) / sfreq).tolist())


def trigger_events(runs: Runs | None, source: str, stretches: Sequence[Stretch], sfreq: float) -> list[Annotation]:
    """An event for each code other than 0, named by its number."""
    if runs is None or len(np.unique(runs.values)) > _MOST_CODES:
        return []
    if (runs.values == runs.values.round()).all() and 0 <= runs.values.min() <= runs.values.max() < 2**32:
        runs = _without_settling(_without_idle_bits(runs, sfreq))
    if len(runs.values) == 1:  # a constant marks nothing
        return []
    texts = [f"{value + 0.0:.12g}" for value in runs.values]
    return code_events(runs.edges.tolist(), texts, source, stretches, sfreq)


def biosemi_events(runs: Runs | None, source: str, stretches: Sequence[Stretch], sfreq: float) -> list[Annotation]:
    """The triggers in the low 16 bits of BioSemi's ``Status``, and a boundary wherever a pause ended."""
    if runs is None:
        return []
    bits = runs.values.astype(np.int64)
    resumed = runs.edges[1:-1][np.diff(bits & _BIOSEMI_RESUMED) > 0]
    boundaries = [Annotation(time_s, 0.0, "boundary", source) for time_s in sample_times(resumed, stretches, sfreq)]
    codes = runs.recoded((bits & _BIOSEMI_TRIGGERS).astype(np.float64))
    return [*trigger_events(codes, source, stretches, sfreq), *boundaries]


def run_events(
    edges: Sequence[int], texts: Sequence[str], source: str, stretches: Sequence[Stretch], sfreq: float
) -> list[Annotation]:
    """An event for each run, as long as the run. It lasts over any gap within it."""
    onsets_s = sample_times(edges[:-1], stretches, sfreq)
    lasts_s = sample_times([edge - 1 for edge in edges[1:]], stretches, sfreq)
    return [
        Annotation(onset_s, last_s + 1 / sfreq - onset_s, text, source)
        for onset_s, last_s, text in zip(onsets_s, lasts_s, texts, strict=True)
    ]


def code_events(
    edges: Sequence[int], texts: Sequence[str], source: str, stretches: Sequence[Stretch], sfreq: float
) -> list[Annotation]:
    """An event for each run other than 0 or empty. A code that is held and then released has a duration."""
    lengths = defaultdict(list)
    for text, length in zip(texts, np.diff(edges).tolist(), strict=True):
        lengths[text].append(length)
    held = {text for text, own in lengths.items() if np.median(own) >= _SHORTEST_HELD_S * sfreq}
    events = []
    for event, following in zip(run_events(edges, texts, source, stretches, sfreq), [*texts[1:], ""], strict=True):
        if event.text not in ("", NO_MARKER):
            has_end = event.text in held and following in ("", NO_MARKER)
            events.append(event if has_end else event._replace(duration_s=0.0))
    return events


def _without_idle_bits(runs: Runs, sfreq: float) -> Runs:
    """Clear the bits that are always high, as those of unconnected wires are.

    In the low byte such a bit may also be one that all codes share, unless the codes are pulses on top of it.
    """
    bits, lengths = runs.values.astype(np.int64), np.diff(runs.edges)
    always = int(np.bitwise_and.reduce(bits))
    is_idle = bits == always
    has_pulses = not is_idle.all() and np.median(lengths[~is_idle]) < _SHORTEST_HELD_S * sfreq
    if not (has_pulses and 2 * lengths[is_idle].sum() > lengths.sum()):
        always = _HIGH_BYTE if always & _HIGH_BYTE == _HIGH_BYTE else 0
    return runs.recoded((bits & ~always).astype(np.float64))


def _without_settling(runs: Runs) -> Runs:
    """Drop the single sample in which only some wires of a longer code have risen or fallen."""
    bits, lengths = runs.values.astype(np.int64), np.diff(runs.edges)
    values = runs.values.copy()
    for i in np.flatnonzero((lengths[1:-1] == 1) & (bits[1:-1] > 0)) + 1:
        for idle, code in ((i - 1, i + 1), (i + 1, i - 1)):
            if not bits[idle] and lengths[code] > 1 and bits[i] & bits[code] == bits[i]:
                values[i] = bits[code]
    return runs.recoded(values)
