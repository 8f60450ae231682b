"""From a continuous signal to windows. Preparation and inference share this, so they cannot differ."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .recording import Recording, Samples, Stretch
from .resampling import Resampler


class Windows(NamedTuple):
    onset_s: NDArray[np.float64]
    data_uv: NDArray[np.float32]
    """``[windows, channels, samples]``."""


class Windower:
    """Resamples chunks ``[channels, samples]`` and cuts them to windows that do not overlap."""

    def __init__(self, sfreq: float, target_sfreq: float, window_samples: int, onset_s: float = 0.0) -> None:
        self._resampler = Resampler(sfreq, target_sfreq)
        self._length, self._onset_s, self._count = window_samples, onset_s, 0
        self._window_s = window_samples * self._resampler.down / self._resampler.up / sfreq

    def push(self, chunk: Samples) -> list[Windows]:
        self._resampler.add(chunk)
        return self._cut(ended=False)

    def finish(self) -> list[Windows]:
        """The window that the resampler held back, if any. A last partial one is left out."""
        return self._cut(ended=True)

    def _cut(self, *, ended: bool) -> list[Windows]:
        n = self._resampler.ready(ended=ended) // self._length
        if n <= 0:
            return []
        windows = self._resampler.take(n * self._length).reshape(-1, n, self._length).transpose(1, 0, 2)
        self._count += n
        onsets = self._onset_s + np.arange(self._count - n, self._count, dtype=np.float64) * self._window_s
        with np.errstate(over="ignore"):
            return [Windows(onsets, np.ascontiguousarray(windows, dtype=np.float32))]


def cut_windows(
    recording: Recording, stretches: Iterable[Stretch], *, sfreq: float, window_samples: int
) -> Iterator[Windows]:
    """The windows of each stretch in turn, a few megabytes at a time."""
    for start, stop, onset_s in stretches:
        windower = Windower(recording.sfreq, sfreq, window_samples, onset_s)
        for chunk in recording.chunks(start, stop):
            yield from windower.push(chunk)
        yield from windower.finish()
