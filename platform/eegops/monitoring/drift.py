"""What is wrong with a new recording, or different from training, in the words of the person who made it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from eegops.export.training_profile import TrainingProfile, profile_measures
from eegops.runtime.signal_health import FAULTY_SHARES, SignalHealth, common_hum_uv, humming_electrodes
from eegops.runtime.signal_summary import MAINS_HZ, Values

UNLIKE = "unlike the training data"
_NOTED_SHARE = 0.1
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

    def blame(self, names: Sequence[str], state: str, detail: str = "") -> None:
        if names:
            self.electrodes |= dict.fromkeys(names, state)
            self.causes.append(f"{_subject(names)} {state}{detail}")


def examine(health: SignalHealth, channels: Sequence[str], profile: TrainingProfile | None) -> Findings:
    """Judge the measures of a signal. Without a profile, only faults that need no comparison are found."""
    names, found = np.array(channels), Findings()
    for (state, limit), shares in zip(FAULTY_SHARES.items(), health.fault_shares, strict=True):
        _by_share(found, names, shares, state, limit)
    _hum(found, names, health.hum_uv, profile.hum_uv if profile else 0.0)
    if profile is None or not np.isfinite(health.spectrum_db).all():
        return found
    if health.seconds < _SHORTEST_S:
        found.notes.append(f"shorter than {_SHORTEST_S:g} s, so not compared with the training data")
        return found
    found.distance = profile.distance(health)
    found.causes += _differences(health, profile, unlike=found.distance > 1)
    if found.distance > 1:
        found.causes.append(UNLIKE)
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
    if (common_uv := common_hum_uv(hum_uv, usual_uv)).any():
        found.causes.append(f"{MAINS_HZ[common_uv.argmax()]} Hz mains hum of about {common_uv.max():.0f} µV RMS")
    humming = humming_electrodes(hum_uv, usual_uv) & ~np.isin(names, list(found.electrodes))
    hz = MAINS_HZ[np.nan_to_num(hum_uv).max(axis=0).argmax()]
    found.blame(names[humming].tolist(), "picking up mains hum", f" at {hz} Hz")


def _differences(summary: SignalHealth, profile: TrainingProfile, *, unlike: bool) -> list[str]:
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
