"""Conversion between a :class:`Recording` and MNE's objects."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from eegops.recordings.hints import ChannelChoice
from eegops.runtime.breaks import pause_text
from eegops.runtime.cleaning import MONTAGE
from eegops.runtime.recording import Annotation, Recording, Samples, Stretch

if TYPE_CHECKING:
    import mne


def to_raw(recording: Recording) -> "mne.io.BaseRaw":
    """Load a recording into an MNE ``Raw``, in volts, with standard positions for the electrodes that have one.

    A ``Raw`` has no gaps, so the samples lie end to end and annotations move with their samples. A pause becomes
    the annotations ``BAD_pause <seconds> s`` and ``EDGE boundary``, and left-out samples become ``BAD_span``.
    MNE's epochs avoid both, its filters stop at a pause, and ``cut_at_breaks`` restores the recording's times.
    """
    import mne

    with mne.use_log_level("error"):
        info = mne.create_info(list(recording.channels), recording.sfreq, "eeg")
        info["bads"] = [name for name in recording.bad_channels if name in recording.channels]
        raw = mne.io.RawArray(recording.data_uv * 1e-6, info)
        montage = mne.channels.make_standard_montage(MONTAGE)
        if set(montage.ch_names) & set(recording.channels):
            raw.set_montage(montage, on_missing="ignore")
        if notes := [*_gaps_as_annotations(recording), *_on_samples(recording)]:
            raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)), emit_warning=False)
    return raw


def _gaps_as_annotations(recording: Recording) -> list[Annotation]:
    notes, sfreq = [], recording.sfreq
    previous_stop, paused_s = 0, 0.0
    for start, stop, onset_s in recording.stretches:
        if start > previous_stop:
            notes.append(Annotation(previous_stop / sfreq, (start - previous_stop) / sfreq, "BAD_span"))
        pause_s = onset_s - start / sfreq - paused_s
        pause_s = pause_s if abs(pause_s) > 1e-6 else 0.0
        if pause_s or 0 < start == previous_stop:
            notes += [Annotation(start / sfreq, 0.0, text) for text in (pause_text(pause_s), "EDGE boundary")]
        previous_stop, paused_s = stop, paused_s + pause_s
    return notes


def _on_samples(recording: Recording) -> list[Annotation]:
    """The annotations, with times counted in samples laid end to end. A time in a pause goes to the next sample."""
    starts_s = np.array([0, *(part.start for part in recording.stretches)]) / recording.sfreq
    onsets_s = np.array([0, *(part.onset_s for part in recording.stretches)])
    latest_s = [*starts_s[1:], np.inf]

    def moved(time_s: float) -> float:
        part = max(0, int(np.searchsorted(onsets_s, time_s, "right")) - 1)
        return float(np.clip(starts_s[part] + time_s - onsets_s[part], 0, latest_s[part]))

    return [
        Annotation(moved(onset_s), moved(onset_s + duration_s) - moved(onset_s), text)
        for onset_s, duration_s, text in recording.annotations
    ]


def from_mne(opened: Any, choice: ChannelChoice) -> Recording:
    """The chosen channels of a ``Raw`` or ``Epochs``. A ``Raw`` on disk stays there."""
    import mne

    recording = (_from_epochs if isinstance(opened, mne.BaseEpochs) else _from_raw)(opened, choice)
    named = zip(choice.positions, choice.names, strict=True)
    return replace(
        recording,
        dropped=choice.dropped,
        warnings=choice.warnings,
        bad_channels=tuple(name for i, name in named if opened.ch_names[i] in opened.info["bads"]),
    )


def _from_raw(raw: Any, choice: ChannelChoice) -> Recording:
    annotations = tuple(
        Annotation(float(note["onset"] - raw.first_time), float(note["duration"]), str(note["description"]))
        for note in raw.annotations
    )
    # MNE's Nihon Kohden reader goes wrong when one read crosses the edge between two of the file's blocks.
    edges = {math.ceil(note.onset_s * raw.info["sfreq"]) for note in annotations if note.text == "EDGE boundary"}

    def read(start: int, stop: int) -> Samples:
        cuts = [int(start), *sorted(edge for edge in edges if start < edge < stop), int(stop)]
        parts = [raw.get_data(list(choice.positions), a, b, verbose="error") for a, b in pairwise(cuts)]
        return np.asarray(1e6 * np.hstack(parts), np.float64)

    whole = (Stretch(0, int(raw.n_times), 0.0),)
    return Recording(choice.names, float(raw.info["sfreq"]), whole, read, annotations)


def _from_epochs(epochs: Any, choice: ChannelChoice) -> Recording:
    """The epochs end to end, each a stretch of its own under an annotation with its event's name."""
    data, sfreq = np.hstack(epochs.get_data(list(choice.positions))) * 1e6, float(epochs.info["sfreq"])
    length, names = len(epochs.times), {code: name for name, code in epochs.event_id.items()}
    stretches = [Stretch(start, start + length, start / sfreq) for start in range(0, data.shape[1], length)]
    events = zip(stretches, epochs.events[:, 2], strict=True)
    return replace(
        Recording.of(data, choice.names, sfreq, stretches),
        annotations=tuple(Annotation(part.onset_s, length / sfreq, names[code]) for part, code in events),
    )
