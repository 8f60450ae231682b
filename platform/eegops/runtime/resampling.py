"""Resampling a signal that arrives in chunks, with the same result wherever the chunks end."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from .errors import UserError
from .recording import Samples

_ZERO_CROSSINGS = 10


@lru_cache(maxsize=32)
def _low_pass(up: int, down: int) -> Samples:
    """Design ``scipy.signal.resample_poly``'s low-pass filter, with the gains of its phases made equal.

    Unequal gains would turn a headset's large DC offset into a tone.
    """
    from scipy.signal import firwin

    taps = firwin(2 * _ZERO_CROSSINGS * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
    phases = np.arange(len(taps)) % up
    return np.asarray(taps / np.bincount(phases, taps)[phases] / up)


class Resampler:
    """A streaming polyphase resampler. The signal's ends are padded with its first and last values."""

    def __init__(self, sfreq: float, target_sfreq: float) -> None:
        if not (math.isfinite(sfreq) and sfreq >= 1):
            raise UserError(f"the sampling rate is {sfreq:g} Hz. Give the samples a second.")
        self.up, self.down = Fraction(target_sfreq / sfreq).limit_denominator(2000).as_integer_ratio()
        if not self.up:
            raise UserError(f"the sampling rate is {sfreq:g} Hz, far above EEG's. Give the samples a second.")
        same = self.up == self.down
        self._reach = 0 if same else math.ceil(_ZERO_CROSSINGS * max(self.up, self.down) / self.up) + 1
        self._lead = math.ceil(self._reach / self.down) * self.down
        self._chunks: list[Samples] = []
        self._first = -self._lead  # the input sample with which the chunks start; a multiple of down
        self._received = self._sent = 0

    def add(self, chunk: Samples) -> None:
        if not chunk.shape[1]:
            return
        if not self._received and self._lead:
            self._chunks.append(chunk[:, :1].repeat(self._lead, axis=1))
        self._chunks.append(chunk)
        self._received += chunk.shape[1]

    def ready(self, *, ended: bool) -> int:
        """How many output samples can be taken."""
        return (self._received - (0 if ended else self._reach)) * self.up // self.down - self._sent

    def take(self, n: int) -> Samples:
        """Return the next ``n`` output samples, at most ``ready()``, and drop the input that is no longer needed."""
        held = np.concatenate(self._chunks, axis=1) if len(self._chunks) > 1 else self._chunks[0]
        output, start = held, self._sent - self._first * self.up // self.down
        if self._reach:
            from scipy.signal import resample_poly

            padded = np.pad(held, ((0, 0), (0, self._reach)), mode="edge")
            output = resample_poly(padded, self.up, self.down, axis=1, window=_low_pass(self.up, self.down))
        self._sent += n
        needed = self._sent // self.up * self.down - self._lead
        self._chunks, self._first = [held[:, needed - self._first :]], needed
        return np.asarray(output[:, start : start + n])
