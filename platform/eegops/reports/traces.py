"""A figure of a recording's first seconds and its spectra."""

import numpy as np
from matplotlib.figure import Figure

from eegops.preparation.spectra import spectrum
from eegops.recordings.units import typical_swing_uv
from eegops.reports.plots import new_figure
from eegops.runtime.recording import Recording

_SHOWN_S = 10


def traces_and_spectra(recording: Recording, title: str) -> Figure:
    n_channels = len(recording.channels)
    figure, (traces, spectra) = new_figure(12, max(4.0, 0.28 * n_channels + 1.2), 2)
    spacing = 2 * typical_swing_uv(recording) or 1.0
    shown = recording.read(0, min(recording.n_samples, round(_SHOWN_S * recording.sfreq)))
    centred = np.clip(shown - np.median(np.nan_to_num(shown), axis=1, keepdims=True), -spacing, spacing)
    for start, stop, onset_s in recording.stretches:
        if (part := centred[:, start:stop]).size:
            times = onset_s + np.arange(part.shape[1]) / recording.sfreq
            traces.plot(times, part.T - spacing * np.arange(n_channels), color="C0", linewidth=0.6)
    traces.set_yticks(-spacing * np.arange(n_channels), recording.channels)
    traces.set(xlabel="Time, s", title=f"{spacing:.3g} µV between traces, clipped there")
    frequencies, densities = spectrum(recording)
    decibels = 10 * np.log10(np.where(densities > 1e-12, densities, np.nan))[:, 1:]
    spectra.plot(frequencies[1:], decibels.T, linewidth=0.7)
    spectra.set(xlabel="Frequency, Hz", ylabel="Power, dB of µV²/Hz", title="A line for each channel")
    figure.suptitle(title)
    return figure
