"""Cutting a continuous signal into windows. Preparation and inference share this code, so they cannot differ."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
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
        starts = []
        while (start := math.floor(self._n_windows * self._step + 0.5)) <= last_start:
            starts.append(start)
            self._n_windows += 1
        if not starts:
            return []
        end = starts[-1] + self._length
        with np.errstate(over="ignore"):
            new = self._resampler.take(end - self._n_taken).astype(np.float32)
        signal, self._n_taken = np.concatenate([*self._overlap, new], axis=1), end
        self._overlap = [signal[:, -self._length :].copy()] if self._step < self._length else []
        size = max(1, _BATCH_VALUES // (len(signal) * self._length))
        first = end - signal.shape[1]
        return (self._windows(signal, first, starts[i : i + size]) for i in range(0, len(starts), size))

    def _windows(self, signal: NDArray[np.float32], first: int, starts: list[int]) -> Windows:
        """The windows at ``starts``, from a signal that begins with the sample ``first``."""
        onset_s = [self._onset_s + start / self._length * self._window_s for start in starts]
        data_uv = [signal[:, start - first : start - first + self._length] for start in starts]
        return Windows(np.array(onset_s), np.array(data_uv, order="C"))


class Spaced:
    """Copies of windows that do not overlap, from those that are offered in order of time, up to ``most_s`` in all."""

    def __init__(self, window_s: float, *, most_s: float) -> None:
        self.windows_uv: list[NDArray[np.float32]] = []
        self._window_s, self._most = window_s, max(1, int(most_s / window_s))
        self._next_s = -math.inf

    def __len__(self) -> int:
        return len(self.windows_uv)

    @property
    def is_full(self) -> bool:
        return len(self) >= self._most

    def offer(self, onset_s: float, window_uv: NDArray[np.float32]) -> bool:
        """Keep the window if it may be kept, and say whether it was."""
        if self.is_full or onset_s < self._next_s:
            return False
        self.windows_uv.append(window_uv.copy())
        self._next_s = onset_s + 0.99 * self._window_s
        return True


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
