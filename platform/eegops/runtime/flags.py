"""Windows that no model should give an opinion on."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

FLAT_UV = 1e-3  # not 0, since resampling leaves a ripple of rounding
SMALLEST_SWING_UV = 0.5
LARGEST_SWING_UV = 20_000
ADVICE = {
    "missing": "has missing values. Fill them, or export it again",
    "too-small": "is too small for EEG in microvolts, and may be in volts. Convert it",
    "too-large": "is too large for EEG in microvolts. Convert it, or check the electrodes",
    "flat": "has a flat channel. Check the electrodes and the export",
    "artefact": "swings by more than the model's cleaning allows. Check the electrodes",
}


def flat_electrodes(windows_uv: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Which channels ``[windows, channels]`` are constant throughout a window."""
    return np.asarray(np.ptp(windows_uv, axis=2) < FLAT_UV)


def flag_windows(
    windows_uv: NDArray[np.float32], *, reject_uv: float | None, may_be_flat: Sequence[int] = ()
) -> NDArray[np.str_]:
    """For each window, a key of ``ADVICE``, or an empty string if it is usable."""
    with np.errstate(invalid="ignore", over="ignore"):
        swings = np.ptp(windows_uv, axis=2)
        typical = np.median(swings, axis=1)
    flat = np.delete(swings, may_be_flat, axis=1) < 1e-3  # resampling leaves a ripple of rounding
    reasons = [
        ~np.isfinite(swings).all(axis=1),
        (typical > 0) & (typical < SMALLEST_SWING_UV),
        typical > LARGEST_SWING_UV,
        flat.any(axis=1),
        swings.max(axis=1) > (reject_uv or np.inf),
    ]
    return np.select(reasons, list(ADVICE), "")
