from types import SimpleNamespace

import mne
import numpy as np
import pytest

from eegops import EEGClassifier


@pytest.fixture(scope="session")
def eeg(store):
    """Six simulated people, with eight windows of each class."""
    kept = (store.recordings < 12) & (store.starts < 8 * 256)
    X, names = np.array(store.windows[kept]), list(store.description.channels)
    y = np.array(store.description.classes)[store.labels[kept]]
    events = np.column_stack([256 * np.arange(len(y)), np.zeros(len(y), int), np.where(y == "rest", 7, 3)])
    info = mne.create_info(names, 128, "eeg")
    epochs = mne.EpochsArray(X.astype(float) * 1e-6, info, events, event_id={"rest": 7, "task": 3}, verbose="error")
    return SimpleNamespace(X=X, y=y, subjects=store.subjects[kept], names=names, epochs=epochs)


@pytest.fixture
def model(eeg):
    return EEGClassifier("covariance", sfreq=128, channels=eeg.names)


@pytest.fixture(scope="session")
def fitted(eeg):
    return EEGClassifier("covariance", sfreq=128, channels=eeg.names).fit(eeg.X, eeg.y, groups=eeg.subjects)
