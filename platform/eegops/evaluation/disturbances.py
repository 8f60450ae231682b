"""What happens to EEG outside the lab, simulated for testing a model.

Training never uses these. Its augmentation has other noise, strengths and filter designs, so that a score under
a disturbance does not merely show that the model remembers it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from eegops.errors import require_known

Signals = NDArray[np.float64]
"""Microvolts ``[pieces, channels, samples]``. A piece is a window or a whole recording."""
Generator = np.random.Generator

_NOISE_UV = 60.0
_MAINS_UV = 25.0
_FIR_S = 3.3


@dataclass(frozen=True)
class Disturbance:
    """A named way to spoil a signal, and the signals that it applies to."""

    description: str
    apply: Callable[[Signals, float, Generator], Signals]
    min_channels: int = 1
    min_sfreq: float = 0.0
    changes_reference: bool = False
    """Such a disturbance cannot happen to bipolar pairs."""
    loses_channel: bool = False
    """Whether it leaves one channel constant."""


def _choose_channels(eeg: Signals, count: int, generator: Generator) -> NDArray[np.bool_]:
    """A mask ``[pieces, channels, 1]`` with ``count`` random channels of each piece."""
    return generator.random((*eeg.shape[:2], 1)).argsort(axis=1) < count


def _flat(eeg: Signals, sfreq: float, generator: Generator, count: int = 1) -> Signals:
    return np.where(_choose_channels(eeg, count, generator), eeg[..., :1], eeg)


def _absent(eeg: Signals, sfreq: float, generator: Generator) -> Signals:
    return np.where(_choose_channels(eeg, 1, generator), 0.0, eeg)


def _noisy(eeg: Signals, sfreq: float, generator: Generator) -> Signals:
    hiss, shocks = generator.laplace(scale=0.5**0.5, size=(2, len(eeg), 1, eeg.shape[-1]))
    memory = np.exp(-1 / (0.1 * sfreq))
    wander = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)
    noise: Signals = _NOISE_UV * (hiss + wander) / np.sqrt(2)
    return eeg + _choose_channels(eeg, 1, generator) * noise


def _average_reference(eeg: Signals, sfreq: float, generator: Generator) -> Signals:
    return np.asarray(eeg - eeg.mean(axis=1, keepdims=True))


def _electrode_reference(eeg: Signals, sfreq: float, generator: Generator, count: int = 1) -> Signals:
    return np.asarray(eeg - (eeg * _choose_channels(eeg, count, generator)).sum(axis=1, keepdims=True) / count)


def _mains(eeg: Signals, sfreq: float, generator: Generator, hz: float, overtones: tuple[float, ...] = ()) -> Signals:
    """Hum that is a little off its frequency and differs between electrodes. Past ``sfreq / 2`` it aliases."""
    each_channel = (*eeg.shape[:2], 1)
    frequency = hz + generator.uniform(-0.2, 0.2, (len(eeg), 1, 1))
    phase = generator.uniform(0, 2 * np.pi, (len(eeg), 1, 1)) + generator.normal(0, 0.5, each_channel)
    amplitude = _MAINS_UV * generator.uniform(0.4, 1.6, each_channel)
    angle = 2 * np.pi * frequency * np.arange(eeg.shape[-1]) / sfreq + phase
    return np.asarray(eeg + amplitude * sum(share * np.sin(k * angle) for k, share in enumerate((1, *overtones), 1)))


def _butterworth(eeg: Signals, sfreq: float, generator: Generator) -> Signals:
    sections = signal.butter(4, (1, 30), "bandpass", fs=sfreq, output="sos")
    return np.asarray(signal.sosfiltfilt(sections, eeg, padlen=min(eeg.shape[-1] - 1, round(2 * sfreq))))


def _fir(eeg: Signals, sfreq: float, generator: Generator) -> Signals:
    reach = round(_FIR_S * sfreq / 2)
    taps = signal.firwin(2 * reach + 1, (0.5, 40), pass_zero=False, fs=sfreq)
    centred = eeg - eeg.mean(axis=-1, keepdims=True)
    padded = np.pad(centred, ((0, 0), (0, 0), (reach, reach)), mode="reflect", reflect_type="odd")
    return np.asarray(signal.fftconvolve(padded, taps[None, None], mode="valid", axes=-1))


def _gain(eeg: Signals, sfreq: float, generator: Generator, factor: float) -> Signals:
    return factor * eeg


DISTURBANCES = {
    "flat": Disturbance("one electrode flat", _flat, min_channels=2, loses_channel=True),
    "absent": Disturbance("one electrode absent", _absent, min_channels=2, loses_channel=True),
    "noisy": Disturbance(f"one electrode with {_NOISE_UV:g} µV of noise", _noisy, min_channels=2),
    "average-reference": Disturbance("average reference", _average_reference, min_channels=3, changes_reference=True),
    "linked-reference": Disturbance(
        "the mean of two electrodes as reference",
        partial(_electrode_reference, count=2),
        min_channels=3,
        changes_reference=True,
    ),
    "electrode-reference": Disturbance(
        "one electrode as reference", _electrode_reference, min_channels=3, changes_reference=True, loses_channel=True
    ),
    "mains-50": Disturbance(f"{_MAINS_UV:g} µV of 50 Hz mains", partial(_mains, hz=50.0), min_sfreq=99.0),
    "mains-60": Disturbance(f"{_MAINS_UV:g} µV of 60 Hz mains", partial(_mains, hz=60.0), min_sfreq=99.0),
    "mains-harmonics": Disturbance(
        "50 Hz mains with two unfiltered harmonics", partial(_mains, hz=50.0, overtones=(0.2, 0.1)), min_sfreq=99.0
    ),
    "band-pass-30": Disturbance("band-passed to 1–30 Hz (Butterworth)", _butterworth, min_sfreq=60.0),
    "band-pass-40": Disturbance("band-passed to 0.5–40 Hz (FIR)", _fir, min_sfreq=80.0),
    "gain-half": Disturbance("gain 0.5", partial(_gain, factor=0.5)),
    "gain-double": Disturbance("gain 2", partial(_gain, factor=2.0)),
}


def applicable(n_channels: int, sfreq: float, *, bipolar: bool = False) -> list[str]:
    """List the disturbances that can happen to so many channels at this sampling rate."""
    return [
        name
        for name, kind in DISTURBANCES.items()
        if n_channels >= kind.min_channels and sfreq > kind.min_sfreq and not (bipolar and kind.changes_reference)
    ]


def disturb(name: str, eeg_uv: NDArray[np.float32], *, sfreq: float, seed: int = 0) -> NDArray[np.float32]:
    """A disturbed copy of windows or of a whole recording.

    Parameters
    ----------
    name : str
        One of ``applicable(n_channels, sfreq)``. An absent electrode is a channel of zeros, since a network
        gets it as a constant channel.
    eeg_uv : ndarray, shape (n_windows, n_channels, n_samples) or (n_channels, n_samples)
        Signal in µV. Each window draws its own electrode and noise; a recording draws once.
    sfreq : float
        Sampling rate in Hz.
    seed : int
        The same seed gives the same copy.

    Examples
    --------
    >>> recording = np.random.default_rng(0).normal(size=(4, 512)).astype(np.float32)
    >>> int((disturb("flat", recording, sfreq=128).std(axis=1) < 1e-6).sum())
    1
    """
    require_known("disturbance", name, applicable(eeg_uv.shape[-2], sfreq))
    generator = np.random.default_rng([seed, *name.encode()])
    pieces = np.asarray(eeg_uv, np.float64).reshape(-1, *eeg_uv.shape[-2:])
    return DISTURBANCES[name].apply(pieces, sfreq, generator).astype(np.float32).reshape(eeg_uv.shape)


def lose_channels(windows_uv: NDArray[np.float32], count: int, *, seed: int = 0) -> NDArray[np.float32]:
    """A copy of windows ``[windows, channels, samples]`` in which each has ``count`` random electrodes flat."""
    generator = np.random.default_rng([seed, count])
    return _flat(np.asarray(windows_uv, np.float64), 0.0, generator, count).astype(np.float32)
