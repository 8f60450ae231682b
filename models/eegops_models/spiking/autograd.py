"""The feed-forward kernels as one differentiable torch operation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable
from torch.nn.functional import pad

from eegops_models.kernels.threads import in_parallel
from eegops_models.spiking.feedforward_kernel import LANES, add_gradient, simulation
from eegops_models.spiking.neuron import Neuron
from eegops_models.spiking.spike_index import GROUP_ROWS, SpikeIndex, index_spikes


def feedforward_traces(
    spikes: Tensor, weight: Tensor, decay: Tensor, step_weights: Tensor, neuron: Neuron
) -> list[Tensor]:
    """``reference.feedforward_traces`` on the CPU, with gradients for ``weight`` and ``decay``."""
    (n_inputs, n_neurons), (_, n_steps) = weight.shape, step_weights.shape
    if spikes.shape[1:] != (n_steps, n_inputs):
        raise ValueError(f"expected spikes [batch, {n_steps}, {n_inputs}], got {list(spikes.shape)}")
    padded = pad(torch.vstack([weight, decay]).float(), (0, -n_neurons % LANES))
    layer = padded.unflatten(1, (-1, LANES)).transpose(0, 1).contiguous()
    index = index_spikes(*_arrays(spikes.to(torch.uint8)))
    simulate = simulation(
        n_groups=index.rows.shape[2],
        to_zero=neuron.reset == "zero",
        refractory=neuron.refractory_steps > 0,
        differentiate=layer.requires_grad,
        learn_decay=layer.requires_grad and decay.requires_grad,
    )
    trace: Any = _Trace
    return [trace.apply(layer, row, index, neuron, simulate)[:, :n_neurons] for row in step_weights.float()]


def _arrays(*tensors: Tensor) -> list[Any]:
    return [tensor.detach().contiguous().numpy() for tensor in tensors]


class _Trace(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any,
        layer: Tensor,
        step_weights: Tensor,
        index: SpikeIndex,
        neuron: Neuron,
        simulate: Callable[..., None],
    ) -> Tensor:
        n_windows, n_steps, n_groups = index.rows.shape
        n_tiles, n_rows, _ = layer.shape
        # Torch, unlike numpy, aligns memory to cache lines, which the vector loads need for their speed.
        traces = layer.new_empty(n_windows, n_tiles * LANES)
        derivatives = layer.new_empty(n_tiles, n_windows if layer.requires_grad else 0, n_rows, LANES)
        constants = (float(neuron.threshold), float(neuron.refractory_steps), float(neuron.surrogate_alpha))
        arguments = [*index, *_arrays(layer, step_weights), constants, *_arrays(traces, derivatives)]

        def work(first_tile: int, stop_tile: int) -> None:
            table, history = layer.new_empty(n_groups, GROUP_ROWS, LANES), layer.new_empty(2, n_steps, LANES)
            simulate(*arguments, *_arrays(table, history), first_tile, stop_tile)

        in_parallel(work, n_tiles)
        ctx.save_for_backward(derivatives)
        return traces

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad_traces: Tensor) -> tuple[Tensor | None, ...]:
        (derivatives,) = ctx.saved_tensors
        grad_layer = derivatives.new_zeros(len(derivatives), *derivatives.shape[2:])
        in_parallel(partial(add_gradient, *_arrays(derivatives, grad_traces, grad_layer)), len(derivatives))
        return grad_layer, None, None, None, None
