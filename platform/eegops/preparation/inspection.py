"""What a reader understood of a file, and what looks wrong with it."""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from eegops.errors import UserError
from eegops.preparation.spectra import spectrum
from eegops.recordings.reading import about_outside_events
from eegops.recordings.units import check_amplitudes, check_samples
from eegops.runtime.channels import numbered
from eegops.runtime.recording import Recording
from eegops.runtime.trials import short_marker

_MOST_VALUES = 2**24
_RAILED_SHARE = 0.005
_FULL_SCALE_UV = 1000
_MAINS_HZ = (50, 60)
_MAINS_RATIO = 10


class Gap(BaseModel):
    after_sample: int
    duration_s: float


class Inspection(BaseModel):
    channels: tuple[str, ...]
    dropped: tuple[str, ...]
    sfreq: float
    n_samples: int
    duration_s: float
    median_uv: list[float | None]
    gaps: list[Gap]
    flat: list[str]
    railed: list[str]
    mains_hz: int | None
    annotations: dict[str, int]
    """How often each text occurs, in all sources."""
    events: dict[str, dict[str, int]]
    """The same for each source: the annotations, and each trigger channel, marker column, stream or side file."""
    warnings: list[str]


def inspect_recording(recording: Recording) -> Inspection:
    """Of a very long recording, the statistics are those of samples spread evenly through it."""
    names, sfreq = np.array(recording.channels), recording.sfreq
    stride = recording.n_samples * len(names) // _MOST_VALUES + 1
    data = np.hstack([chunk[:, ::stride].copy() for chunk in recording.chunks(0, recording.n_samples)])
    traces = [trace[np.isfinite(trace)] for trace in data]
    flat = np.array([not len(trace) or np.ptp(trace) == 0 for trace in traces])
    railed = np.array([len(trace) > 0 and _is_railed(trace) for trace in traces])
    gaps = [
        Gap(after_sample=a.stop, duration_s=round(b.onset_s - a.onset_s - (a.stop - a.start) / sfreq, 3))
        for a, b in pairwise(recording.stretches)
    ]
    mains_hz, warnings = _mains(recording), list(recording.warnings)
    try:
        check_amplitudes(recording)
        check_samples(recording)
    except UserError as error:
        warnings.append(str(error)[0].upper() + str(error)[1:])
    if any(map(numbered, recording.channels)):
        warnings.append("The channels have no electrode names. Give them with --channels, or in the manifest.")
    if gaps:
        longest = max(gaps, key=lambda gap: gap.duration_s)
        count = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps, the longest"
        warnings.append(f"No window spans {count} of {longest.duration_s:g} s after sample {longest.after_sample}.")
    if missing := np.isnan(data).any(axis=0).mean():
        warnings.append(f"{missing:.2%} of the samples have a missing value (NaN); no window spans one.")
    for kind, which in (("Flat", flat & ~railed), ("Railed", railed)):
        if which.any():
            warnings.append(f"{kind}: {' '.join(names[which])}. Check the electrodes.")
    if mains_hz:
        warnings.append(f"There is mains noise at {mains_hz} Hz; cleaning.notch_hz removes it.")
    warnings += about_outside_events(recording)
    events: dict[str, Counter[str]] = defaultdict(Counter)
    for event in recording.annotations:
        events[event.source][short_marker(event.text)] += 1
    return Inspection(
        channels=recording.channels,
        dropped=recording.dropped,
        sfreq=sfreq,
        n_samples=recording.n_samples,
        duration_s=recording.n_samples / sfreq,
        median_uv=[round(float(np.median(trace)), 4) if len(trace) else None for trace in traces],
        gaps=gaps,
        flat=names[flat].tolist(),
        railed=names[railed].tolist(),
        mains_hz=mains_hz,
        annotations=dict(sorted(Counter(event.text for event in recording.annotations).items())),
        events={source: dict(sorted(counts.items())) for source, counts in events.items()},
        warnings=warnings,
    )


def _is_railed(trace: NDArray[np.float64]) -> bool:
    """It stays at its highest or lowest value, and that is as large as an amplifier's range."""
    low, high = trace.min(), trace.max()
    stuck = np.mean((trace == low) | (trace == high)) > max(_RAILED_SHARE, 3 / len(trace))
    return bool(stuck and (high - low > _FULL_SCALE_UV or (high == low and abs(high) > _FULL_SCALE_UV)))


def _mains(recording: Recording) -> int | None:
    frequencies, densities = spectrum(recording)
    typical = np.median(densities, axis=0)
    for hz in _MAINS_HZ:
        distance = np.abs(frequencies - hz)
        on, beside = typical[distance <= 0.5], typical[(distance > 2) & (distance < 6)]
        if len(on) and len(beside) and on.max() > _MAINS_RATIO * np.median(beside):
            return hz
    return None
