"""From a continuous signal to windows. Preparation and inference share this, so they cannot differ."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import UserError

TIME_COLUMNS = ("time", "time_s", "timestamp", "timestamps")


def cut_windows(
    data_uv: NDArray[Any], sfreq: float, *, target_sfreq: float, window_samples: int
) -> NDArray[np.float32]:
    """Resample ``[channels, samples]`` and cut it to ``[windows, channels, window_samples]``.

    Windows do not overlap, and a last partial one is left out.
    """
    if not (math.isfinite(sfreq) and sfreq > 0):
        raise UserError(f"the sampling rate is {sfreq:g} Hz. Give a positive rate.")
    ratio = Fraction(target_sfreq / sfreq).limit_denominator(2000)
    n_windows = int(data_uv.shape[1] * ratio) // window_samples
    if n_windows == 0:
        raise UserError(
            f"the recording lasts {data_uv.shape[1] / sfreq:g} s, less than one window of "
            f"{window_samples / target_sfreq:g} s. Use a longer recording."
        )
    if ratio != 1:
        from scipy.signal import resample_poly

        # The filter's phases differ slightly in gain, which would turn a large offset into a tone.
        offset = data_uv.mean(axis=1, keepdims=True, dtype=np.float64)
        up, down = ratio.as_integer_ratio()
        data_uv = resample_poly(data_uv - offset, up, down, axis=1, padtype="edge") + offset
    windows = data_uv[:, : n_windows * window_samples].reshape(len(data_uv), n_windows, window_samples)
    return np.ascontiguousarray(windows.transpose(1, 0, 2), dtype=np.float32)


def check_microvolts(data_uv: NDArray[Any]) -> None:
    """Refuse a signal ``[channels, samples]`` that has holes, is flat or is in volts."""
    finite = np.isfinite(data_uv).all(axis=0)
    if not finite.all():
        raise UserError(
            f"sample {finite.argmin() + 1} is missing or not a number. Fill the gap, or cut there."
        )
    swing = float(np.median(np.ptp(data_uv, axis=1))) if data_uv.size else math.inf
    if swing == 0:
        raise UserError("most channels are flat. Check the electrodes and the export.")
    if swing < 0.5:
        raise UserError(f"the signal spans only {swing:.2g}, too little for EEG. Convert it to microvolts.")


def rate_from_times(times_s: NDArray[Any]) -> float:
    """The sampling rate of timestamps in seconds, which may be rounded but may have no gaps."""
    if len(times_s) < 2 or not np.isfinite(times_s).all() or times_s[-1] <= times_s[0]:
        raise UserError("the time column does not count seconds upward. Remove it and give the rate.")
    step = float(times_s[-1] - times_s[0]) / (len(times_s) - 1)
    steps = np.diff(times_s)
    worst = int(np.abs(steps - step).argmax())
    if abs(steps[worst] - step) > max(2 * step, 0.02):
        raise UserError(
            f"the time jumps by {steps[worst]:g} s after sample {worst + 1}. Split the recording there."
        )
    rate = 1 / step
    if rate < 20:
        raise UserError(
            f"the time column gives {rate:.3g} samples a second, too few for EEG. "
            "Write it in seconds, or remove it and give the rate."
        )
    return float(round(rate)) if abs(rate - round(rate)) < 1e-3 * rate else rate
