"""An exported graph taken apart into its fixed front and its trained head, and put together again."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import helper

from eegops.export.onnx_graph import FEATURES, FRONT_PREFIX, with_lowest_ir_version
from eegops.runtime.engines import Engine, onnx_engine

_BATCH = 16
_MOST_THREADS = 4


@dataclass(frozen=True)
class GraphParts:
    """An ONNX graph split into its fixed front and its trained head.

    All of a run's models share the front, so only heads need to be quantised or exchanged.
    """

    front: onnx.ModelProto
    head: onnx.ModelProto
    run_front: Engine

    @classmethod
    def of(cls, whole: onnx.ModelProto, windows_uv: NDArray[np.float32]) -> Self:
        """Split a graph that ``whole_graph`` made. The windows are run to find the features' shape and type."""
        front = _part(whole, [*whole.graph.input], [helper.make_empty_tensor_value_info(FEATURES)], front=True)
        run_front = onnx_engine(front.SerializeToString(), FEATURES)
        example: NDArray[Any] = run_front(windows_uv)
        kind = helper.np_dtype_to_tensor_dtype(example.dtype)
        between = helper.make_tensor_value_info(FEATURES, kind, ["batch", *example.shape[1:]])
        return cls(front, _part(whole, [between], [*whole.graph.output], front=False), run_front)

    def features_of(self, windows_uv: NDArray[np.float32]) -> NDArray[Any]:
        """Run the front on windows, in threads and in batches small enough for the processor's cache."""
        batches = [windows_uv[start : start + _BATCH] for start in range(0, len(windows_uv), _BATCH)]
        with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
            return np.concatenate(list(pool.map(self.run_front, batches)))

    def behind_front(self, run_head: Engine) -> Engine:
        """Chain the front and ``run_head`` into one function from windows in µV to probabilities."""
        return lambda windows_uv: run_head(self.features_of(windows_uv))

    def with_head(self, head: onnx.ModelProto) -> onnx.ModelProto:
        """Join the front to another head that takes the same features."""
        first, second = self.front.graph, head.graph
        graph = helper.make_graph(
            [*first.node, *second.node],
            first.name,
            first.input,
            second.output,
            [*first.initializer, *second.initializer],
            value_info=[*first.value_info, *second.input, *second.value_info],
        )
        return _model(graph, head)


def _part(
    whole: onnx.ModelProto, inputs: list[onnx.ValueInfoProto], outputs: list[onnx.ValueInfoProto], *, front: bool
) -> onnx.ModelProto:
    def is_own(name: str) -> bool:
        return name.startswith(FRONT_PREFIX) == front

    graph = helper.make_graph(
        [node for node in whole.graph.node if is_own(next(filter(None, node.output)))],
        whole.graph.name,
        inputs,
        outputs,
        [tensor for tensor in whole.graph.initializer if is_own(tensor.name)],
        value_info=[value for value in whole.graph.value_info if is_own(value.name) and value.name != FEATURES],
    )
    return _model(graph, whole)


def _model(graph: onnx.GraphProto, like: onnx.ModelProto) -> onnx.ModelProto:
    model = helper.make_model(graph, opset_imports=like.opset_import, functions=like.functions, producer_name="eegops")
    return with_lowest_ir_version(model)
