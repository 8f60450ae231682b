"""Translating a bundle's checks of a window into C: amplitudes, lost electrodes and the flag ``unfamiliar``."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from eegops.export.c_program import twiddles
from eegops.export.c_source import CSource, NotCovered, float_literal
from eegops.runtime.flags import FLAT_UV, LARGEST_SWING_UV, SMALLEST_SWING_UV
from eegops.runtime.signal_measures import BAND_HZ, FAST_FROM_HZ, SLOW_BELOW_HZ
from eegops.runtime.unfamiliar import Detector
from eegops_models.spiking.encoder import LEVELS_PER_UV

MEASURES = ("level_db", "slope_db", "roughness_db", "distinctness_db", "coupling", "match")
"""In the order of their numbers in ``unfamiliar.c``."""
OVERFLOW_UV = 1e9
"""A larger swing could overflow float32, so its window is flagged as too large."""


def translate_flags(source: CSource, manifest: Mapping[str, Any], *, dense: bool) -> None:
    """Add the code and the limits with which the library flags the windows that the bundle flags."""
    _add_swing_limits(source, manifest["cleaning"]["reject_uv"], dense=dense)
    source.array("may_be_flat", np.isin(manifest["channels"], manifest["flat_channels"]).astype(np.uint8))
    stored = manifest.get("unfamiliar")
    source.macros |= {"MAX_LOST_CHANNELS": manifest.get("max_lost_channels", 0), "UNFAMILIAR": int(bool(stored))}
    if stored:
        shape = len(manifest["channels"]), manifest["window_samples"]
        _add_detector(source, Detector.from_json(stored), *shape, unit_uv=1 if dense else 1 / LEVELS_PER_UV)
    source.include("flags.c")


def _add_swing_limits(source: CSource, reject_uv: float | None, *, dense: bool) -> None:
    """Give the limits on a channel's swing in the library's unit, rounded so that they flag the same."""
    lower_uv = {"FLAT_SWING": FLAT_UV, "SMALLEST_SWING": SMALLEST_SWING_UV}
    upper_uv = {
        "ARTEFACT_SWING": min(reject_uv or OVERFLOW_UV, OVERFLOW_UV),
        "LARGEST_SWING": LARGEST_SWING_UV,
        "OVERFLOW_SWING": OVERFLOW_UV,
    }
    for limits, to_whole in ((lower_uv, math.ceil), (upper_uv, math.floor)):
        for name, uv in limits.items():
            source.macros[name] = float_literal(uv) if dense else f"INT64_C({to_whole(uv * LEVELS_PER_UV)})"


def _add_detector(source: CSource, detector: Detector, n_channels: int, n: int, *, unit_uv: float) -> None:
    if set(detector.limits) != set(MEASURES):
        raise NotCovered(f"The C code's flag unfamiliar takes the measures {', '.join(MEASURES)}, and no others.")
    frequencies_hz = np.arange(n // 2 + 1) * detector.sfreq / n
    bins = np.flatnonzero((frequencies_hz >= BAND_HZ[0]) & (frequencies_hz <= BAND_HZ[1]))
    if not len(bins):
        raise NotCovered(f"The window holds no frequency from {BAND_HZ[0]:g} to {BAND_HZ[1]:g} Hz.")
    hann = (1 - np.cos(2 * np.pi * np.arange(n) / n)) * np.sqrt(4 / 3) / n
    source.macros |= {
        "UNFAMILIAR_BINS": len(bins),
        "UNFAMILIAR_SLOW_BINS": (frequencies_hz[bins] < SLOW_BELOW_HZ).sum(),
        "UNFAMILIAR_FAST_BINS": (frequencies_hz[bins] >= FAST_FROM_HZ).sum(),
        "UNFAMILIAR_BIN_LIST": source.table("bins", bins),
        "UNFAMILIAR_TAPER": source.table("taper", hann * unit_uv),
        "UNFAMILIAR_TWIDDLES": source.table("twiddles", twiddles(n)),
    }
    # A single channel has no pair, and C has no empty array.
    source.array("unfamiliar_pattern", np.asarray(detector.pattern if n_channels > 1 else [0], np.float32))
    source.array("unfamiliar_limits", np.array([detector.limits[name] for name in MEASURES], np.float32))
    source.reserve_work((2 * len(bins) + 3) * n_channels + 4 * n)
    source.include("maths.c", "fourier.c", "unfamiliar.c", only_if="EEGOPS_UNFAMILIAR")
