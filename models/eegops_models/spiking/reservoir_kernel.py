"""An event-driven numba kernel for the reservoir: only the synapses of neurons that spiked are visited."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eegops_models.kernels.compilation import inlined, kernel
from eegops_models.kernels.threads import in_parallel
from eegops_models.spiking.neuron import Neuron

Floats = NDArray[np.float32]


def reservoir_counts(
    spikes: Tensor, weight: Tensor, targets: Tensor, recurrent: Tensor, decay: Tensor, neuron: Neuron
) -> Tensor:
    """``reference.reservoir_counts`` on the CPU, with ``targets`` and ``recurrent [neurons, fan_out]``."""
    n_inputs, n_neurons = weight.shape
    if spikes.ndim != 3 or spikes.shape[2] != n_inputs:
        raise ValueError(f"expected spikes [batch, steps, {n_inputs}], got {list(spikes.shape)}")
    if targets.min() < 0 or targets.max() >= n_neurons:
        raise ValueError(f"the reservoir's wiring names neurons outside its {n_neurons}")
    trains = spikes.to(torch.uint8).contiguous().numpy()
    indices = targets.int().contiguous().numpy().view(np.uint32)
    floats = [tensor.float().contiguous().numpy() for tensor in (weight, recurrent, decay)]
    constants = (float(neuron.threshold), neuron.reset == "zero", neuron.refractory_steps)
    counts = np.zeros((len(spikes), n_neurons), dtype=np.int32)
    arguments: list[Any] = [indices, *floats, constants]
    in_parallel(lambda start, stop: _simulate(trains[start:stop], counts[start:stop], *arguments), len(spikes))
    return torch.from_numpy(counts)


@inlined
def _update(
    membrane: Floats,
    current: Floats,
    steps_left: NDArray[np.int32],
    fired: NDArray[np.uint8],
    decay: Floats,
    neuron: tuple[float, bool, int],
) -> None:
    """Advance every neuron by a step, in snnTorch's order of operations, and clear its current."""
    zero, threshold, to_zero, refractory_steps = np.float32(0), np.float32(neuron[0]), neuron[1], neuron[2]
    for index in range(len(membrane)):
        before, incoming, left = membrane[index], current[index], steps_left[index]
        incoming = zero if left > 0 else incoming
        charged = decay[index] * before + incoming
        after_reset = incoming if to_zero else charged - threshold
        after = after_reset if before > threshold else charged
        spiked = (after > threshold) & (left <= 0)
        membrane[index] = after
        current[index] = zero
        steps_left[index] = refractory_steps if spiked else left - 1
        fired[index] = spiked


@kernel
def _simulate(
    spikes: NDArray[np.uint8],
    counts: NDArray[np.int32],
    targets: NDArray[np.uint32],
    weight: Floats,
    recurrent: Floats,
    decay: Floats,
    neuron: tuple[float, bool, int],
) -> None:
    n_windows, n_steps, n_inputs = spikes.shape
    n_neurons, fan_out = targets.shape
    fired = np.empty(n_neurons, np.uint8)
    senders = np.empty(n_neurons, np.uint32)
    for window in range(n_windows):
        membrane = np.zeros(n_neurons, np.float32)
        current = np.zeros(n_neurons, np.float32)
        steps_left = np.zeros(n_neurons, np.int32)
        for step in range(n_steps):
            for source in range(n_inputs):
                if spikes[window, step, source]:
                    for index in range(n_neurons):
                        current[index] += weight[source, index]
            _update(membrane, current, steps_left, fired, decay, neuron)

            # Listed without a branch, which the processor could not predict.
            n_senders = np.uint64(0)
            for index in range(n_neurons):
                senders[n_senders] = index
                n_senders += np.uint64(fired[index])
            for sender in senders[:n_senders]:
                counts[window, sender] += 1
                for synapse in range(fan_out):
                    current[targets[sender, synapse]] += recurrent[sender, synapse]
