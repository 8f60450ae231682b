"""Encoding EEG windows as input spikes, exactly as in the training of the spiking networks."""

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
    levels = np.rint(eeg.astype(np.float64) * constants["levels_per_uv"])
    if constants["encoder"] == "invariant-level-crossing":
        slopes = invariant_slopes(levels, arrays["mains_taps"], constants)
    else:
        slopes = np.diff(levels, prepend=levels[..., :1])
    return level_crossing_spikes(slopes, arrays["filters"], constants)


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


def invariant_slopes(levels: NDArray[Any], taps: NDArray[np.int32], constants: Mapping[str, Any]) -> NDArray[Any]:
    """Compute first differences of ``levels [batch, channels, samples]``, with common disturbances removed.

    A mains filter always applies. ``constants["removes"]`` chooses the rest: ``reference`` subtracts each sample's
    median over channels; ``lost-channels`` replaces a flat channel by the previous one, reversed in time; ``gain``
    scales the median channel to a fixed level, and caps louder ones.
    """
    removes, bits, gain_bits = constants["removes"].split(), constants["filter_bits"], constants["gain_bits"]
    steps = np.diff(levels).clip(-constants["largest_step"], constants["largest_step"]).astype(np.int64)
    filtered = np.lib.stride_tricks.sliding_window_view(steps, len(taps), axis=-1) @ taps.astype(np.int64)
    slopes = np.pad((filtered + 2 ** (bits - 1)) >> bits, ((0, 0), (0, 0), (len(taps) // 2 + 1, len(taps) // 2)))
    lower, upper = (levels.shape[1] - 1) // 2, levels.shape[1] // 2
    if "reference" in removes:
        slopes -= np.sort(slopes, axis=1)[:, [lower, upper]].sum(axis=1, keepdims=True) >> 1
    if "lost-channels" in removes:
        slopes = np.where(steps.any(axis=-1, keepdims=True), slopes, np.roll(slopes, 1, axis=1)[..., ::-1])
    if "gain" in removes:
        sums = np.abs(slopes).sum(axis=-1, keepdims=True)
        divisor = np.maximum(np.sort(sums, axis=1)[:, [lower]], (sums << gain_bits) // constants["loudest"]).clip(1)
        slopes = (slopes * ((constants["level"] * slopes.shape[-1] << gain_bits) // divisor)) >> gain_bits
    return slopes


def level_crossing_spikes(
    slopes: NDArray[Any], filters: NDArray[np.int32], constants: Mapping[str, Any]
) -> NDArray[np.bool_]:
    """First differences, in levels, to spikes ``[steps, batch, 2 × bands × channels]``: all up, then all down.

    The clipped first difference passes through a fixed-point band filter for each row ``b, a1, a2, step``.
    A band that is a step away from its level moves the level by a step, and spikes.
    """
    largest, bits = constants["largest_slope"], constants["filter_bits"]
    slopes = np.pad(slopes.transpose(2, 0, 1).clip(-largest, largest).astype(np.int32), ((2, 0), (0, 0), (0, 0)))
    slopes, (_, n_windows, n_channels) = slopes[:, :, None], slopes.shape
    if constants["average_reference"]:
        slopes -= slopes.sum(axis=-1, keepdims=True, dtype=np.int32) // n_channels
    b, a1, a2, step = filters.T[..., None]
    driven = b * (slopes[2:] - slopes[:-2]) + 2 ** (bits - 1)
    spikes = np.empty((len(driven), n_windows, 2, *driven.shape[2:]), np.bool_)
    last = before = level = np.zeros_like(driven[0])
    for drive, fired in zip(driven, spikes, strict=True):
        last, before = (drive - a1 * last - a2 * before) >> bits, last
        fired[:, 0], fired[:, 1] = last - level >= step, level - last >= step
        level = level + step * fired[:, 0] - step * fired[:, 1]
    return spikes.reshape(len(driven), n_windows, -1)
