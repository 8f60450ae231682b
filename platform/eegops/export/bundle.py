"""Writing a trained network as a bundle: an ONNX graph, or a spiking network's weights and constants."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import save

from eegops.config.experiment import Cleaning
from eegops.datasets.catalogue import has_trials
from eegops.export.manifest import write_manifest
from eegops.export.onnx_graph import whole_graph
from eegops.export.training_profile import fit_profile
from eegops.files import write_bytes
from eegops.preparation.windows import LabelledWindows
from eegops.records import RunRecord
from eegops.runtime import unfamiliar
from eegops.runtime.bundle import ONNX_FILE, WEIGHTS_FILE
from eegops.runtime.signal_health import PROFILE_KEY
from eegops_models.contract import Network, SpikingNetwork


def write_bundle(folder: Path, network: Network, data: LabelledWindows, record: RunRecord) -> None:
    """Write the bundle of a run's final model, which was trained on ``data``."""
    folder.mkdir()
    exported = _write_model_file(folder, network)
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
    if has_trials(experiment.dataset, experiment.labelling):
        expected["trial_start_s"] = experiment.start_s
    if spec.subject is not None:
        lineage["registered_name"] = spec.registered_name
        expected["subject"] = spec.subject
        expected["note"] = f"This is the personal model of subject {spec.subject}. Its score holds for nobody else."
    write_manifest(folder, expected | {"typical_rest": record.typical_rest, "lineage": lineage} | exported)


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
        PROFILE_KEY: fit_profile(data).model_dump(),
    }


def write_network(folder: Path, network: Network, entries: Mapping[str, Any]) -> None:
    """Write the exported network, and a manifest with these entries, into an empty folder."""
    write_manifest(folder, {**entries, **_write_model_file(folder, network)})


def _write_model_file(folder: Path, network: Network) -> dict[str, Any]:
    """Write the graph or the weights, and return what the manifest must say about them."""
    if not isinstance(network, SpikingNetwork):
        write_bytes(folder / ONNX_FILE, whole_graph(network).SerializeToString())
        return {}
    exported = network.export()
    write_bytes(folder / WEIGHTS_FILE, save({k: np.ascontiguousarray(v) for k, v in exported.arrays.items()}))
    return {"spiking": {"kind": exported.kind, "constants": exported.constants}}
