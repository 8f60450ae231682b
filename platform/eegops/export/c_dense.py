"""Translating a dense network into C: its front, then its trained layers.

Families are matched by their exact class, since a subclass may compute something else.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from torch import nn

from eegops.export.c_fronts import translate_front
from eegops.export.c_program import Program, as_array
from eegops.export.c_source import CSource, NotCovered, float_literal
from eegops_models.contract import Network
from eegops_models.covariance import CovarianceModel
from eegops_models.flagship import Flagship
from eegops_models.layers.encoder import EncoderLayer
from eegops_models.layers.scaling import Standardise
from eegops_models.linear import LinearEstimator
from eegops_models.transformer import DenseTransformer, Transformer

LOGITS_PER_SCORE = 2.0**-24


def translate_dense(source: CSource, network: Network) -> None:
    """Add a dense network's tables, kernels and ``run_network`` to ``source``, or raise ``NotCovered``."""
    if type(network) not in _CLASSIFIERS:
        raise NotCovered(
            "The C code covers the families flagship, covariance, transformer, transformer-dense, snn and snn-bands."
        )
    program = Program(source)
    logits = _CLASSIFIERS[type(network)](program, network, translate_front(program, network.front, network.signal))
    program.translated(network)
    program.require_all_translated(network)
    source.include("maths.c", "conditioning.c", "fourier.c", "covariance.c", "layers.c")
    source.code.append(program.function(logits))
    source.reserve_work(program.work_floats)
    source.macros |= {
        "LOGITS_A_SCORE": repr(LOGITS_PER_SCORE),
        "TEMPERATURE": float_literal(float(network.temperature)),
    }


def _centre(program: Program, layer: Standardise, values: str, n_rows: int) -> Any:
    """Subtract the layer's means, and return the spreads, by which the caller divides the next layer's weights."""
    program.translated(layer)
    program.call("subtract_means", values, n_rows, len(layer.mean), program.table("mean", as_array(layer.mean)))
    return as_array(layer.std).astype(np.float64)


def _linear(
    program: Program, layer: nn.Linear, inputs: str, outputs: str, n_rows: int = 1, stride: int = 0, spread: Any = 1.0
) -> str:
    program.translated(layer)
    tables = program.table("weight", as_array(layer.weight) / spread), program.table("bias", as_array(layer.bias))
    n_in = layer.in_features
    program.call("linear", inputs, n_rows, stride or n_in, n_in, *tables, layer.out_features, outputs)
    return outputs


def _linear_estimator(program: Program, network: LinearEstimator, features: str) -> str:
    """Only the logits' differences matter, so the first class gets 0, and its weights need no flash."""
    program.translated(network.linear)
    spread, n_classes = _centre(program, network.standardise, features, 1), network.signal.n_classes
    weight, bias = (as_array(values).astype(np.float64) for values in (network.linear.weight, network.linear.bias))
    tables = program.table("weight", (weight[1:] - weight[0]) / spread), program.table("bias", bias[1:] - bias[0])
    logits = program.buffer("logits", n_classes)
    program.call("clear", logits, 1)
    program.call("linear", features, 1, len(spread), len(spread), *tables, n_classes - 1, f"{logits} + 1")
    return logits


def _transformer(program: Program, network: Transformer, features: str) -> str:
    n_tokens, width = network.n_tokens, network.options.width
    tokens, update = program.buffer("tokens", n_tokens * width), program.buffer("update", n_tokens * width)
    _embed(program, network, features, tokens)
    program.translated(network.encoder)
    for layer in network.encoder:
        assert isinstance(layer, EncoderLayer)
        _encoder_layer(program, layer, tokens, update, n_tokens)
    return _head(program, network.head, tokens, n_tokens, width)


def _embed(program: Program, network: Transformer, features: str, tokens: str) -> None:
    program.translated(network.embeddings)
    signal, patch_samples, width = network.signal, network.options.patch_samples, network.options.width
    n_patches = network.n_tokens // network.tokens_per_patch
    if network.options.tokens == "samples":
        features = f"{features} + {signal.window_samples % patch_samples * signal.n_channels}"
        spread = np.tile(_centre(program, network.standardise, features, n_patches * patch_samples), patch_samples)
    else:
        spread = _centre(program, network.standardise, features, n_patches)
    for band, (layer, own) in enumerate(
        zip(network.embeddings, np.split(spread, len(network.embeddings)), strict=True)
    ):
        assert isinstance(layer, nn.Linear)
        inputs, outputs = f"{features} + {band * len(own)}", f"{tokens} + {band * n_patches * width}"
        _linear(program, layer, inputs, outputs, n_patches, stride=len(spread), spread=own)
    program.call("add_to", tokens, program.table("positions", as_array(network.positions)), network.n_tokens * width)


def _encoder_layer(program: Program, layer: EncoderLayer, tokens: str, update: str, n_tokens: int) -> None:
    def add_and_normalise(norm: nn.LayerNorm) -> None:
        program.translated(norm)
        tables = program.table("weight", as_array(norm.weight)), program.table("bias", as_array(norm.bias))
        program.call("add_to", tokens, update, n_tokens * len(norm.weight))
        program.call("layer_norm", tokens, n_tokens, len(norm.weight), *tables, norm.eps)

    program.translated(layer)
    size = n_tokens * layer.heads * layer.head_size
    qkv = _linear(program, layer.qkv, tokens, program.scratch(4 * size + n_tokens), n_tokens)
    attended, spare = f"{qkv} + {3 * size}", f"{qkv} + {4 * size}"
    program.call("attend", qkv, n_tokens, layer.heads, layer.head_size, attended, spare)
    _linear(program, layer.merge, attended, update, n_tokens)
    add_and_normalise(layer.attention_norm)

    n_hidden = n_tokens * layer.expand.out_features
    hidden = _linear(program, layer.expand, tokens, program.scratch(n_hidden), n_tokens)
    program.call("relu", hidden, n_hidden)
    _linear(program, layer.contract, hidden, update, n_tokens)
    add_and_normalise(layer.feedforward_norm)


def _head(program: Program, head: nn.Module, values: str, n_tokens: int, width: int) -> str:
    """Translate the layers after the encoder. One that is unknown stays untranslated, and is refused later."""
    program.translated(head)
    for layer in head.children():
        if type(layer) is nn.Linear:
            width = layer.out_features
            values = _linear(program, layer, values, program.buffer("dense", width))
        elif type(layer) is nn.ReLU:
            program.call("relu", values, width)
        elif type(layer).__name__ == "_MeanOverTokens":
            program.call("mean_of_rows", values, n_tokens, width, mean := program.buffer("mean", width))
            values = mean
        elif type(layer) is not nn.Flatten:
            continue
        program.translated(layer)
    return values


_CLASSIFIERS: dict[type[Network], Callable[[Program, Any, str], str]] = {
    Flagship: _linear_estimator,
    CovarianceModel: _linear_estimator,
    Transformer: _transformer,
    DenseTransformer: _transformer,
}
