"""Counting the operations that one window costs."""

from dataclasses import asdict

import torch
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils.flop_counter import FlopCounterMode

from eegops.edge.figures import Figure
from eegops.preparation.store import Store
from eegops_models.contract import Network, SpikingNetwork

_N_WINDOWS = 128


@torch.no_grad()
def count_operations(network: Network, store: Store) -> dict[str, Figure]:
    if isinstance(network, SpikingNetwork):
        counts = asdict(network.activity(torch.from_numpy(store.sample(_N_WINDOWS))))
        source = f"mean of {_N_WINDOWS} prepared windows; the spike encoder is left out"
    else:
        # The counter cannot see into the fused attention kernel.
        with sdpa_kernel(SDPBackend.MATH), FlopCounterMode(display=False) as counter:
            network(torch.from_numpy(store.sample(1)))
        counts = {"multiply_adds": counter.get_total_flops() / 2}
        source = "matrix products and convolutions, the front end's included; element-wise work is left out"
    return {name: Figure(value=count, basis="counted", source=source) for name, count in counts.items()}
