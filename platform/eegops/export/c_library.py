"""Writing a trained network as a C99 library that takes samples and gives decisions and flags."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegops.export.c_dense import LOGITS_PER_SCORE, translate_dense
from eegops.export.c_source import CSource, NotCovered, float_literal
from eegops.export.integer import IntegerNetwork
from eegops.runtime.cleaning import needs_whole_recording
from eegops.runtime.flags import LARGEST_SWING_UV, SMALLEST_SWING_UV
from eegops_models.contract import Network, SpikingExport
from eegops_models.spiking.encoder import LEVELS_PER_UV

C_FOLDER = "c"
_FLAT_UV = 1e-3
_OVERFLOW_UV = 1e9
"""A larger swing could overflow float32 in the front, so its window is flagged as too large."""


@dataclass(frozen=True)
class CLibrary:
    """A library on disk, and what a caller must know to feed it and to read its results."""

    folder: Path
    dense: bool
    """Whether it takes float microvolts. A spiking library takes whole numbers of 1/64 µV."""
    logits_per_score: float
    table_bytes: int
    """The size of its constant tables: a lower bound on its flash."""
    buffer_bytes: int
    """The size of its large buffers: a lower bound on its RAM."""


def write_c_library(folder: Path, network: Network | SpikingExport, manifest: Mapping[str, Any]) -> CLibrary:
    """Create ``folder`` with the C library of a trained network. No compiler is needed.

    Parameters
    ----------
    folder : Path
        Where to write. It must not exist yet.
    network : Network or SpikingExport
        A trained dense network, or what a spiking one exports.
    manifest : mapping
        The content of its ``bundle.json``, which gives the names and the rules of the flags.

    Raises
    ------
    NotCovered
        If the C code cannot compute this model. Nothing is written then.
    """
    if needs_whole_recording(manifest["cleaning"]):
        raise NotCovered("The model cleans whole recordings before it cuts windows, and the C code does not.")
    source, dense = CSource(), not isinstance(network, SpikingExport)
    source.macros |= {
        "CHANNELS": len(manifest["channels"]),
        "SFREQ": f"{manifest['sfreq']:.15g}",
        "WINDOW_SAMPLES": manifest["window_samples"],
        "CLASSES": len(manifest["classes"]),
        "LEVELS_A_MICROVOLT": LEVELS_PER_UV,
        "DENSE": int(dense),
    }
    source.strings("channel_names", manifest["channels"])
    source.strings("class_names", manifest["classes"])
    _add_flags(source, manifest, dense=dense)
    if isinstance(network, SpikingExport):
        logits_per_score = _add_spiking(source, network, manifest["window_samples"])
    else:
        translate_dense(source, network)
        source.include("dense.c")
        source.buffer_bytes += 4 * len(manifest["channels"]) * manifest["window_samples"]
        logits_per_score = LOGITS_PER_SCORE
    source.write(folder)
    return CLibrary(folder, dense, logits_per_score, source.table_bytes, source.buffer_bytes)


def _add_flags(source: CSource, manifest: Mapping[str, Any], *, dense: bool) -> None:
    """Give the runtime's limits on a channel's swing in the library's unit, rounded so that they flag the same."""
    lower_uv = {"FLAT_SWING": _FLAT_UV, "SMALLEST_SWING": SMALLEST_SWING_UV}
    upper_uv = {
        "ARTEFACT_SWING": min(manifest["cleaning"]["reject_uv"] or _OVERFLOW_UV, _OVERFLOW_UV),
        "LARGEST_SWING": LARGEST_SWING_UV,
        "OVERFLOW_SWING": _OVERFLOW_UV,
    }
    for limits, to_whole in ((lower_uv, math.ceil), (upper_uv, math.floor)):
        for name, uv in limits.items():
            source.macros[name] = float_literal(uv) if dense else f"INT64_C({to_whole(uv * LEVELS_PER_UV)})"
    source.array("may_be_flat", np.isin(manifest["channels"], manifest["flat_channels"]).astype(np.uint8))
    source.include("flags.c")


def _add_spiking(source: CSource, exported: SpikingExport, window_samples: int) -> float:
    """Add a spiking network in its 8-bit form, and return the logit that a score of 1 stands for."""
    if exported.kind != "feedforward":
        raise NotCovered("Of the spiking networks, the C code covers only the feed-forward ones.")
    integer, constants = IntegerNetwork.of(exported, window_samples), exported.constants
    filters = exported.arrays.get("filters")
    source.macros |= {
        "LOGITS_A_SCORE": repr(float(integer.logits_a_score)),
        "NEURONS": len(integer.decay),
        "RESET_TO_ZERO": int(constants["reset"] == "zero"),
        "REFRACTORY_STEPS": constants["refractory_steps"],
        "OUTPUT_DECAY": int(integer.output_decay),
        "BANDS": 0 if filters is None else len(filters),
        **{k.upper(): constants[k] for k in ("filter_bits", "largest_slope", "average_reference") if k in constants},
    }
    for name in ("input_weight", "threshold", "decay", "output_weight", "output_bias"):
        source.array(name, getattr(integer, name))
    if filters is not None:
        source.array("filters", filters)
    source.include("spiking.c")
    source.buffer_bytes += 8 * len(integer.decay)
    return float(integer.logits_a_score)
