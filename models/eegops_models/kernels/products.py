"""Small matrix products with one matrix in each vector lane, which is quicker than a matrix library at these sizes.

A matrix is a contiguous array of vectors of ``LANES`` values. Its ``Steps`` say which vector is which element.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegops_models.kernels.compilation import has_wide_vectors, inlined, shared
from eegops_models.kernels.lanes import load_and_splat, multiply_add, store

Floats = NDArray[np.float32]
Steps = tuple[int, int]
"""A matrix's row stride and column stride. Swapping them transposes it."""

LANES = 16 if has_wide_vectors() else 8
"""One register's worth, so that a product's twelve sums stay in registers."""
load, splat = load_and_splat(LANES)


@inlined
def _broadcast(scalars: Floats, index: int) -> Any:
    return splat(scalars[np.uint64(index)])


@inlined
def _four_zeros(out: Floats, row: int, places: tuple[int, ...]) -> tuple[Any, ...]:
    return splat(0.0), splat(0.0), splat(0.0), splat(0.0)


@inlined
def _load_four(out: Floats, row: int, places: tuple[int, ...]) -> tuple[Any, ...]:
    a, b, c, d = places
    return load(out, row + a), load(out, row + b), load(out, row + c), load(out, row + d)


@inlined
def _store_four(out: Floats, row: int, places: tuple[int, ...], a: Any, b: Any, c: Any, d: Any) -> None:
    store(out, row + places[0], a)
    store(out, row + places[1], b)
    store(out, row + places[2], c)
    store(out, row + places[3], d)


def _product(fetch_right: Callable[..., Any], start_sums: Callable[..., Any]) -> Callable[..., None]:
    def product(
        left: Floats,
        left_steps: Steps,
        right: Floats,
        right_steps: Steps,
        out: Floats,
        out_steps: Steps,
        shape: tuple[int, int, int],
    ) -> None:
        """Twelve sums grow at once, to keep the multipliers busy. At an edge, the last row or column is done again."""
        n_rows, depth, n_columns = shape
        for r0 in range(0, n_rows, 3):
            r1, r2 = min(r0 + 1, n_rows - 1), min(r0 + 2, n_rows - 1)
            for c0 in range(0, n_columns, 4):
                c1, c2, c3 = min(c0 + 1, n_columns - 1), min(c0 + 2, n_columns - 1), min(c0 + 3, n_columns - 1)
                places = (c0 * out_steps[1], c1 * out_steps[1], c2 * out_steps[1], c3 * out_steps[1])
                s00, s01, s02, s03 = start_sums(out, r0 * out_steps[0], places)
                s10, s11, s12, s13 = start_sums(out, r1 * out_steps[0], places)
                s20, s21, s22, s23 = start_sums(out, r2 * out_steps[0], places)
                for k in range(depth):
                    a = load(left, r0 * left_steps[0] + k * left_steps[1])
                    b = load(left, r1 * left_steps[0] + k * left_steps[1])
                    c = load(left, r2 * left_steps[0] + k * left_steps[1])
                    x = fetch_right(right, k * right_steps[0] + c0 * right_steps[1])
                    s00, s10, s20 = multiply_add(a, x, s00), multiply_add(b, x, s10), multiply_add(c, x, s20)
                    x = fetch_right(right, k * right_steps[0] + c1 * right_steps[1])
                    s01, s11, s21 = multiply_add(a, x, s01), multiply_add(b, x, s11), multiply_add(c, x, s21)
                    x = fetch_right(right, k * right_steps[0] + c2 * right_steps[1])
                    s02, s12, s22 = multiply_add(a, x, s02), multiply_add(b, x, s12), multiply_add(c, x, s22)
                    x = fetch_right(right, k * right_steps[0] + c3 * right_steps[1])
                    s03, s13, s23 = multiply_add(a, x, s03), multiply_add(b, x, s13), multiply_add(c, x, s23)
                _store_four(out, r0 * out_steps[0], places, s00, s01, s02, s03)
                _store_four(out, r1 * out_steps[0], places, s10, s11, s12, s13)
                _store_four(out, r2 * out_steps[0], places, s20, s21, s22, s23)

    return shared(product)


multiply = _product(load, _four_zeros)
"""``out [rows, columns] = left [rows, depth] @ right [depth, columns]``, in every lane."""
add_product = _product(load, _load_four)
"""The same, added to ``out``."""
add_weighted = _product(_broadcast, _load_four)
"""The same, added to ``out``, where ``right`` is a flat array of plain numbers that all lanes share."""
