"""The reservoir's random, sparse and fixed connections."""

import numpy as np
from numpy.typing import NDArray


def input_wiring(
    rng: np.random.Generator, *, n_inputs: int, n_neurons: int, fan_out: int, scalar: float
) -> NDArray[np.float64]:
    """Weights ``[inputs, neurons]``: each input reaches ``fan_out`` neurons, with sizes up to ``scalar``."""
    weight = np.zeros((n_inputs, n_neurons))
    for row in weight:
        row[rng.choice(n_neurons, fan_out, replace=False)] = rng.uniform(0, scalar, fan_out)
    return weight


def recurrent_wiring(
    rng: np.random.Generator, *, sizes: tuple[int, int], fan_out: int, totals: NDArray[np.float64]
) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """Targets and weights ``[neurons, fan_out]`` for ``sizes`` excitatory, then inhibitory, neurons.

    On average, the weights that a neuron of population ``j`` gets from population ``i`` add up to
    ``totals[i, j]``, whatever the sizes. No neuron reaches itself, or another neuron twice.
    """
    n_neurons = sum(sizes)
    # One target from each of fan_out stretches of the other neurons, so that none can repeat.
    edges = 1 + np.arange(fan_out + 1) * (n_neurons - 1) // fan_out
    distance = rng.integers(edges[:-1], edges[1:], size=(n_neurons, fan_out))
    targets = (np.arange(n_neurons)[:, None] + distance) % n_neurons

    population = np.repeat([0, 1], sizes)
    fan_in = np.array(sizes) * fan_out / n_neurons
    mean_weight = (totals / fan_in[:, None])[population[:, None], population[targets]]
    return targets.astype(np.int32), mean_weight * rng.uniform(0, 2, targets.shape)
