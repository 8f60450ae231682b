"""Numba kernels for one layer of spiking neurons: the simulation and its surrogate gradient.

Neurons come in tiles of ``LANES``, and a tile stays in registers through all steps of a window. Only the
weight rows of inputs that spiked are added. Tiles share nothing, so any split over threads gives the
same bits.

Shapes: ``weight [tiles, inputs, LANES]``, ``decay [tiles, LANES]``, per-window values
``[batch, tiles * LANES]``. ``neuron`` is (threshold, resets to zero, refractory steps).
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegops_models.spiking.compilation import inlined, kernel
from eegops_models.spiking.lanes import if_above, load, multiply_add, splat, store

Floats = NDArray[np.float32]
Indices = NDArray[np.uint32]
Constants = tuple[float, bool, int]


@kernel
def list_events(spikes: NDArray[np.uint8]) -> tuple[Indices, Indices]:
    """Window ``w`` has spikes at step ``t`` from ``sources[starts[w, t] : starts[w, t + 1]]``."""
    n_windows, n_steps, n_inputs = spikes.shape
    starts = np.empty((n_windows, n_steps + 1), np.uint32)
    sources = np.empty(spikes.size + 1, np.uint32)
    n_events = 0
    for window in range(n_windows):
        for step in range(n_steps):
            starts[window, step] = n_events
            for source in range(n_inputs):
                sources[n_events] = source
                n_events += spikes[window, step, source] != 0
        starts[window, n_steps] = n_events
    return starts, sources[:n_events].copy()


@inlined
def _current(weight: Floats, first_row: int, sources: Indices, start: Any, stop: Any) -> Any:
    current = splat(0.0)
    for event in range(start, stop):
        current = current + load(weight, first_row + sources[np.uint32(event)])
    return current


@inlined
def _integrate(membrane: Any, current: Any, decay: Any, threshold: Any, to_zero: bool) -> Any:
    """One step of snnTorch's ``Leaky``, with its operations in its order."""
    charged = decay * membrane + current
    if to_zero:
        return if_above(membrane, threshold, current, charged)
    return if_above(membrane, threshold, charged - threshold, charged)


@inlined
def _advance(membrane: Any, steps_left: Any, current: Any, decay: Any, neuron: Constants) -> Any:
    """The next membrane, the same as seen by the spike test, and the refractory steps left."""
    threshold, to_zero, refractory_steps = splat(neuron[0]), neuron[1], neuron[2]
    if not refractory_steps:
        membrane = _integrate(membrane, current, decay, threshold, to_zero)
        return membrane, membrane, steps_left
    zero = splat(0.0)
    membrane = _integrate(membrane, if_above(steps_left, zero, zero, current), decay, threshold, to_zero)
    visible = if_above(steps_left, zero, splat(-math.inf), membrane)
    return membrane, visible, if_above(visible, threshold, splat(refractory_steps), steps_left - splat(1.0))


@kernel
def forward(
    starts: Indices,
    sources: Indices,
    weight: Floats,
    decay: Floats,
    step_weights: Floats,
    neuron: Constants,
    traces: Floats,
    counts: Floats,
    first_tile: int,
    stop_tile: int,
) -> None:
    """Fill ``traces`` and ``counts`` for a range of tiles."""
    n_tiles, n_inputs, _ = weight.shape
    threshold, one = splat(neuron[0]), splat(1.0)
    for window in range(len(starts)):
        for tile in range(first_tile, stop_tile):
            tile_decay = load(decay, tile)
            membrane = steps_left = trace = count = splat(0.0)
            for step in range(len(step_weights)):
                start, stop = starts[window, step], starts[window, step + 1]
                current = _current(weight, tile * n_inputs, sources, start, stop)
                membrane, visible, steps_left = _advance(membrane, steps_left, current, tile_decay, neuron)
                trace = if_above(visible, threshold, trace + splat(step_weights[step]), trace)
                count = if_above(visible, threshold, count + one, count)
            store(traces, window * n_tiles + tile, trace)
            store(counts, window * n_tiles + tile, count)


@kernel
def backward(
    starts: Indices,
    sources: Indices,
    weight: Floats,
    decay: Floats,
    step_weights: Floats,
    neuron: Constants,
    surrogate_alpha: float,
    grad_traces: Floats,
    grad_counts: Floats,
    grad_weight: Floats,
    grad_decay: Floats,
    history: Floats,
    first_tile: int,
    stop_tile: int,
) -> None:
    """Add to ``grad_weight`` and ``grad_decay`` for a range of tiles.

    Each tile's membranes are simulated again into ``history [2, steps, LANES]``, which stays in cache,
    and then walked backwards. As in snnTorch, no gradient flows through the reset.
    """
    n_tiles, n_inputs, _ = weight.shape
    n_steps = len(step_weights)
    threshold, to_zero, refractory_steps = splat(neuron[0]), neuron[1], neuron[2]
    zero = splat(0.0)
    # The arctan surrogate, (a/2) / (1 + (pi a x / 2)^2), is height / (width + x^2).
    width = splat((2 / (math.pi * surrogate_alpha)) ** 2)
    height = splat(surrogate_alpha / 2) * width
    for window in range(len(starts)):
        for tile in range(first_tile, stop_tile):
            first_row = tile * n_inputs
            tile_decay = load(decay, tile)
            membrane = steps_left = zero
            for step in range(n_steps):
                if refractory_steps:
                    store(history, n_steps + step, steps_left)
                current = _current(weight, first_row, sources, starts[window, step], starts[window, step + 1])
                membrane, _, steps_left = _advance(membrane, steps_left, current, tile_decay, neuron)
                store(history, step, membrane)

            by_trace = height * load(grad_traces, window * n_tiles + tile)
            by_count = height * load(grad_counts, window * n_tiles + tile)
            by_membrane = by_decay = zero
            for step in range(n_steps - 1, -1, -1):
                membrane = load(history, step)
                if to_zero:
                    by_membrane = if_above(membrane, threshold, zero, by_membrane)
                by_decay = multiply_add(by_membrane, membrane, by_decay)
                excess = membrane - threshold
                by_spike = multiply_add(by_trace, splat(step_weights[step]), by_count)
                by_spike = by_spike / multiply_add(excess, excess, width)
                if refractory_steps:
                    steps_left = load(history, n_steps + step)
                    by_spike = if_above(steps_left, zero, zero, by_spike)
                    by_membrane = multiply_add(by_membrane, tile_decay, by_spike)
                    by_current = if_above(steps_left, zero, zero, by_membrane)
                else:
                    by_current = by_membrane = multiply_add(by_membrane, tile_decay, by_spike)
                for event in range(starts[window, step], starts[window, step + 1]):
                    row = first_row + sources[np.uint32(event)]
                    store(grad_weight, row, load(grad_weight, row) + by_current)
            store(grad_decay, tile, load(grad_decay, tile) + by_decay)
