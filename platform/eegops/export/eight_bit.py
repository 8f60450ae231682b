"""The 8-bit form of any network, and what quantising costs on people that it never saw."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from safetensors.numpy import save
from scipy.special import softmax

from eegops.evaluation.metrics import Outcome
from eegops.evaluation.splits import Fold
from eegops.export.integer import IntegerNetwork, to_int8
from eegops.export.onnx_graph import head_graph
from eegops.export.onnx_int8 import RANGE_WINDOWS, quantise
from eegops.preparation.windows import LabelledWindows
from eegops.runtime.bundle import ONNX_FILE
from eegops.runtime.engines import onnx_engine
from eegops_models.contract import Network, SpikingNetwork
from eegops_models.spiking.reservoir import ReservoirSNN

INT8_ONNX_FILE = "model.int8.onnx"
INT8_WEIGHTS_FILE = "weights.int8.safetensors"
_BATCH = 256
_RESERVOIR_WEIGHTS = ("input_weight", "recurrent_weight", "output_weight")

Predict = Callable[[NDArray[np.float32]], NDArray[np.float32]]


def write_eight_bit(folder: Path, network: Network, data: LabelledWindows) -> Path | None:
    """Add the 8-bit file to a bundle. The final model learned from all subjects, so all set its ranges."""
    if not isinstance(network, SpikingNetwork):
        content = quantise(onnx.load(folder / ONNX_FILE), data.sample(RANGE_WINDOWS))
        path = folder / INT8_ONNX_FILE
    else:
        exported, path = network.export(), folder / INT8_WEIGHTS_FILE
        arrays: dict[str, Any] = dict(exported.arrays)
        if exported.kind == "feedforward":
            arrays |= IntegerNetwork.of(exported, network.signal.window_samples).arrays()
        else:
            for name in _RESERVOIR_WEIGHTS:
                arrays[name], arrays[f"{name}_step"] = to_int8(arrays[name])
        content = save({name: np.ascontiguousarray(array) for name, array in arrays.items()})
    if content is None:
        return None
    path.write_bytes(content)
    return path


def held_out_outcome(data: LabelledWindows, folds: Sequence[Fold], load_fold: Callable[[int], Network]) -> Outcome:
    """Each fold's model, quantised on its own training subjects, on its test subjects."""
    probabilities = []
    for number, fold in enumerate(folds, 1):
        predict = _quantised(load_fold(number), data.sample(RANGE_WINDOWS, fold.train))
        batches = np.array_split(fold.test, len(fold.test) // _BATCH + 1)
        probabilities += [predict(data.windows[batch]) for batch in batches]
    return Outcome.of(data, np.concatenate([fold.test for fold in folds]), np.concatenate(probabilities))


@torch.no_grad()
def _quantised(network: Network, examples: NDArray[np.float32]) -> Predict:
    if isinstance(network, ReservoirSNN):
        for weight in (network.front.input_weight, network.front.recurrent_weight, network.output.weight):
            whole, step = to_int8(weight.numpy())
            weight.copy_(torch.from_numpy(whole * step))
        return lambda windows: _run(network, windows).softmax(dim=1).numpy()
    if isinstance(network, SpikingNetwork):
        exported = network.export()
        integer = IntegerNetwork.of(exported, network.signal.window_samples)
        return lambda windows: softmax(integer.scores(exported, windows) * integer.logits_a_score, axis=1)
    front = partial(_run, network.front)
    content = quantise(head_graph(network), front(examples).numpy())
    assert content is not None
    head = onnx_engine(content)
    return lambda windows: head(front(windows).contiguous().numpy())


@torch.no_grad()
def _run(module: torch.nn.Module, windows: NDArray[np.float32]) -> torch.Tensor:
    output: torch.Tensor = module(torch.from_numpy(np.asarray(windows)))
    return output
