"""Reading the fingerprints that eegops 0.2 put in ``bundle.json``. Nothing writes them any more.

They are of two kinds: hashes of the samples, and whether each electrode's power rose or fell each half second.
Both hold only for windows with the model's own channels and rate, and neither says whose a recording is.
"""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal
from scipy.ndimage import maximum_filter1d

from eegops.preparation.identity import TrainingPeople
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.runtime.channels import channel_key, find_channels
from eegops.runtime.flags import flat_electrodes
from eegops.runtime.signal_health import PROFILE_KEY

_CHUNK_VALUES, _REACH, _INTERVALS, _FEWEST_HASHES = 2**22, 16, 12, 3
_BAND_HZ = (5.0, 25.0)
_STEP_S, _PHASES = 0.5, 8
_MOST_ELECTRODES, _FEWEST_ELECTRODES = 8, 3
_FEWEST_STEPS, _FEWEST_BITS, _AGREEMENT = 30, 256, 0.8


def has_fingerprints(manifest: Mapping[str, Any]) -> bool:
    return bool((manifest.get(PROFILE_KEY) or {}).get("recordings"))


@dataclass(frozen=True)
class PeopleInManifest(TrainingPeople):
    manifest: Mapping[str, Any] = field(kw_only=True)

    @property
    def knows_signal(self) -> bool:
        return True

    def owners_of(self, data: LabelledWindows, rows: Indices) -> list[str | None]:
        profile, channels = self.manifest[PROFILE_KEY], self.manifest["channels"]
        windows = np.asarray(data.windows[rows])[:, find_channels(data.description.channels, channels)]
        checksum, hashes = _sample_hashes(windows[:, np.argsort(list(map(channel_key, channels)), kind="stable")])
        for known_checksum, *known_hashes in map(str.split, profile["recordings"]):
            if checksum == known_checksum or len(hashes.intersection(known_hashes)) >= _FEWEST_HASHES:
                return [None]
        return [None] if _follows_any(windows, data.description.sfreq, profile["power_courses"]) else []


def _sample_hashes(windows_uv: NDArray[np.float32]) -> tuple[str, set[str]]:
    """The SHA-256 of the samples, and a hash of each run of distances between the signal's steepest steps."""
    checksum, hashes = hashlib.sha256(), set()
    size = max(1, _CHUNK_VALUES // windows_uv[0].size)
    for first in range(0, len(windows_uv), size):
        eeg = np.hstack(list(windows_uv[first : first + size]))
        checksum.update(np.ascontiguousarray(eeg.T).data)
        steps = np.diff(np.sqrt(np.arange(2, len(eeg) + 2)) @ np.nan_to_num(eeg))
        steepest = (steps == maximum_filter1d(steps, 2 * _REACH + 1)) & (steps > 0)
        distances = np.diff(np.flatnonzero(steepest)).tolist()
        runs = (distances[i : i + _INTERVALS] for i in range(len(distances) - _INTERVALS + 1))
        hashes |= {hashlib.blake2s(repr(run).encode(), digest_size=8).hexdigest() for run in runs}
    return checksum.hexdigest(), hashes


def _follows_any(windows_uv: NDArray[np.float32], sfreq: float, patterns: Sequence[str]) -> bool:
    """Whether the power rises and falls as in one of the stored patterns, at any delay."""
    levels = _log_power(windows_uv, sfreq)
    if (n_steps := levels.shape[1] // _PHASES) <= _FEWEST_STEPS:
        return False
    phases = np.stack([levels[:, phase::_PHASES][:, :n_steps] for phase in range(_PHASES)])
    rises = np.nan_to_num(np.sign(np.diff(phases, axis=2)))
    for pattern in patterns:
        packed = np.frombuffer(base64.b64decode(pattern), np.uint8)
        if len(packed) < _FEWEST_STEPS:
            continue
        known = np.unpackbits(packed[None], axis=0)[: len(levels)] * np.float32(2) - 1
        known = (known - known.mean(axis=1, keepdims=True))[None, :, ::-1]
        products = signal.fftconvolve(rises, known, axes=2).sum(axis=1)
        n_bits = np.convolve(np.abs(rises[0]).sum(axis=0), np.ones(len(packed)))
        if ((n_bits >= _FEWEST_BITS) & (products >= (2 * _AGREEMENT - 1) * n_bits)).any():
            return True
    return False


def _log_power(windows_uv: NDArray[np.float32], sfreq: float) -> NDArray[np.float32]:
    """``[electrodes, times]``, ``_PHASES`` times a step, against the other electrodes. NaN for a flat one."""
    n_channels, reach = windows_uv.shape[1], round(_STEP_S * sfreq)
    kept = np.unique(np.linspace(0, n_channels - 1, _MOST_ELECTRODES).round().astype(int))
    eeg = windows_uv[:, kept].transpose(1, 0, 2).reshape(len(kept), -1).astype(np.float64)
    if sfreq <= 2 * _BAND_HZ[1] or eeg.shape[1] < _FEWEST_STEPS * reach:
        return np.empty((len(kept), 0), np.float32)
    live = flat_electrodes(windows_uv[:, kept]).mean(axis=0) < 0.5
    eeg = signal.sosfiltfilt(signal.butter(2, _BAND_HZ, "bandpass", fs=sfreq, output="sos"), eeg)
    if several := live.sum() >= _FEWEST_ELECTRODES:
        eeg -= np.median(eeg[live], axis=0) if live.sum() > _FEWEST_ELECTRODES else eeg[live].mean(axis=0)
    power = signal.oaconvolve(eeg**2, signal.windows.hann(reach)[None], mode="valid", axes=1)
    times = np.arange(0, power.shape[1] - 1, _STEP_S * sfreq / _PHASES).round().astype(int)
    levels = np.log(power[:, times].clip(1e-9))
    levels -= levels[live].mean(axis=0) if several else 0
    return np.where(live[:, None], levels, np.nan).astype(np.float32)
