"""A stack of encoder layers as one differentiable operation, for training on long sequences on a CPU.

Each vector lane holds one window, from the first layer to the last, so no step moves data about or calls PyTorch.
Values are laid out as ``[tiles, features, tokens, LANES]``. Results equal ``layers.encoder.EncoderLayer``'s up to
rounding, but the same seed drops other values, and which depends on ``LANES``.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from eegops_models.kernels import tile_layers as layers
from eegops_models.kernels.dropping import drop, drop_and_add, pass_where_active, rectify_and_drop
from eegops_models.kernels.products import LANES, Floats
from eegops_models.layers.dropout import Mask

Layer = tuple[Floats, Floats]
"""A weight and a bias, or their gradients."""


class _Layers(NamedTuple):
    qkv: Layer
    merge: Layer
    expand: Layer
    contract: Layer
    first_norm: Layer
    second_norm: Layer


def encode_stack(tokens: Tensor, parameters: Sequence[Tensor], heads: int, draw_mask: Callable[[int], Mask]) -> Tensor:
    """Encode float32 ``tokens [batch, tokens, width]`` with layers of equal sizes.

    For each layer in turn, ``parameters`` holds the weight and bias of qkv, merge, expand, contract and the two norms.
    ``draw_mask`` gives a dropout mask for a number of values.
    """
    function: Any = _EncoderStack
    encoded: Tensor = function.apply(tokens, heads, draw_mask, *parameters)
    return encoded


class _EncoderStack(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, tokens: Tensor, heads: int, draw_mask: Callable[[int], Mask], *parameters: Tensor) -> Tensor:
        ctx.save_for_backward(*parameters)
        values, ctx.passes = _to_tiles(tokens), [_Pass(own, heads) for own in _by_layer(parameters)]
        for layer in ctx.passes:
            values = layer.forward(values, draw_mask)
        return _from_tiles(values, len(tokens))

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, by_output: Tensor) -> tuple[Tensor | None, ...]:
        by_values, by_parameters = _to_tiles(by_output), [torch.empty_like(p) for p in ctx.saved_tensors]
        for layer, gradients in zip(ctx.passes[::-1], _by_layer(by_parameters)[::-1], strict=True):
            by_values = layer.backward(by_values, gradients)
        return _from_tiles(by_values, len(by_output)), None, None, *by_parameters


class _Pass:
    """One layer's pass over one batch. ``forward`` keeps what ``backward`` needs."""

    def __init__(self, own: _Layers, heads: int) -> None:
        self.own, self.heads = own, heads

    def forward(self, inputs: Floats, draw_mask: Callable[[int], Mask]) -> Floats:
        own, (n_tiles, _, n_tokens, _) = self.own, inputs.shape
        self.inputs, self.projected = inputs, _linear(inputs, own.qkv)
        self.attended = _like(inputs, own.merge[0].shape[1])
        self.weights = _empty(n_tiles, self.heads, n_tokens, n_tokens, LANES)
        layers.attend(self.projected, self.weights, self.attended)

        n_hidden = n_tiles * len(own.expand[0]) * n_tokens * LANES
        self.mask = draw_mask(2 * inputs.size + n_hidden)
        parts = np.split(self.mask.bits, [inputs.size, inputs.size + n_hidden])
        first_mask, hidden_mask, second_mask = (self.mask._replace(bits=bits) for bits in parts)
        self.first = _Norm(_linear(self.attended, own.merge), inputs, first_mask, own.first_norm)
        self.hidden = _linear(self.first.output, own.expand)
        rectify_and_drop(self.hidden.reshape(-1), *hidden_mask)
        self.second = _Norm(_linear(self.hidden, own.contract), self.first.output, second_mask, own.second_norm)
        return self.second.output

    def backward(self, by_output: Floats, by: _Layers) -> Floats:
        """Fill ``by`` with the parameters' gradients, and return that of the inputs."""
        own = self.own
        by_middle, by_contracted = self.second.backward(by_output, by.second_norm)
        by_hidden = _by_linear(by_contracted, self.hidden, own.contract, by.contract)
        pass_where_active(by_hidden.reshape(-1), self.hidden.reshape(-1), self.mask.scale)
        _by_linear(by_hidden, self.first.output, own.expand, by.expand, added_to=by_middle)

        by_inputs, by_merged = self.first.backward(by_middle, by.first_norm)
        by_attended = _by_linear(by_merged, self.attended, own.merge, by.merge)
        by_projected, scratch = _empty(*self.projected.shape), _empty(*self.weights.shape[2:])
        layers.attend_backward(by_attended, self.projected, self.weights, scratch, by_projected)
        return _by_linear(by_projected, self.inputs, own.qkv, by.qkv, added_to=by_inputs)


class _Norm:
    """The layer norm of ``skipped + dropout(update)``. It takes over ``update``'s memory."""

    def __init__(self, update: Floats, skipped: Floats, mask: Mask, layer: Layer) -> None:
        drop_and_add(update.reshape(-1), skipped.reshape(-1), *mask)
        self.standardised, self.scales, self.output = update, _like(update, 1), _empty(*update.shape)
        self.mask, self.weight = mask, layer[0]
        layers.normalise(self.standardised, *layer, self.scales, self.output)

    def backward(self, by_output: Floats, by_layer: Layer) -> tuple[Floats, Floats]:
        """The gradients of ``skipped`` and of ``update``."""
        by_sum, by_update = _empty(*by_output.shape), _empty(*by_output.shape)
        layers.normalise_backward(by_output, self.standardised, self.scales, self.weight, by_sum, *by_layer)
        drop(by_sum.reshape(-1), by_update.reshape(-1), *self.mask)
        return by_sum, by_update


def _linear(inputs: Floats, layer: Layer) -> Floats:
    layers.linear(inputs, *layer, outputs := _like(inputs, len(layer[0])))
    return outputs


def _by_linear(
    by_outputs: Floats, inputs: Floats, layer: Layer, by_layer: Layer, added_to: Floats | None = None
) -> Floats:
    """Fill ``by_layer``, and return the gradient of the inputs, added in place to ``added_to``."""
    by_inputs = _empty(*inputs.shape) if added_to is None else added_to
    scratch = _empty(*layer[0].shape, LANES)
    layers.linear_backward(by_outputs, inputs, layer[0], scratch, by_inputs, added_to is None, *by_layer)
    return by_inputs


def _by_layer(parameters: Sequence[Tensor]) -> list[_Layers]:
    arrays = [parameter.numpy(force=True) for parameter in parameters]
    pairs, count = list(zip(arrays[::2], arrays[1::2], strict=True)), len(_Layers._fields)
    return [_Layers(*pairs[start : start + count]) for start in range(0, len(pairs), count)]


def _empty(*shape: int) -> Floats:
    """PyTorch, unlike NumPy, aligns memory to cache lines, which vector loads need for their speed."""
    return torch.empty(shape, dtype=torch.float32).numpy()


def _like(values: Floats, n_features: int) -> Floats:
    return _empty(len(values), n_features, *values.shape[2:])


def _to_tiles(tokens: Tensor) -> Floats:
    """Spare lanes hold zeros. So do their gradients, which then add nothing to the parameters'."""
    batch, n_tokens, width = tokens.shape
    layers.to_tiles(tokens.contiguous().numpy(force=True), tiles := _empty(-(-batch // LANES), width, n_tokens, LANES))
    return tiles


def _from_tiles(tiles: Floats, batch: int) -> Tensor:
    tokens = torch.empty(batch, tiles.shape[2], tiles.shape[1], dtype=torch.float32)
    layers.from_tiles(tiles, tokens.numpy())
    return tokens
