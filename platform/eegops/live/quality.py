"""Signal quality per electrode, shown to whoever adjusts the headset. No decision depends on it."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np

from eegops.runtime.flags import FLAT_UV
from eegops.runtime.recording import Samples

_NOISY_RATIO = 4.0
_HUM_UV = 20.0
_HUM_REACH_HZ = 2.0


class Quality(NamedTuple):
    state: Literal["good", "noisy", "hum", "flat", "missing", "absent"]
    rms_uv: float


def electrode_quality(
    recent_uv: Samples, channels: Sequence[str], sfreq: float, *, absent: Collection[str] = ()
) -> dict[str, Quality]:
    """Rate each electrode's signal quality from its recent samples ``[channels, samples]``.

    An electrode has ``hum`` with more than 20 µV RMS at 50 or 60 Hz. It is ``noisy`` if it moves from sample to
    sample four times as much as the median electrode.
    """
    complete = np.asarray(np.isfinite(recent_uv).all(axis=1))
    centred = np.where(complete[:, None], recent_uv, 0)
    centred -= centred.mean(axis=1, keepdims=True)
    moving, steps_uv = np.ptp(centred, axis=1) >= FLAT_UV, np.diff(centred, axis=1).std(axis=1)
    frequencies = np.fft.rfftfreq(n := centred.shape[1], 1 / sfreq)
    at_mains = np.minimum(abs(frequencies - 50), abs(frequencies - 60)) <= _HUM_REACH_HZ
    hum_uv = np.sqrt(2 * (abs(np.fft.rfft(centred)[:, at_mains]) ** 2).sum(axis=1)) / n
    typical_uv = np.quantile(steps_uv[moving], 0.5, method="lower") if moving.any() else np.inf
    faults = {
        "absent": np.isin(channels, list(absent)),
        "missing": ~complete,
        "flat": ~moving,
        "hum": hum_uv > _HUM_UV,
        "noisy": steps_uv > _NOISY_RATIO * typical_uv,
    }
    states = np.select(list(faults.values()), list(faults), "good").tolist()
    return dict(zip(channels, map(Quality, states, centred.std(axis=1).tolist()), strict=True))
