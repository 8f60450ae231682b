"""Quantising a spiking network's weights to 8 bits, and running the result."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from safetensors.numpy import load, save
from scipy.special import softmax

from eegops.export.integer import IntegerNetwork, to_int8
from eegops.export.parity import Predict
from eegops.runtime.spiking import simulate
from eegops.training.networks import window_probabilities
from eegops_models.contract import SpikingNetwork

INT8_ONNX_FILE = "model.int8.onnx"
INT8_WEIGHTS_FILE = "weights.int8.safetensors"
_RESERVOIR_WEIGHTS = ("input_weight", "recurrent_weight", "output_weight")


def spiking_content(network: SpikingNetwork) -> bytes:
    """Quantise a spiking network, and return the bytes of its ``INT8_WEIGHTS_FILE``."""
    exported = network.export()
    arrays: dict[str, Any] = dict(exported.arrays)
    if exported.kind == "feedforward":
        arrays |= IntegerNetwork.of(exported, network.signal.window_samples).arrays()
    else:
        for name in _RESERVOIR_WEIGHTS:
            arrays[name], arrays[f"{name}_step"] = to_int8(arrays[name])
    return save({name: np.ascontiguousarray(array) for name, array in arrays.items()})


def spiking_engine(content: bytes, network: SpikingNetwork) -> Predict:
    """Make a predictor from the bytes of an ``INT8_WEIGHTS_FILE``.

    ``network`` supplies only the constants, which ``bundle.json`` has too.
    """
    arrays: dict[str, Any] = load(content)
    exported = replace(network.export(), arrays=arrays)
    if exported.kind == "feedforward":
        integer = IntegerNetwork(**{field.name: arrays[field.name] for field in fields(IntegerNetwork)})
        return lambda windows: softmax(integer.scores(exported, windows) * integer.logits_a_score, axis=1)
    arrays |= _reservoir_weights(arrays)
    return lambda windows: softmax(simulate(exported.kind, arrays, exported.constants, windows), axis=1)


@torch.no_grad()
def quick_spiking_engine(network: SpikingNetwork) -> Predict:
    """Make an 8-bit predictor that is fast on many windows.

    A reservoir's weights are rounded in place, which changes ``network``, so that it can run in its compiled kernel.
    """
    from eegops_models.spiking.reservoir import ReservoirSNN  # imports numba

    if not isinstance(network, ReservoirSNN):
        return spiking_engine(spiking_content(network), network)
    for weight in (network.front.input_weight, network.front.recurrent_weight, network.output.weight):
        whole, step = to_int8(weight.numpy())
        weight.copy_(torch.from_numpy(whole * step))
    return lambda windows: window_probabilities(network, windows)


def _reservoir_weights(arrays: dict[str, Any]) -> dict[str, NDArray[np.float32]]:
    return {name: (arrays[name] * arrays[f"{name}_step"]).astype(np.float32) for name in _RESERVOIR_WEIGHTS}
