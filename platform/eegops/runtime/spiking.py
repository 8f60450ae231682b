"""A numpy simulator for exported spiking networks, whose spikes equal the trained network's bit for bit.

Weights into spiking neurons lie on a power-of-two grid, so currents are exact in any order of summing.
The membrane update rounds, and must keep its float32 operations in this order.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .spiking_encoder import encode

Arrays = Mapping[str, NDArray[Any]]
Constants = Mapping[str, Any]


def simulate(
    kind: str, arrays: Mapping[str, NDArray[Any]], constants: Mapping[str, Any], eeg: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Logits ``[batch, classes]`` of windows ``[batch, channels, samples]`` in microvolts."""
    if kind not in _NETWORKS:
        raise ValueError(f"unknown kind of spiking network {kind!r}; known kinds: {', '.join(_NETWORKS)}")
    spikes = encode(arrays, constants, eeg).astype(np.float32)
    return _NETWORKS[kind](arrays, constants, spikes).astype(np.float32)


class _Neurons:
    """Leaky integrate-and-fire neurons ``[batch, neurons]``, starting at rest."""

    def __init__(self, n_windows: int, decay: NDArray[np.float32], constants: Constants) -> None:
        self.decay = decay
        self.threshold = np.float32(constants["threshold"])
        self.to_zero = constants["reset"] == "zero"
        self.refractory_steps = constants["refractory_steps"]
        self.membrane = np.zeros((n_windows, len(decay)), dtype=np.float32)
        self.steps_left = np.zeros(self.membrane.shape, dtype=np.int32)

    def step(self, current: NDArray[np.float32]) -> NDArray[np.bool_]:
        if not self.refractory_steps:
            return self._integrate(current)
        awake = self.steps_left <= 0
        fired = self._integrate(current * awake) & awake
        self.steps_left = np.where(fired, self.refractory_steps, self.steps_left - 1)
        return fired

    def _integrate(self, current: NDArray[np.float32]) -> NDArray[np.bool_]:
        above = self.membrane > self.threshold
        if self.to_zero:
            self.membrane = self.decay * (self.membrane * ~above) + current
        else:
            self.membrane = self.decay * self.membrane + current - above * self.threshold
        return self.membrane > self.threshold


def feedforward_spikes(
    arrays: Arrays, constants: Constants, spikes: NDArray[np.float32]
) -> Iterator[NDArray[np.bool_]]:
    """Which hidden neurons fire, step after step."""
    neurons = _Neurons(spikes.shape[1], arrays["decay"], constants)
    return (neurons.step(inputs @ arrays["input_weight"]) for inputs in spikes)


def _feedforward(arrays: Arrays, constants: Constants, spikes: NDArray[np.float32]) -> NDArray[np.float64]:
    n_steps, n_windows, _ = spikes.shape
    output_weight = arrays["output_weight"].astype(np.float64)
    output = total = np.zeros((n_windows, output_weight.shape[1]))
    for fired in feedforward_spikes(arrays, constants, spikes):
        output = constants["output_decay"] * output + fired @ output_weight
        total = total + output
    return np.asarray(total / n_steps + arrays["output_bias"])


def _reservoir(arrays: Arrays, constants: Constants, spikes: NDArray[np.float32]) -> NDArray[np.float64]:
    targets = arrays["recurrent_targets"]
    n_neurons, fan_out = targets.shape
    recurrent = sparse.csr_array(
        (arrays["recurrent_weight"].ravel(), targets.ravel(), np.arange(n_neurons + 1) * fan_out),
        shape=(n_neurons, n_neurons),
    ).T.tocsr()
    neurons = _Neurons(spikes.shape[1], arrays["decay"], constants)
    fired = np.zeros(neurons.membrane.shape, dtype=np.bool_)
    counts = np.zeros(fired.shape, dtype=np.int32)
    for inputs in spikes:
        fired = neurons.step(inputs @ arrays["input_weight"] + (recurrent @ fired.T.astype(np.float32)).T)
        counts += fired
    states = (counts - arrays["count_mean"].astype(np.float64)) * arrays["count_scale"]
    return np.asarray(states @ arrays["output_weight"] + arrays["output_bias"])


_NETWORKS = {"feedforward": _feedforward, "reservoir": _reservoir}
