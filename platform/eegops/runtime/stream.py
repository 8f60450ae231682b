"""Predictions for a signal that arrives in chunks."""

import math
from collections.abc import Callable, Iterable, Sequence

from numpy.typing import ArrayLike

from .decider import Decider
from .electrodes import ChannelMap
from .errors import UserError
from .predictions import Predictions, join
from .recording import as_samples
from .windowing import Windower, Windows


class Stream:
    """Classifies a signal as it arrives, in constant memory. :meth:`Bundle.stream` makes one.

    Examples
    --------
    >>> import numpy as np
    >>> from eegops.runtime import Bundle
    >>> bundle = Bundle("bundle")
    >>> stream = bundle.stream(bundle.channels, sfreq=128, step_s=0.25)
    >>> noise_uv = np.random.default_rng(0).normal(0, 10, (8, 320))
    >>> len(stream.push(noise_uv[:, :128]))  # the first window of 2 s is not complete yet
    0
    >>> stream.push(noise_uv[:, 128:]).onset_s.tolist()
    [0.0, 0.25, 0.5]
    """

    def __init__(
        self,
        channels: Sequence[str],
        sfreq: float,
        channel_map: ChannelMap,
        start_windows: Callable[[float], Windower],
        classify: Callable[[Windows], Predictions],
        decider: Decider,
    ) -> None:
        self._channels, self._sfreq, self._channel_map = tuple(channels), sfreq, channel_map
        self._start_windows, self._classify, self._decider = start_windows, classify, decider
        self._windower, self._time_s = start_windows(0.0), 0.0

    def push(self, chunk_uv: ArrayLike) -> Predictions:
        """Add the next samples, ``[channels, samples]`` in µV, and return predictions for the windows they complete."""
        chunk = self._channel_map.arrange(as_samples(chunk_uv, self._channels))
        self._time_s += chunk.shape[1] / self._sfreq
        return self._decide(self._windower.push(chunk))

    def gap(self, seconds: float) -> Predictions:
        """Skip ``seconds`` of lost samples, so that no window spans them. Returns what :meth:`finish` would."""
        if not 0 <= seconds < math.inf:
            raise UserError(f"a gap of {seconds:g} s is not possible. Give 0 seconds or more.")
        last = self.finish()
        self._time_s += seconds
        self._windower = self._start_windows(self._time_s)
        return last

    def finish(self) -> Predictions:
        """End the signal, and return predictions for any windows that resampling still held back."""
        return self._decide(self._windower.finish())

    def _decide(self, windows: Iterable[Windows]) -> Predictions:
        return self._decider.decide(join(list(map(self._classify, windows)), self._decider.classes))
