"""Knowing a recording again after it was filtered, resampled, referenced anew or cropped.

Fingerprints of the samples do not survive those steps. The course of each electrode's power does: whether it rises
or falls against the others, each half second. That is one byte for eight electrodes, and holds no waveform.
"""

import base64
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from eegops.runtime.flags import flat_electrodes

_BAND_HZ = (5.0, 25.0)
_STEP_S, _PHASES = 0.5, 8
_N_KEPT, _FEWEST_CHANNELS = 8, 3
_FEWEST_BITS, _AGREEMENT = 256, 0.8
_FEWEST_STEPS = 30


def power_pattern(windows_uv: NDArray[np.float32], sfreq: float) -> str:
    """The course of a recording's windows ``[windows, channels, samples]``, as text."""
    bits = _rises(_levels(windows_uv, sfreq)[:, ::_PHASES])
    return base64.b64encode(np.packbits(bits > 0, axis=0).tobytes()).decode()


def follows_any(windows_uv: NDArray[np.float32], sfreq: float, courses: Iterable[str]) -> bool:
    """Whether the windows follow one of the courses, at any shift. Eight electrodes need 16 s of overlap."""
    levels = _levels(windows_uv, sfreq)
    n_steps, n_kept = levels.shape[1] // _PHASES, len(levels)
    if n_steps <= _FEWEST_STEPS:
        return False
    own = np.stack([_rises(levels[:, phase::_PHASES][:, :n_steps]) for phase in range(_PHASES)])
    for course in courses:
        packed = np.frombuffer(base64.b64decode(course), np.uint8)
        if len(packed) < _FEWEST_STEPS:
            continue
        known = np.unpackbits(packed[None], axis=0)[:n_kept] * np.float32(2) - 1
        # Centred, so that two signals whose power never changes do not agree.
        known = (known - known.mean(axis=1, keepdims=True))[None, :, ::-1]
        products = signal.fftconvolve(own, known, axes=2).sum(axis=1)
        n_bits = np.convolve(np.abs(own[0]).sum(axis=0), np.ones(len(packed)))
        if ((n_bits >= _FEWEST_BITS) & (products >= (2 * _AGREEMENT - 1) * n_bits)).any():
            return True
    return False


def _levels(windows_uv: NDArray[np.float32], sfreq: float) -> NDArray[np.float32]:
    """The log power ``[electrodes, times]`` of some electrodes, ``_PHASES`` times a step. NaN for a flat one."""
    n_channels, reach = windows_uv.shape[1], round(_STEP_S * sfreq)
    kept = np.unique(np.linspace(0, n_channels - 1, _N_KEPT).round().astype(int))
    eeg = windows_uv[:, kept].transpose(1, 0, 2).reshape(len(kept), -1).astype(np.float64)
    if sfreq <= 2 * _BAND_HZ[1] or eeg.shape[1] < _FEWEST_STEPS * reach:
        return np.empty((len(kept), 0), np.float32)
    live = flat_electrodes(windows_uv[:, kept]).mean(axis=0) < 0.5
    eeg = signal.sosfiltfilt(signal.butter(2, _BAND_HZ, "bandpass", fs=sfreq, output="sos"), eeg)
    if several := live.sum() >= _FEWEST_CHANNELS:
        eeg -= np.median(eeg[live], axis=0) if live.sum() > _FEWEST_CHANNELS else eeg[live].mean(axis=0)
    power = signal.oaconvolve(eeg**2, signal.windows.hann(reach)[None], mode="valid", axes=1)
    times = np.arange(0, power.shape[1] - 1, _STEP_S * sfreq / _PHASES).round().astype(int)
    levels = np.log(power[:, times].clip(1e-9))
    levels -= levels[live].mean(axis=0) if several else 0
    return np.where(live[:, None], levels, np.nan).astype(np.float32)


def _rises(levels: NDArray[np.float32]) -> NDArray[np.float32]:
    """1 where a level rises, -1 where it falls, and 0 where it is unknown."""
    return np.nan_to_num(np.sign(np.diff(levels, axis=1)))
