"""The spiking reservoir of Banerjee et al. 2023: fixed recurrent neurons under a trained linear readout."""

import math
from collections.abc import Iterable

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from eegops_models.contract import Signal, SpikingActivity, SpikingExport, SpikingNetwork
from eegops_models.spiking import reference, reservoir_kernel
from eegops_models.spiking.encoder import LEVELS_PER_UV, PeakEncoder, peak_operations
from eegops_models.spiking.neuron import EXACT_CURRENT, REFRACTORY_DESCRIPTION, NeuronOptions, to_grid
from eegops_models.spiking.wiring import input_wiring, recurrent_wiring


class ReservoirOptions(NeuronOptions):
    """Settings of ``snn-reservoir``. Sizes, scalars and the time constant are the paper's for STEW."""

    n_excitatory: int = Field(default=5000, ge=1, description="Excitatory neurons.")
    n_inhibitory: int = Field(default=1000, ge=1, description="Inhibitory neurons.")
    input_fan_out: int = Field(default=500, ge=1, description="Neurons that each channel reaches.")
    recurrent_fan_out: int = Field(default=32, ge=1, description="Neurons that each neuron reaches.")
    tau_ms: float = Field(default=25.0, gt=0, description="Membrane time constant.")
    refractory_ms: float = Field(default=8.0, ge=0, description=REFRACTORY_DESCRIPTION)
    input_scalar: float = Field(default=2.0, gt=0, description="Input weights are uniform from 0 to this.")
    ee_scalar: float = Field(default=1.4, ge=0, description="Strength from excitatory to excitatory neurons.")
    ei_scalar: float = Field(default=0.3, ge=0, description="Strength from excitatory to inhibitory neurons.")
    ie_scalar: float = Field(default=0.7, ge=0, description="Strength from inhibitory to excitatory neurons.")
    ii_scalar: float = Field(default=1.1, ge=0, description="Strength from inhibitory to inhibitory neurons.")
    recurrent_gain: float = Field(
        default=1.0,
        ge=0,
        description="A neuron's weights from one population add up to this times the scalar, on average.",
    )
    seed: int = Field(default=0, ge=0, description="Seed of the wiring, apart from the training seed.")

    @property
    def n_neurons(self) -> int:
        return self.n_excitatory + self.n_inhibitory


class Reservoir(nn.Module):
    """Turn ``[batch, channels, samples]`` in µV into each neuron's spike count ``[batch, neurons]``."""

    input_weight: Tensor
    recurrent_targets: Tensor
    recurrent_weight: Tensor
    decay: Tensor

    def __init__(self, signal: Signal, options: ReservoirOptions) -> None:
        super().__init__()
        self.options = options
        self.neuron = options.neuron(signal.sfreq)
        self.encoder = PeakEncoder(signal)
        self.count_dtype = torch.int16 if signal.window_samples < 2**15 else torch.int32
        for name, tensor in _wire(signal.n_channels, options).items():
            self.register_buffer(name, tensor)
        decay = math.exp(-1000 / (options.tau_ms * signal.sfreq))
        self.register_buffer("decay", torch.full((options.n_neurons,), decay))

    def forward(self, eeg: Tensor) -> Tensor:
        spikes = self.encoder(eeg)
        weight, targets, recurrent = self.input_weight, self.recurrent_targets, self.recurrent_weight
        if self.options.uses_kernel(spikes):
            counts = reservoir_kernel.reservoir_counts(spikes, weight, targets, recurrent, self.decay, self.neuron)
        else:
            dense = recurrent.new_zeros(len(targets), len(targets)).scatter_(1, targets.long(), recurrent)
            counts = reference.reservoir_counts(spikes, weight, dense, self.decay, self.neuron)
        return counts.to(self.count_dtype)


def _wire(n_inputs: int, options: ReservoirOptions) -> dict[str, Tensor]:
    n_neurons = options.n_neurons
    if options.input_fan_out > n_neurons:
        raise ValueError(f"input_fan_out is {options.input_fan_out}, but there are only {n_neurons} neurons")
    if options.recurrent_fan_out >= n_neurons:
        raise ValueError(f"recurrent_fan_out is {options.recurrent_fan_out}, but a neuron has {n_neurons - 1} others")
    rng = np.random.default_rng(options.seed)
    inputs = input_wiring(
        rng,
        n_inputs=n_inputs,
        n_neurons=n_neurons,
        fan_out=options.input_fan_out,
        scalar=options.input_scalar,
    )
    scalars = np.array([[options.ee_scalar, options.ei_scalar], [-options.ie_scalar, -options.ii_scalar]])
    targets, recurrent = recurrent_wiring(
        rng,
        sizes=(options.n_excitatory, options.n_inhibitory),
        fan_out=options.recurrent_fan_out,
        totals=scalars * options.recurrent_gain,
    )
    largest_current = inputs.sum(axis=0) + np.bincount(targets.ravel(), np.abs(recurrent).ravel(), n_neurons)
    if largest_current.max() > EXACT_CURRENT / 2:
        raise ValueError("the reservoir's weights are too large to add exactly: lower recurrent_gain or scalars")
    return {
        "input_weight": to_grid(torch.from_numpy(inputs).float()),
        "recurrent_targets": torch.from_numpy(targets),
        "recurrent_weight": to_grid(torch.from_numpy(recurrent).float()),
    }


class ReservoirSNN(SpikingNetwork):
    """Peak spikes into fixed recurrent spiking neurons, under a trained linear readout.

    ``front`` runs the reservoir. ``classify`` standardises its spike counts and reads them out.
    """

    options_type = ReservoirOptions
    front: Reservoir
    count_mean: Tensor
    count_scale: Tensor

    def __init__(self, signal: Signal, options: ReservoirOptions) -> None:
        super().__init__(signal, options)
        self.options = options
        self.front = Reservoir(signal, options)
        self.output = nn.Linear(options.n_neurons, signal.n_classes)
        self.register_buffer("count_mean", torch.zeros(options.n_neurons))
        self.register_buffer("count_scale", torch.full((options.n_neurons,), options.n_neurons**-0.5))

    def classify(self, features: Tensor) -> Tensor:
        logits: Tensor = self.output((features - self.count_mean) * self.count_scale)
        return logits

    def fit_statistics(self, batches: Iterable[Tensor]) -> None:
        n_windows = 0
        total = squares = torch.zeros_like(self.count_mean, dtype=torch.float64)
        for batch in batches:
            counts = batch.to(total)
            n_windows += len(counts)
            total, squares = total + counts.sum(0), squares + counts.square().sum(0)
        if not n_windows:
            raise ValueError("the reservoir's readout needs at least one training window")
        mean = total / n_windows
        # The 1 keeps a nearly silent neuron from being magnified. Dividing by the root of the number of
        # neurons lets one learning rate suit every size.
        variance = squares / n_windows - mean.square() + 1
        self.count_mean.copy_(mean)
        self.count_scale.copy_((variance * self.options.n_neurons).rsqrt())

    def export(self) -> SpikingExport:
        tensors = {
            **self.front.state_dict(),
            "count_mean": self.count_mean,
            "count_scale": self.count_scale,
            "output_weight": self.output.weight.T / self.temperature,
            "output_bias": self.output.bias / self.temperature,
        }
        return SpikingExport(
            kind="reservoir",
            arrays={name: tensor.detach().cpu().numpy().copy() for name, tensor in tensors.items()},
            constants={"encoder": "peaks", "levels_per_uv": LEVELS_PER_UV, **self.front.neuron.constants()},
        )

    def activity(self, eeg: Tensor) -> SpikingActivity:
        options = self.options
        input_spikes = self.front.encoder(eeg).sum().item() / len(eeg)
        neuron_spikes = self.front(eeg).sum().item() / len(eeg)
        operations = input_spikes * options.input_fan_out + neuron_spikes * options.recurrent_fan_out
        encoder_multiply_adds, encoder_adds = peak_operations(self.signal)
        return SpikingActivity(
            input_spikes=input_spikes,
            neuron_spikes=neuron_spikes,
            synaptic_operations=operations,
            neuron_updates=float(options.n_neurons * self.signal.window_samples),
            readout_multiply_adds=float(options.n_neurons * self.signal.n_classes),
            encoder_multiply_adds=encoder_multiply_adds,
            encoder_adds=encoder_adds,
        )
