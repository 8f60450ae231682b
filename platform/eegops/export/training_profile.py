"""What a bundle remembers of its training signal: averages over all people, and limits for monitoring."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError
from scipy.special import stdtrit

from eegops.errors import UserError, check_format_version
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.runtime.signal_health import PROFILE_KEY, SignalHealth
from eegops.runtime.signal_summary import SignalSummary, Values, rounding_power, rounding_step_uv, summarise

FORMAT_VERSION = 2
"""Version 1 also had the fingerprints of each recording, under ``_KEYS_OF_SINGLE_PEOPLE``."""
_KEYS_OF_SINGLE_PEOPLE = ("recordings", "power_courses")
_PIECE_S, _FEWEST_WINDOWS = 30.0, 8
_FEWEST_PIECES, _MOST_PIECES, _MOST_VALUES = 8, 200, 2**24
_FEWEST_PEOPLE = 3
_LEVEL_HZ = (4.0, 20.0)
_EDGES_HZ = (0, 1.25, 2.5, 4, 8, 13, 20, 25, 30, 35, 40, 46.1)
_RARE, _RARE_DISTANCE = 0.9995, 0.99
_IN_DISTANCE = ("bands", "slopes", "correlations")
_LEAST_SPREAD = {"shape": 1.0, "bands": 0.8, "slopes": 0.5, "level": 1.2, "excess": 1.0}
_LEAST_SPREAD |= {"spectrum": 1.0, "common": 0.04, "correlations": 0.04}
_LEAST_DISTANCE_SPREAD = 0.3
_KNOWN = 0.8
"""Of a group's measures. Losing one of a few electrodes shifts the average reference, and every correlation."""
_PARTS = 8
_SD_OF_MAD, _Z_95 = 1.4826, 1.645


class Typical(BaseModel):
    """The median of some measures over the training recordings, and their spread as a standard deviation.

    Each side has its own spread: artefacts add much power to some recordings, and nothing takes as much away.
    """

    centre: list[float | None]
    below: list[float | None]
    above: list[float | None]

    def difference(self, values: Values | float) -> Values:
        return np.asarray(np.ravel(values) - np.array(self.centre, float))

    def scores(self, values: Values | float) -> Values:
        """The differences from the centre, in units of the spread."""
        change = self.difference(values)
        return np.asarray(change / np.where(change < 0, np.array(self.below, float), np.array(self.above, float)))


class TrainingProfile(BaseModel):
    """It holds nothing about single people or recordings."""

    format_version: int = FORMAT_VERSION
    step_uv: float
    """What the training samples were rounded to."""
    frequencies_hz: list[float]
    highest_hz: float
    """The spectrum is compared up to here. Above lie mains, or the noise of the training data's rounding."""
    typical: dict[str, Typical]
    """For each measure of ``profile_measures``, and for the ``excess`` of each electrode over the median one."""
    hum_uv: float
    """The mains hum that 95% of the recordings stay below."""
    rare_score: float
    """A new person's measure lies this many spreads above its centre, or below, about once in 2,000."""
    distance_limit: float

    @classmethod
    def from_manifest(cls, manifest: Mapping[str, Any]) -> Self | None:
        """None for a bundle from before profiles were kept."""
        if not (stored := manifest.get(PROFILE_KEY)):
            return None
        try:
            check_format_version(stored["format_version"], FORMAT_VERSION, f"the bundle's {PROFILE_KEY}", oldest=1)
            return cls.model_validate(without_single_people(stored))
        except (KeyError, TypeError, ValidationError) as error:
            raise UserError(f"{PROFILE_KEY} in the model's bundle.json is damaged. Export the model again.") from error

    def distance(self, summary: SignalHealth) -> float:
        """How far a recording lies from the training recordings, where 1 is the limit."""
        return _distance(self.typical, profile_measures(summary, self.highest_hz)) / self.distance_limit


def without_single_people(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A stored profile of version 1 as one of version 2. Any other is returned as it is."""
    if stored.get("format_version") != 1:
        return dict(stored)
    return {key: value for key, value in stored.items() if key not in _KEYS_OF_SINGLE_PEOPLE} | {"format_version": 2}


def profile_measures(summary: SignalSummary | SignalHealth, highest_hz: float) -> dict[str, Values]:
    """The measures that are compared. ``shape`` is the spectrum relative to its ``level`` from 4 to 20 Hz."""
    frequencies = summary.frequencies_hz
    middle = (frequencies >= _LEVEL_HZ[0]) & (frequencies <= min(_LEVEL_HZ[1], highest_hz))
    level = summary.spectrum_db[middle if middle.any() else slice(None)].mean(keepdims=True)
    numbers = np.where(frequencies <= highest_hz, np.digitize(frequencies, _EDGES_HZ), 0)
    bands = np.array([summary.spectrum_db[numbers == number].mean() for number in np.unique(numbers[numbers > 0])])
    return {
        "spectrum": summary.spectrum_db,
        "shape": summary.spectrum_db - level,
        "bands": bands,
        "slopes": bands[2:] - bands[:-2],
        "level": level,
        "common": np.array([summary.common_share]),
        "correlations": summary.correlations,
    }


def fit_profile(data: LabelledWindows) -> TrainingProfile:
    """Profile the training windows.

    The limits come from pieces of 30 s, so that they hold for short recordings too. Each piece's distance is taken
    from the other people's pieces, and people, not windows, count as samples.
    """
    sfreq, pieces = data.description.sfreq, _pieces(data)
    step_uv = float(np.median([rounding_step_uv(data.windows[rows[:2]]) for rows in pieces]))
    summaries = [summarise(np.asarray(data.windows[rows]), sfreq, step_uv=step_uv) for rows in pieces]
    owners = data.subjects[[rows[0] for rows in pieces]]
    if len(set(owners)) < _FEWEST_PEOPLE:
        owners = np.arange(len(pieces)).astype(str)
    frequencies, n = summaries[0].frequencies_hz, len(set(owners))
    with warnings.catch_warnings(action="ignore"):
        spectrum_db = np.nanmedian([own.spectrum_db for own in summaries], axis=0)
        highest_hz = _highest_hz(frequencies, spectrum_db, step_uv, sfreq)
        measures = [
            profile_measures(own, highest_hz) | {"excess": np.nanmedian(own.excess_db, axis=0).ravel()}
            for own in summaries
        ]
        hum_uv = np.nanquantile([np.nanmedian(own.hum_uv, axis=0).max() for own in summaries], 0.95)
    stacked = {name: np.array([own[name] for own in measures]) for name in measures[0]}
    parts, distances = np.unique(owners, return_inverse=True)[1] % _PARTS, []
    compared = {name: stacked[name] for name in _IN_DISTANCE}
    for part in np.unique(parts):
        others = _typical(compared, parts != part if n > 1 else parts == part)
        distances += [_distance(others, measures[i]) for i in np.flatnonzero(parts == part)]
    usual, freedom, widening = max(float(np.median(distances)), 1.0), max(n - 1, 4), np.sqrt(1 + 1 / n)
    spread = max(_SD_OF_MAD * np.median(np.abs(np.array(distances) - np.median(distances))), _LEAST_DISTANCE_SPREAD)
    return TrainingProfile(
        frequencies_hz=frequencies.round(3).tolist(),
        step_uv=round(step_uv, 3),
        highest_hz=highest_hz,
        typical=_typical(stacked, np.ones(len(pieces), bool)),
        hum_uv=round(float(np.nan_to_num(hum_uv)), 2),
        rare_score=round(float(stdtrit(freedom, _RARE) * widening), 2),
        distance_limit=round(float(usual + stdtrit(freedom, _RARE_DISTANCE) * widening * spread), 3),
    )


def _pieces(data: LabelledWindows) -> list[Indices]:
    """30 s from the middle of each class of each recording. A few long recordings give several pieces each."""
    description, keys = data.description, data.recordings * len(data.description.classes) + data.labels
    order = np.argsort(keys, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    runs = [part for run in runs for part in np.array_split(run, min(len(run), -(-_FEWEST_PIECES // len(runs))))]
    length = max(round(_PIECE_S * description.sfreq / description.window_samples), _FEWEST_WINDOWS)
    affordable = np.clip(_MOST_VALUES // (length * data.windows[0].size), 3 * _FEWEST_PIECES, _MOST_PIECES)
    chosen = (runs[i] for i in np.unique(np.linspace(0, len(runs) - 1, affordable).round().astype(int)))
    return [run[max(len(run) - length, 0) // 2 :][:length] for run in chosen]


def _highest_hz(frequencies: Values, spectrum_db: Values, step_uv: float, sfreq: float) -> float:
    """Where the spectrum sinks below the noise of rounding, or else nears the mains."""
    within = frequencies <= min(_EDGES_HZ[-1], 0.45 * sfreq)
    clear = within & (10 ** (spectrum_db / 10) > rounding_power(step_uv, sfreq))
    return float(frequencies[clear].max() if clear.any() else frequencies[0])


def _typical(stacked: Mapping[str, Values], among: NDArray[np.bool_]) -> dict[str, Typical]:
    typical = {}
    for name, values in stacked.items():
        with warnings.catch_warnings(action="ignore"):
            low, centre, high = np.nanquantile(values[among], (0.05, 0.5, 0.95), axis=0).reshape(3, -1)
        below, above = (np.maximum(reach / _Z_95, _LEAST_SPREAD[name]) for reach in (centre - low, high - centre))
        typical[name] = Typical(centre=_listed(centre), below=_listed(below), above=_listed(above))
    return typical


def _listed(values: Values) -> list[float | None]:
    return [round(value, 3) if np.isfinite(value) else None for value in np.ravel(values).tolist()]


def _distance(typical: Mapping[str, Typical], measures: Mapping[str, Values]) -> float:
    """The root mean square score, in which the bands, their slopes and the correlations weigh the same."""
    groups = (typical[name].scores(measures[name]) for name in _IN_DISTANCE)
    squares = [
        np.mean(group[np.isfinite(group)] ** 2) for group in groups if np.isfinite(group).sum() > _KNOWN * len(group)
    ]
    return float(np.sqrt(np.mean(squares))) if squares else 0.0
