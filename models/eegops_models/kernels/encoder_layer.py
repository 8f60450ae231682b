"""A whole encoder layer as one differentiable operation, for training on a CPU.

At these sizes, autograd's bookkeeping and the passes over memory for dropout cost as much as the matrix
products. This does what ``layers.encoder.EncoderLayer`` does, with the same operations in the same order,
and so gives the same bits.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from eegops_models.kernels.attention import attend_backward, attend_forward
from eegops_models.kernels.dropping import drop, drop_and_add, pass_where_active, rectify_and_drop
from eegops_models.kernels.products import Floats
from eegops_models.layers.dropout import Mask

_NORM_EPSILON = 1e-5


def encode(tokens: Tensor, parameters: list[Tensor], heads: int, draw_mask: Callable[[int], Mask]) -> Tensor:
    """Encode contiguous float32 ``tokens [batch, tokens, width]``.

    ``parameters`` are the weight and bias of qkv, merge, expand, contract and the two norms, in that order.
    ``draw_mask`` gives a dropout mask for a number of values.
    """
    function: Any = _EncoderLayer
    encoded: Tensor = function.apply(tokens, heads, draw_mask, *parameters)
    return encoded


class _EncoderLayer(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, tokens: Tensor, heads: int, draw_mask: Callable[[int], Mask], *parameters: Tensor) -> Tensor:
        qkv, merge, expand, contract, first_norm, second_norm = _pairs(parameters)
        batch, n_tokens, width = tokens.shape
        inputs = tokens.view(-1, width)

        attended, *attention = attend_forward(_linear(inputs, qkv).view(batch, n_tokens, 3, heads, -1))
        attended = attended.view(len(inputs), -1)
        first_sum, first_mask = _linear(attended, merge), draw_mask(inputs.numel())
        drop_and_add(_flat(first_sum), _flat(inputs), *first_mask)
        middle, *first_moments = torch.native_layer_norm(first_sum, (width,), *first_norm, _NORM_EPSILON)

        hidden = _linear(middle, expand)
        rectify_and_drop(_flat(hidden), *draw_mask(hidden.numel()))
        second_sum, second_mask = _linear(hidden, contract), draw_mask(inputs.numel())
        drop_and_add(_flat(second_sum), _flat(middle), *second_mask)
        output, *second_moments = torch.native_layer_norm(second_sum, (width,), *second_norm, _NORM_EPSILON)

        ctx.save_for_backward(inputs, attended, first_sum, middle, hidden, second_sum, *parameters)
        ctx.kept = heads, attention, first_mask, first_moments, second_mask, second_moments
        return output.view(tokens.shape)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, by_output: Tensor) -> tuple[Tensor | None, ...]:
        inputs, attended, first_sum, middle, hidden, second_sum, *parameters = ctx.saved_tensors
        heads, attention, first_mask, first_moments, second_mask, second_moments = ctx.kept
        qkv, merge, expand, contract, first_norm, second_norm = _pairs(parameters)

        by_sum, *by_second_norm = _by_norm(by_output.reshape(inputs.shape), second_sum, second_moments, second_norm)
        by_hidden, *by_contract = _by_linear(_dropped(by_sum, second_mask), hidden, contract)
        pass_where_active(_flat(by_hidden), _flat(hidden), second_mask.scale)
        by_middle, *by_expand = _by_linear(by_hidden, middle, expand)

        by_sum, *by_first_norm = _by_norm(by_middle.add_(by_sum), first_sum, first_moments, first_norm)
        by_attended, *by_merge = _by_linear(_dropped(by_sum, first_mask), attended, merge)
        by_projected = attend_backward(by_attended.view(*by_output.shape[:2], heads, -1), *attention)
        by_inputs, *by_qkv = _by_linear(by_projected.view(len(inputs), -1), inputs, qkv)

        by_parameters = (*by_qkv, *by_merge, *by_expand, *by_contract, *by_first_norm, *by_second_norm)
        return by_inputs.add_(by_sum).view(by_output.shape), None, None, *by_parameters


Layer = tuple[Tensor, Tensor]
"""A weight and a bias."""


def _pairs(parameters: Any) -> list[Layer]:
    return list(zip(parameters[::2], parameters[1::2], strict=True))


def _flat(values: Tensor) -> Floats:
    return values.detach().numpy().reshape(-1)


def _linear(inputs: Tensor, layer: Layer) -> Tensor:
    return torch.nn.functional.linear(inputs, *layer)


def _by_linear(by_outputs: Tensor, inputs: Tensor, layer: Layer) -> tuple[Tensor, Tensor, Tensor]:
    """The gradients of a linear layer's inputs, weight and bias."""
    return by_outputs.mm(layer[0]), by_outputs.T.mm(inputs), by_outputs.sum(0)


def _by_norm(by_outputs: Tensor, inputs: Tensor, moments: list[Tensor], layer: Layer) -> Any:
    """The gradients of a layer norm's inputs, weight and bias."""
    return torch.ops.aten.native_layer_norm_backward.default(
        by_outputs, inputs, inputs.shape[1:], *moments, *layer, (True, True, True)
    )


def _dropped(values: Tensor, mask: Mask) -> Tensor:
    drop(_flat(values), _flat(dropped := torch.empty_like(values)), *mask)
    return dropped
