"""Peak spikes of EEG windows, as the spiking networks were trained on them."""

import numpy as np
from numpy.typing import NDArray


def peak_spikes(eeg: NDArray[np.float32], levels_per_uv: int) -> NDArray[np.bool_]:
    """Microvolts ``[batch, channels, samples]`` to spikes ``[steps, batch, channels]``.

    After rounding to whole levels and taking the average reference, each local maximum is a spike. A flat
    top spikes once, in its middle.
    """
    levels = np.rint(eeg.astype(np.float64) * levels_per_uv)
    slope = np.diff(levels * eeg.shape[1] - levels.sum(axis=1, keepdims=True))
    window, channel, step = np.nonzero(slope)
    turns = slope[window, channel, step]
    same_train = (window[:-1] == window[1:]) & (channel[:-1] == channel[1:])
    rise = np.flatnonzero(same_train & (turns[:-1] > 0) & (turns[1:] < 0))

    spikes = np.zeros((eeg.shape[2], *eeg.shape[:2]), dtype=np.bool_)
    spikes[(step[rise] + 1 + step[rise + 1]) // 2, window[rise], channel[rise]] = True
    return spikes
