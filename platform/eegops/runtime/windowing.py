"""Cutting a continuous signal into windows. Preparation and inference share this code, so they cannot differ."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .errors import UserError
from .recording import Recording, Samples, Stretch
from .resampling import Resampler

_BATCH_VALUES = 2**23


class Windows(NamedTuple):
    onset_s: NDArray[np.float64]
    data_uv: NDArray[np.float32]
    """``[windows, channels, samples]``."""


class Windower:
    """Resamples chunks ``[channels, samples]`` and cuts them into windows.

    A window starts every ``step_s`` seconds, at the nearest sample. Without a step, windows lie back to back.
    """

    def __init__(
        self, sfreq: float, target_sfreq: float, window_samples: int, onset_s: float = 0.0, step_s: float | None = None
    ) -> None:
        if step_s is not None and not 1 <= step_s * target_sfreq + 1e-9 < math.inf:
            raise UserError(f"a step of {step_s:g} s is not possible. Give {1 / target_sfreq:g} s or more.")
        self._resampler = Resampler(sfreq, target_sfreq)
        self._length, self._onset_s = window_samples, onset_s
        self._step = window_samples if step_s is None else step_s * target_sfreq
        self._window_s = window_samples * self._resampler.down / self._resampler.up / sfreq
        self._n_windows = self._n_taken = 0
        self._overlap: list[NDArray[np.float32]] = []  # resampled signal that the next window needs again

    def push(self, chunk: Samples) -> Iterable[Windows]:
        """The windows that ``chunk`` completes, in batches of a few megabytes."""
        self._resampler.add(chunk)
        return self._cut(ended=False)

    def finish(self) -> Iterable[Windows]:
        """The windows that the resampler held back, if any. A last partial one is left out."""
        return self._cut(ended=True)

    def _cut(self, *, ended: bool) -> Iterable[Windows]:
        last_start = self._n_taken + self._resampler.ready(ended=ended) - self._length
        numbers = np.arange(self._n_windows, max(self._n_windows, int(last_start / self._step) + 2))
        starts = np.floor(numbers * self._step + 0.5).astype(np.int64)
        if not len(starts := starts[starts <= last_start]):
            return []
        end = int(starts[-1]) + self._length
        with np.errstate(over="ignore"):
            signal = np.hstack([*self._overlap, self._resampler.take(end - self._n_taken).astype(np.float32)])
        self._n_windows, self._n_taken = self._n_windows + len(starts), end
        self._overlap = [signal[:, -self._length :].copy()] if self._step < self._length else []
        every = sliding_window_view(signal, self._length, axis=1).transpose(1, 0, 2)
        first, size = end - signal.shape[1], max(1, _BATCH_VALUES // every[0].size)
        return (
            Windows(self._onset_s + part / self._length * self._window_s, np.ascontiguousarray(every[part - first]))
            for part in np.split(starts, range(size, len(starts), size))
        )


def cut_windows(
    recording: Recording,
    stretches: Iterable[Stretch],
    *,
    sfreq: float,
    window_samples: int,
    step_s: float | None = None,
) -> Iterator[Windows]:
    """The windows of each stretch in turn, a few megabytes at a time."""
    for start, stop, onset_s in stretches:
        windower = Windower(recording.sfreq, sfreq, window_samples, onset_s, step_s)
        for chunk in recording.chunks(start, stop):
            yield from windower.push(chunk)
        yield from windower.finish()
