"""The monitor step: a verdict on each new recording, from its signal and from what the model makes of it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegops.errors import UserError, about, describe
from eegops.export.training_profile import TrainingProfile
from eegops.monitoring.drift import Findings, examine
from eegops.monitoring.verdict import Verdict
from eegops.recordings.hints import Hints
from eegops.recordings.reading import read_recording
from eegops.runtime.bundle import Bundle, as_served
from eegops.runtime.electrodes import map_channels
from eegops.runtime.flags import ADVICE, UNFAMILIAR
from eegops.runtime.recording import Recording
from eegops.runtime.signal_health import SignalHealth, measure_health
from eegops.runtime.windowing import cut_windows

_SAMPLE_VALUES, _FEWEST_SAMPLED = 2**22, 60
_FLAGGED_SHARE = 0.25
_ALARMING_SHARES = {"artefact": 0.8, UNFAMILIAR: 0.4}
"""Blinks make artefacts of many windows in a sound recording."""


@dataclass(frozen=True)
class Observation:
    """What was measured on a signal, and what the model made of it."""

    health: SignalHealth
    flags: Counter[str]
    """The number of windows with each flag, and under "" of those with none."""
    labels: Counter[str]


def judge_file(bundle: Bundle, profile: TrainingProfile | None, path: Path, hints: Hints, *, name: str) -> Verdict:
    """A file that cannot be read gets the verdict ``unreadable``, with the reason as its cause."""
    try:
        recording = read_recording(path, hints)
        with about(path):
            return judge(bundle, profile, recording, name=name)
    except (UserError, OSError) as error:
        cause = (describe(error) or str(error)).replace(f"{path}: ", "")
        return Verdict(recording=name, verdict="unreadable", causes=[cause], checked_at=_now())


def judge(bundle: Bundle, profile: TrainingProfile | None, recording: Recording, *, name: str) -> Verdict:
    """Every window is screened. The signal is measured on an even sample of them, so memory does not grow."""
    found, window_s = Findings(), bundle.window_samples / bundle.sfreq
    channel_map = map_channels(recording.channels, bundle.channels, max_lost=len(bundle.channels))
    absent = [channel for channel in bundle.channels if channel not in channel_map.rows]
    if not channel_map.rows:
        raise UserError(f"it has none of the model's channels, {' '.join(bundle.channels)}. Name them with --channels.")
    if max(stop - start for start, stop, _ in recording.stretches) < window_s * recording.sfreq:
        raise UserError(f"it is shorter than one window of {window_s:g} s. Use a longer recording.")
    marked = [channel for channel, row in channel_map.rows.items() if recording.channels[row] in recording.bad_channels]
    found.blame(absent, "absent")
    found.blame(marked, "marked as bad")
    flags, labels, sample = _screen(bundle, as_served(bundle, recording, channel_map))
    ignored = [bundle.channels.index(channel) for channel in (*absent, *bundle.manifest["flat_channels"])]
    with np.errstate(all="ignore"):  # a signal in the wrong unit may overflow
        health = measure_health(sample, bundle.sfreq, profile.model_dump() if profile else None, ignored=ignored)
    return give_verdict(Observation(health, flags, labels), bundle.channels, bundle.classes, profile, found, name=name)


def give_verdict(
    seen: Observation,
    channels: Sequence[str],
    classes: Sequence[str],
    profile: TrainingProfile | None,
    known: Findings,
    *,
    name: str,
    unit_advice: str = "give its unit with --unit",
) -> Verdict:
    """The verdict on a file's signal or on a service's. ``known`` is what was found before it was measured."""
    flags, labels, n_windows = seen.flags, seen.labels, seen.flags.total()
    scale = next((flag for flag in ("too-small", "too-large") if flags[flag] > n_windows / 2), None)
    if scale:
        found = Findings([f"the signal {ADVICE[scale].partition('. ')[0]}: {unit_advice}"])
    else:
        found = examine(seen.health, channels, profile)
        found.causes += [
            f"{count / n_windows:.0%} of the windows are flagged {flag}, and get no label"
            for flag, count in flags.most_common()
            if flag and count > _ALARMING_SHARES.get(flag, _FLAGGED_SHARE) * n_windows
        ]
    has_spectrum = not scale and np.isfinite(seen.health.spectrum_db).all()
    return Verdict(
        recording=name,
        verdict="alarm" if known.causes or found.causes else "ok",
        causes=known.causes + found.causes,
        notes=known.notes + found.notes,
        electrodes=found.electrodes | known.electrodes,
        distance=found.distance,
        n_windows=n_windows,
        flagged_share=(n_windows - flags[""]) / n_windows,
        class_shares={label: labels[label] / labels.total() for label in classes} if labels else {},
        checked_at=_now(),
        frequencies_hz=seen.health.frequencies_hz.round(3).tolist() if has_spectrum else [],
        spectrum_db=seen.health.spectrum_db.round(1).tolist() if has_spectrum else [],
    )


def _screen(bundle: Bundle, recording: Recording) -> tuple[Counter[str], Counter[str], NDArray[np.float32]]:
    """The counts of flags and of labels, and a sample of the windows. A model of trials gives no labels."""
    flags, labels, sample = Counter[str](), Counter[str](), []
    expected = recording.n_samples / recording.sfreq * bundle.sfreq / bundle.window_samples
    most = max(_SAMPLE_VALUES // (len(bundle.channels) * bundle.window_samples), _FEWEST_SAMPLED)
    step = int(np.ceil(expected / most))
    for cut in cut_windows(recording, recording.stretches, sfreq=bundle.sfreq, window_samples=bundle.window_samples):
        sample.append(cut.data_uv[-flags.total() % step :: step].copy())
        if bundle.trial_start_s is None:
            said = bundle.classify_windows(cut.data_uv)
            labels.update(said.labels[said.flags == ""].tolist())
            flags.update(said.flags.tolist())
        else:
            flags.update(bundle.screen.check(cut.data_uv).flags.tolist())
    if not flags:
        raise UserError("it holds no whole window. Use a longer recording.")
    return flags, labels, np.concatenate(sample)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
