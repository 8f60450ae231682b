"""The reasons for which a window gets no label, and the checks that need no training data."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

FLAT_UV = 1e-3  # not 0, since resampling leaves a ripple of rounding
SMALLEST_SWING_UV = 0.5
LARGEST_SWING_UV = 20_000
UNFAMILIAR = "unfamiliar"
ADVICE = {
    "missing": "has missing values. Fill them, or export it again",
    "too-small": "is too small for EEG in microvolts, and may be in volts. Multiply volts by 1e6",
    "too-large": "is too large for EEG in microvolts. Convert it, or check the electrodes",
    "flat": "has a flat channel. Check the electrodes and the export",
    "artefact": "swings by more than the model's cleaning allows. Check the electrodes",
    UNFAMILIAR: "is unlike the EEG that the model was trained on. Check the headset, the channels' names and the unit",
}
"""What to tell the user about each flag. A window gets the first flag that applies, in this order."""


def flat_electrodes(windows_uv: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Which channels ``[windows, channels]`` are constant throughout a window."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(np.ptp(windows_uv, axis=2) < FLAT_UV)


def flag_windows(
    windows_uv: NDArray[np.float32], *, reject_uv: float | None, may_be_flat: Sequence[int] = (), max_lost: int = 0
) -> NDArray[np.str_]:
    """Each window's flag by its amplitudes alone, or an empty string.

    A window is ``flat`` if more than ``max_lost`` channels are constant, not counting those in ``may_be_flat``.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        swings = np.ptp(windows_uv, axis=2)
        ordered, n_channels = np.sort(swings, axis=1), swings.shape[1]
        typical = (ordered[:, (n_channels - 1) // 2] + ordered[:, n_channels // 2]) / 2  # np.median is slow to start
    is_flat = swings < FLAT_UV
    is_flat[:, list(may_be_flat)] = False
    reasons = {
        "missing": ~np.isfinite(swings).all(axis=1),
        "too-small": (typical > 0) & (typical < SMALLEST_SWING_UV),
        "too-large": typical > LARGEST_SWING_UV,
        "flat": is_flat.sum(axis=1) > max_lost,
        "artefact": swings.max(axis=1) > (reject_uv or np.inf),
    }
    flags = np.zeros(len(swings), "U9")
    for flag, applies in reversed(reasons.items()):
        flags[applies] = flag
    return flags
