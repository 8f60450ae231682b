"""Writing a trained network as a bundle: an ONNX graph, or a spiking network's weights and constants."""

from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import save

from eegops.edge.manifest import write_manifest
from eegops.edge.onnx_graph import whole_graph
from eegops.files import write_bytes
from eegops.preparation.store import Store
from eegops.runtime.bundle import ONNX_FILE, WEIGHTS_FILE
from eegops.training.job import Record
from eegops_models.contract import Network, SpikingNetwork


def write_bundle(folder: Path, network: Network, store: Store, record: Record) -> None:
    folder.mkdir()
    data, spec = store.description, record.spec
    manifest: dict[str, Any] = {
        **data.model_dump(include={"channels", "sfreq", "window_samples", "classes", "credit"}),
        "flat_channels": data.flat_channels,
        "cleaning": spec.windows.cleaning.model_dump(),
        "typical_rest": record.typical_rest,
        "recorded_sfreqs": sorted({recording.recorded_sfreq for recording in data.recordings}),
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
