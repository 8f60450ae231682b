"""Writing a trained network as a C99 library that takes samples and gives decisions and flags."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegops.export.c_dense import LOGITS_PER_SCORE, translate_dense
from eegops.export.c_flags import translate_flags
from eegops.export.c_slopes import add_slopes
from eegops.export.c_source import CSource, NotCovered
from eegops.export.integer import IntegerNetwork
from eegops.runtime.cleaning import needs_whole_recording
from eegops_models.contract import Network, SpikingExport
from eegops_models.spiking.encoder import LEVELS_PER_UV

C_FOLDER = "c"


@dataclass(frozen=True)
class CLibrary:
    """A library on disk, and what a caller must know to feed it and to read its results."""

    folder: Path
    dense: bool
    """Whether it takes float microvolts. A spiking library takes whole numbers of 1/64 µV."""
    n_classes: int
    logits_per_score: float
    table_bytes: int
    """The size of its constant tables: a lower bound on its flash."""
    buffer_bytes: int
    """The size of its large buffers: a lower bound on its RAM."""


def write_c_library(
    folder: Path, network: Network | SpikingExport, manifest: Mapping[str, Any], *, version: int = 0
) -> CLibrary:
    """Create ``folder`` with the C library of a trained network. No compiler is needed.

    Parameters
    ----------
    folder : Path
        Where to write. It must not exist yet.
    network : Network or SpikingExport
        A trained dense network, or what a spiking one exports.
    manifest : mapping
        The content of its ``bundle.json``, which gives the names and the rules of the flags.
    version : int
        The model's version in the registry, or 0 if it has none.

    Raises
    ------
    NotCovered
        If the C code cannot compute this model. Nothing is written then.
    """
    if needs_whole_recording(manifest["cleaning"]):
        raise NotCovered("The model cleans whole recordings before it cuts windows, and the C code does not.")
    lineage = manifest.get("lineage") or {}
    name = lineage.get("registered_name") or lineage.get("experiment") or "model"
    source, dense = CSource(name, version), not isinstance(network, SpikingExport)
    source.macros |= {
        "CHANNELS": len(manifest["channels"]),
        "SFREQ": f"{manifest['sfreq']:.15g}",
        "WINDOW_SAMPLES": manifest["window_samples"],
        "CLASSES": len(manifest["classes"]),
        "LEVELS_A_MICROVOLT": LEVELS_PER_UV,
        "DENSE": int(dense),
        "INVARIANT_ENCODER": 0,
    }
    source.strings("channel_names", manifest["channels"])
    source.strings("class_names", manifest["classes"])
    if (start_s := manifest.get("trial_start_s")) is not None:
        source.macros["TRIAL_START_S"] = f"({float(start_s)!r})"
    if isinstance(network, SpikingExport):
        logits_per_score = _add_spiking(source, network, manifest["window_samples"])
    else:
        translate_dense(source, network)
        logits_per_score = LOGITS_PER_SCORE
    translate_flags(source, manifest, dense=dense)
    source.include("dense.c" if dense else "spiking.c")
    source.write(folder)
    n_neurons = len(network.arrays["decay"]) if isinstance(network, SpikingExport) else 0
    n_floats = source.work_floats and source.work_floats + len(manifest["channels"]) * manifest["window_samples"]
    buffer_bytes = 4 * n_floats + 8 * n_neurons
    return CLibrary(folder, dense, len(manifest["classes"]), logits_per_score, source.table_bytes, buffer_bytes)


def _add_spiking(source: CSource, exported: SpikingExport, window_samples: int) -> float:
    """Add a spiking network's tables in their 8-bit form, and return the logit that a score of 1 stands for."""
    if exported.kind != "feedforward":
        raise NotCovered("Of the spiking networks, the C code covers only the feed-forward ones.")
    if (encoder := exported.constants["encoder"]) not in ("peaks", "level-crossing", "invariant-level-crossing"):
        raise NotCovered(f"The C code lacks the spike encoder {encoder}.")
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
    if encoder == "invariant-level-crossing":
        macros = {name.upper(): constants[name] for name in ("largest_step", "gain_bits", "level", "loudest")}
        removes = str(constants["removes"]).split()
        add_slopes(source, removes, exported.arrays["mains_taps"], macros | {"INVARIANT_ENCODER": 1})
    return float(integer.logits_a_score)
