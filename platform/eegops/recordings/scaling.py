"""Bringing a file's numbers to microvolts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegops.recordings.units import given_scale, microvolts_in, typical_swing_uv
from eegops.runtime.recording import Recording

_LIKE_VOLTS = 0.01


def scaled(recording: Recording, factors: float | Sequence[float], *warnings: str) -> Recording:
    """The recording multiplied by one factor, or by one for each channel."""
    column = np.reshape(factors, (-1, 1))
    return replace(
        recording,
        read=lambda start, stop: recording.read(start, stop) * column,
        warnings=(*recording.warnings, *warnings),
    )


def in_microvolts(recording: Recording, stated: Sequence[str], given: str | None) -> Recording:
    """Scale by the unit that the user gives, or else by each channel's stated unit.

    Where no channel states a voltage, the amplitudes decide between volts and microvolts, with a warning.
    """
    factors = [given_scale(given) or microvolts_in(unit) for unit in stated]
    named = ", ".join(sorted({unit for unit, factor in zip(stated, factors, strict=True) if unit and not factor}))
    if not any(factors):
        unit, factor = ("V", 1e6) if 0 < typical_swing_uv(recording) < _LIKE_VOLTS else ("µV", 1.0)
        if named:
            return scaled(recording, factor, f"'{named}' is no voltage; {unit} is assumed. Give the unit with --unit.")
        return scaled(recording, factor, f"The file states no unit; by its amplitudes it is in {unit}.")
    blank = " ".join(name for name, factor in zip(recording.channels, factors, strict=True) if not factor)
    warnings = [f"The file states no voltage as the unit of {blank}; µV is assumed."] if blank else []
    return scaled(recording, [factor or 1.0 for factor in factors], *warnings)
