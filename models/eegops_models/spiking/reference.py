"""The snnTorch path: the reference for the kernels, and what runs on a GPU."""

from collections.abc import Iterator

import snntorch
import torch
from snntorch import surrogate
from torch import Tensor

from eegops_models.spiking.neuron import Neuron


def feedforward_traces(
    spikes: Tensor, weight: Tensor, decay: Tensor, step_weights: Tensor, neuron: Neuron
) -> list[Tensor]:
    """Run ``spikes [batch, steps, inputs]`` through ``weight [inputs, neurons]`` into spiking neurons.

    Gives a trace ``[batch, neurons]`` for each row of ``step_weights [traces, steps]``: the sum of the
    row over the steps at which the neuron spiked. A row of ones counts spikes.
    """
    traces = weight.new_zeros(len(step_weights), len(spikes), weight.shape[1])
    for weights, fired in zip(step_weights.T, _run(spikes, weight, decay, neuron), strict=True):
        traces = traces + weights[:, None, None] * fired
    return list(traces)


def reservoir_counts(spikes: Tensor, weight: Tensor, recurrent: Tensor, decay: Tensor, neuron: Neuron) -> Tensor:
    """Spike counts ``[batch, neurons]`` of neurons joined by ``recurrent [sources, targets]``."""
    counts = weight.new_zeros(len(spikes), weight.shape[1])
    for fired in _run(spikes, weight, decay, neuron, recurrent):
        counts += fired
    return counts


def _run(
    spikes: Tensor, weight: Tensor, decay: Tensor, neuron: Neuron, recurrent: Tensor | None = None
) -> Iterator[Tensor]:
    leaky = snntorch.Leaky(
        beta=decay,
        threshold=neuron.threshold,
        spike_grad=surrogate.atan(neuron.surrogate_alpha),
        reset_mechanism=neuron.reset,
    ).to(spikes.device)
    # snnTorch lists every neuron ever built, which would keep this one's graph alive.
    snntorch.SpikingNeuron.instances.remove(leaky)

    membrane = fired = steps_left = weight.new_zeros(len(spikes), weight.shape[1])
    for inputs in spikes.float().unbind(dim=1):
        current = inputs @ weight
        if recurrent is not None:
            current = current + fired @ recurrent
        if neuron.refractory_steps:
            awake = steps_left <= 0
            fired, membrane = leaky(current * awake, membrane)
            fired = fired * awake
            steps_left = torch.where(fired > 0, neuron.refractory_steps, steps_left - 1)
        else:
            fired, membrane = leaky(current, membrane)
        yield fired
