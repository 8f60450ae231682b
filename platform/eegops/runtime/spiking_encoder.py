"""The spikes of EEG windows, as the spiking networks were trained on them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def encode(
    arrays: Mapping[str, NDArray[Any]], constants: Mapping[str, Any], eeg: NDArray[np.float32]
) -> NDArray[np.bool_]:
    """An exported network's input spikes ``[steps, batch, inputs]``."""
    if constants["encoder"] == "peaks":
        return peak_spikes(eeg, constants["levels_per_uv"])
    return level_crossing_spikes(eeg, arrays["filters"], constants)


def peak_spikes(eeg: NDArray[np.float32], levels_per_uv: int) -> NDArray[np.bool_]:
    """Microvolts ``[batch, channels, samples]`` to spikes ``[steps, batch, channels]``.

    After rounding to whole levels and taking the average reference, each local maximum is a spike. A flat
    top spikes once, in its middle. A single channel keeps its own reference.
    """
    levels = np.rint(eeg.astype(np.float64) * levels_per_uv)
    if eeg.shape[1] > 1:
        levels = levels * eeg.shape[1] - levels.sum(axis=1, keepdims=True)
    slope = np.diff(levels)
    window, channel, step = np.nonzero(slope)
    turns = slope[window, channel, step]
    same_train = (window[:-1] == window[1:]) & (channel[:-1] == channel[1:])
    rise = np.flatnonzero(same_train & (turns[:-1] > 0) & (turns[1:] < 0))

    spikes = np.zeros((eeg.shape[2], *eeg.shape[:2]), dtype=np.bool_)
    spikes[(step[rise] + 1 + step[rise + 1]) // 2, window[rise], channel[rise]] = True
    return spikes


def level_crossing_spikes(
    eeg: NDArray[np.float32], filters: NDArray[np.int32], constants: Mapping[str, Any]
) -> NDArray[np.bool_]:
    """Microvolts to spikes ``[steps, batch, 2 × bands × channels]``: all up spikes, then all down spikes.

    The clipped first difference passes through a fixed-point band filter for each row ``b, a1, a2, step``.
    A band that is a step away from its level moves the level by a step, and spikes.
    """
    levels = np.rint(eeg.astype(np.float64) * constants["levels_per_uv"]).transpose(2, 0, 1)[:, :, None]
    largest, bits = constants["largest_slope"], constants["filter_bits"]
    slopes = np.diff(levels, axis=0, prepend=levels[[0, 0, 0]]).clip(-largest, largest).astype(np.int32)
    if constants["average_reference"]:
        slopes -= slopes.sum(axis=-1, keepdims=True, dtype=np.int32) // eeg.shape[1]
    b, a1, a2, step = filters.T[..., None]
    driven = b * (slopes[2:] - slopes[:-2]) + 2 ** (bits - 1)
    spikes = np.empty((len(driven), len(eeg), 2, *driven.shape[2:]), np.bool_)
    last = before = level = np.zeros_like(driven[0])
    for drive, fired in zip(driven, spikes, strict=True):
        last, before = (drive - a1 * last - a2 * before) >> bits, last
        fired[:, 0], fired[:, 1] = last - level >= step, level - last >= step
        level = level + step * fired[:, 0] - step * fired[:, 1]
    return spikes.reshape(len(driven), len(eeg), -1)
