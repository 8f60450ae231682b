"""The two sizes of the spiking benchmark, and EEG windows for them."""

import tarfile
import zipfile
from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np
from numpy.typing import NDArray

from common import ARCHIVES

BATCH_SIZE = 32
N_WINDOWS = 4 * BATCH_SIZE


@dataclass(frozen=True)
class Size:
    """A network of Banerjee et al. 2023, on windows of 2 s."""

    n_channels: int
    sfreq: float
    n_neurons: int
    n_classes: int
    tau_ms: float

    @property
    def n_steps(self) -> int:
        return round(2 * self.sfreq)


SIZES = {"stew": Size(14, 128.0, 4000, 3, 30.0), "eegmat": Size(19, 500.0, 2000, 2, 20.0)}


def load_windows(name: str, folder: Path | None) -> NDArray[np.float32]:
    """``N_WINDOWS`` windows from the first recordings of an archive, or simulated without a folder."""
    size = SIZES[name]
    if folder is None:
        eeg = _simulated(size)
    else:
        eeg = _stew(folder / ARCHIVES[name]) if name == "stew" else _eegmat(folder / ARCHIVES[name], size)
    windows = eeg[:, : N_WINDOWS * size.n_steps].reshape(size.n_channels, N_WINDOWS, size.n_steps)
    return windows.transpose(1, 0, 2).astype(np.float32)


def _stew(path: Path) -> NDArray[np.float64]:
    with zipfile.ZipFile(path) as archive:
        names = sorted(name for name in archive.namelist() if name.endswith(("sub01_lo.txt", "sub01_hi.txt")))
        return np.vstack([np.loadtxt(archive.open(name)) for name in names]).T


def _eegmat(path: Path, size: Size) -> NDArray[np.float64]:
    recordings: list[NDArray[np.float64]] = []
    with tarfile.open(path, "r|xz") as archive:
        for member in archive:
            if member.name.endswith(".edf") and (file := archive.extractfile(member)):
                scalp = edfio.read_edf(file.read()).signals[: size.n_channels]
                # The last 2 s of each file are padding.
                recordings.append(np.stack([signal.data[: -size.n_steps] for signal in scalp]))
            if sum(recording.shape[1] for recording in recordings) >= N_WINDOWS * size.n_steps:
                break
    return np.hstack(recordings)


def _simulated(size: Size) -> NDArray[np.float64]:
    """1/f noise from 1 to 45 Hz."""
    frequencies_hz = np.fft.rfftfreq(N_WINDOWS * size.n_steps, 1 / size.sfreq)
    amplitude = ((frequencies_hz >= 1) & (frequencies_hz <= 45)) / np.sqrt(np.maximum(frequencies_hz, 1))
    phase = np.random.default_rng(0).uniform(0, 2 * np.pi, (size.n_channels, len(amplitude)))
    eeg = np.fft.irfft(amplitude * np.exp(1j * phase))
    return np.asarray(20 * eeg / eeg.std())
