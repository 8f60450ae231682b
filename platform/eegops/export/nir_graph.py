"""A spiking network as a NIR graph, from input spikes on. Encoding the EEG is left to the host."""

import contextlib
import io
from pathlib import Path
from typing import Any

import nir
import numpy as np
import torch
from numpy.typing import NDArray

from eegops.errors import UserError
from eegops.runtime.spiking import feedforward_spikes
from eegops.runtime.spiking_encoder import encode
from eegops_models.contract import SpikingExport

NIR_FILE = "model.nir"
_SNNTORCH_DT_S = 1e-4


def not_expressible(exported: SpikingExport) -> str | None:
    constants = exported.constants
    found = {
        "a refractory period (refractory_ms)": constants["refractory_steps"],
        "a reset that subtracts the threshold (reset: subtract)": constants["reset"] != "zero",
        "a reservoir's sparse recurrent wiring": exported.kind != "feedforward",
    }
    named = [what for what, present in found.items() if present]
    return f"NIR has no node for {' or '.join(named)}." if named else None


def write_nir(path: Path, exported: SpikingExport, sfreq: float) -> None:
    """Euler steps of ``dt = 1 / sfreq`` give the trained dynamics. Logits are the output's mean over a window."""
    arrays, dt = {k: v.astype(np.float64) for k, v in exported.arrays.items()}, 1 / sfreq

    def leaky(decay: NDArray[np.float64]) -> dict[str, Any]:
        tau = dt / (1 - decay)
        return {"tau": tau, "r": tau / dt, "v_leak": np.zeros_like(tau)}

    (n_inputs, n_neurons), n_classes = arrays["input_weight"].shape, len(arrays["output_bias"])
    threshold = np.full(n_neurons, exported.constants["threshold"])
    nodes = {
        "input": nir.Input(np.array([n_inputs])),
        "synapses": nir.Linear(arrays["input_weight"].T),
        "neurons": nir.LIF(**leaky(arrays["decay"]), v_threshold=threshold, v_reset=np.zeros(n_neurons)),
        "readout": nir.Linear(arrays["output_weight"].T),
        "membranes": nir.LI(**leaky(np.full(n_classes, exported.constants["output_decay"]))),
        "bias": nir.Affine(np.eye(n_classes), arrays["output_bias"]),
        "output": nir.Output(np.array([n_classes])),
    }
    nir.write(path, nir.NIRGraph(nodes, _chain(nodes), metadata={"dt": dt}))


def check_nir(path: Path, exported: SpikingExport, windows: NDArray[np.float32]) -> int:
    """Load the file into snnTorch, and require each spike of the hidden layer. Returns their number."""
    from snntorch.import_nir import import_from_nir

    graph = nir.read(path)
    nodes = {name: graph.nodes[name] for name in ("input", "synapses", "neurons")}
    nodes["output"] = nir.Output(nodes["neurons"].output_type["output"])
    # snnTorch's importer steps by a fixed dt, so time is restated in its unit.
    nodes["neurons"].tau = nodes["neurons"].tau * _SNNTORCH_DT_S / graph.metadata["dt"]
    with contextlib.redirect_stdout(io.StringIO()):
        network = import_from_nir(nir.NIRGraph(nodes, _chain(nodes)))
    network.float()
    inputs = encode(exported.arrays, exported.constants, windows).astype(np.float32)
    state, n_spikes = None, 0
    with torch.no_grad():
        for step, expected in zip(inputs, feedforward_spikes(exported.arrays, exported.constants, inputs), strict=True):
            fired, state = network(torch.from_numpy(step), state)
            if not np.array_equal(fired.numpy() > 0, expected):
                raise UserError(f"parity fails: snnTorch, running {path.name}, gives other spikes than the model.")
            n_spikes += int(expected.sum())
    return n_spikes


def _chain(nodes: dict[str, Any]) -> list[tuple[str, str]]:
    return list(zip(nodes, list(nodes)[1:], strict=False))
