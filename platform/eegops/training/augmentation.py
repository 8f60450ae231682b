"""Disturbed copies of training windows, from which a network learns to ignore what happens outside the lab.

The stress table in ``evaluation.disturbances`` shares no code with this, and has other noise and filter designs.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from eegops.config.recipe import Augmentation

Windows = NDArray[np.float32]
Generator = np.random.Generator

_NOISE_UV = (10.0, 200.0)
_MAINS_UV = (3.0, 60.0)
_HIGH_PASS_HZ = (0.1, 2.0)
_LOW_PASS_HZ = (26.0, 50.0)
_GAIN = (0.4, 2.5)


def augment(
    windows_uv: Windows, settings: Augmentation, *, sfreq: float, generator: Generator, bipolar: bool = False
) -> Windows:
    """Return a copy of windows ``[windows, channels, samples]`` in µV, each disturbed in its own way.

    Each disturbance strikes a window with the probability that ``settings`` gives it, and a window that none
    struck gets one. They come in the order of a recording chain: electrodes, reference, filters, gain. Those that
    cannot happen to the signal, such as another reference for bipolar pairs, are left out.
    """
    eeg, n_channels = np.array(windows_uv, np.float32), windows_uv.shape[1]
    steps: dict[Callable[[Windows, float, Generator], Windows], float] = {
        _add_noise: settings.noisy_channel * (n_channels > 1),
        _add_mains: settings.mains * (sfreq >= 100),
        _change_reference: settings.reference * (n_channels > 2 and not bipolar),
        _band_pass: settings.band_pass,
        _change_gain: settings.gain,
        _lose_channels: settings.lost_channels * (n_channels > 1),
    }
    probabilities = np.array(list(steps.values()))
    if not probabilities.any():
        return eeg
    struck = generator.random((len(eeg), len(steps))) < probabilities
    spared = np.flatnonzero(~struck.any(axis=1))
    struck[spared, generator.choice(len(steps), len(spared), p=probabilities / probabilities.sum())] = True
    for step, chosen in zip(steps, struck.T, strict=True):
        if chosen.any():
            eeg[chosen] = step(eeg[chosen], sfreq, generator)
    return eeg


def _log_uniform(generator: Generator, bounds: tuple[float, float], n_windows: int) -> Windows:
    return np.exp(generator.uniform(np.log(bounds[0]), np.log(bounds[1]), (n_windows, 1, 1))).astype(np.float32)


def _add_noise(eeg: Windows, sfreq: float, generator: Generator) -> Windows:
    """Add Gaussian noise to one channel, with a spectrum anywhere from white to 1/f²."""
    n_windows, n_channels, n_samples = eeg.shape
    slope = generator.uniform(0, 1, (n_windows, 1))
    spectrum = fft.rfft(generator.standard_normal((n_windows, 2 * n_samples))) / np.arange(1, n_samples + 2) ** slope
    noise = fft.irfft(spectrum)[:, :n_samples]
    noise *= _log_uniform(generator, _NOISE_UV, n_windows)[:, 0] / (noise.std(axis=1, keepdims=True) + 1e-12)
    eeg[np.arange(n_windows), generator.integers(n_channels, size=n_windows)] += noise
    return eeg


def _add_mains(eeg: Windows, sfreq: float, generator: Generator) -> Windows:
    """Add hum near 50 or 60 Hz, and in half of the windows two harmonics. Past ``sfreq / 2`` they alias."""
    n_windows, n_channels, n_samples = eeg.shape
    hz = generator.choice([50, 60], (n_windows, 1, 1)) + generator.normal(0, 0.3, (n_windows, 1, 1))
    angles = (2 * np.pi * hz * np.arange(1, 4)[:, None] * np.arange(n_samples) / sfreq).astype(np.float32)
    shares = generator.uniform(0, 0.3, (n_windows, 1, 3)) * (generator.random((n_windows, 1, 1)) < 0.5)
    shares[..., 0] = 1
    common = generator.normal(size=(n_windows, 1, 6))
    own = generator.random((n_windows, 1, 1)) * generator.normal(size=(n_windows, n_channels, 6))
    mixing = (np.tile(shares, 2) * (common + own) / np.sqrt(2)).astype(np.float32)
    waves = np.concatenate([np.sin(angles), np.cos(angles)], axis=1)
    return np.asarray(eeg + _log_uniform(generator, _MAINS_UV, n_windows) * mixing @ waves)


def _change_reference(eeg: Windows, sfreq: float, generator: Generator) -> Windows:
    """Subtract the mean of some channels, from one to all."""
    n_windows, n_channels, _ = eeg.shape
    counts = _log_uniform(generator, (1, 2 * n_channels), n_windows).astype(int).clip(1, n_channels)
    weights = (generator.random((n_windows, 1, n_channels)).argsort(axis=2) < counts) / counts
    return np.asarray(eeg - weights.astype(np.float32) @ eeg)


def _band_pass(eeg: Windows, sfreq: float, generator: Generator) -> Windows:
    """Filter without delay, with edges that are logistic curves of random steepness over log frequency."""
    n_windows, _, n_samples = eeg.shape
    log_hz = np.log(np.maximum(np.arange(n_samples) * sfreq / (2 * n_samples), 1e-3))
    low, high = (np.log(_log_uniform(generator, bounds, n_windows)) for bounds in (_HIGH_PASS_HZ, _LOW_PASS_HZ))
    steepness = _log_uniform(generator, (2.0, 20.0), n_windows)
    gains = (1 + np.tanh(steepness * (log_hz - low))) * (1 + np.tanh(steepness * (high - log_hz))) / 4
    return np.asarray(fft.idct(fft.dct(eeg - eeg.mean(axis=-1, keepdims=True)) * gains.astype(np.float32)))


def _change_gain(eeg: Windows, sfreq: float, generator: Generator) -> Windows:
    return eeg * _log_uniform(generator, _GAIN, len(eeg))


def _lose_channels(eeg: Windows, sfreq: float, generator: Generator) -> Windows:
    """Set up to a quarter of the channels to zero, few more often than many."""
    n_windows, n_channels, _ = eeg.shape
    counts = _log_uniform(generator, (1, max(n_channels // 4, 1) + 1), n_windows).astype(int).clip(1, n_channels - 1)
    return np.where(generator.random((n_windows, n_channels, 1)).argsort(axis=1) < counts, np.float32(0), eeg)
