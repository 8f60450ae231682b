"""Reading a recording of any known format as an ``mne.io.Raw``."""

import os
import warnings
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Literal

import mne
import numpy as np

from eegops.config.section import validate
from eegops.errors import about
from eegops.recordings.hints import Hints, split_names
from eegops.recordings.reading import about_outside_events, read_recording
from eegops.recordings.units import check_amplitudes, check_samples
from eegops.runtime.breaks import pause_text
from eegops.runtime.recording import Recording


def read_raw(
    path: str | os.PathLike[str],
    *,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    variable: str | None = None,
    orientation: Literal["channels-in-rows", "channels-in-columns"] | None = None,
    label_column: str | None = None,
) -> mne.io.BaseRaw:
    """Read the EEG of any file that ``eegops inspect`` reads. The options are that command's.

    Parameters
    ----------
    path : path-like
        A recording: EDF, BrainVision, XDF, a MATLAB or NumPy array, a headset's text export, and others.
    sfreq : float, optional
        The sampling rate in Hz, for a file that does not state it.
    channels : sequence of str, optional
        A name for each of the file's channels, with ``"-"`` for one to leave out.
    unit : {"uV", "mV", "V", "nV"}, optional
        For a file that states no unit, or the wrong one.
    variable : str, optional
        The array of a MATLAB or NumPy file, or the XDF stream, that holds the EEG.
    orientation : {"channels-in-rows", "channels-in-columns"}, optional
        How an array is laid out, where its shape does not show that.
    label_column : str, optional
        A column that labels the rows of a table. Its runs of equal values become annotations.

    Returns
    -------
    mne.io.Raw
        The EEG channels under their standard names, in volts, in memory. Each gap, missing value and bad span has
        an annotation that starts with ``BAD``, so neither ``mne.Epochs`` nor ``Bundle.predict`` cuts a window
        across it. The events of every source, trigger channels and marker columns too, are annotations.

    Raises
    ------
    UserError
        If the file cannot be read, or its amplitudes are not those of EEG in the unit that it states.

    Examples
    --------
    >>> import eegops
    >>> raw = eegops.read_raw("session.csv")
    >>> raw.ch_names, raw.info["sfreq"]
    (['Fz', 'Pz', 'O1', 'O2'], 128.0)
    """
    names = split_names(channels) if isinstance(channels, str) else tuple(() if channels is None else channels)
    given = {"sfreq": sfreq, "channels": names, "unit": unit, "variable": variable, "orientation": orientation}
    file = Path(path).expanduser()
    recording = read_recording(file, validate(Hints, given | {"label_column": label_column}))
    with about(file):
        check_amplitudes(recording)
        check_samples(recording)
    for warning in (*recording.warnings, *about_outside_events(recording)):
        warnings.warn(f"{file}: {warning}", stacklevel=2)
    return _as_raw(recording)


def _as_raw(recording: Recording) -> mne.io.BaseRaw:
    volts, done = np.empty((len(recording.channels), recording.n_samples)), 0
    for chunk in recording.chunks(0, recording.n_samples):
        volts[:, done : done + chunk.shape[1]] = 1e-6 * chunk
        done += chunk.shape[1]
    info = mne.create_info(list(recording.channels), recording.sfreq, "eeg")
    info["bads"] = list(recording.bad_channels)
    raw = mne.io.RawArray(volts, info, verbose="error")
    raw.set_montage("spherical_1005", on_missing="ignore", verbose="error")
    # A channel that is missing throughout says nothing about when the others are.
    missing = ~np.isfinite(volts)
    edges = np.flatnonzero(np.diff(missing[~missing.all(axis=1)].any(axis=0), prepend=False, append=False))
    holes = [(start, stop - start, "BAD_missing") for start, stop in edges.reshape(-1, 2)]
    notes = [(at / recording.sfreq, n / recording.sfreq, text) for at, n, text in [*_breaks(recording), *holes]]
    for event in recording.annotations:
        start_s = _without_pauses(recording, event.onset_s)
        end_s = _without_pauses(recording, event.onset_s + event.duration_s)
        notes.append((start_s, end_s - start_s, event.text))
    if notes:
        raw.set_annotations(mne.Annotations(*map(list, zip(*notes, strict=True))), emit_warning=False, verbose="error")
    return raw


def _breaks(recording: Recording) -> list[tuple[int, int, str]]:
    """The first sample, length and text of each annotation from which ``cut_at_breaks`` finds the stretches again."""
    first = recording.stretches[0]
    found = [(0, first.start, "BAD_span")] if first.start else []
    for before, after in pairwise(recording.stretches):
        pause_s = after.onset_s - before.onset_s - (after.start - before.start) / recording.sfreq
        if skipped := after.start - before.stop:
            found.append((before.stop, skipped, "BAD_span"))
        if abs(pause_s) > 1e-6 or not skipped:
            found.append((after.start, 0, pause_text(pause_s)))
    return found


def _without_pauses(recording: Recording, time_s: float) -> float:
    """A time of the recording on MNE's clock, which counts samples. One inside a pause moves to the pause's end."""
    stretches = recording.stretches
    part = max(0, bisect_right(stretches, time_s, key=lambda stretch: stretch.onset_s) - 1)
    limit = stretches[part + 1].start if part + 1 < len(stretches) else np.inf
    return float(
        min(stretches[part].start / recording.sfreq + time_s - stretches[part].onset_s, limit / recording.sfreq)
    )
