"""The lowest few of some rows, by a sorting network. onnxruntime's ``TopK`` takes twice as long, column by column."""

from collections.abc import Iterator
from typing import Any

_MOST_ROWS = 16


def top_k(values: Any, k: int, dim: int = -1, largest: bool = True, sorted: bool = True) -> tuple[Any, Any]:
    """Translate ``torch.topk`` into ONNX. The lowest of a few rows ``[batch, rows, columns]`` get the network."""
    from onnxscript import opset18

    op: Any = opset18  # its annotations do not let a constant be an input
    found, indices = op.TopK(values, op.Constant(value_ints=[k]), axis=dim, largest=int(largest), sorted=int(sorted))
    shape = tuple(values.shape)
    if largest or dim != 1 or len(shape) != 3 or shape[1] > _MOST_ROWS or shape[2] == 1:
        return found, indices
    rows = list(range(shape[1]))

    def gather(wanted: list[int]) -> Any:
        return op.Gather(values, op.Constant(value_ints=[rows.index(row) for row in wanted]), axis=1)

    for pairs in comparisons(shape[1]):
        # A row without a partner is compared with itself.
        idle = [row for row in range(shape[1]) if not any(row in pair for pair in pairs)]
        low, high = ([*side, *idle] for side in zip(*pairs, strict=True))
        first, second = gather(low), gather(high)
        values, rows = op.Concat(op.Min(first, second), op.Max(first, second), axis=1), low + high
    return gather(list(range(k))), indices


def comparisons(n: int) -> Iterator[list[tuple[int, int]]]:
    """The layers of Batcher's odd-even merge sort of ``n`` values. Each pair puts its lower value first."""
    for merged in range((n - 1).bit_length()):
        run = 2**merged
        for gap in (run >> halvings for halvings in range(merged + 1)):
            starts = (i for i in range(gap % run, n - gap) if (i - gap % run) // gap % 2 == 0)
            if pairs := [(i, i + gap) for i in starts if i // (2 * run) == (i + gap) // (2 * run)]:
                yield pairs
