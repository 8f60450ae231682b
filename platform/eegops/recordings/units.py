"""Units of voltage, and a check that a recording's amplitudes are those of EEG in microvolts."""

import re

import numpy as np

from eegops.errors import UserError
from eegops.runtime.flags import LARGEST_SWING_UV, SMALLEST_SWING_UV
from eegops.runtime.recording import Recording

_MICROVOLTS = {"uv": 1.0, "microvolt": 1.0, "mv": 1e3, "millivolt": 1e3, "v": 1e6, "volt": 1e6, "nv": 1e-3}
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[]\s*([^()\[\]]+?)\s*[)\]]|[_ ]([uµμmn]?[Vs]))", re.IGNORECASE)
_PROBES = 16
_LARGEST_UV = 1e10
"""Beyond any amplifier's range, and any count of a 32-bit converter."""


def microvolts_in(unit: str) -> float | None:
    """How many microvolts one of ``unit`` is, or None if it is no voltage."""
    return _MICROVOLTS.get(unit.strip().casefold().replace("μ", "u").removesuffix("s"))


def given_scale(unit: str | None) -> float | None:
    """The factor from the user's unit to microvolts, or None if none was given. An unknown unit is refused."""
    if unit is not None and microvolts_in(unit) is None:
        raise UserError(f"unknown unit '{unit}'. Choose from: uV, mV, V, nV.")
    return None if unit is None else microvolts_in(unit)


def split_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as ``F3 (mV)`` into the name and the unit, which may be empty."""
    match = _WITH_UNIT.fullmatch(heading)
    return (match[1], match[2] or match[3]) if match else (heading, "")


def typical_swing_uv(recording: Recording) -> float:
    """The median range within a second, over the channels that move and some seconds spread evenly."""
    length = min(max(2, round(recording.sfreq)), recording.n_samples)
    starts = np.unique(np.linspace(0, recording.n_samples - length, _PROBES).astype(int))
    swings = np.concatenate([np.ptp(recording.read(start, start + length), axis=1) for start in starts])
    moving = swings[swings > 0]
    return float(np.median(moving)) if len(moving) else 0.0


def check_amplitudes(recording: Recording) -> None:
    """Refuse a recording that is flat, or whose amplitudes suggest another unit than microvolts."""
    swing = typical_swing_uv(recording)
    if swing == 0:
        raise UserError("the signal is flat or missing. Check the electrodes and the export.")
    if not SMALLEST_SWING_UV <= swing <= LARGEST_SWING_UV:
        raise UserError(
            f"the signal spans {swing:.2g} µV in a typical second, too {'little' if swing < 1 else 'much'} "
            "for EEG in microvolts. Give its true unit (uV, mV, V or nV) with --unit or in the manifest's "
            "column unit."
        )


def check_samples(recording: Recording) -> None:
    """Refuse a recording with a sample that no amplifier can have measured. This reads all of it."""
    for start, stop, onset_s in recording.stretches:
        done = 0
        for chunk in recording.chunks(start, stop):
            if (impossible := np.abs(chunk) > _LARGEST_UV).any():
                sample, row = np.argwhere(impossible.T)[0]
                raise UserError(
                    f"{recording.channels[row]} holds {chunk[row, sample]:.3g} µV at "
                    f"{onset_s + (done + sample) / recording.sfreq:.3f} s, which no amplifier measures. "
                    "Replace that sample by NaN, or export the file again."
                )
            done += chunk.shape[1]
