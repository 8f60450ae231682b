"""Attention over short sequences with small heads, for training on a CPU.

The matrices of one head are too small for a matrix library. Here each vector lane holds one head of one
window, so the code reads as if it were for a single head. A tile of ``LANES`` heads is laid out as
``[..., tokens, size, LANES]``. In all kernels, ``by_x`` is the gradient of the loss with respect to ``x``.
"""

import math
from typing import Any

import numpy as np
import torch
from numba.np.unsafe.ndarray import to_fixed_tuple
from torch import Tensor
from torch.autograd.function import once_differentiable

from eegops_models.kernels.compilation import inlined, kernel, shared
from eegops_models.kernels.lanes import if_above, multiply_add, store
from eegops_models.kernels.products import LANES, Floats, Steps, load, multiply, splat

QKV = tuple[Floats, Floats, Floats]
"""A head's queries, keys and values, or their gradients."""


def attention(qkv: Tensor) -> Tensor:
    """Compute differentiable attention ``[batch, tokens, heads, size]`` from float32 ``qkv``.

    ``qkv`` has the shape ``[batch, tokens, 3, heads, size]``.
    """
    function: Any = _Attention
    attended: Tensor = function.apply(qkv)
    return attended


class _Attention(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, qkv: Tensor) -> Tensor:
        batch, tokens, _, heads, size = qkv.shape
        n_tiles = math.ceil(batch * heads / LANES)
        tiles = qkv.new_empty(n_tiles, 3, tokens, size, LANES)
        weights = qkv.new_empty(n_tiles, tokens, tokens, LANES)
        scratch = qkv.new_empty(1, tokens, size, LANES)
        output = qkv.new_empty(batch, tokens, 1, heads, size)
        _forward(*_arrays(qkv.detach().contiguous(), tiles, weights, scratch, output))
        ctx.save_for_backward(tiles, weights)
        return output[:, :, 0]

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, by_output: Tensor) -> Tensor:
        tiles, weights = ctx.saved_tensors
        batch, tokens, heads, size = by_output.shape
        scratch = by_output.new_empty(4, tokens, size, LANES)
        by_scores = by_output.new_empty(tokens, tokens, LANES)
        by_qkv = by_output.new_empty(batch, tokens, 3, heads, size)
        _backward(*_arrays(by_output.contiguous()[:, :, None], tiles, weights, scratch, by_scores, by_qkv))
        return by_qkv


def _arrays(*tensors: Tensor) -> list[Floats]:
    return [tensor.numpy() for tensor in tensors]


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
def _exp(value: Any) -> Any:
    """Approximate ``exp(x)`` for ``x <= 0``: the series of ``exp(x / 32)``, squared five times. Clamps at -20."""
    small = if_above(value, splat(-20.0), value, splat(-20.0)) * splat(1 / 32)
    result = splat(1 / 5040)
    for coefficient in (1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        result = multiply_add(result, small, splat(coefficient))
    for _ in range(5):
        result = result * result
    return result


@shared
def attend_head(qkv: QKV, weights: Floats, attended: Floats, steps: Steps, size: int) -> None:
    """Fill ``weights [tokens, tokens]`` and ``attended``, which like each of ``qkv`` is ``[tokens, size]``."""
    (queries, keys, values), n, scale = qkv, len(weights), splat(size**-0.5)
    multiply(queries, steps, keys, (steps[1], steps[0]), weights, (n, 1), (n, size, n))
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
    multiply(weights, (n, 1), values, steps, attended, steps, (n, n, size))


@shared
def attend_head_backward(
    by_attended: Floats, qkv: QKV, weights: Floats, by_scores: Floats, by_qkv: QKV, steps: Steps, size: int
) -> None:
    """Fill ``by_qkv`` with the gradients of ``attend_head``'s ``qkv``. ``by_scores`` is scratch space."""
    (queries, keys, values), (by_queries, by_keys, by_values) = qkv, by_qkv
    n, scale = len(weights), splat(size**-0.5)
    multiply(weights, (1, n), by_attended, steps, by_values, steps, (n, n, size))
    multiply(by_attended, steps, values, (steps[1], steps[0]), by_scores, (n, 1), (n, size, n))
    for i in range(n):
        mean = splat(0.0)
        for j in range(i * n, i * n + n):
            mean = multiply_add(load(weights, j), load(by_scores, j), mean)
        for j in range(i * n, i * n + n):
            store(by_scores, j, load(weights, j) * (load(by_scores, j) - mean) * scale)
    multiply(by_scores, (n, 1), keys, steps, by_queries, steps, (n, n, size))
    multiply(by_scores, (1, n), queries, steps, by_keys, steps, (n, n, size))


@kernel
def _forward(qkv: Floats, tiles: Floats, weights: Floats, attended: Floats, output: Floats) -> None:
    size = qkv.shape[4]
    for number in range(len(tiles)):
        tile = tiles[number]
        _move(qkv, tile, number, True)
        attend_head((tile[0], tile[1], tile[2]), weights[number], attended[0], (size, 1), size)
        _move(output, attended, number, False)


@kernel
def _backward(
    by_output: Floats, tiles: Floats, weights: Floats, scratch: Floats, by_scores: Floats, by_qkv: Floats
) -> None:
    size, by_tile = by_output.shape[4], (scratch[0], scratch[1], scratch[2])
    for number in range(len(tiles)):
        _move(by_output, scratch[3:], number, True)
        qkv = (tiles[number, 0], tiles[number, 1], tiles[number, 2])
        attend_head_backward(scratch[3], qkv, weights[number], by_scores, by_tile, (size, 1), size)
        _move(by_qkv, scratch[:3], number, False)
