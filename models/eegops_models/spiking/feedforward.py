"""The feed-forward spiking network of Banerjee et al. 2023: peak spikes, one LIF layer, leaky outputs."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import torch
from pydantic import Field
from torch import Tensor, nn

from eegops_models.contract import Options, Signal, SpikingActivity, SpikingExport, SpikingNetwork
from eegops_models.spiking import autograd, reference
from eegops_models.spiking.encoder import LEVELS_PER_UV, PeakEncoder, peak_operations
from eegops_models.spiking.neuron import NeuronOptions, exact_weights


class FeedForwardOptions(NeuronOptions):
    """Settings of ``snn``."""

    n_neurons: int = Field(default=256, ge=1, description="Spiking neurons in the hidden layer.")
    tau_ms: float = Field(default=30.0, gt=0, description="Membrane time constant of the hidden neurons.")
    tau_spread: float = Field(
        default=4.0,
        ge=1,
        description="Time constants run from tau_ms divided by this to tau_ms times this, on a log scale.",
    )
    learn_tau: bool = Field(default=True, description="Train each hidden neuron's time constant.")
    output_tau_ms: float = Field(default=30.0, gt=0, description="Time constant of the output membranes.")
    output_bias: bool = Field(default=True, description="Add a trained constant to each logit.")
    surrogate_alpha: float = Field(default=2.0, gt=0, description="Sharpness of the arctan surrogate.")
    rate_penalty: float = Field(
        default=0.0, ge=0, description="Weight in the loss of the mean squared spikes per neuron and step."
    )


class FeedForwardSNN(SpikingNetwork):
    """Peak spikes into one layer of leaky integrate-and-fire neurons.

    The logits are the output membranes, averaged over the window.
    Output neurons never spike, so they are linear: a hidden spike at a given step adds a fixed amount
    to that average. The output layer is therefore one weight per step and one matrix product.
    """

    options_type: ClassVar[type[Options]] = FeedForwardOptions
    step_weights: Tensor

    def __init__(self, signal: Signal, options: FeedForwardOptions) -> None:
        super().__init__(signal, options)
        self.options = options
        self.neuron = replace(options.neuron(signal.sfreq), surrogate_alpha=options.surrogate_alpha)
        self.front, weight = self.make_input()
        self.input_weight = nn.Parameter(weight)
        self.log_tau_shift = nn.Parameter(torch.zeros(options.n_neurons)) if options.learn_tau else None
        self.output = nn.Linear(options.n_neurons, signal.n_classes, bias=options.output_bias)

        self.output_decay = math.exp(-1000 / (options.output_tau_ms * signal.sfreq))
        response = self.output_decay ** torch.arange(signal.window_samples, dtype=torch.float64)
        step_weights = response.cumsum(0).flip(0) / signal.window_samples
        self.register_buffer("step_weights", step_weights.float(), persistent=False)
        self._counts: Tensor | None = None

    def make_input(self) -> tuple[nn.Module, Tensor]:
        """Build the spike encoder, and the initial input weights ``[inputs, neurons]``."""
        weight = torch.randn(self.signal.n_channels, self.options.n_neurons)
        return PeakEncoder(self.signal), weight * self.options.threshold / math.sqrt(self.signal.n_channels)

    def weights(self) -> Tensor:
        """Return the input weights, rounded as the simulation uses them."""
        return exact_weights(self.input_weight)

    def read_out(self, traces: Tensor) -> Tensor:
        logits: Tensor = self.output(traces)
        return logits

    def output_layer(self) -> tuple[Tensor, Tensor]:
        """Return the weights ``[neurons, classes]`` and the biases that ``read_out`` applies."""
        weight = self.output.weight.T
        return weight, self.output.bias if self.options.output_bias else torch.zeros_like(weight[0])

    def encoder_operations(self) -> tuple[float, float]:
        """Count the multiply-adds and the additions that encoding a window takes."""
        return peak_operations(self.signal)

    def decay(self) -> Tensor:
        """The share of its membrane that each hidden neuron keeps from one step to the next."""
        n_neurons, device = self.options.n_neurons, self.input_weight.device
        position = (2 * torch.arange(n_neurons, dtype=torch.float64, device=device) + 1) / n_neurons - 1
        log_ratio = position * math.log(self.options.tau_spread)
        if self.log_tau_shift is not None:
            log_ratio = log_ratio + self.log_tau_shift
        return torch.exp(-1000 / (self.options.tau_ms * self.signal.sfreq) / log_ratio.exp()).float()

    def traces(self, spikes: Tensor, step_weights: Tensor) -> list[Tensor]:
        """Each hidden neuron's spikes, summed with each row of ``step_weights [traces, steps]``."""
        run = autograd.feedforward_traces if self.options.uses_kernel(spikes) else reference.feedforward_traces
        return run(spikes, self.weights(), self.decay(), step_weights, self.neuron)

    def spike_counts(self, spikes: Tensor) -> Tensor:
        """How often each hidden neuron spikes, ``[batch, neurons]``."""
        return self.traces(spikes, torch.ones_like(self.step_weights)[None])[0]

    def classify(self, features: Tensor) -> Tensor:
        if self.options.rate_penalty:
            rows = torch.stack([self.step_weights, torch.ones_like(self.step_weights)])
            trace, self._counts = self.traces(features, rows)
        else:
            (trace,) = self.traces(features, self.step_weights[None])
        return self.read_out(trace)

    def penalty(self) -> Tensor | float:
        if self._counts is None:
            return 0.0
        return self.options.rate_penalty * (self._counts / self.signal.window_samples).square().mean()

    @torch.no_grad()
    def export(self) -> SpikingExport:
        weight, bias = self.output_layer()
        tensors = {
            "input_weight": self.weights(),
            "decay": self.decay(),
            "output_weight": weight / self.temperature,
            "output_bias": bias / self.temperature,
        }
        return SpikingExport(
            kind="feedforward",
            arrays={name: tensor.detach().cpu().numpy().copy() for name, tensor in tensors.items()},
            constants={
                "encoder": "peaks",
                "levels_per_uv": LEVELS_PER_UV,
                "output_decay": self.output_decay,
                **self.neuron.constants(),
            },
        )

    @torch.no_grad()
    def activity(self, eeg: Tensor) -> SpikingActivity:
        spikes = self.front(eeg)
        inputs = spikes.sum(dim=1).double().mean(dim=0)
        neurons = self.spike_counts(spikes).double().mean(dim=0)
        # A weight of zero is no synapse.
        fan_outs = (self.weights() != 0).sum(dim=1), (self.output_layer()[0] != 0).sum(dim=1)
        n_neurons, n_classes = self.options.n_neurons, self.signal.n_classes
        encoder_multiply_adds, encoder_adds = self.encoder_operations()
        return SpikingActivity(
            input_spikes=float(inputs.sum()),
            neuron_spikes=float(neurons.sum()),
            synaptic_operations=float((inputs * fan_outs[0]).sum() + (neurons * fan_outs[1]).sum()),
            neuron_updates=float((n_neurons + n_classes) * self.signal.window_samples),
            readout_multiply_adds=0.0,
            encoder_multiply_adds=encoder_multiply_adds,
            encoder_adds=encoder_adds,
        )

    def __getstate__(self) -> dict[str, Any]:
        # The last batch's counts hang on an autograd graph, which cannot be copied.
        state = super().__getstate__()  # type: ignore[no-untyped-call]
        return {**state, "_counts": None}
