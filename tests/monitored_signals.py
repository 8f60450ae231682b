"""Simulated people for the tests of monitoring, and ways to spoil their signal."""

import numpy as np
from scipy import signal

from eegops.monitoring.drift import examine
from eegops.preparation.windows import Description, LabelledWindows, StoredRecording
from eegops.runtime.signal_health import measure_health

CHANNELS = ("Fp1", "Fp2", "F3", "F4", "T7", "T8", "O1", "O2")


def person(seed, sfreq=128, seconds=40, n_channels=8):
    """Pink sources that spread to their neighbours, and a reference that all electrodes share."""
    generator, n = np.random.default_rng(seed), round(seconds * sfreq)
    spectrum = np.fft.rfft(generator.normal(size=(n_channels + 1, n))) / np.sqrt(np.fft.rfftfreq(n, 1 / sfreq) + 0.3)
    sources, places = 30 * generator.uniform(0.8, 1.2) * np.fft.irfft(spectrum, n), np.arange(n_channels)
    return (0.6 ** np.abs(places[:, None] - places) @ sources[1:] + sources[0]).astype(np.float32)


def cut(recording, length=256):
    whole = recording[:, : recording.shape[1] // length * length].astype(np.float32)
    return whole.reshape(len(whole), -1, length).transpose(1, 0, 2)


def labelled(recordings, sfreq=128, length=256):
    windows = [cut(recording, length) for recording in recordings]
    index = [(r, i * length, i % 2, 0) for r, own in enumerate(windows) for i in range(len(own))]
    description = Description(
        credit="",
        channels=tuple(f"E{i + 1}" for i in range(len(recordings[0]))),
        sfreq=sfreq,
        window_samples=length,
        classes=("a", "b"),
        notices=(),
        recordings=tuple(
            StoredRecording(name=f"{r}", subject=f"{r}", recorded_sfreq=sfreq) for r in range(len(windows))
        ),
    )
    return LabelledWindows(np.concatenate(windows), np.array(index), description)


def examined(windows, channels, sfreq, profile):
    return examine(measure_health(windows, sfreq, profile and profile.model_dump()), channels, profile)


def causes(recording, profile):
    return examined(cut(recording), CHANNELS, 128, profile).causes


def with_row(recording, row, values):
    recording[row] = values
    return recording


def filtered(recording, hz, kind):
    return signal.sosfiltfilt(signal.butter(4, hz, kind, fs=128, output="sos"), recording)
