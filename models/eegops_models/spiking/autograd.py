"""The feed-forward kernels as one differentiable torch operation."""

from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable
from torch.nn.functional import pad

from eegops_models.spiking import feedforward_kernel
from eegops_models.spiking.compilation import in_parallel
from eegops_models.spiking.lanes import LANES
from eegops_models.spiking.neuron import Neuron


def feedforward_layer(
    spikes: Tensor, weight: Tensor, decay: Tensor, step_weights: Tensor, neuron: Neuron
) -> tuple[Tensor, Tensor]:
    """``reference.feedforward_layer`` on the CPU, with gradients for ``weight`` and ``decay``."""
    n_inputs, n_neurons = weight.shape
    if spikes.shape[1:] != (len(step_weights), n_inputs) or decay.shape != (n_neurons,):
        raise ValueError(
            f"expected spikes [batch, {len(step_weights)}, {n_inputs}] and decay [{n_neurons}], "
            f"got {list(spikes.shape)} and {list(decay.shape)}"
        )
    padding = (0, -n_neurons % LANES)
    tiled_weight = pad(weight.float(), padding).unflatten(1, (-1, LANES)).transpose(0, 1).contiguous()
    tiled_decay = pad(decay.float(), padding).unflatten(0, (-1, LANES)).contiguous()
    layer: Any = _TiledLayer
    traces, counts = layer.apply(spikes, tiled_weight, tiled_decay, step_weights.float(), neuron)
    return traces[:, :n_neurons], counts[:, :n_neurons]


def _arrays(*tensors: Tensor) -> list[Any]:
    return [tensor.detach().contiguous().numpy() for tensor in tensors]


class _TiledLayer(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, spikes: Tensor, weight: Tensor, decay: Tensor, step_weights: Tensor, neuron: Neuron
    ) -> tuple[Tensor, Tensor]:
        ctx.events = feedforward_kernel.list_events(*_arrays(spikes.to(torch.uint8)))
        ctx.constants = (float(neuron.threshold), neuron.reset == "zero", neuron.refractory_steps)
        ctx.surrogate_alpha = float(neuron.surrogate_alpha)
        ctx.save_for_backward(weight, decay, step_weights)

        traces, counts = (weight.new_empty(len(spikes), decay.numel()) for _ in range(2))
        layer = _arrays(weight, decay, step_weights)
        arguments = [*ctx.events, *layer, ctx.constants, *_arrays(traces, counts)]
        in_parallel(lambda *tiles: feedforward_kernel.forward(*arguments, *tiles), len(weight))
        return traces, counts

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad_traces: Tensor, grad_counts: Tensor) -> tuple[Tensor | None, ...]:
        weight, decay, step_weights = ctx.saved_tensors
        grad_weight, grad_decay = torch.zeros_like(weight), torch.zeros_like(decay)
        layer = _arrays(weight, decay, step_weights)
        gradients = _arrays(grad_traces, grad_counts, grad_weight, grad_decay)
        arguments = [*ctx.events, *layer, ctx.constants, ctx.surrogate_alpha, *gradients]

        def work(*tiles: int) -> None:
            history = _arrays(weight.new_empty(2, len(step_weights), LANES))
            feedforward_kernel.backward(*arguments, *history, *tiles)

        in_parallel(work, len(weight))
        return None, grad_weight, grad_decay, None, None
