"""A network as an ONNX graph. Its fixed front and its trained head are exported apart, then joined."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import onnx
import torch
from onnx import compose
from torch import Tensor, nn

from eegops.export.onnx_rewrites import rewritten, translations
from eegops_models.contract import Network

FRONT_PREFIX = "front/"
FEATURES = "front/features"
_OPSET = 18


class _Front(nn.Module):
    def __init__(self, front: nn.Module) -> None:
        super().__init__()
        self.front = front

    def forward(self, eeg: Tensor) -> Tensor:
        features: Tensor = self.front(eeg)
        return features


class _Head(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, features: Tensor) -> Tensor:
        return (self.network.classify(features) / self.network.temperature).softmax(dim=1)


def whole_graph(network: Network) -> onnx.ModelProto:
    """Export the whole network: from ``eeg`` in µV, at any batch size, to ``probabilities``."""
    front = _export(_Front(rewritten(network.front)), _example(network), "eeg", "features")
    front = compose.add_prefix(front, FRONT_PREFIX, rename_inputs=False)
    joined = compose.merge_models(front, head_graph(network), [(FEATURES, "features")], producer_name="eegops")
    return with_lowest_ir_version(joined)


def head_graph(network: Network) -> onnx.ModelProto:
    """Export the trained part: from ``features``, the front's output, to ``probabilities``."""
    with torch.no_grad():
        example = network.front(_example(network)).contiguous()
    return _export(_Head(network), example, "features", "probabilities")


def with_lowest_ir_version(model: onnx.ModelProto) -> onnx.ModelProto:
    """Set the file format's version to the lowest that has the graph's operators, so that old runtimes load it."""
    model.ir_version = onnx.helper.find_min_ir_version_for(list(model.opset_import), ignore_unknown=True)
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info, *graph.initializer):
        part.ClearField("metadata_props")  # these came with version 10
    return model


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the warnings of the exporter and the quantiser, on which a user cannot act."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)


def _example(network: Network) -> Tensor:
    return torch.zeros(2, network.signal.n_channels, network.signal.window_samples)


def _export(part: nn.Module, example: Tensor, input_name: str, output_name: str) -> onnx.ModelProto:
    with quietly(), torch.no_grad():
        program = torch.onnx.export(
            part.eval(),
            (example,),
            input_names=[input_name],
            output_names=[output_name],
            dynamic_shapes=({0: "batch"},),
            opset_version=_OPSET,
            custom_translation_table=translations(part),
            verbose=False,
        )
    assert program is not None
    # The exporter notes a stack trace, with this machine's paths, on each node.
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()
    program.model.graph.metadata_props.clear()
    return with_lowest_ir_version(program.model_proto)
