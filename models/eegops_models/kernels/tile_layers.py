"""The kernels of ``encoder_stack``. Values are ``[tiles, features, tokens, LANES]``, with a window in each lane.

A kernel writes to its last arguments. ``by_x`` is the gradient of the loss by ``x``.
"""

import numpy as np

from eegops_models.kernels.attention import attend_head, attend_head_backward
from eegops_models.kernels.compilation import kernel
from eegops_models.kernels.lanes import multiply_add, square_root, store, total
from eegops_models.kernels.products import LANES, Floats, add_product, add_weighted, load, splat

_NORM_EPSILON = 1e-5


@kernel
def to_tiles(tokens: Floats, tiles: Floats) -> None:
    batch, n_tokens, width = tokens.shape
    tiles[-1] = 0
    for window in range(batch):
        for token in range(n_tokens):
            for feature in range(width):
                tiles[window // LANES, feature, token, window % LANES] = tokens[window, token, feature]


@kernel
def from_tiles(tiles: Floats, tokens: Floats) -> None:
    batch, n_tokens, width = tokens.shape
    for window in range(batch):
        for token in range(n_tokens):
            for feature in range(width):
                tokens[window, token, feature] = tiles[window // LANES, feature, token, window % LANES]


@kernel
def linear(inputs: Floats, weight: Floats, bias: Floats, outputs: Floats) -> None:
    (n_outputs, n_inputs), n = weight.shape, inputs.shape[2]
    for tile in range(len(inputs)):
        own = outputs[tile]
        for feature in range(n_outputs):
            for token in range(n):
                store(own, feature * n + token, splat(bias[feature]))
        add_weighted(inputs[tile], (1, n), weight.reshape(-1), (1, n_inputs), own, (1, n), (n, n_inputs, n_outputs))


@kernel
def linear_backward(
    by_outputs: Floats,
    inputs: Floats,
    weight: Floats,
    scratch: Floats,
    by_inputs: Floats,
    clear: bool,
    by_weight: Floats,
    by_bias: Floats,
) -> None:
    """Unless ``clear`` is set, the inputs' gradient is added to ``by_inputs``."""
    (n_outputs, n_inputs), n = weight.shape, inputs.shape[2]
    scratch.reshape(-1)[:], by_bias[:] = 0, 0
    for tile in range(len(inputs)):
        by_own = by_outputs[tile]
        if clear:
            by_inputs[tile].reshape(-1)[:] = 0
        add_weighted(
            by_own, (1, n), weight.reshape(-1), (n_inputs, 1), by_inputs[tile], (1, n), (n, n_outputs, n_inputs)
        )
        add_product(by_own, (n, 1), inputs[tile], (1, n), scratch, (n_inputs, 1), (n_outputs, n, n_inputs))
        for feature in range(n_outputs):
            summed = splat(0.0)
            for token in range(n):
                summed = summed + load(by_own, feature * n + token)
            by_bias[feature] += total(summed)
    for output in range(n_outputs):
        for source in range(n_inputs):
            by_weight[output, source] = total(load(scratch, output * n_inputs + source))


@kernel
def attend(projected: Floats, weights: Floats, attended: Floats) -> None:
    """``projected`` holds all heads' queries, then their keys, then their values."""
    n_tiles, heads, n, _, _ = weights.shape
    size = attended.shape[1] // heads
    qkv, outputs = (
        projected.reshape(n_tiles, 3, heads, size, n, LANES),
        attended.reshape(n_tiles, heads, size, n, LANES),
    )
    for tile in range(n_tiles):
        for head in range(heads):
            own = (qkv[tile, 0, head], qkv[tile, 1, head], qkv[tile, 2, head])
            attend_head(own, weights[tile, head], outputs[tile, head], (1, n), size)


@kernel
def attend_backward(
    by_attended: Floats, projected: Floats, weights: Floats, scratch: Floats, by_projected: Floats
) -> None:
    n_tiles, heads, n, _, _ = weights.shape
    size = by_attended.shape[1] // heads
    shape = (n_tiles, 3, heads, size, n, LANES)
    qkv, by_qkv = projected.reshape(shape), by_projected.reshape(shape)
    by_outputs = by_attended.reshape(n_tiles, heads, size, n, LANES)
    for tile in range(n_tiles):
        for head in range(heads):
            own = (qkv[tile, 0, head], qkv[tile, 1, head], qkv[tile, 2, head])
            by_own = (by_qkv[tile, 0, head], by_qkv[tile, 1, head], by_qkv[tile, 2, head])
            attend_head_backward(by_outputs[tile, head], own, weights[tile, head], scratch, by_own, (1, n), size)


@kernel
def normalise(values: Floats, weight: Floats, bias: Floats, scales: Floats, outputs: Floats) -> None:
    """Layer norm. ``values`` are standardised in place, by the factors in ``scales``."""
    n_tiles, width, n, _ = values.shape
    share = splat(1 / width)
    for tile in range(n_tiles):
        for token in range(n):
            first, mean, variance = tile * width * n + token, splat(0.0), splat(0.0)
            for feature in range(width):
                mean = mean + load(values, first + feature * n)
            mean = mean * share
            for feature in range(width):
                centred = load(values, first + feature * n) - mean
                variance = multiply_add(centred, centred, variance)
            scale = splat(1.0) / square_root(multiply_add(variance, share, splat(_NORM_EPSILON)))
            store(scales, tile * n + token, scale)
            for feature in range(width):
                value = (load(values, first + feature * n) - mean) * scale
                store(values, first + feature * n, value)
                store(outputs, first + feature * n, multiply_add(value, splat(weight[feature]), splat(bias[feature])))


@kernel
def normalise_backward(
    by_outputs: Floats,
    standardised: Floats,
    scales: Floats,
    weight: Floats,
    by_values: Floats,
    by_weight: Floats,
    by_bias: Floats,
) -> None:
    n_tiles, width, n, _ = standardised.shape
    share = splat(1 / width)
    by_weight[:], by_bias[:] = np.float32(0), np.float32(0)
    for tile in range(n_tiles):
        for feature in range(width):
            first, summed, weighted = (tile * width + feature) * n, splat(0.0), splat(0.0)
            for row in range(first, first + n):
                summed = summed + load(by_outputs, row)
                weighted = multiply_add(load(by_outputs, row), load(standardised, row), weighted)
            by_bias[feature] += total(summed)
            by_weight[feature] += total(weighted)
        for token in range(n):
            first, mean, along = tile * width * n + token, splat(0.0), splat(0.0)
            for feature in range(width):
                by_value = load(by_outputs, first + feature * n) * splat(weight[feature])
                mean, along = mean + by_value, multiply_add(by_value, load(standardised, first + feature * n), along)
            mean, along, scale = mean * share, along * share, load(scales, tile * n + token)
            for feature in range(width):
                row = first + feature * n
                by_value = load(by_outputs, row) * splat(weight[feature])
                store(by_values, row, (by_value - mean - along * load(standardised, row)) * scale)
