"""The engines that run a bundle's model: onnxruntime, or the numpy simulator for spiking networks."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .manifest import SpikingSettings

Engine = Callable[[NDArray[np.float32]], NDArray[np.float32]]
"""From windows in microvolts to probabilities."""


def onnx_engine(model: Path | bytes, output: str = "probabilities") -> Engine:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.enable_mem_pattern = False  # it plans memory anew for each size of batch, which costs more than it saves
    options.log_severity_level = 3
    session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    name = session.get_inputs()[0].name
    return lambda windows: session.run([output], {name: windows})[0]


def spiking_engine(path: Path, description: SpikingSettings) -> Engine:
    from safetensors.numpy import load_file
    from scipy.special import softmax

    from .spiking import simulate

    arrays = load_file(path)
    return lambda windows: softmax(simulate(description["kind"], arrays, description["constants"], windows), axis=1)
