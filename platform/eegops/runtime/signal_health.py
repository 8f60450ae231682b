"""What monitoring measures on a piece of signal. It holds no waveform, so a service can log it."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .flags import flat_electrodes
from .signal_summary import Values, summarise

PROFILE_KEY = "training_profile"
"""Where ``bundle.json`` describes the training signal."""
FAULTY_SHARES = {"without values": 0.25, "flat": 0.25, "noisy": 0.9}
"""An electrode is faulty if it is in one of these states in this share of the windows."""
_HUM_RATIO = 3.0
"""Mains hum counts only when it is this many times what the training recordings had."""
_COMMON_HUM_UV, _ELECTRODE_HUM_UV = 5.0, 20.0
_NOISY_DB = (15.0, 10.0)
"""Over the median electrode, in each of ``NOISE_BANDS_HZ``."""
_VERY_NOISY_DB, _VERY_NOISY_SHARE = 16.0, 0.4


@dataclass(frozen=True)
class SignalHealth:
    """The measures of some windows. NaN stands for what cannot be measured, such as the spectrum of a flat signal."""

    seconds: float
    fault_shares: Values
    """``[states, channels]``: the share of windows in which each electrode is in each state of ``FAULTY_SHARES``."""
    hum_uv: Values
    """``[channels, 2]``: the RMS of the lines at 50 and 60 Hz."""
    frequencies_hz: Values
    spectrum_db: Values
    """As in ``SignalSummary``, like the two below, but without the faulty electrodes."""
    common_share: float
    correlations: Values

    def to_json(self) -> dict[str, Any]:
        """As rounded numbers and lists, with None for NaN."""
        content = {}
        for name, value in vars(self).items():
            rounded = np.array(np.asarray(value, np.float64).round(3).tolist(), object)
            rounded[~np.isfinite(value)] = None
            content[name] = rounded.tolist()
        return content

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        fields: dict[str, Any] = {name: np.array(content[name], np.float64) for name in cls.__dataclass_fields__}
        fields["seconds"], fields["common_share"] = float(fields["seconds"]), float(fields["common_share"])
        return cls(**fields)


def measure_health(
    windows_uv: NDArray[np.float32], sfreq: float, profile: Mapping[str, Any] | None, *, ignored: Collection[int] = ()
) -> SignalHealth:
    """Measure ``[windows, channels, samples]`` in µV, allowing for what is usual in a bundle's training ``profile``.

    ``ignored`` are the rows of electrodes that are known to be flat.
    """
    n_windows, n_channels, n_samples = windows_uv.shape
    step_uv, usual_hum_uv, usual_excess_db = 0.0, 0.0, np.zeros((n_channels, 1))
    if profile:
        step_uv, usual_hum_uv = profile["step_uv"], profile["hum_uv"]
        usual_excess_db = np.array(profile["typical"]["excess"]["centre"], np.float64).reshape(n_channels, -1)

    missing = np.asarray(~np.isfinite(windows_uv).all(axis=2))
    windows_uv = np.where(missing[..., None], np.float32(0), windows_uv)
    summary = summarise(windows_uv, sfreq, step_uv=step_uv)
    hum_uv, excess_db = summary.hum_uv, summary.excess_db - np.nan_to_num(usual_excess_db).clip(0)
    noisy = (excess_db > _NOISY_DB).any(axis=2)
    very_noisy = (excess_db[..., -1] > _VERY_NOISY_DB).mean(axis=0) >= _VERY_NOISY_SHARE
    shares = np.stack([missing, flat_electrodes(windows_uv) & ~missing, noisy | very_noisy]).mean(axis=1)
    shares[:, list(ignored)] = 0

    limits = np.array(list(FAULTY_SHARES.values()))
    faulty = (shares >= limits[:, None]).any(axis=0) | humming_electrodes(hum_uv, usual_hum_uv)
    if (left_out := noisy | faulty).any():  # they would make the rest look foreign
        summary = summarise(np.where(left_out[..., None], np.float32(0), windows_uv), sfreq, step_uv=step_uv)
    return SignalHealth(
        seconds=n_windows * n_samples / sfreq,
        fault_shares=shares,
        hum_uv=hum_uv,
        frequencies_hz=summary.frequencies_hz,
        spectrum_db=summary.spectrum_db,
        common_share=summary.common_share,
        correlations=summary.correlations,
    )


def common_hum_uv(hum_uv: Values, usual_uv: float) -> Values:
    """The median electrode's hum at 50 and 60 Hz, or 0 where it is weak or near the training's ``usual_uv``."""
    with warnings.catch_warnings(action="ignore"):
        typical = np.nan_to_num(np.nanmedian(hum_uv, axis=0))
    return np.where(typical > max(_COMMON_HUM_UV, _HUM_RATIO * usual_uv), typical, 0.0)


def humming_electrodes(hum_uv: Values, usual_uv: float) -> NDArray[np.bool_]:
    """The electrodes that pick up mains hum while most do not."""
    loud = np.nan_to_num(hum_uv).max(axis=1) > max(_ELECTRODE_HUM_UV, _HUM_RATIO * usual_uv)
    return np.asarray(loud & ~common_hum_uv(hum_uv, usual_uv).any())


def summarise_windows(
    manifest: Mapping[str, Any], windows_uv: NDArray[np.float32], flags: Iterable[str], labels: Iterable[str]
) -> dict[str, Any]:
    """What a line of a service's log says about a piece of signal, for ``eegops monitor`` to judge.

    Parameters
    ----------
    manifest : mapping
        The content of the model's ``bundle.json``.
    windows_uv : array, shape (n_windows, n_channels, n_samples)
        One or more windows in µV, with the model's channels and rate. An absent electrode is a row of zeros.
    flags, labels : iterable of str
        Those of each decision in that time.
    """
    channels: Sequence[str] = manifest["channels"]
    ignored = [channels.index(name) for name in manifest["flat_channels"]]
    with np.errstate(all="ignore"):
        health = measure_health(windows_uv, manifest["sfreq"], manifest.get(PROFILE_KEY), ignored=ignored)
    decisions = [(str(flag), str(label)) for flag, label in zip(flags, labels, strict=True)]
    return {
        "run_id": (manifest.get("lineage") or {}).get("run_id"),
        "channels": list(channels),
        "n_windows": len(decisions),
        "flags": dict(Counter(flag for flag, _ in decisions if flag)),
        "labels": dict(Counter(label for flag, label in decisions if not flag)),
        "signal": health.to_json(),
    }
