"""One feed-forward network, written in each of the ways that the spiking benchmark times.

All start from the same weights and give logits of spikes ``[batch, steps, channels]``.
"""

import importlib
from collections.abc import Callable
from typing import Any

import snntorch
import torch
from torch import Tensor

from eegops_models.contract import Signal
from eegops_models.spiking.feedforward import FeedForwardOptions, FeedForwardSNN
from eegops_models.spiking.neuron import exact_weights
from snn_data import Size

Classify = Callable[[Tensor], Tensor]

COMPILED_STEPS = 8


def build_network(size: Size) -> FeedForwardSNN:
    """The paper's network: one time constant, no biases."""
    torch.manual_seed(0)
    signal = Signal(tuple(map(str, range(size.n_channels))), size.sfreq, size.n_steps, size.n_classes)
    options = FeedForwardOptions(
        n_neurons=size.n_neurons, tau_ms=size.tau_ms, tau_spread=1, learn_tau=False, output_bias=False
    )
    network = FeedForwardSNN(signal, options)
    network.input_weight.data = exact_weights(network.input_weight.data)
    return network


def _leaky(network: FeedForwardSNN) -> Any:
    return snntorch.Leaky(beta=network.decay()[0].item(), reset_mechanism="zero")


def _snntorch_loop(network: FeedForwardSNN) -> Classify:
    """Both layers at every step, as in snnTorch's tutorials."""
    hidden = _leaky(network)
    output = snntorch.Leaky(beta=network.output_decay, reset_mechanism="none")

    def classify(spikes: Tensor) -> Tensor:
        membrane, output_membrane, record = hidden.reset_mem(), output.reset_mem(), []
        for inputs in spikes.float().unbind(1):
            fired, membrane = hidden(inputs @ network.input_weight, membrane)
            _, output_membrane = output(network.output(fired), output_membrane)
            record.append(output_membrane)
        return torch.stack(record).mean(0)

    return classify


def _snntorch_folded(network: FeedForwardSNN) -> Classify:
    """With the kernel's trick of folding the output layer into one weight per step."""
    hidden = _leaky(network)

    def classify(spikes: Tensor) -> Tensor:
        membrane, trace = hidden.reset_mem(), torch.zeros(())
        for inputs, weight in zip(spikes.float().unbind(1), network.step_weights.tolist(), strict=True):
            fired, membrane = hidden(inputs @ network.input_weight, membrane)
            trace = trace.add(fired, alpha=weight)
        return torch.as_tensor(network.output(trace))

    return classify


def _jelly_node(network: FeedForwardSNN, step_mode: str) -> Any:
    neuron = importlib.import_module("spikingjelly.activation_based.neuron")
    surrogate = importlib.import_module("spikingjelly.activation_based.surrogate")
    return neuron.LIFNode(
        tau=1 / (1 - network.decay()[0].item()),
        decay_input=False,
        # SpikingJelly spikes at the threshold, snnTorch only above it.
        v_threshold=1 + 2**-23,
        surrogate_function=surrogate.ATan(),
        detach_reset=True,
        step_mode=step_mode,
    )


def _jelly_multi_step(network: FeedForwardSNN) -> Classify:
    """All steps in one call, with the folded output layer."""
    node = _jelly_node(network, "m")

    def classify(spikes: Tensor) -> Tensor:
        node.reset()
        fired = node(spikes.float().transpose(0, 1) @ network.input_weight)
        return torch.as_tensor(network.output(torch.tensordot(network.step_weights, fired, 1)))

    return classify


def _jelly_single_step(network: FeedForwardSNN, *, compiled: bool = False) -> Classify:
    """A call for each step, with the folded output layer; compiled ``COMPILED_STEPS`` steps at a time."""
    node = _jelly_node(network, "s")

    def run(spikes: Tensor, weights: Tensor, membrane: Tensor, trace: Tensor) -> tuple[Tensor, Tensor]:
        for inputs, weight in zip(spikes, weights, strict=True):
            current = inputs @ network.input_weight
            (fired,), (membrane,) = node.single_step_functional_forward((current,), (membrane,))
            trace = trace.addcmul(fired, weight)
        return membrane, trace

    advance = torch.compile(run, dynamic=False) if compiled else run

    def classify(spikes: Tensor) -> Tensor:
        shape = (len(spikes), network.options.n_neurons)
        membrane, trace = torch.zeros(shape, requires_grad=True), torch.zeros(shape, requires_grad=True)
        steps = spikes.float().transpose(0, 1).contiguous().split(COMPILED_STEPS)
        for inputs, weights in zip(steps, network.step_weights.split(COMPILED_STEPS), strict=True):
            membrane, trace = advance(inputs, weights, membrane, trace)
        return torch.as_tensor(network.output(trace))

    return classify


SIDES: dict[str, Callable[[FeedForwardSNN], Classify]] = {
    "kernel": lambda network: network.classify,
    "snntorch/loop": _snntorch_loop,
    "snntorch/folded": _snntorch_folded,
    "spikingjelly/multi-step": _jelly_multi_step,
    "spikingjelly/single-step": _jelly_single_step,
    "spikingjelly/compiled": lambda network: _jelly_single_step(network, compiled=True),
}
