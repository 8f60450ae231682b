"""From arrays to a bundle: score a model on unseen people, fit it, export it, and run it on a new recording.

    python examples/arrays_to_bundle.py

The EEG is simulated, so the score shows that the steps work and nothing more. The script writes ./bundle.
"""

import mne
import numpy as np

import eegops
from eegops.datasets.simulated import SFREQ, Simulated, simulate

# Put your own data here. X is in µV, [windows, channels, samples]; y and subjects have one value a window.
names, windows, labels, people = list(Simulated.channels), [], [], []
for subject in range(1, 9):
    for label in ("rest", "task"):
        cut = np.split(simulate(subject, task=label == "task"), 30, axis=1)  # a minute, as 30 windows of 2 s
        windows, labels, people = windows + cut, labels + [label] * 30, people + [subject] * 30
X, y, subjects = np.array(windows), np.array(labels), np.array(people)

model = eegops.EEGClassifier("flagship", sfreq=SFREQ, channels=names)
print(eegops.cross_validate(model, X, y, groups=subjects))  # scored on people it never saw
model.fit(X, y, groups=subjects).export("bundle")  # ONNX, checked against the trained model

# A new person at the task. For a file, use eegops.read_raw("session.edf").
raw = mne.io.RawArray(1e-6 * simulate(9, task=True), mne.create_info(names, SFREQ, "eeg"), verbose=False)
print(eegops.Bundle("bundle").predict(raw, smooth_s=10).to_frame().tail())
