"""A continuous recording in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eegops.runtime.channels import find_channels


@dataclass(frozen=True)
class Recording:
    """Scalp EEG ``[channels, samples]`` in microvolts, under 10-10 names."""

    data_uv: NDArray[np.float64]
    channels: tuple[str, ...]
    sfreq: float

    def pick(self, channels: Sequence[str]) -> "Recording":
        if tuple(channels) == self.channels:
            return self
        return Recording(self.data_uv[find_channels(self.channels, channels)], tuple(channels), self.sfreq)
