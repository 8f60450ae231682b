"""Quantising an ONNX graph's trained layers to INT8. The fixed front stays in floating point."""

import tempfile
from pathlib import Path
from typing import Any

import onnx
from numpy.typing import NDArray
from onnxruntime import quantization

from eegops.export.onnx_graph import quietly

RANGE_WINDOWS = 256
_LAYERS = ["MatMul", "Gemm", "Conv"]


class _Batches:
    def __init__(self, name: str, values: NDArray[Any]) -> None:
        self._batches = ({name: values[start : start + 32]} for start in range(0, len(values), 32))

    def get_next(self) -> dict[str, NDArray[Any]] | None:
        return next(self._batches, None)


def quantise(model: onnx.ModelProto, examples: NDArray[Any]) -> onnx.ModelProto | None:
    """Quantise a head, with ranges measured on a batch of its inputs. None if no layer multiplies by weights."""
    ranks = {tensor.name: len(tensor.dims) for tensor in model.graph.initializer}
    layers = [
        node.name
        for node in model.graph.node
        if node.op_type in _LAYERS
        and node.input[1] in ranks
        # onnxruntime cannot run a stack of matrices with a scale for each column.
        and (node.op_type == "Conv" or ranks[node.input[1]] == 2)
    ]
    if not layers:
        return None
    with tempfile.TemporaryDirectory() as temporary, quietly():
        onnx.save(model, source := Path(temporary, "float.onnx"))
        quantization.quantize_static(
            source,
            target := Path(temporary, "int8.onnx"),
            _Batches(model.graph.input[0].name, examples),
            op_types_to_quantize=_LAYERS,
            nodes_to_quantize=layers,
            per_channel=True,
            reduce_range=True,  # or products could saturate on x86 processors without VNNI
            activation_type=quantization.QuantType.QUInt8,
            extra_options={"OpTypesToExcludeOutputQuantization": ["MatMul", "Gemm"]},
        )
        return onnx.load(target)
