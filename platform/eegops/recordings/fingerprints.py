"""The fingerprint of a recording: marks that a filtered, resampled, rescaled, re-referenced or cropped copy has too.

The amplitude of EEG within a band waxes and wanes in a way that never repeats, and filters, rates and units leave
that alone. Each peak of the amplitude gives a *mark*: its time, and a key whose bits say whether the amplitude rises
or falls at each step around it. Marks are taken from single electrodes, which are the same whatever other channels a
file has and whatever they are called, and from differences of two, which are the same under any reference.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from eegops.runtime.channels import channel_key, standard_names
from eegops.runtime.recording import Recording, Samples

_BANDS_HZ = ((6.0, 14.0), (14.0, 26.0))
_AMPLITUDE_SFREQ = 64
_KEY_BITS, _STEP_S = 32, 0.1
_PEAK_REACH_S = 0.75
_MOST_ELECTRODES, _MOST_FULLY_PAIRED = 16, 5
_BLOCK_S = 120.0
_LARGEST_STEP = 1e15  # so that float32 cannot overflow
_TEN_TWENTY = "fp1 fp2 f7 f3 fz f4 f8 t7 c3 cz c4 t8 p7 p3 pz p4 p8 o1 o2".split()  # noqa: SIM905


@dataclass(frozen=True)
class Fingerprint:
    """At most 300 bytes for each second of a recording. It holds no waveform, but it does identify the recording."""

    keys: NDArray[np.uint32]
    times_s: NDArray[np.float32]
    """Of each key, counted from the first sample and without gaps."""
    checksum: str
    """Of the samples. It finds the exact copy of a recording that is too short or too even to have marks."""


def fingerprint(recording: Recording) -> Fingerprint:
    """Read a recording once, two minutes at a time, and return its fingerprint."""
    rows = _chosen_electrodes(recording.channels)
    checksum, keys, times_s = hashlib.sha256(), [np.empty(0, np.uint32)], [np.empty(0)]
    block = round(_BLOCK_S * recording.sfreq)
    for start in range(0, recording.n_samples, block):
        chunks = recording.chunks(start, min(start + block, recording.n_samples))
        eeg = np.ascontiguousarray(np.hstack([chunk[rows] for chunk in chunks]))
        checksum.update(eeg.data)
        for amplitudes, sfreq in _band_amplitudes(eeg, recording.sfreq):
            own_keys, own_times_s = _marks(amplitudes, sfreq)
            keys.append(own_keys)
            times_s.append(own_times_s + start / recording.sfreq)
    return Fingerprint(*_without_repeats(np.concatenate(keys), np.concatenate(times_s)), checksum.hexdigest())


def _chosen_electrodes(channels: Sequence[str]) -> list[int]:
    """The rows to use, in an order that only their names decide, so that two montages have neighbours in common."""
    names = [channel_key(name) for name in standard_names(channels)]

    def rank(row: int) -> tuple[bool, bytes]:
        return names[row] not in _TEN_TWENTY, hashlib.sha256(names[row].encode()).digest()

    return sorted(range(len(names)), key=rank)[:_MOST_ELECTRODES]


def _pairs(n_electrodes: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The two rows of each pair whose difference is taken: neighbours, or all pairs if the electrodes are few."""
    first, second = np.triu_indices(n_electrodes, 1)
    taken = (second == first + 1) | (n_electrodes <= _MOST_FULLY_PAIRED)
    return first[taken], second[taken]


def _band_amplitudes(eeg: Samples, sfreq: float) -> Iterator[tuple[NDArray[np.float32], float]]:
    """For each band, the amplitude ``[traces, times]`` of each electrode and each pair, and its rate."""
    # Filtering the steps between samples, and not the samples, keeps offsets and missing values from ringing.
    with np.errstate(invalid="ignore"):
        steps = np.diff(eeg, axis=1)
    steps[~(np.abs(steps) < _LARGEST_STEP)] = 0
    if steps.shape[1] <= _KEY_BITS * _STEP_S * sfreq:
        return
    length = fft.next_fast_len(steps.shape[1], real=True)
    spectra, frequencies = fft.rfft(steps.astype(np.float32), length), fft.rfftfreq(length, 1 / sfreq)
    n_times = fft.next_fast_len(round(length / sfreq * _AMPLITUDE_SFREQ))
    first, second = _pairs(len(eeg))
    for low, high in _BANDS_HZ:
        if not (inside := (frequencies > low) & (frequencies < high)).any():
            continue
        taper = np.sin(np.pi * (frequencies[inside] - low) / (high - low)) ** 2
        analytic = fft.ifft(spectra[:, inside] * taper.astype(np.float32), n_times)
        yield np.abs(np.vstack([analytic, analytic[first] - analytic[second]])), n_times * sfreq / length


def _marks(amplitudes: NDArray[np.float32], sfreq: float) -> tuple[NDArray[np.uint32], NDArray[np.float64]]:
    """The key and the time of each peak that has a whole key's length of signal around it."""
    offsets = (np.arange(_KEY_BITS + 1) - _KEY_BITS / 2) * _STEP_S * sfreq
    margin, n_times = math.ceil(offsets[-1]) + 2, amplitudes.shape[1]
    joined = amplitudes.ravel()  # one trace after another; the margin keeps them apart
    reach = round(_PEAK_REACH_S * sfreq)
    peaks = reach + np.flatnonzero(joined[reach:-reach] == _running_maximum(joined, 2 * reach + 1))
    within_trace = peaks % n_times
    peaks = peaks[(within_trace >= margin) & (within_trace < n_times - margin) & (joined[peaks] > joined[peaks - 1])]

    # A parabola through three points places a peak between samples, where a cropped copy has it too.
    before, at, after = (joined[peaks + step].astype(np.float64) for step in (-1, 0, 1))
    centres = peaks + 0.5 * (before - after) / (before - 2 * at + after)
    places = centres[:, None] + offsets
    left = places.astype(np.intp)
    around = joined[left] + (places - left) * (joined[left + 1] - joined[left])
    keys = np.packbits(np.diff(around, axis=1) > 0, bitorder="little").view("<u4")
    return keys, centres % n_times / sfreq


def _running_maximum(values: NDArray[np.float32], length: int) -> NDArray[np.float32]:
    """The maximum of each run of ``length`` values. Doubling the runs is several times faster than SciPy's filter."""
    covered = 1
    while covered < length:
        step = min(covered, length - covered)
        values, covered = np.maximum(values[:-step], values[step:]), covered + step
    return values


def _without_repeats(
    keys: NDArray[np.uint32], times_s: NDArray[np.float64]
) -> tuple[NDArray[np.uint32], NDArray[np.float32]]:
    """Each key once, in order. A key that returns later is dropped: hum and test tones have those in any recording."""
    order = np.lexsort((times_s, keys))
    unique, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    earliest, latest = times_s[order][first], times_s[order][first + counts - 1]
    once = latest - earliest < _PEAK_REACH_S
    return unique[once], earliest[once].astype(np.float32)
