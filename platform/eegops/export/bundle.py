"""Writing a trained network as a bundle: an ONNX graph, or a spiking network's weights and constants."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from safetensors.numpy import save

from eegops.config.experiment import Cleaning
from eegops.datasets.catalogue import get_dataset
from eegops.evaluation.training_profile import MANIFEST_KEY, fit_profile
from eegops.export.manifest import write_manifest
from eegops.export.onnx_graph import whole_graph
from eegops.files import write_bytes
from eegops.preparation.windows import LabelledWindows
from eegops.records import RunRecord
from eegops.runtime import unfamiliar
from eegops.runtime.bundle import ONNX_FILE, WEIGHTS_FILE
from eegops_models.contract import Network, SpikingNetwork

ToGraph = Callable[[Network], onnx.ModelProto]


def write_bundle(
    folder: Path, network: Network, data: LabelledWindows, record: RunRecord, to_graph: ToGraph = whole_graph
) -> None:
    """Write the bundle of a run's final model, which was trained on ``data``."""
    spec, experiment = record.spec, record.spec.experiment_settings
    lineage = {
        "experiment": spec.experiment,
        "model": spec.model,
        "run_id": record.run_id,
        "protocol": spec.evaluation.protocol,
        "seed": spec.evaluation.seed,
        **spec.lineage.model_dump(),
    }
    expected = expected_input(data, experiment.cleaning, max_lost_channels=record.max_lost_channels)
    if get_dataset(experiment.dataset).has_trials:
        expected["trial_start_s"] = experiment.start_s
    folder.mkdir()
    write_network(folder, network, expected | {"typical_rest": record.typical_rest, "lineage": lineage}, to_graph)


def expected_input(data: LabelledWindows, cleaning: Cleaning, *, max_lost_channels: int = 0) -> dict[str, Any]:
    """The manifest's entries that say what signal a model takes. They are fitted on its training ``data``."""
    description = data.description
    return {
        **description.model_dump(include={"channels", "sfreq", "window_samples", "classes", "credit"}),
        "flat_channels": description.flat_channels,
        "max_lost_channels": max_lost_channels,
        "trial_start_s": None,
        "cleaning": cleaning.model_dump(),
        "recorded_sfreqs": sorted({recording.recorded_sfreq for recording in description.recordings}),
        "unfamiliar": unfamiliar.fit(data.windows, data.subjects, sfreq=description.sfreq).to_json(),
        MANIFEST_KEY: fit_profile(data).model_dump(),
    }


def write_network(folder: Path, network: Network, entries: Mapping[str, Any], to_graph: ToGraph = whole_graph) -> None:
    """Write the exported network, and a manifest with these entries, into an empty folder."""
    manifest = dict(entries)
    if isinstance(network, SpikingNetwork):
        exported = network.export()
        write_bytes(folder / WEIGHTS_FILE, save({k: np.ascontiguousarray(v) for k, v in exported.arrays.items()}))
        manifest["spiking"] = {"kind": exported.kind, "constants": exported.constants}
    else:
        write_bytes(folder / ONNX_FILE, to_graph(network).SerializeToString())
    write_manifest(folder, manifest)
