"""Converting an ``mne.io.Raw`` to a recording and ``mne.Epochs`` to windows, without importing MNE."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .breaks import cut_at_breaks
from .electrodes import map_channels
from .errors import UserError
from .model import Model
from .recording import Annotation, Recording, Stretch
from .trials import Events


def is_mne(data: object) -> bool:
    """Whether this is one of MNE's containers of signals."""
    return hasattr(data, "get_channel_types") and hasattr(data, "get_data")


def recording_of_raw(raw: Any) -> Recording:
    """Wrap a Raw's EEG channels as a recording in µV, with a gap at each boundary and bad span. Reading is lazy."""
    if not hasattr(raw, "first_samp"):
        raise UserError(
            f"this is {type(raw).__name__}, not a continuous recording. Give a Raw, or give Epochs to classify_windows."
        )
    picks = [row for row, kind in enumerate(raw.get_channel_types()) if kind == "eeg"]
    if not picks:
        raise UserError("the Raw has no channel of type eeg. Set the types with raw.set_channel_types.")
    if not all(projector["active"] for projector in raw.info["projs"]):
        raw = raw.copy().apply_proj(verbose="error")  # as Epochs do, from which a model is fitted
    names = tuple(raw.ch_names[row] for row in picks)
    recording = Recording(
        names,
        float(raw.info["sfreq"]),
        (Stretch(0, int(raw.n_times), 0.0),),
        lambda start, stop: 1e6 * np.asarray(raw.get_data(picks, int(start), int(stop), verbose="error"), np.float64),
        tuple(
            Annotation(float(note["onset"] - raw.first_time), float(note["duration"]), str(note["description"]))
            for note in raw.annotations
        ),
        bad_channels=tuple(name for name in names if name in raw.info["bads"]),
    )
    return cut_at_breaks(recording)


def windows_of_epochs(model: Model, epochs: Any) -> NDArray[np.float64]:
    """The model's channels of ``mne.Epochs``, in µV. Absent and bad channels become zeros."""
    if not hasattr(epochs, "drop_log"):
        raise UserError(f"this is {type(epochs).__name__}, not Epochs. Give a Raw to predict.")
    if (sfreq := epochs.info["sfreq"]) != model.sfreq or len(epochs.times) != model.window_samples:
        raise UserError(
            f"the Epochs have {len(epochs.times)} samples at {sfreq:g} Hz, and this model takes "
            f"{model.window_samples} at {model.sfreq:g} Hz. Resample and crop them, or give the Raw to predict."
        )
    picks = [row for row, kind in enumerate(epochs.get_channel_types()) if kind == "eeg"]
    names = [epochs.ch_names[row] for row in picks]
    bad = [name for name in names if name in epochs.info["bads"]]
    channel_map = map_channels(names, model.channels, bad=bad, max_lost=model.screen.max_lost)
    volts = with_projectors_applied(epochs).get_data(picks, verbose="error")
    return 1e6 * np.array([channel_map.arrange(window) for window in volts])


def with_projectors_applied(epochs: Any) -> Any:
    """Projectors, such as an average reference, are part of what the signal means. The caller's Epochs stay as is."""
    if all(projector["active"] for projector in epochs.info["projs"]):
        return epochs
    return epochs.copy().load_data().apply_proj(verbose="error")


def events_of_raw(raw: Any, recording: Recording, events: Events | None) -> Events | None:
    """Convert MNE's array of events ``[events, 3]`` to seconds in ``recording``. Other forms are returned as given."""
    if events is None or np.shape(events)[1:] != (3,):
        return events
    samples = np.asarray(events)[:, 0] - raw.first_samp
    starts, _, onsets_s = np.array(recording.stretches).T
    part = np.maximum(np.searchsorted(starts, samples, "right") - 1, 0)
    return np.asarray(onsets_s[part] + (samples - starts[part]) / recording.sfreq)
