"""Writing a trained network as a bundle: an ONNX graph, or a spiking network's weights and constants."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors.numpy import save_file
from torch import nn

from eegops.edge.manifest import write_manifest
from eegops.preparation.store import Store
from eegops.runtime.bundle import ONNX_FILE, WEIGHTS_FILE
from eegops.training.job import Record
from eegops_models.contract import Network, SpikingNetwork

_OPSET = 18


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
        save_file({k: np.ascontiguousarray(v) for k, v in exported.arrays.items()}, folder / WEIGHTS_FILE)
        manifest["spiking"] = {"kind": exported.kind, "constants": exported.constants}
    else:
        export_onnx(network, folder / ONNX_FILE)
    write_manifest(folder, manifest)


def export_onnx(network: Network, path: Path) -> None:
    """One file, from ``eeg`` in microvolts, at any batch size, to ``probabilities``."""
    signal = network.signal
    with warnings.catch_warnings(action="ignore"), torch.no_grad():
        program = torch.onnx.export(
            nn.Sequential(network, nn.Softmax(dim=1)).eval(),
            (torch.zeros(2, signal.n_channels, signal.window_samples),),
            input_names=["eeg"],
            output_names=["probabilities"],
            dynamic_shapes=({0: "batch"},),
            opset_version=_OPSET,
            verbose=False,
        )
    assert program is not None
    # The exporter notes a stack trace, with this machine's paths, on each node.
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()
    program.model.graph.metadata_props.clear()
    program.save(path, external_data=False)
