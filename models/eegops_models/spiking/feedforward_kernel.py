"""Numba kernels for one layer of spiking neurons: the simulation and its surrogate gradient.

Neurons come in tiles of ``LANES``, and a tile stays in registers through all steps of a window. A neuron's
trace depends on its own weights and decay alone. So its derivatives are worked out at once, while its
membranes are still in cache, and the backward pass only scales and adds them. Tiles share nothing, so any
split over threads gives the same bits.

Shapes: ``layer [tiles, inputs + 1, LANES]`` holds the weights and, last, the decays;
``derivatives [tiles, batch, inputs + 1, LANES]``; values per window ``[batch, tiles * LANES]``.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegops_models.kernels.compilation import inlined, kernel
from eegops_models.kernels.lanes import if_above, if_at_most, load_and_splat, multiply_add, store
from eegops_models.spiking.spike_index import GROUP_ROWS, GROUP_SIZE

Floats = NDArray[np.float32]
Indices = NDArray[np.uint32]

LANES = 64
load, splat = load_and_splat(LANES)


@inlined
def _tabulate(table: Floats, layer: Floats, tile: int) -> None:
    """Fill ``table`` with the input current for every pattern of spikes within each group of inputs."""
    n_inputs = layer.shape[1] - 1
    for source in range(n_inputs):
        group, bit = divmod(source, GROUP_SIZE)
        store(table, group * GROUP_ROWS, splat(0.0))
        weight = load(layer, tile * (n_inputs + 1) + source)
        for row in range(group * GROUP_ROWS, group * GROUP_ROWS + (1 << bit)):
            store(table, row + (1 << bit), load(table, row) + weight)


@inlined
def _integrate(membrane: Any, current: Any, decay: Any, threshold: Any, to_zero: bool) -> Any:
    """One step of snnTorch's ``Leaky``, with its operations in its order."""
    charged = decay * membrane + current
    if to_zero:
        return if_at_most(membrane, threshold, charged, current)
    return if_above(membrane, threshold, charged - threshold, charged)


@cache
def simulation(
    *, n_groups: int, to_zero: bool, refractory: bool, differentiate: bool, learn_decay: bool
) -> Callable[..., None]:
    """Build the simulation kernel for one kind of layer. The options are compiled in, so a step has no branches."""

    def simulate(
        rows: Indices,
        starts: Indices,
        steps: Indices,
        layer: Floats,
        step_weights: Floats,
        constants: tuple[float, float, float],
        traces: Floats,
        derivatives: Floats,
        table: Floats,
        history: Floats,
        first_tile: int,
        stop_tile: int,
    ) -> None:
        n_tiles, n_windows, n_steps, n_inputs = len(layer), len(rows), len(step_weights), layer.shape[1] - 1
        threshold, refractory_steps, alpha = splat(constants[0]), splat(constants[1]), constants[2]
        zero, one = splat(0.0), splat(1.0)
        # The arctan surrogate, (a/2) / (1 + (pi a x / 2)^2), is height / (width + x^2).
        width = splat((2 / (math.pi * alpha)) ** 2)
        height = splat(alpha / 2) * width

        for tile in range(first_tile, stop_tile):
            _tabulate(table, layer, tile)
            decay = load(layer, tile * (n_inputs + 1) + n_inputs)
            for window in range(n_windows):
                membrane = steps_left = trace = zero
                for step in range(n_steps):
                    current = load(table, rows[window, step, 0])
                    for group in range(1, n_groups):
                        current = current + load(table, rows[window, step, group])
                    if refractory:
                        current = if_above(steps_left, zero, zero, current)
                    firing = membrane = _integrate(membrane, current, decay, threshold, to_zero)
                    if differentiate:
                        store(history, step, membrane)
                    if refractory:
                        store(history, n_steps + step, steps_left)
                        firing = if_above(steps_left, zero, threshold, membrane)
                        steps_left = if_above(firing, threshold, refractory_steps, steps_left - one)
                    trace = if_above(firing, threshold, trace + splat(step_weights[step]), trace)
                store(traces, window * n_tiles + tile, trace)
                if not differentiate:
                    continue

                # Backwards in time, each membrane in the history is overwritten by the trace's derivative by
                # that step's current. As in snnTorch, no gradient flows through the reset.
                by_membrane = by_decay = zero
                for steps_done in range(n_steps):
                    step = n_steps - 1 - steps_done
                    membrane = load(history, step)
                    if learn_decay:
                        added = multiply_add(by_membrane, membrane, by_decay)
                        by_decay = if_at_most(membrane, threshold, added, by_decay) if to_zero else added
                    excess = membrane - threshold
                    by_spike = splat(step_weights[np.uint64(step)]) / multiply_add(excess, excess, width)
                    if refractory:
                        steps_left = load(history, n_steps + step)
                        by_spike = if_above(steps_left, zero, zero, by_spike)
                    by_membrane = multiply_add(by_membrane, decay, by_spike)
                    if to_zero:
                        by_membrane = if_at_most(membrane, threshold, by_membrane, by_spike)
                    by_current = if_above(steps_left, zero, zero, by_membrane) if refractory else by_membrane
                    store(history, step, by_current)

                first_row = (tile * n_windows + window) * (n_inputs + 1)
                for source in range(n_inputs):
                    by_weight = zero
                    for event in range(starts[window, source], starts[window, source + 1]):
                        by_weight = by_weight + load(history, steps[np.uint64(event)])
                    store(derivatives, first_row + source, height * by_weight)
                store(derivatives, first_row + n_inputs, height * by_decay)

    simulate.__qualname__ = f"simulate_{n_groups}_{to_zero:d}{refractory:d}{differentiate:d}{learn_decay:d}"
    return kernel(simulate)


@kernel
def add_gradient(derivatives: Floats, grad_traces: Floats, grad_layer: Floats, first_tile: int, stop_tile: int) -> None:
    """Add the ``derivatives`` of all windows to ``grad_layer``, each scaled by its trace's gradient."""
    n_tiles, n_windows, n_rows, _ = derivatives.shape
    for tile in range(first_tile, stop_tile):
        for window in range(n_windows):
            scale = load(grad_traces, window * n_tiles + tile)
            for row in range(n_rows):
                derivative = load(derivatives, (tile * n_windows + window) * n_rows + row)
                total = load(grad_layer, tile * n_rows + row)
                store(grad_layer, tile * n_rows + row, multiply_add(scale, derivative, total))
