"""What is wrong with a new recording, or different from training, in the words of the person who made it."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from eegops.evaluation.signal_summary import MAINS_HZ, SignalSummary, Values, summarise
from eegops.evaluation.training_profile import TrainingProfile, profile_measures
from eegops.runtime.flags import flat_electrodes

UNLIKE = "unlike the training data"
_NOISY_DB = (15.0, 10.0)
"""Over the median electrode, in each of ``NOISE_BANDS_HZ``."""
_VERY_NOISY_DB = 16.0
_NOISY_SHARE, _VERY_NOISY_SHARE, _FLAT_SHARE, _NOTED_SHARE = 0.9, 0.4, 0.25, 0.1
_HUM_UV, _ELECTRODE_HUM_UV, _HUM_RATIO = 5.0, 20.0, 3.0
_LOW_PASS_DB, _HIGH_PASS_DB, _CUT_OFF_DB = 9.0, 12.0, 6.0
_GAIN_DB = 5.0
_REFERENCE_SHIFT = 0.3
_SHORTEST_S = 10.0
_MOST_NAMED = 6


@dataclass
class Findings:
    causes: list[str] = field(default_factory=list)
    """Any of these raises an alarm."""
    notes: list[str] = field(default_factory=list)
    electrodes: dict[str, str] = field(default_factory=dict)
    """The state of each electrode with a fault."""
    distance: float | None = None
    """From the training recordings, where 1 is the limit."""
    summary: SignalSummary | None = None

    def blame(self, names: Sequence[str], state: str, detail: str = "") -> None:
        if names:
            self.electrodes |= dict.fromkeys(names, state)
            self.causes.append(f"{_subject(names)} {state}{detail}")


def examine(
    windows_uv: NDArray[np.float32],
    channels: Sequence[str],
    sfreq: float,
    profile: TrainingProfile | None,
    *,
    ignored: Collection[str] = (),
) -> Findings:
    """Judge a recording by windows ``[windows, channels, samples]`` that are spread over it.

    The ``ignored`` electrodes are known to be flat. Without a profile, only faults that need no comparison are found.
    """
    names, found = np.array(channels), Findings()
    judged = ~np.isin(names, list(ignored))
    missing = np.asarray(~np.isfinite(windows_uv).all(axis=2))
    _by_share(found, names, missing.mean(axis=0) * judged, "without values", _FLAT_SHARE)
    windows_uv = np.where(missing[..., None], np.float32(0), windows_uv)
    _by_share(found, names, (flat_electrodes(windows_uv) & ~missing).mean(axis=0) * judged, "flat", _FLAT_SHARE)
    if flat_electrodes(windows_uv).all():
        return found
    measured = partial(summarise, sfreq=sfreq, step_uv=profile.step_uv if profile else 0.0)
    found.summary = summary = measured(windows_uv)
    usual_db = np.array(profile.typical["excess"].centre, float).reshape(len(names), -1) if profile else 0.0
    excess_db = summary.excess_db - np.nan_to_num(usual_db).clip(0)
    noisy, loud = (excess_db > _NOISY_DB).any(axis=2), (excess_db[..., -1] > _VERY_NOISY_DB).mean(axis=0)
    _by_share(found, names, np.where(loud >= _VERY_NOISY_SHARE, 1, noisy.mean(axis=0)), "noisy", _NOISY_SHARE)
    _hum(found, names, summary.hum_uv, profile.hum_uv * _HUM_RATIO if profile else 0.0)
    if profile is None:
        return found
    if windows_uv[:, 0].size / sfreq < _SHORTEST_S:
        found.notes.append(f"shorter than {_SHORTEST_S:g} s, so not compared with the training data")
        return found
    if (faulty := noisy | np.isin(names, list(found.electrodes))).any():  # they would make the rest look foreign
        found.summary = summary = measured(np.where(faulty[..., None], np.float32(0), windows_uv))
    found.distance = profile.distance(summary)
    found.causes += _differences(summary, profile, unlike=found.distance > 1) + [UNLIKE] * (found.distance > 1)
    return found


def _by_share(found: Findings, names: NDArray[np.str_], shares: Values, state: str, limit: float) -> None:
    """A fault in at least ``limit`` of the windows is a cause, and a rarer one a note."""
    found.blame(names[shares >= limit].tolist(), state)
    if (sometimes := (shares >= _NOTED_SHARE) & (shares < limit)).any():
        share = f"{'up to ' if sometimes.sum() > 1 else ''}{shares[sometimes].max():.0%}"
        found.notes.append(f"{_subject(names[sometimes].tolist())} {state} in {share} of the windows")


def _subject(names: Sequence[str]) -> str:
    if len(names) == 1:
        return f"{names[0]} is"
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[: _MOST_NAMED - 1])} and {len(names) - _MOST_NAMED + 1} more electrodes are"
    return f"{', '.join(names[:-1])} and {names[-1]} are"


def _hum(found: Findings, names: NDArray[np.str_], hum_uv: Values, usual_uv: float) -> None:
    with warnings.catch_warnings(action="ignore"):
        typical = np.nan_to_num(np.nanmedian(hum_uv, axis=0))
    hz, line = MAINS_HZ[typical.argmax()], np.nan_to_num(hum_uv)
    if typical.max() > max(_HUM_UV, usual_uv):
        found.causes.append(f"{hz} Hz mains hum of about {typical.max():.0f} µV RMS")
    else:
        humming = (line.max(axis=1) > max(_ELECTRODE_HUM_UV, usual_uv)) & ~np.isin(names, list(found.electrodes))
        found.blame(names[humming].tolist(), "picking up mains hum", f" at {MAINS_HZ[line.max(axis=0).argmax()]} Hz")


def _differences(summary: SignalSummary, profile: TrainingProfile, *, unlike: bool) -> list[str]:
    """The differences from training that have a name: filters, gain and reference."""
    measures, causes = profile_measures(summary, profile.highest_hz), []

    def is_rare(name: str, least: float) -> NDArray[np.bool_]:
        typical, values = profile.typical[name], measures[name]
        return np.asarray(
            (abs(typical.difference(values)) > least) & (abs(typical.scores(values)) > profile.rare_score)
        )

    compared = summary.frequencies_hz <= profile.highest_hz
    frequencies = summary.frequencies_hz[compared]
    change_db = profile.typical["shape"].difference(measures["shape"])[compared]
    # A filter at the bottom or the top raises the rest against the level, so the pass band sets the zero.
    passed = frequencies[change_db > max(np.quantile(change_db, 0.75), 0) - _CUT_OFF_DB]
    if len(passed):
        lost = is_rare("shape", _LOW_PASS_DB)[compared] & (change_db < 0)
        if lost[-2:].all():
            causes.append(f"already low-passed at about {_rounded(passed[-1])} Hz")
        if is_rare("shape", _HIGH_PASS_DB)[0] and change_db[0] < 0:
            causes.append(f"already high-passed at about {_rounded(passed[0])} Hz")
    if is_rare("common", _REFERENCE_SHIFT)[0] and summary.common_share < (profile.typical["common"].centre[0] or 0):
        causes.append("the electrodes share less signal than in training: probably another reference, such as average")
    elif is_rare("common", _REFERENCE_SHIFT)[0]:
        causes.append("the electrodes share more signal than in training: another reference, a loose one, or bridges")
    elif is_rare("level", _GAIN_DB)[0] or (unlike and not causes):
        kept = np.isin(frequencies, passed) if len(passed) else np.ones(len(frequencies), bool)
        gain_db = profile.typical["level"].difference(measures["level"])[0] + np.median(change_db[kept])
        if abs(gain_db) > _GAIN_DB:
            times = float(f"{10 ** (abs(gain_db) / 20):.2g}")
            size = "larger" if gain_db > 0 else "smaller"
            causes.append(f"about {times:,.10g} times {size} than in training: check the unit and the gain")
    return causes


def _rounded(hz: float) -> str:
    return f"{5 * round(hz / 5) if hz > 12 else round(hz) if hz > 0.75 else 0.5:g}"
