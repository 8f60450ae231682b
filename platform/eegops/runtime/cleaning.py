"""Cleaning a whole recording, with MNE. Only recipes that ask for it need this module, and MNE."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .channels import find_channels
from .errors import UserError
from .recording import Recording, Samples, Stretch
from .resampling import Resampler

Settings = Mapping[str, Any]
MONTAGE = "colin27_1005"
_NEAR_THE_EYES = (("Fp1", "Fp2"), ("AF7", "AF8"), ("AF3", "AF4"), ("Fpz",), ("F7", "F8"))
_OCULAR_CORRELATION = 0.7
_FEWEST_FOR_MAPS = 4


@dataclass
class Cleaned:
    """A cleaned recording, and what was done to it."""

    recording: Recording
    interpolated: list[str] = field(default_factory=list)
    n_ocular: int = 0
    n_muscle: int = 0
    notes: list[str] = field(default_factory=list)


def needs_whole_recording(settings: Settings) -> bool:
    """Whether any cleaning step is on that works on a whole recording, and so rules out streaming."""
    return any(settings.get(step) for step in ("band_hz", "notch_hz", "reference", "bad_channels", "ica"))


def clean(recording: Recording, settings: Settings, sfreq: float) -> Cleaned:
    """Resample, filter, interpolate bad channels, re-reference, and remove ICA components, in that order.

    Only this recording is used, and no label. Missing values become gaps, which no filter crosses.
    """
    import mne
    from threadpoolctl import threadpool_limits

    pieces, stretches = _resampled_pieces(recording, sfreq)
    result = Cleaned(recording)
    with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        pieces = _filter(pieces, settings, sfreq, min(sfreq, recording.sfreq) / 2, result.notes)
        info = mne.create_info(list(recording.channels), sfreq, "eeg")
        raw = mne.io.RawArray(np.concatenate(pieces, axis=1) * 1e-6, info)
        if settings["bad_channels"] or settings["ica"]:
            _place_electrodes(raw)
        if settings["bad_channels"]:
            _interpolate(raw, result)
        if reference := settings["reference"]:
            raw.set_eeg_reference(reference if reference == "average" else [_reference_channel(recording, reference)])
        if settings["ica"]:
            _remove_components(raw, result)
    cleaned = Recording.of(raw.get_data() * 1e6, recording.channels, sfreq, stretches)
    return replace(result, recording=cleaned)


def _reference_channel(recording: Recording, reference: str) -> str:
    """Find the reference electrode's name as the recording spells it."""
    try:
        return recording.channels[find_channels(recording.channels, [reference])[0]]
    except UserError as error:
        raise UserError(f"the reference {reference} is not a channel. Name one, or use average.") from error


def _resampled_pieces(recording: Recording, sfreq: float) -> tuple[list[Samples], list[Stretch]]:
    pieces, stretches, position = [], [], 0
    for start, stop, onset_s in recording.stretches:
        resampler, parts = Resampler(recording.sfreq, sfreq), []
        for chunk in recording.chunks(start, stop):
            resampler.add(chunk)
            parts.append(resampler.take(max(0, resampler.ready(ended=False))))
        data = np.concatenate([*parts, resampler.take(resampler.ready(ended=True))], axis=1)
        edges = np.flatnonzero(np.diff(np.isfinite(data).all(axis=0), prepend=False, append=False))
        for first, last in edges.reshape(-1, 2).tolist():
            pieces.append(data[:, first:last])
            stretches.append(Stretch(position, position := position + last - first, onset_s + first / sfreq))
    if not pieces:
        raise UserError("every sample has a missing value. Export the recording again.")
    return pieces, stretches


def _filter(
    pieces: list[Samples], settings: Settings, sfreq: float, nyquist_hz: float, notes: list[str]
) -> list[Samples]:
    from mne.filter import filter_data, notch_filter

    if (notch := settings["notch_hz"]) and notch + 1 >= nyquist_hz:
        notes.append(f"No notch at {notch:g} Hz: the signal holds nothing above {nyquist_hz:g} Hz.")
    elif notch:
        pieces = [notch_filter(piece, sfreq, notch) for piece in pieces]
    if not settings["band_hz"]:
        return pieces
    low, high = settings["band_hz"]
    if low >= nyquist_hz:
        raise UserError(f"the band starts at {low:g} Hz, above all of the signal. Lower cleaning.band_hz.")
    if high >= nyquist_hz:
        notes.append(f"No low-pass at {high:g} Hz: that is above the Nyquist frequency, {nyquist_hz:g} Hz.")
        high = None
    design: dict[str, Any] = {"fir_window": settings["filter_window"]}
    if seconds := settings["filter_s"]:
        # A filter of a set length takes whatever transition it can reach.
        design |= {"filter_length": f"{seconds}s", "fir_design": "firwin2"}
    centred = [piece - piece.mean(axis=1, keepdims=True) if low else piece for piece in pieces]
    return [filter_data(piece, sfreq, low or None, high, **design) for piece in centred]


def _place_electrodes(raw: Any) -> None:
    if len(raw.ch_names) < _FEWEST_FOR_MAPS:
        raise UserError(f"bad_channels and ica need {_FEWEST_FOR_MAPS} channels. Turn them off.")
    try:
        raw.set_montage(MONTAGE)
    except ValueError as error:
        raise UserError(
            "bad_channels and ica need each channel's place on the scalp. Use 10-20 names, or turn them off."
        ) from error


def _interpolate(raw: Any, result: Cleaned) -> None:
    """Interpolate bad channels: those whose sample-to-sample change is under 0.1 or over 4 times the median's."""
    steps = np.percentile(np.abs(np.diff(raw.get_data())), 75, axis=1)
    ratios = steps / max(float(np.median(steps)), 1e-30)
    bad = [name for name, ratio in zip(raw.ch_names, ratios, strict=True) if not 0.1 < ratio < 4]
    if 2 * len(bad) >= len(raw.ch_names):
        result.notes.append("Half of a recording's channels or more are bad, too many to interpolate.")
    elif bad:
        raw.info["bads"] = result.interpolated = bad
        raw.interpolate_bads(origin=(0.0, 0.0, 0.04))


def _remove_components(raw: Any, result: Cleaned) -> None:
    """Remove ICA components of eye movement, found from the frontal channels, and of muscle, as MNE finds them."""
    from mne.preprocessing import ICA

    steady = raw.copy().filter(1.0, None)
    variances = np.linalg.eigvalsh(np.cov(steady.get_data()))
    rank = int((variances > 1e-8 * variances.max()).sum())
    if rank < _FEWEST_FOR_MAPS or raw.n_times < 5 * rank**2:
        result.notes.append("A recording is too short, or has too few independent channels, for ICA.")
        return
    ica = ICA(rank, method="fastica", max_iter=200, rng=0)
    ica.fit(steady, decim=max(1, math.floor(raw.info["sfreq"] / 128)))
    ocular: list[int] = []
    if eyes := next((names for names in _NEAR_THE_EYES if set(names) <= set(raw.ch_names)), None):
        ocular, _ = ica.find_bads_eog(steady, list(eyes), _OCULAR_CORRELATION, measure="correlation")
    muscle, scores = ica.find_bads_muscle(steady, h_freq=min(45, raw.info["sfreq"] / 2))
    muscle = sorted(set(muscle) - set(ocular), key=lambda component: -scores[component])
    # With few channels a component is never pure artefact, so no more than a third go.
    removed = [*ocular, *muscle][: rank // 3]
    result.n_ocular = min(len(ocular), len(removed))
    result.n_muscle = len(removed) - result.n_ocular
    ica.apply(raw, exclude=removed)
