"""The ONNX graph of a fold's model, made from the final model's graph by putting in the fold's weights.

Exporting takes seconds, and all of a run's models have one structure.
"""

from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnx import numpy_helper

from eegops.export.onnx_graph import head_graph
from eegops.export.parity import TOLERANCE
from eegops.runtime.engines import Engine, onnx_engine
from eegops_models.contract import Network


@torch.no_grad()
def fold_head(
    head: onnx.ModelProto, final: Network, fold: Network, features: NDArray[Any]
) -> tuple[onnx.ModelProto, Engine]:
    """Return the ONNX graph of ``fold``'s head and an engine that runs it, reusing ``final``'s graph ``head``.

    The fold is exported anew if its weights cannot be swapped in, as when the exporter merged two layers, or if the
    result does not give the fold's probabilities for ``features``.
    """
    if swapped := with_weights(head, final, fold):
        run = onnx_engine(swapped.SerializeToString())
        expected = (fold.classify(torch.tensor(features)) / fold.temperature).softmax(dim=1).numpy()
        if np.abs(run(features) - expected).max() <= TOLERANCE:
            return swapped, run
    exported = head_graph(fold)
    return exported, onnx_engine(exported.SerializeToString())


def with_weights(graph: onnx.ModelProto, final: Network, fold: Network) -> onnx.ModelProto | None:
    """Copy ``final``'s graph with ``fold``'s weights swapped in, or return None if a weight cannot be found.

    The exporter renames and transposes weights, so they are found by their values. The caller must check the new
    graph's outputs.
    """
    swapped = onnx.ModelProto()
    swapped.CopyFrom(graph)
    places: dict[bytes, list[onnx.TensorProto]] = {}
    for tensor in swapped.graph.initializer:
        places.setdefault(numpy_helper.to_array(tensor).tobytes(), []).append(tensor)
    weights = fold.state_dict()
    for name, value in final.state_dict().items():
        old, new = value.numpy(), weights[name].numpy()
        if not np.array_equal(old, new) and not (
            old.shape == new.shape and (_replace(places, old, new) | _replace(places, old.T, new.T))
        ):
            return None
    return swapped


def _replace(places: dict[bytes, list[onnx.TensorProto]], old: NDArray[Any], new: NDArray[Any]) -> bool:
    found = places.pop(old.tobytes(), [])
    for tensor in found:
        tensor.CopyFrom(numpy_helper.from_array(new.reshape(tuple(tensor.dims)), tensor.name))
    return bool(found)
