"""Finding lost samples in a stream from its timestamps, as they arrive.

A sample's delay is its timestamp minus the time that its number implies. Jitter raises the delay briefly, and a loss
raises it permanently. So the samples after a rise are held until the delay falls again, or for one second.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .recording import Samples

_HOLD_S = 1.0
_HISTORY_S = 2.0
_LEAST_RISE = 0.6
"""The smallest rise in delay, in samples, that may be a loss."""


class Piece(NamedTuple):
    """A run of samples with none lost between them."""

    gap_s: float
    """The seconds of signal that were lost just before it."""
    data_uv: Samples
    last_stamp_s: float


class GapFinder:
    """Splits timestamped chunks where samples were lost.

    With a steady clock it finds a single lost sample. A loss shorter than the clock's jitter goes unseen.
    """

    def __init__(self, sfreq: float, n_channels: int) -> None:
        self._sfreq, self._least_s = sfreq, _LEAST_RISE / sfreq
        self._n_hold, self._n_history = max(2, round(_HOLD_S * sfreq)), max(2, round(_HISTORY_S * sfreq))
        self._data, self._stamps, self._history = np.empty((n_channels, 0)), np.empty(0), np.empty(0)
        self._n_released = 0

    def push(self, chunk_uv: Samples, stamps_s: NDArray[np.float64]) -> list[Piece]:
        """Add ``[channels, samples]`` with their timestamps, and return the pieces whose timing is now certain."""
        self._data, self._stamps = np.hstack([self._data, chunk_uv]), np.concatenate([self._stamps, stamps_s])
        return list(self._release(ended=False))

    def finish(self) -> list[Piece]:
        """Give the samples that are still held."""
        return list(self._release(ended=True))

    def _release(self, *, ended: bool) -> Iterator[Piece]:
        while len(self._stamps):
            delays = self._stamps - (self._n_released + np.arange(len(self._stamps))) / self._sfreq
            if (gap_s := self._loss_before(delays[: self._n_hold], ended=ended)) is None:
                return
            rises = np.flatnonzero(np.diff(delays) > self._least_s)
            n = int(rises[0]) + 1 if len(rises) else len(delays)
            piece = Piece(gap_s, self._data[:, :n], float(self._stamps[n - 1]))
            self._history = np.concatenate([self._history + gap_s, delays[:n]])[-self._n_history :]
            self._data, self._stamps, self._n_released = self._data[:, n:], self._stamps[n:], self._n_released + n
            yield piece

    def _loss_before(self, delays: NDArray[np.float64], *, ended: bool) -> float | None:
        """The seconds lost before the first of these samples, or None if it is too early to tell."""
        if not len(self._history) or delays[0] - self._history[-1] <= self._least_s:
            return 0.0
        # At the stream's end the delay has no time to fall again, so a rise must be well above the earlier jitter.
        jitter_s = max(_largest_fall(delays), 2 * _largest_fall(self._history) if ended else 0)
        if delays.min() - np.quantile(self._history, 0.95) <= self._least_s + jitter_s:
            return 0.0
        if len(delays) < self._n_hold and not ended:
            return None
        lowest_before = self._history[-self._n_hold :].min()
        return max(1, round((delays.min() - lowest_before) * self._sfreq)) / self._sfreq


def _largest_fall(delays: NDArray[np.float64]) -> float:
    return float((np.maximum.accumulate(delays) - delays).max())
