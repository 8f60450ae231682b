"""Power spectra of recordings, for the quality report and for inspection."""

import numpy as np
from numpy.typing import NDArray

from eegops.runtime.recording import Recording

SEGMENT_S = 2.0
_MOST_SEGMENTS = 120


def spectrum(recording: Recording) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Frequencies, and each channel's mean density in µV²/Hz over segments spread through the recording."""
    from scipy.signal import periodogram

    longest = max(stop - start for start, stop, _ in recording.stretches)
    length = min(round(SEGMENT_S * recording.sfreq), longest)
    starts = [s for start, stop, _ in recording.stretches for s in range(start, stop - length + 1, length)]
    segments = np.stack([recording.read(s, s + length) for s in starts[:: len(starts) // _MOST_SEGMENTS + 1]])
    frequencies, densities = periodogram(segments, recording.sfreq, "hann")
    complete = np.isfinite(densities)
    return frequencies, np.where(complete, densities, 0).sum(axis=0) / np.maximum(complete.sum(axis=0), 1)


def median_db(recording: Recording, frequencies_hz: NDArray[np.float64]) -> NDArray[np.float64]:
    """The median channel's power density at these frequencies, in dB of µV²/Hz."""
    own, densities = spectrum(recording)
    return np.asarray(np.interp(frequencies_hz, own, 10 * np.log10(np.median(densities, axis=0) + 1e-12)))
