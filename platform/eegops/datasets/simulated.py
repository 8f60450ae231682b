"""Seeded simulated EEG, for the demo and the tests. It shows that the pipeline works and nothing more.

A recording is a spatially correlated 1/f background, frontal theta that rises under load, posterior alpha
that falls, and blinks. People differ in amplitudes, alpha frequency and how strongly they respond.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegops.datasets.paired import CONDITIONS, RestAndTask

SFREQ = 128
DURATION_S = 60
SEED = 20_260
# Left to right and back to front, on a head of radius 1.
_POSITIONS = {
    "Fp1": (-0.3, 0.95),
    "Fp2": (0.3, 0.95),
    "Fz": (0.0, 0.5),
    "C3": (-0.5, 0.0),
    "C4": (0.5, 0.0),
    "Pz": (0.0, -0.5),
    "O1": (-0.3, -0.95),
    "O2": (0.3, -0.95),
}
_RANGE_UV = 500


class Simulated(RestAndTask):
    name = "simulated"
    credit = "Simulated by eegops"
    channels = tuple(_POSITIONS)
    n_subjects = 15
    file_name = "sim{subject}_{condition}.edf"
    conditions = CONDITIONS

    def generate(self, folder: Path) -> None:
        """Write all recordings. Rounding to EDF's 16 bits hides last-digit differences between machines."""
        from edfio import Edf, EdfSignal

        for subject in range(1, self.n_subjects + 1):
            for condition in CONDITIONS:
                data_uv = simulate(subject, task=condition == "task").clip(-_RANGE_UV, _RANGE_UV)
                signals = [
                    EdfSignal(
                        trace,
                        SFREQ,
                        label=f"EEG {name}",
                        physical_dimension="uV",
                        physical_range=(-_RANGE_UV, _RANGE_UV),
                    )
                    for name, trace in zip(self.channels, data_uv, strict=True)
                ]
                Edf(signals).write(folder / self.file_name.format(subject=f"{subject:02}", condition=condition))


def simulate(subject: int, *, task: bool) -> NDArray[np.float64]:
    """One recording ``[channels, samples]`` in microvolts."""
    # RandomState's streams are frozen across numpy releases, and data.dvc pins these bytes.
    person = np.random.RandomState([SEED, subject])
    session = np.random.RandomState([SEED, subject, 1 + task])
    n_channels = len(_POSITIONS)
    alpha_hz, theta_hz = person.normal(10, 0.8), person.normal(6, 0.4)
    background_uv, alpha_uv, theta_uv = np.array([9, 13, 4]) * person.lognormal(0, 0.25, 3)
    gains = person.lognormal(0, 0.1, (n_channels, 1))
    response = task * person.uniform(0.5, 1.3)

    frequencies = np.fft.rfftfreq(DURATION_S * SFREQ, 1 / SFREQ)

    def noise(amplitudes: NDArray[np.float64], n: int) -> NDArray[np.float64]:
        traces = np.fft.irfft(np.fft.rfft(session.standard_normal((n, DURATION_S * SFREQ))) * amplitudes)
        return np.asarray(traces / traces.std(axis=1, keepdims=True))

    def rhythm(peak_hz: float) -> NDArray[np.float64]:
        return noise(np.exp(-0.5 * (frequencies - peak_hz) ** 2), 1)

    mixing = np.hstack([_spread(position, 0.4) for position in _POSITIONS.values()])
    one_over_f = (frequencies > 0) / np.sqrt(np.maximum(frequencies, 0.5))
    data = background_uv * mixing @ noise(one_over_f, n_channels)
    data += alpha_uv * 0.5**response * _spread((0, -0.9), 0.8) * rhythm(alpha_hz)
    data += theta_uv * 2.0**response * _spread((0, 0.5), 0.5) * rhythm(theta_hz)
    data += _spread((0, 1.1), 0.4) * _blinks(session)
    return np.asarray(gains * data + session.normal(0, 1, data.shape))


def _spread(source: tuple[float, float], radius: float) -> NDArray[np.float64]:
    """How strongly each electrode ``[channels, 1]`` sees a source."""
    distances = np.linalg.norm(np.array(list(_POSITIONS.values())) - source, axis=1, keepdims=True)
    return np.asarray(np.exp(-0.5 * (distances / radius) ** 2))


def _blinks(session: np.random.RandomState) -> NDArray[np.float64]:
    """About 12 a minute in either condition, so they say nothing about the label."""
    times = np.arange(DURATION_S * SFREQ) / SFREQ
    onsets = session.uniform(0, DURATION_S, (session.poisson(DURATION_S / 5), 1))
    heights_uv = session.uniform(80, 160, onsets.shape)
    return np.asarray((heights_uv * np.exp(-0.5 * ((times - onsets) / 0.08) ** 2)).sum(axis=0))
