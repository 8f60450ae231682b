"""Measures of a window that tell EEG from other signals, whatever its reference, filter or mains noise.

All come from one spectrum between 2 and 30 Hz. They are few and plain so that a microcontroller can compute them too.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .flags import flat_electrodes

BAND_HZ = (2.0, 30.0)
SLOW_BELOW_HZ, FAST_FROM_HZ = 13.0, 18.0
_FEWEST_PAIRS = 10
_FLOOR = 1e-8  # µV²; keeps ratios and logarithms finite where there is no signal


class Measures(NamedTuple):
    """The signal measures of a batch of windows. Each array has one row per window."""

    level_db: NDArray[np.float32]
    """The median electrode's power, in dB of µV². Bridged electrodes, and hum alone, have almost none."""
    slope_db: NDArray[np.float32]
    """The median electrode's power density below 13 Hz over that from 18 Hz on. White noise has 0 dB."""
    roughness_db: NDArray[np.float32]
    """How far a bin's power typically lies from that of its neighbours. Test signals have sharp lines."""
    distinctness_db: NDArray[np.float32]
    """1 minus an electrode's highest correlation with another, at the lower quartile. Low where several are bridged."""
    coupling: NDArray[np.float32]
    """The highest absolute correlation of any two electrodes, as recorded. Independent noise has little."""
    correlations: NDArray[np.float32]
    """The correlation of each pair of electrodes, with every frequency weighted equally."""
    pairs: NDArray[np.bool_]
    """Which pairs have no flat electrode."""


def measure(windows_uv: NDArray[np.float32], sfreq: float) -> Measures:
    """The measures of ``[windows, channels, samples]`` in µV. Flat electrodes take no part."""
    with np.errstate(all="ignore"):
        live = ~flat_electrodes(windows_uv)
        frequencies, recorded = _spectra(windows_uv, sfreq)
        spectra, weights = _rereference(recorded, live)
        power = _power(spectra)
        slow, fast = frequencies < SLOW_BELOW_HZ, frequencies >= FAST_FROM_HZ
        rises = np.ones(live.shape, np.float32)
        if slow.any() and fast.any():
            rises = (power[..., fast].mean(axis=2) + _FLOOR) / (power[..., slow].mean(axis=2) + _FLOOR)
        total = (power * weights).sum(axis=1) + _FLOOR
        decibels = _db(total)
        bends = np.abs(decibels[:, 2:-2] - (decibels[:, :-4] + decibels[:, 4:]) / 2)
        correlations = _correlations(spectra / np.sqrt(total)[:, None])
        nearest = (correlations - 2 * np.eye(live.shape[1], dtype=np.float32)).max(axis=2).clip(0, 0.999)
        first, second = _pairs_of(live.shape[1])
        pairs = live[:, first] & live[:, second]
        coupling = np.abs(_correlations(recorded / np.sqrt(total)[:, None])[:, first, second] * pairs)
        return Measures(
            level_db=_db(_median(power.sum(axis=2), live) + _FLOOR),
            slope_db=-_db(_median(rises, live)),
            roughness_db=bends.sum(axis=1) / max(bends.shape[1], 1),
            distinctness_db=_db(_ranked(1 - nearest, live, np.maximum(live.sum(axis=1) // 4, 2))),
            coupling=np.where(pairs.any(axis=1), coupling.max(axis=1, initial=0), 1),
            correlations=correlations[:, first, second],
            pairs=pairs,
        )


def pattern_match(found: Measures, pattern: NDArray[np.float64]) -> NDArray[np.float64]:
    """Pearson's correlation, over pairs of electrodes, between each window's correlations and ``pattern``.

    Neighbours on a head see much the same signal, and distant electrodes do not. Noise has no such layout, and
    matches near 0 even where it is mixed across channels. Fewer than five electrodes show no layout, and give 1.
    """
    count = np.maximum(found.pairs.sum(axis=1, keepdims=True), 1)
    own, known = (
        (side - (side * found.pairs).sum(axis=1, keepdims=True) / count) * found.pairs
        for side in (found.correlations, pattern)
    )
    match = (own * known).sum(axis=1) / np.sqrt((own**2).sum(axis=1) * (known**2).sum(axis=1) + _FLOOR)
    return np.where(count[:, 0] >= _FEWEST_PAIRS, match, 1.0)


@lru_cache(maxsize=8)
def _pairs_of(n_channels: int) -> tuple[NDArray[np.intp], ...]:
    return np.triu_indices(n_channels, 1)


@lru_cache(maxsize=8)
def _taper(n: int) -> NDArray[np.float32]:
    """A periodic Hann window, scaled so that the squared bins add up to the power in µV²."""
    return np.asarray((1 - np.cos(2 * np.pi * np.arange(n) / n)) * np.sqrt(4 / 3) / n, np.float32)


def _spectra(windows_uv: NDArray[np.float32], sfreq: float) -> tuple[NDArray[np.float64], NDArray[np.complex64]]:
    """Compute the frequencies and spectra from 2 to 30 Hz, after removing the mean, with a periodic Hann window."""
    from scipy.fft import rfft

    windows, n = np.asarray(windows_uv, np.float32), windows_uv.shape[2]
    frequencies = np.arange(n // 2 + 1) * sfreq / n
    band = (frequencies >= BAND_HZ[0]) & (frequencies <= BAND_HZ[1])
    centred = windows - windows.mean(axis=2, keepdims=True)
    return frequencies[band], rfft(centred * _taper(n))[..., band]


def _rereference(
    spectra: NDArray[np.complex64], live: NDArray[np.bool_]
) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """Apply an average reference that gives loud electrodes less weight, and return the spectra and the weights.

    A single live electrode keeps its own reference.
    """
    mask = live[..., None].astype(np.float32)
    several = mask.sum(axis=1, keepdims=True) > 1

    def against(weights: NDArray[np.float32]) -> NDArray[np.complex64]:
        reference = (spectra * weights).sum(axis=1, keepdims=True) / (weights.sum(axis=1, keepdims=True) + 1e-30)
        return np.asarray((spectra - reference * several) * mask)

    power = _power(against(mask)).sum(axis=2) + _FLOOR
    weights = np.minimum(1, _median(power, live)[:, None] / power)[..., None] ** 2 * mask
    return against(weights), weights


def _correlations(spectra: NDArray[np.complex64]) -> NDArray[np.float32]:
    parts = np.concatenate([spectra.real, spectra.imag], axis=2)
    parts /= np.sqrt((parts**2).sum(axis=2, keepdims=True) + _FLOOR)
    return np.asarray(parts @ parts.transpose(0, 2, 1))


def _median(values: NDArray[np.float32], live: NDArray[np.bool_]) -> NDArray[np.float32]:
    """The median over the live electrodes; of an even number, the lower of the middle two."""
    return _ranked(values, live, (live.sum(axis=1) - 1) // 2)


def _ranked(values: NDArray[np.float32], live: NDArray[np.bool_], rank: NDArray[np.int64]) -> NDArray[np.float32]:
    """The ``rank``-th lowest value of the live electrodes, from 0; their highest if too few, and 1e-8 if none."""
    ordered, count = np.sort(np.where(live, values, np.inf), axis=1), live.sum(axis=1)
    return np.where(count > 0, ordered[np.arange(len(values)), np.minimum(rank, count - 1)], _FLOOR)


def _power(spectra: NDArray[np.complex64]) -> NDArray[np.float32]:
    return np.asarray(spectra.real**2 + spectra.imag**2)


def _db(ratio: NDArray[Any]) -> NDArray[np.float32]:
    return np.asarray(10 * np.log10(ratio))
