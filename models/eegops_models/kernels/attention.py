"""Attention over short sequences with small heads, for training on a CPU.

The matrices of one head are too small for a matrix library. Here each vector lane holds one head of one
window, so the code reads as if it were for a single head. A tile of ``LANES`` heads is laid out as
``[..., tokens, size, LANES]``.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.autograd.function import once_differentiable

from eegops_models.kernels.compilation import inlined, kernel
from eegops_models.kernels.lanes import LANES, if_above, load, multiply_add, splat, store

Floats = NDArray[np.float32]


def attention(qkv: Tensor) -> Tensor:
    """Float32 ``[batch, tokens, 3, heads, size]`` to ``[batch, tokens, heads, size]``, differentiably."""
    function: Any = _Attention
    attended: Tensor = function.apply(qkv)
    return attended


class _Attention(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, qkv: Tensor) -> Tensor:
        batch, tokens, _, heads, size = qkv.shape
        n_tiles = -(-batch * heads // LANES)
        tiles = qkv.new_empty(n_tiles, 3, tokens, size, LANES)
        weights = qkv.new_empty(n_tiles, tokens, tokens, LANES)
        output, scratch = qkv.new_empty(batch, tokens, 1, heads, size), qkv.new_empty(1, tokens, size, LANES)
        _forward(*(t.numpy() for t in (qkv.detach().contiguous(), tiles, weights, scratch, output)))
        ctx.save_for_backward(tiles, weights)
        return output[:, :, 0]

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, by_output: Tensor) -> Tensor:
        tiles, weights = ctx.saved_tensors
        batch, tokens, heads, size = by_output.shape
        by_qkv = tiles.new_empty(batch, tokens, 3, heads, size)
        scratch, by_scores = tiles.new_empty(4, tokens, size, LANES), tiles.new_empty(tokens, tokens, LANES)
        tensors = (by_output.contiguous()[:, :, None], tiles, weights, scratch, by_scores, by_qkv)
        _backward(*(t.numpy() for t in tensors))
        return torch.as_tensor(by_qkv)


@inlined
def _move(heads: Floats, tile: Floats, number: int, into_tile: bool) -> None:
    """Copy between ``heads [batch, tokens, parts, heads, size]`` and one tile."""
    batch, n_tokens, n_parts, n_heads, size = heads.shape
    n_lanes = min(LANES, batch * n_heads - number * LANES)
    if into_tile and n_lanes < LANES:
        tile[:] = 0
    for token in range(n_tokens):
        window, head = divmod(number * LANES, n_heads)
        for lane in range(n_lanes):
            at, which = np.uint64(window), np.uint64(head)  # unsigned, which spares a check on each index
            for part in range(n_parts):
                for index in range(size):
                    if into_tile:
                        tile[part, token, index, lane] = heads[at, token, part, which, index]
                    else:
                        heads[at, token, part, which, index] = tile[part, token, index, lane]
            window, head = (window + 1, 0) if head + 1 == n_heads else (window, head + 1)


@inlined
def _dot(left: Floats, first: int, step: int, right: Floats, other: int, other_step: int, n: int) -> Any:
    total = splat(0.0)
    for i in range(n):
        total = multiply_add(load(left, first + i * step), load(right, other + i * other_step), total)
    return total


@inlined
def _exp(value: Any) -> Any:
    """For values up to 0: the series of ``exp(x / 32)``, squared five times. Below -20 is as good as 0."""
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
    for number in range(len(tiles)):
        _move(qkv, tiles[number], number, True)
        queries, keys, values = tiles[number, 0], tiles[number, 1], tiles[number, 2]
        weights = all_weights[number]
        for i in range(n):
            highest, total = splat(-np.inf), splat(0.0)
            for j in range(n):
                score = _dot(queries, i * size, 1, keys, j * size, 1, size) * splat(size**-0.5)
                highest = if_above(score, highest, score, highest)
                store(weights, i * n + j, score)
            for j in range(i * n, i * n + n):
                weight = _exp(load(weights, j) - highest)
                total = total + weight
                store(weights, j, weight)
            share = splat(1.0) / total
            for j in range(i * n, i * n + n):
                store(weights, j, load(weights, j) * share)
            for index in range(size):
                store(attended, i * size + index, _dot(weights, i * n, 1, values, index, size, n))
        _move(output, attended, number, False)


@kernel
def _backward(
    by_output: Floats, tiles: Floats, all_weights: Floats, scratch: Floats, by_scores: Floats, by_qkv: Floats
) -> None:
    n, size = by_output.shape[1], by_output.shape[4]
    by_queries, by_keys, by_values, by_attended = scratch[0], scratch[1], scratch[2], scratch[3]
    for number in range(len(tiles)):
        _move(by_output, scratch[3:], number, True)
        queries, keys, values = tiles[number, 0], tiles[number, 1], tiles[number, 2]
        weights = all_weights[number]
        for i in range(n):
            for j in range(n):
                store(by_scores, i * n + j, _dot(by_attended, i * size, 1, values, j * size, 1, size))
            mean = _dot(weights, i * n, 1, by_scores, i * n, 1, n)
            for j in range(i * n, i * n + n):
                store(by_scores, j, load(weights, j) * (load(by_scores, j) - mean) * splat(size**-0.5))
        for i in range(n):
            for index in range(size):
                row = i * size + index
                store(by_queries, row, _dot(by_scores, i * n, 1, keys, index, size, n))
                store(by_keys, row, _dot(by_scores, i, n, queries, index, size, n))
                store(by_values, row, _dot(weights, i, n, by_attended, index, size, n))
        _move(by_qkv, scratch[:3], number, False)
