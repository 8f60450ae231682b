"""A spiking network as a NIR graph, from input spikes on. Encoding the EEG is left to the host."""

import contextlib
import io
from itertools import pairwise
from pathlib import Path

import nir
import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import softmax

from eegops.errors import UserError
from eegops.export.parity import TOLERANCE, require_within
from eegops.runtime.spiking import feedforward_spikes, simulate
from eegops.runtime.spiking_encoder import encode
from eegops_models.contract import SpikingExport

NIR_FILE = "model.nir"
_DT_S = 1e-4
"""The graph's time step for one EEG sample. It is fixed in snnTorch's importer."""


def not_expressible(exported: SpikingExport) -> str | None:
    """A sentence on what NIR cannot express of this network, or None if it can express all."""
    constants = exported.constants
    found = {
        "a refractory period (refractory_ms)": constants["refractory_steps"],
        "a reset that subtracts the threshold (reset: subtract)": constants["reset"] != "zero",
        "a reservoir's sparse recurrent wiring": exported.kind != "feedforward",
    }
    named = [what for what, present in found.items() if present]
    return f"NIR has no node for {' or '.join(named)}." if named else None


def write_nir(path: Path, exported: SpikingExport, sfreq: float, window_samples: int) -> None:
    """Write a graph that takes one step of ``metadata["dt"]`` for each sample of a window.

    The logits are the mean of its output over the window, weighted by ``metadata["step_weights"]``. These stand
    for the readout's leaky integrator, a node that snnTorch lacks, and are equal but for the last few steps.
    """
    arrays = {name: array.astype(np.float64) for name, array in exported.arrays.items()}
    (n_inputs, n_neurons), tau = arrays["input_weight"].shape, _DT_S / (1 - arrays["decay"])
    # What a spike at each step adds to the integrator's sum over the rest of the window.
    gains = np.cumsum(float(exported.constants["output_decay"]) ** np.arange(window_samples))[::-1]
    rest, threshold = np.zeros(n_neurons), np.full(n_neurons, exported.constants["threshold"])
    nodes = {
        "input": nir.Input(np.array([n_inputs])),
        "synapses": nir.Linear(arrays["input_weight"].T),
        "neurons": nir.LIF(tau=tau, r=tau / _DT_S, v_leak=rest, v_threshold=threshold, v_reset=rest),
        "readout": nir.Affine(arrays["output_weight"].T * gains.mean(), arrays["output_bias"]),
        "output": nir.Output(np.array([len(arrays["output_bias"])])),
    }
    metadata = {"dt": _DT_S, "sfreq": sfreq, "step_weights": gains / gains.sum()}
    nir.write(path, nir.NIRGraph(nodes, list(pairwise(nodes)), metadata=metadata))


@torch.no_grad()
def check_nir(path: Path, exported: SpikingExport, windows: NDArray[np.float32]) -> str:
    """Run a NIR file in snnTorch, and raise unless it gives the model's spikes and probabilities.

    Returns a sentence for the report.
    """
    from snntorch.import_nir import import_from_nir

    with contextlib.redirect_stdout(io.StringIO()):
        network = import_from_nir(graph := nir.read(path)).float()
    hidden: list[torch.Tensor] = []
    network.get_submodule("neurons").register_forward_hook(lambda module, inputs, fired: hidden.append(fired))
    arrays, constants = exported.arrays, exported.constants
    inputs = encode(arrays, constants, windows).astype(np.float32)
    state, outputs, n_spikes = None, [], 0
    for step, expected in zip(inputs, feedforward_spikes(arrays, constants, inputs), strict=True):
        output, state = network(torch.from_numpy(step), state)
        if not np.array_equal(hidden.pop().numpy() > 0, expected):
            raise UserError(f"parity fails: snnTorch, running {path.name}, gives other spikes than the model.")
        outputs.append(output.numpy())
        n_spikes += int(expected.sum())
    found = softmax(np.tensordot(graph.metadata["step_weights"], outputs, 1), axis=1)
    difference = float(np.abs(found - softmax(simulate(exported.kind, arrays, constants, windows), axis=1)).max())
    require_within(difference, TOLERANCE, f"in snnTorch, the probabilities of {path.name} differ from the model's")
    return (
        f"snnTorch ran the whole graph on {len(windows)} windows: the same {n_spikes:,} spikes, "
        f"and probabilities within {difference:.1e}."
    )


def export_nir(folder: Path, exported: SpikingExport, sfreq: float, windows: NDArray[np.float32]) -> str:
    """Add the NIR graph to a bundle and check it. Returns a sentence on the check, or on why there is no graph."""
    if refusal := not_expressible(exported):
        return f"Not written. {refusal}"
    write_nir(folder / NIR_FILE, exported, sfreq, windows.shape[-1])
    return check_nir(folder / NIR_FILE, exported, windows)
