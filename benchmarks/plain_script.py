"""What a researcher would write in place of `eegops train stew --model covariance`, in NumPy and scikit-learn.

It loads STEW, takes the log-covariances of five bands, scores five folds of subjects and fits on everyone.
It checks, tracks, draws and exports nothing. The argument is a folder with STEW's text files.
"""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

SFREQ, WINDOW_SAMPLES = 128, 256
BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 45))
SHRINKAGE = 0.02


def log_covariances(windows: NDArray[np.float64]) -> NDArray[np.float64]:
    """Features ``[windows, values]`` of ``windows [windows, channels, samples]``."""
    n_channels = windows.shape[1]
    spectra = np.fft.rfft((windows - windows.mean(-1, keepdims=True)) * np.hanning(WINDOW_SAMPLES))
    frequencies, features = np.fft.rfftfreq(WINDOW_SAMPLES, 1 / SFREQ), []
    for low, high in BANDS_HZ:
        band = spectra[..., (frequencies >= low) & (frequencies < high)]
        covariances = (band @ band.conj().mT).real
        power = np.trace(covariances, axis1=1, axis2=2)[:, None, None] / n_channels
        values, vectors = np.linalg.eigh((1 - SHRINKAGE) * covariances + SHRINKAGE * (power + 1) * np.eye(n_channels))
        logarithms = (vectors * np.log(values)[:, None]) @ vectors.mT
        features.append(logarithms[:, *np.triu_indices(n_channels)])
    return np.hstack(features)


def main(folder: Path) -> None:
    features, labels, subjects = [], [], []
    for path in sorted(folder.rglob("sub*.txt")):
        eeg = np.loadtxt(path)
        features.append(log_covariances(eeg.reshape(-1, WINDOW_SAMPLES, eeg.shape[1]).mT))
        subject, state = path.stem.split("_")
        labels += [state] * len(features[-1])
        subjects += [subject] * len(features[-1])
    model, values = make_pipeline(StandardScaler(), LogisticRegression(C=0.001, max_iter=1000)), np.vstack(features)
    scores = cross_val_score(model, values, labels, groups=subjects, cv=GroupKFold(5), scoring="balanced_accuracy")
    model.fit(values, labels)
    print(f"{scores.mean():.3f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
