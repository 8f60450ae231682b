"""Attention over short sequences with small heads, for training on a CPU.

The matrices of one head are too small for a matrix library. Here each vector lane holds one head of one
window, so the code reads as if it were for a single head. A tile of ``LANES`` heads is laid out as
``[..., tokens, size, LANES]``.
"""

from typing import Any

import numpy as np
import torch
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray
from torch import Tensor
from torch.autograd.function import once_differentiable

from eegops_models.kernels.compilation import inlined, kernel
from eegops_models.kernels.lanes import if_above, load_and_splat, multiply_add, store

Floats = NDArray[np.float32]
Steps = tuple[int, int]
"""A matrix's row stride and column stride. Swapping them transposes it."""

LANES = 8
"""Heads in a tile. It is small so that a tile's keys and values stay in the first-level cache."""
load, splat = load_and_splat(LANES)


def attention(qkv: Tensor) -> Tensor:
    """Compute differentiable attention ``[batch, tokens, heads, size]`` from float32 ``qkv``.

    ``qkv`` has the shape ``[batch, tokens, 3, heads, size]``.
    """
    function: Any = _Attention
    attended: Tensor = function.apply(qkv)
    return attended


def attend_forward(qkv: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The output of ``attention``, and the tiles and weights that ``attend_backward`` needs."""
    batch, tokens, _, heads, size = qkv.shape
    n_tiles = -(-batch * heads // LANES)
    tiles = qkv.new_empty(n_tiles, 3, tokens, size, LANES)
    weights = qkv.new_empty(n_tiles, tokens, tokens, LANES)
    output, scratch = qkv.new_empty(batch, tokens, 1, heads, size), qkv.new_empty(1, tokens, size, LANES)
    _forward(*(t.numpy() for t in (qkv.detach().contiguous(), tiles, weights, scratch, output)))
    return output[:, :, 0], tiles, weights


def attend_backward(by_output: Tensor, tiles: Tensor, weights: Tensor) -> Tensor:
    """The gradient of ``qkv``, from that of the output."""
    batch, tokens, heads, size = by_output.shape
    by_qkv = tiles.new_empty(batch, tokens, 3, heads, size)
    scratch, by_scores = tiles.new_empty(4, tokens, size, LANES), tiles.new_empty(tokens, tokens, LANES)
    _backward(*(t.numpy() for t in (by_output.contiguous()[:, :, None], tiles, weights, scratch, by_scores, by_qkv)))
    return by_qkv


class _Attention(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, qkv: Tensor) -> Tensor:
        output, *needed = attend_forward(qkv)
        ctx.save_for_backward(*needed)
        return output

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, by_output: Tensor) -> Tensor:
        return attend_backward(by_output, *ctx.saved_tensors)


@inlined
def _move(heads: Floats, tile: Floats, number: int, into_tile: bool) -> None:
    """Copy between ``heads [batch, tokens, parts, heads, size]`` and one tile. Spare lanes repeat the last head."""
    batch, n_tokens, n_parts, n_heads, size = heads.shape
    outside, inside = heads.reshape(-1), tile.reshape(-1)
    firsts = np.empty(LANES, np.uint64)  # indices are unsigned, which spares a check on each
    for lane in range(LANES):
        window, head = divmod(min(number * LANES + lane, batch * n_heads - 1), n_heads)
        firsts[lane] = (window * n_tokens * n_parts * n_heads + head) * size
    starts: Any = to_fixed_tuple(firsts, LANES)  # type: ignore[call-arg]
    for token in range(n_tokens):
        for part in range(n_parts):
            for index in range(size):
                offset = np.uint64((token * n_parts + part) * n_heads * size + index)
                row = ((part * n_tokens + token) * size + index) * LANES
                for lane in range(LANES):
                    if into_tile:
                        inside[np.uint64(row + lane)] = outside[starts[lane] + offset]
                    else:
                        outside[starts[lane] + offset] = inside[np.uint64(row + lane)]


@inlined
def _product(
    left: Floats, left_steps: Steps, right: Floats, right_steps: Steps, out: Floats, shape: tuple[int, int, int]
) -> None:
    """``out [rows, columns] = left [rows, depth] @ right [depth, columns]``, in every lane.

    Eight sums grow at once, to keep the multipliers busy. At an edge, the last row or column is done again.
    """
    n_rows, depth, n_columns = shape
    for r0 in range(0, n_rows, 2):
        r1 = min(r0 + 1, n_rows - 1)
        for c0 in range(0, n_columns, 4):
            c1, c2, c3 = min(c0 + 1, n_columns - 1), min(c0 + 2, n_columns - 1), min(c0 + 3, n_columns - 1)
            s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = splat(0.0)
            for k in range(depth):
                upper = load(left, r0 * left_steps[0] + k * left_steps[1])
                lower = load(left, r1 * left_steps[0] + k * left_steps[1])
                value = load(right, k * right_steps[0] + c0 * right_steps[1])
                s00, s10 = multiply_add(upper, value, s00), multiply_add(lower, value, s10)
                value = load(right, k * right_steps[0] + c1 * right_steps[1])
                s01, s11 = multiply_add(upper, value, s01), multiply_add(lower, value, s11)
                value = load(right, k * right_steps[0] + c2 * right_steps[1])
                s02, s12 = multiply_add(upper, value, s02), multiply_add(lower, value, s12)
                value = load(right, k * right_steps[0] + c3 * right_steps[1])
                s03, s13 = multiply_add(upper, value, s03), multiply_add(lower, value, s13)
            _store_four(out, r0 * n_columns, (c0, c1, c2, c3), s00, s01, s02, s03)
            _store_four(out, r1 * n_columns, (c0, c1, c2, c3), s10, s11, s12, s13)


@inlined
def _store_four(out: Floats, start: int, places: tuple[int, ...], a: Any, b: Any, c: Any, d: Any) -> None:
    store(out, start + places[0], a)
    store(out, start + places[1], b)
    store(out, start + places[2], c)
    store(out, start + places[3], d)


@inlined
def _exp(value: Any) -> Any:
    """Approximate ``exp(x)`` for ``x <= 0``: the series of ``exp(x / 32)``, squared five times. Clamps at -20."""
    small = if_above(value, splat(-20.0), value, splat(-20.0)) * splat(1 / 32)
    result = splat(1 / 5040)
    for coefficient in (1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        result = multiply_add(result, small, splat(coefficient))
    for _ in range(5):
        result = result * result
    return result


@kernel
def _forward(qkv: Floats, tiles: Floats, all_weights: Floats, attended: Floats, output: Floats) -> None:
    n, size = qkv.shape[1], qkv.shape[4]
    scale = splat(size**-0.5)
    for number in range(len(tiles)):
        _move(qkv, tiles[number], number, True)
        queries, keys, values = tiles[number, 0], tiles[number, 1], tiles[number, 2]
        weights = all_weights[number]
        _product(queries, (size, 1), keys, (1, size), weights, (n, size, n))
        for i in range(n):
            highest, total = splat(-np.inf), splat(0.0)
            for j in range(i * n, i * n + n):
                score = load(weights, j) * scale
                highest = if_above(score, highest, score, highest)
            for j in range(i * n, i * n + n):
                weight = _exp(load(weights, j) * scale - highest)
                total = total + weight
                store(weights, j, weight)
            share = splat(1.0) / total
            for j in range(i * n, i * n + n):
                store(weights, j, load(weights, j) * share)
        _product(weights, (n, 1), values, (size, 1), attended, (n, n, size))
        _move(output, attended, number, False)


@kernel
def _backward(
    by_output: Floats, tiles: Floats, all_weights: Floats, scratch: Floats, by_scores: Floats, by_qkv: Floats
) -> None:
    n, size = by_output.shape[1], by_output.shape[4]
    by_queries, by_keys, by_values, by_attended = scratch[0], scratch[1], scratch[2], scratch[3]
    scale = splat(size**-0.5)
    for number in range(len(tiles)):
        _move(by_output, scratch[3:], number, True)
        queries, keys, values = tiles[number, 0], tiles[number, 1], tiles[number, 2]
        weights = all_weights[number]
        _product(weights, (1, n), by_attended, (size, 1), by_values, (n, n, size))
        _product(by_attended, (size, 1), values, (1, size), by_scores, (n, size, n))
        for i in range(n):
            mean = splat(0.0)
            for j in range(i * n, i * n + n):
                mean = multiply_add(load(weights, j), load(by_scores, j), mean)
            for j in range(i * n, i * n + n):
                store(by_scores, j, load(weights, j) * (load(by_scores, j) - mean) * scale)
        _product(by_scores, (n, 1), keys, (size, 1), by_queries, (n, n, size))
        _product(by_scores, (1, n), queries, (size, 1), by_keys, (n, n, size))
        _move(by_qkv, scratch[:3], number, False)
