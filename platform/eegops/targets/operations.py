"""Counting the operations and memory that a network needs for one window."""

from typing import Any

import numpy as np
import torch
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils.flop_counter import flop_registry

from eegops.preparation.windows import LabelledWindows
from eegops.records import Costs
from eegops_models.contract import Network, SpikingNetwork

COUNTED_WINDOWS = 128


@torch.no_grad()
def count_costs(network: Network, data: LabelledWindows) -> Costs:
    if isinstance(network, SpikingNetwork):
        return _spiking_costs(network, torch.from_numpy(data.sample(COUNTED_WINDOWS)))
    # The counter cannot see into the fused attention kernel.
    with sdpa_kernel(SDPBackend.MATH), _Counter() as counter:  # type: ignore[no-untyped-call]
        features = network.front(torch.from_numpy(data.sample(1)))
        in_front = counter.multiply_adds
        network.classify(features)
    operations = {"front_multiply_adds": in_front, "multiply_adds": counter.multiply_adds - in_front}
    return Costs(spiking=False, operations=operations, working_bytes=2 * counter.largest_bytes)


def _spiking_costs(network: SpikingNetwork, windows: torch.Tensor) -> Costs:
    activity, arrays = network.activity(windows), network.export().arrays
    n_inputs, n_neurons = arrays["input_weight"].shape
    fan_out = int(np.count_nonzero(arrays["input_weight"], axis=1).max())
    return Costs(
        spiking=True,
        operations={
            "front_multiply_adds": activity.encoder_multiply_adds,
            "front_adds": activity.encoder_adds,
            "synaptic_operations": activity.synaptic_operations,
            "neuron_updates": activity.neuron_updates,
            "multiply_adds": activity.readout_multiply_adds,
        },
        spikes=activity.input_spikes + activity.neuron_spikes,
        sizes={
            "inputs": n_inputs,
            "neurons": n_neurons,
            "outputs": network.signal.n_classes,
            "fan_out": fan_out,
        },
        working_bytes=8 * n_neurons,
    )


class _Counter(TorchDispatchMode):
    """Counts multiply-adds with PyTorch's formulas, and finds the largest tensor that is created, views aside."""

    multiply_adds, largest_bytes = 0.0, 0

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        """Otherwise PyTorch imports its compiler, which takes seconds. ``FlopCounterMode`` always does."""
        return False

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        if formula := flop_registry.get(func.overloadpacket):
            self.multiply_adds += formula(*args, **(kwargs or {}), out_val=result) / 2
        if isinstance(result, torch.Tensor) and not func.is_view:
            self.largest_bytes = max(self.largest_bytes, result.nbytes)
        return result
