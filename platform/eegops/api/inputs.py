"""Checking the ``X`` of the Python interface: an array in µV, or ``mne.Epochs``."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegops.errors import UserError
from eegops.runtime.channels import channel_key, find_channels, standard_names
from eegops.runtime.flags import FLAT_UV, LARGEST_SWING_UV, SMALLEST_SWING_UV
from eegops.runtime.from_raw import with_projectors_applied

_BATCH = 1024
_SHORTEST_WINDOW = 8


@dataclass(frozen=True)
class GivenWindows:
    """Finite windows with the amplitudes of EEG, and what is known about them."""

    windows_uv: NDArray[np.float32]
    channels: tuple[str, ...]
    sfreq: float
    swings_uv: NDArray[np.float32]
    """The range of each channel in each window."""
    events: NDArray[np.str_] | None = None
    """Of Epochs, the name of each window's event."""
    marked_bad: tuple[str, ...] = ()
    """Of Epochs, those of ``channels`` that are in ``info["bads"]``."""


def read_windows(given: Any, channels: Sequence[str] | None, sfreq: float | None) -> GivenWindows:
    """``channels`` name the rows of an array, and choose among the channels of Epochs."""
    if isinstance(channels, str):
        raise UserError(f"channels is the one string {channels!r}. Give a list of names.")
    names = None if channels is None else _names(channels)
    if hasattr(given, "first_samp"):
        raise UserError(
            "X is a continuous Raw. Cut it first, as in mne.make_fixed_length_epochs(raw, 2.0), "
            "or give it to the predict of an exported Bundle."
        )
    if parts := as_epochs(given):
        return _from_epochs(parts, names, sfreq)
    if sfreq is None:
        raise UserError("an array does not say its sampling rate. Give sfreq in Hz, or pass mne.Epochs.")
    if not (isinstance(sfreq, int | float | np.number) and 0 < sfreq < np.inf):
        raise UserError(f"sfreq is {sfreq!r}. Give the sampling rate in Hz.")
    windows = _as_array(given)
    names = names or tuple(f"Ch{number}" for number in range(1, windows.shape[1] + 1))
    if windows.shape[1] != len(names):
        swapped = " Swap its last two axes." * (windows.shape[2] == len(names))
        raise UserError(
            f"X has shape {windows.shape}, and there are {len(names)} channels. "
            f"Give (windows, {len(names)}, samples).{swapped}"
        )
    advice = "An array must be in µV: multiply volts by 1e6, or pass the mne.Epochs themselves."
    return GivenWindows(windows, names, float(sfreq), _checked_swings(windows, advice))


def as_epochs(given: Any) -> Sequence[Any]:
    """The ``mne.Epochs`` that ``given`` is, or none. scikit-learn's splitters make a list with one window in each."""
    parts = given if isinstance(given, list | tuple) else [given]
    return parts if all(hasattr(part, "event_id") for part in parts) else []


def _names(channels: Sequence[str]) -> tuple[str, ...]:
    names = standard_names([str(name) for name in channels])
    keys = [channel_key(name) for name in names]
    if repeated := sorted({name for name, key in zip(names, keys, strict=True) if keys.count(key) > 1}):
        raise UserError(f"channels {' '.join(repeated)} appear more than once. Give each a name of its own.")
    return tuple(names)


def _as_array(given: Any) -> NDArray[np.float32]:
    """A memory-mapped array of float32 is not copied."""
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "fiuO":
            raise ValueError(f"its type is {array.dtype}")
        with np.errstate(over="ignore"):
            windows = np.ascontiguousarray(array, np.float32)
    except (TypeError, ValueError) as error:
        raise UserError(f"X is no array of real numbers ({error}). Give windows of equal length, in µV.") from error
    if windows.ndim != 3 or not windows.size or windows.shape[2] < _SHORTEST_WINDOW:
        raise UserError(
            f"X has shape {windows.shape}. Give (windows, channels, samples), with at least one window of "
            f"{_SHORTEST_WINDOW} samples or more."
        )
    return windows


def _from_epochs(parts: Sequence[Any], names: tuple[str, ...] | None, sfreq: float | None) -> GivenWindows:
    """Without ``names``, all EEG channels of the first Epochs are taken, but for those that any marks as bad."""
    sfreq = sfreq or parts[0].info["sfreq"]
    if others := {part.info["sfreq"] for part in parts if not np.isclose(part.info["sfreq"], sfreq, rtol=1e-6)}:
        raise UserError(
            f"the Epochs have {min(others):g} Hz, and the model {sfreq:g} Hz. Use epochs.resample({sfreq:g})."
        )
    eeg = [_eeg_channels(part) for part in parts]
    bad = {channel_key(n) for part, own in zip(parts, eeg, strict=True) for n in own if own[n] in part.info["bads"]}
    if not (names := names or tuple(name for name in eeg[0] if channel_key(name) not in bad)):
        raise UserError("the Epochs have no good channel of type eeg. Check their channel types and info['bads'].")
    volts, events = [], []
    for part, own in zip(parts, eeg, strict=True):
        picks = np.array(list(own.values()))[find_channels(list(own), names)].tolist()
        projected = with_projectors_applied(part)
        volts.append(projected.get_data(picks=picks, verbose="error").astype(np.float64, copy=False))
        event_names = {code: name for name, code in part.event_id.items()}
        events += [event_names[code] for code in projected.events[:, 2]]  # only now, since reading drops bad windows
    if len({part.shape[2] for part in volts}) > 1:
        raise UserError("the Epochs differ in the length of their windows. Crop them to one length.")
    windows = _as_array(np.concatenate([(1e6 * part).astype(np.float32) for part in volts]))
    swings = _checked_swings(windows, "MNE's objects must hold volts: multiply µV by 1e-6 before making them.")
    marked = tuple(name for name in names if channel_key(name) in bad)
    return GivenWindows(windows, names, float(sfreq), swings, np.array(events), marked)


def _eeg_channels(epochs: Any) -> dict[str, str]:
    """The Epochs' own name of each EEG channel, by its standard name."""
    own = [name for name, kind in zip(epochs.ch_names, epochs.get_channel_types(), strict=True) if kind == "eeg"]
    return dict(zip(_names(own), own, strict=True))


def _checked_swings(windows: NDArray[np.float32], about_unit: str) -> NDArray[np.float32]:
    with np.errstate(invalid="ignore", over="ignore"):
        swings = np.concatenate([np.ptp(windows[i : i + _BATCH], axis=2) for i in range(0, len(windows), _BATCH)])
    if len(broken := np.flatnonzero(~np.isfinite(swings).all(axis=1))):
        raise UserError(
            f"X has NaN or infinite values in {len(broken)} of its windows, first in window {broken[0]}. "
            "Leave those windows out."
        )
    if not swings.any():
        raise UserError("X is flat: no channel changes within a window. Check the recording and its export.")
    typical = float(np.median(swings[swings > 0]))
    if not SMALLEST_SWING_UV <= typical <= LARGEST_SWING_UV:
        amount = "too little, as if it were in volts" if typical < SMALLEST_SWING_UV else "too much for EEG"
        raise UserError(f"a typical window of X spans {typical:.2g} µV, {amount}. {about_unit}")
    largest = swings.max(axis=1)
    if len(in_volts := np.flatnonzero((largest > 0) & (largest < FLAT_UV))) > 0.01 * len(windows):
        raise UserError(
            f"X mixes units: {len(in_volts)} windows seem to be in volts, first window {in_volts[0]}. {about_unit}"
        )
    return swings
