"""Signal quality per electrode, shown to whoever adjusts the headset. No decision depends on it."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .flags import FLAT_UV

STATES = ("good", "noisy", "hum", "flat", "missing", "absent")
"""An electrode gets the last of these that applies."""
_NOISY_RATIO = 4.0
_HUM_UV = 20.0
_HUM_REACH_HZ = 2.0

Quality = NDArray[np.int8]
"""``[windows, channels]``: positions in ``STATES``."""


def rate_electrodes(windows_uv: NDArray[np.float32], sfreq: float) -> Quality:
    """Rate each electrode in each window ``[windows, channels, samples]``. The signal cannot tell ``absent``.

    An electrode has ``hum`` with more than 20 µV RMS at 50 or 60 Hz. It is ``noisy`` if it moves from sample to
    sample four times as much as the median electrode.
    """
    with np.errstate(all="ignore"):
        swings = np.ptp(windows_uv, axis=2)
        moving = np.isfinite(swings) & (swings >= FLAT_UV)
        steps = np.diff(windows_uv, axis=2)
        step_power = np.einsum("wcs,wcs->wc", steps, steps)
        ordered = np.sort(np.where(moving, step_power, np.inf), axis=1)
        typical_power = ordered[np.arange(len(ordered)), (moving.sum(axis=1) - 1) // 2]
        at_mains = (windows_uv - windows_uv[..., :1]) @ _mains_waves(windows_uv.shape[2], sfreq)
        faults = {
            "noisy": step_power > _NOISY_RATIO**2 * typical_power[:, None],
            "hum": (at_mains**2).sum(axis=2) > _HUM_UV**2,
            "flat": ~moving,
            "missing": ~np.isfinite(swings),
        }
    quality = np.zeros(swings.shape, np.int8)
    for state, applies in faults.items():
        quality[applies] = STATES.index(state)
    return quality


@lru_cache(maxsize=8)
def _mains_waves(n_samples: int, sfreq: float) -> NDArray[np.float32]:
    """The Fourier basis ``[samples, waves]`` near 50 and 60 Hz, scaled so that squares add up to the power in µV²."""
    frequencies = np.fft.rfftfreq(n_samples, 1 / sfreq)
    near = np.minimum(abs(frequencies - 50), abs(frequencies - 60)) <= _HUM_REACH_HZ
    phases = 2 * np.pi * np.outer(np.arange(n_samples) / sfreq, frequencies[near])
    return np.asarray(np.hstack([np.cos(phases), np.sin(phases)]) * np.sqrt(2) / n_samples, np.float32)
