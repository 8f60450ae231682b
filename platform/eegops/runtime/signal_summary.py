"""A recording's signal in a few numbers. Most are medians over its windows, so that blinks do not move them."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

from .flags import flat_electrodes
from .signal_measures import BAND_HZ, measure

MAINS_HZ = (50, 60)
NOISE_BANDS_HZ = ((2.0, 20.0), (20.0, 45.0))
_HIGHEST_HZ = 70.0
_MAINS_REACH_HZ = 1.5
_MOST_CORRELATED = 32
_FLOOR = 1e-10

Values = NDArray[np.float64]


@dataclass(frozen=True)
class SignalSummary:
    """NaN stands for what cannot be measured, such as the level of a flat electrode."""

    frequencies_hz: Values
    spectrum_db: Values
    """The median electrode's power density, in dB of µV²/Hz."""
    excess_db: Values
    """``[windows, channels, 2]``: each electrode's power over the median electrode's, in ``NOISE_BANDS_HZ``."""
    hum_uv: Values
    """``[channels, 2]``: the RMS of the lines at ``MAINS_HZ``."""
    common_share: float
    """The mean correlation of two electrodes as recorded. It depends on the reference."""
    correlations: Values
    """Of each pair among at most 32 electrodes, under an average reference."""


def summarise(windows_uv: NDArray[np.float32], sfreq: float, *, step_uv: float = 0.0) -> SignalSummary:
    """Summarise ``[windows, channels, samples]`` in µV. Flat electrodes take no part.

    A copy of the same EEG that is rounded more or less coarsely must look the same. So the noise of the signal's
    own rounding is taken off its spectrum, and it is rounded to ``step_uv`` before electrodes are correlated.
    """
    n, own_step_uv = windows_uv.shape[2], rounding_step_uv(windows_uv)
    frequencies = np.arange(n // 2 + 1) * sfreq / n
    kept = (frequencies > 0) & (frequencies <= _HIGHEST_HZ) & (frequencies < sfreq / 2)
    taper = (1 - np.cos(2 * np.pi * np.arange(n) / n)) / np.sqrt(0.75 * n * sfreq)
    spectra = rfft((windows_uv - windows_uv.mean(axis=2, keepdims=True)) * taper.astype(np.float32))[..., kept]
    frequencies, live = frequencies[kept], ~flat_electrodes(windows_uv)
    power = np.where(live[..., None], np.abs(spectra) ** 2, np.nan)
    some = np.unique(np.linspace(0, live.shape[1] - 1, _MOST_CORRELATED).round().astype(int))
    coarse = windows_uv[:, some]
    if step_uv > 2 * own_step_uv:
        coarse = (np.round(coarse / step_uv) * step_uv).astype(np.float32)
    found = measure(coarse, sfreq)
    with warnings.catch_warnings(action="ignore"):  # an empty band or a flat electrode gives NaN
        typical = _median_of_windows(power)
        spectrum = 10 ** (np.nanmedian(_db(typical), axis=0) / 10)
        bands = [power[..., (frequencies >= low) & (frequencies < high)].mean(axis=2) for low, high in NOISE_BANDS_HZ]
        levels = _db(np.stack(bands, axis=2))
        in_band = (frequencies >= BAND_HZ[0]) & (frequencies <= BAND_HZ[1])
        return SignalSummary(
            frequencies_hz=frequencies,
            spectrum_db=_db(np.maximum(spectrum - rounding_power(own_step_uv, sfreq), spectrum / 4)),
            excess_db=levels - np.nanquantile(levels, 0.5, axis=1, keepdims=True, method="lower"),
            hum_uv=np.stack([_line_uv(typical, frequencies, hz, sfreq / n) for hz in MAINS_HZ], axis=1),
            common_share=_mean_correlation(spectra[..., in_band], live),
            correlations=(found.correlations * found.pairs).sum(axis=0, dtype=float) / found.pairs.sum(axis=0),
        )


def rounding_step_uv(windows_uv: NDArray[np.float32]) -> float:
    """The smallest gap between two values of an electrode: near 0 unless the samples were rounded."""
    gaps = np.diff(np.sort(windows_uv[:: max(len(windows_uv) // 8, 1)], axis=2), axis=2)
    return float(gaps[gaps > 0].min()) if (gaps > 0).any() else 0.0


def rounding_power(step_uv: float, sfreq: float) -> float:
    """The density of rounding noise in µV²/Hz, as the median of periodograms shows it: ln 2 of the mean."""
    return float(np.log(2) * step_uv**2 / 6 / sfreq)


def _median_of_windows(power: NDArray[np.floating]) -> Values:
    """As ``np.nanmedian`` over the first axis, which is many times slower."""
    middle = (np.isfinite(power).sum(axis=0, keepdims=True) - 1).clip(0) / 2
    ordered = np.sort(power, axis=0)
    low, high = (np.take_along_axis(ordered, rank(middle).astype(int), axis=0)[0] for rank in (np.floor, np.ceil))
    return np.asarray((low + high) / 2, np.float64)


def _line_uv(power: Values, frequencies: Values, hz: float, bin_hz: float) -> Values:
    """Each channel's RMS in a spectral line, above the level beside it. 0 where the line is out of reach."""
    away, reach = np.abs(frequencies - hz), max(_MAINS_REACH_HZ, 1.5 * bin_hz)
    line, beside = away <= reach, (away > reach) & (away <= 3 * reach)
    if not line.any() or not beside.any():
        return np.zeros(len(power))
    above = power[:, line] - np.median(power[:, beside], axis=1, keepdims=True)
    return np.asarray(np.sqrt(above.sum(axis=1).clip(0) * bin_hz))


def _mean_correlation(spectra: NDArray[np.complex64], live: NDArray[np.bool_]) -> float:
    unit = spectra * live[..., None] / np.sqrt((np.abs(spectra) ** 2).sum(axis=2, keepdims=True) + _FLOOR)
    count = np.where(live.sum(axis=1) > 1, live.sum(axis=1), np.nan)
    return float(np.nanmedian(((np.abs(unit.sum(axis=1)) ** 2).sum(axis=1) - count) / (count * (count - 1))))


def _db(power: NDArray[np.floating]) -> Values:
    return np.asarray(10 * np.log10(power + _FLOOR), np.float64)
