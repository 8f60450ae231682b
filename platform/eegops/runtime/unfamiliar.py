"""The flag ``unfamiliar``: windows whose signal is unlike the EEG that a model was trained on.

The detector compares the measures of ``signal_measures`` with limits, and knows nothing of the model or the labels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .signal_measures import BAND_HZ, Measures, measure, pattern_match

_BATCH = 256
_FEWEST_WINDOWS, _MOST_WINDOWS, _MOST_CORRELATIONS = 20, 150, 2**25
FEWEST_PEOPLE, _STAND_INS = 3, 8
_TAIL, _CONFIDENCE, _RAREST = 0.05, 0.995, 0.005
_GAIN_DB = 9.0  # a gain of 2 either way, and what a filter takes away
_ROUGHNESS_MARGIN_DB = 1.0
_DISTINCTNESS_MARGIN_DB = 3.0  # an amplifier with less noise than the training one
_WHITE_SLOPE_DB, _NEARLY_WHITE_DB, _RISING_SLOPE_DB = 0.0, 1.0, -3.0
_LIKE_NOISE_SHARE = 0.25
_NO_LIMIT = 1000.0  # JSON has no infinity
_CLEAR_OF_CHANCE = 1.25


@dataclass(frozen=True)
class Detector:
    """The fitted limits within which a window counts as familiar EEG."""

    sfreq: float
    pattern: NDArray[np.float64]
    """The training people's mean correlation of each pair of electrodes, in the order of ``np.triu_indices``."""
    limits: Mapping[str, tuple[float, float]]
    """The lowest and highest familiar value of each measure."""

    def to_json(self) -> dict[str, Any]:
        limits = {name: list(pair) for name, pair in self.limits.items()}
        return {"sfreq": self.sfreq, "pattern": self.pattern.tolist(), "limits": limits}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Detector":
        limits = {name: (low, high) for name, (low, high) in content["limits"].items()}
        return cls(content["sfreq"], np.array(content["pattern"], np.float64), limits)


def fit(
    windows_uv: NDArray[np.float32], subjects: ArrayLike | None, *, sfreq: float, among: ArrayLike | None = None
) -> Detector:
    """Fit the detector of unfamiliar windows on the training people's EEG.

    Each person is compared with the pattern of the others, and each limit is set so that one new person in 200
    would exceed it in more than 5% of their windows. The limits are then widened for other gains and filters.

    Parameters
    ----------
    windows_uv : array, shape (n_windows, n_channels, n_samples)
        Signal in µV. It may be memory-mapped: at most 150 windows of each person are read.
    subjects : array, shape (n_windows,), or None
        Whose each window is. With None, or fewer than three people, eight consecutive parts stand in for people.
    sfreq : float
        The sampling rate in Hz.
    among : array of int or bool, optional
        Indices or a mask of the training windows. By default, all windows.
    """
    people = measure_people(windows_uv, _people(len(windows_uv), subjects, among), sfreq)
    return fit_measured(people, windows_uv.shape[1:], sfreq)


def fit_measured(people: Sequence[Measures], window_shape: tuple[int, ...], sfreq: float) -> Detector:
    """As :func:`fit`, from each person's measures of windows with the shape ``(channels, samples)``."""
    patterns = np.array([own.correlations.sum(axis=0) / np.maximum(own.pairs.sum(axis=0), 1) for own in people])
    others = (patterns.sum(axis=0) - patterns) / max(len(people) - 1, 1)
    values = [_values(own, pattern) for own, pattern in zip(people, others, strict=True)]
    low = {name: -_upper_limit([-own[name] for own in values]) for name in values[0]}
    high = {name: _upper_limit([own[name] for own in values]) for name in values[0]}

    n_channels, n_samples = window_shape
    # Noise matches any pattern by chance, with a spread that falls as the pairs of electrodes grow in number.
    chance = 2 / np.sqrt(max(n_channels * (n_channels - 3) / 2, 1))
    least_match, least_slope_db = _halfway_to(low["match"], chance), _halfway_to(low["slope_db"], _WHITE_SLOPE_DB)
    if least_match > _CLEAR_OF_CHANCE * chance:
        # The pattern alone keeps white noise out, so the slope can admit high-passed EEG and aliased mains.
        least_slope_db = min(least_slope_db, _RISING_SLOPE_DB)
    noise_coupling = _noise_coupling(n_channels, n_samples / sfreq)
    # An average reference lowers the coupling, so what the training people would show under one must pass too.
    averaged = -_upper_limit([-np.abs(own.correlations).max(axis=1, initial=0) for own in people])
    limits = {
        "level_db": (low["level_db"] - _GAIN_DB, high["level_db"] + _GAIN_DB),
        "slope_db": (least_slope_db, _NO_LIMIT),
        "roughness_db": (-_NO_LIMIT, high["roughness_db"] + _ROUGHNESS_MARGIN_DB),
        "distinctness_db": (low["distinctness_db"] - _DISTINCTNESS_MARGIN_DB, _NO_LIMIT),
        "coupling": (min(low["coupling"], noise_coupling, averaged), _NO_LIMIT),
        "match": (least_match, _NO_LIMIT),
    }
    for name, noise in {"slope_db": _NEARLY_WHITE_DB, "coupling": noise_coupling, "match": chance / 2}.items():
        # Where the training signal is itself like noise, a limit would catch nothing and only raise false alarms.
        if np.mean(np.concatenate([own[name] for own in values]) < noise) > _LIKE_NOISE_SHARE:
            limits[name] = (-_NO_LIMIT, _NO_LIMIT)
    rounded = {name: (round(float(a) - 1e-3, 3), round(float(b), 3)) for name, (a, b) in limits.items()}
    return Detector(float(sfreq), patterns.mean(axis=0).round(4), rounded)


def flag(detector: Detector, windows_uv: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Whether each window ``[windows, channels, samples]``, in µV, is unfamiliar. Flat electrodes are ignored."""
    return _outside(detector, values(detector, windows_uv))


def flag_measured(detector: Detector, found: Measures) -> NDArray[np.bool_]:
    """As :func:`flag`, from the windows' measures."""
    return _outside(detector, _values(found, detector.pattern))


def measure_people(
    windows_uv: NDArray[np.float32], people: Sequence[NDArray[np.int64]], sfreq: float
) -> list[Measures]:
    """Measure up to 150 evenly spread windows of each person, or fewer with many electrodes or people."""
    affordable = _MOST_CORRELATIONS // (len(people) * windows_uv.shape[1] ** 2)
    most = min(_MOST_WINDOWS, max(_FEWEST_WINDOWS, affordable))
    chosen = (rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(int)] for rows in people)
    return [measure(np.asarray(windows_uv[rows]), sfreq) for rows in chosen]


def _outside(detector: Detector, found: Mapping[str, NDArray[Any]]) -> NDArray[np.bool_]:
    within = [(low <= found[name]) & (found[name] <= high) for name, (low, high) in detector.limits.items()]
    return np.asarray(~np.all(within, axis=0))


def values(detector: Detector, windows_uv: NDArray[np.float32]) -> dict[str, NDArray[np.float64]]:
    """Each window's value of each measure in ``detector.limits``."""
    parts = [
        _values(measure(np.asarray(windows_uv[first : first + _BATCH]), detector.sfreq), detector.pattern)
        for first in range(0, len(windows_uv), _BATCH)
    ]
    return {name: np.concatenate([np.empty(0), *(part[name] for part in parts)]) for name in detector.limits}


def _values(found: Measures, pattern: NDArray[np.float64]) -> dict[str, NDArray[Any]]:
    return {
        "level_db": found.level_db,
        "slope_db": found.slope_db,
        "roughness_db": found.roughness_db,
        "distinctness_db": found.distinctness_db,
        "coupling": found.coupling,
        "match": pattern_match(found, pattern),
    }


def _people(n_windows: int, subjects: ArrayLike | None, among: ArrayLike | None) -> list[NDArray[np.int64]]:
    """The window indices of each person. With fewer than three people, consecutive parts stand in for them."""
    rows = np.arange(n_windows) if among is None else np.arange(n_windows)[np.asarray(among)]
    owners = np.zeros(len(rows)) if subjects is None else np.asarray(subjects)[rows]
    people = [rows[owners == name] for name in np.unique(owners)]
    if len(people) < FEWEST_PEOPLE:
        people = np.array_split(np.concatenate(people), min(_STAND_INS, len(rows)))
    return people


def _upper_limit(people: list[NDArray[Any]]) -> float:
    """A one-sided prediction limit for a new person's 95th percentile. People count as samples; windows do not."""
    from scipy.special import stdtrit

    tails, n = [np.quantile(own, 1 - _TAIL) for own in people], len(people)
    spread = np.std(tails, ddof=1) if n > 1 else 0.0
    predicted = np.mean(tails) + stdtrit(max(n - 1, 4), _CONFIDENCE) * spread * np.sqrt(1 + 1 / n)
    # With few people that limit lies far beyond anything seen, and would let noise through.
    return float(min(predicted, np.quantile(np.concatenate(people), 1 - _RAREST)))


def _noise_coupling(n_channels: int, window_s: float) -> float:
    """The coupling that independent noise stays below in 99% of windows."""
    from scipy.special import ndtri

    n_pairs, n_bins = max(n_channels * (n_channels - 1) // 2, 1), (BAND_HZ[1] - BAND_HZ[0]) * window_s
    return float(np.tanh(ndtri(1 - 0.005 / n_pairs) / np.sqrt(max(n_bins - 3, 1))))


def _halfway_to(limit: float, noise: float) -> float:
    """Move a lower limit halfway down to the value of noise, to allow for disturbances that training lacked."""
    return min(limit, (limit + noise) / 2)
