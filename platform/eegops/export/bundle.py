"""Writing a trained network as a bundle: an ONNX graph, or a spiking network's weights and constants."""

from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import save

from eegops.export.manifest import write_manifest
from eegops.export.onnx_graph import whole_graph
from eegops.files import write_bytes
from eegops.preparation.windows import LabelledWindows
from eegops.records import RunRecord
from eegops.runtime.bundle import ONNX_FILE, WEIGHTS_FILE
from eegops_models.contract import Network, SpikingNetwork


def write_bundle(folder: Path, network: Network, data: LabelledWindows, record: RunRecord) -> None:
    folder.mkdir()
    description, spec = data.description, record.spec
    manifest: dict[str, Any] = {
        **description.model_dump(include={"channels", "sfreq", "window_samples", "classes", "credit"}),
        "flat_channels": description.flat_channels,
        "cleaning": spec.experiment_settings.cleaning.model_dump(),
        "typical_rest": record.typical_rest,
        "recorded_sfreqs": sorted({recording.recorded_sfreq for recording in description.recordings}),
        "lineage": {
            "experiment": spec.experiment,
            "model": spec.model,
            "run_id": record.run_id,
            "protocol": spec.evaluation.protocol,
            "seed": spec.evaluation.seed,
            **spec.lineage.model_dump(),
        },
    }
    if isinstance(network, SpikingNetwork):
        exported = network.export()
        write_bytes(folder / WEIGHTS_FILE, save({k: np.ascontiguousarray(v) for k, v in exported.arrays.items()}))
        manifest["spiking"] = {"kind": exported.kind, "constants": exported.constants}
    else:
        write_bytes(folder / ONNX_FILE, whole_graph(network).SerializeToString())
    write_manifest(folder, manifest)
