"""Solving ridge equations from batches of rows, in memory that does not grow with the number of rows."""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor

Rows = Callable[[], Iterable[Tensor]]
"""Each call starts a new pass over the same matrix, in batches ``[rows, features]``."""

MOST_DIRECT_FEATURES = 2048
_PRECONDITIONER_RANK = 256
_TOLERANCE = 1e-6
_MOST_PASSES = 1000


def solve_ridge(rows: Rows, targets: Tensor, ridge: float) -> Tensor:
    """Compute ``(RᵀR + ridge I)⁻¹ targets`` for the matrix ``R`` of all rows and ``targets [features, k]``.

    With up to ``MOST_DIRECT_FEATURES`` features, one pass sums ``RᵀR``. With more, that matrix would be too
    large, and conjugate gradients solve the equations in a few dozen passes without forming it.

    Raises ``ValueError`` if ``ridge`` is too small for the equations to be solved in float32.
    """
    solve = _by_cholesky if len(targets) <= MOST_DIRECT_FEATURES else _by_conjugate_gradients
    if (solution := solve(rows, targets, ridge)) is None:
        raise ValueError(f"a ridge of {ridge:g} is too small for these features; raise options.ridge")
    return solution


def _by_cholesky(rows: Rows, targets: Tensor, ridge: float) -> Tensor | None:
    gram = targets.new_zeros(len(targets), len(targets))
    for batch in rows():
        gram.addmm_(batch.T, batch)
    gram.diagonal().add_(ridge)
    factor, failed = torch.linalg.cholesky_ex(gram)
    return None if failed else torch.cholesky_solve(targets, factor)


def _by_conjugate_gradients(rows: Rows, targets: Tensor, ridge: float) -> Tensor | None:
    """Solve for all columns of ``targets`` in the same passes, until each residual is within the tolerance."""
    precondition = _nystrom_preconditioner(rows, targets, ridge)
    solution, residual, direction = torch.zeros_like(targets), targets.clone(), torch.zeros_like(targets)
    previous = torch.ones_like(targets[0])
    for _ in range(_MOST_PASSES):
        unsolved = residual.norm(dim=0) > _TOLERANCE * targets.norm(dim=0)
        if not unsolved.any():
            return solution if solution.isfinite().all() else None
        preconditioned = precondition(residual)
        current = (residual * preconditioned).sum(dim=0)
        direction = torch.where(unsolved, preconditioned + current / previous * direction, 0)
        product = _gram_times(rows, direction) + ridge * direction
        step = torch.where(unsolved, current / (direction * product).sum(dim=0), 0)
        solution, residual, previous = solution + step * direction, residual - step * product, current
    return None


def _gram_times(rows: Rows, vectors: Tensor) -> Tensor:
    """Compute ``RᵀR vectors`` in one pass."""
    across = vectors.T.contiguous()
    product = torch.zeros_like(across)
    for batch in rows():
        product.addmm_(across @ batch.T, batch)
    return product.T


def _nystrom_preconditioner(rows: Rows, targets: Tensor, ridge: float) -> Callable[[Tensor], Tensor]:
    """Build a function that scales down the largest eigen-directions of ``RᵀR``, which slow the solver most.

    They are estimated from the product with fixed random vectors: a randomised Nyström approximation.
    """
    probes = torch.randn(len(targets), _PRECONDITIONER_RANK, generator=torch.Generator().manual_seed(0)).to(targets)
    sketch = _gram_times(rows, probes).double()
    scales, rotation = torch.linalg.eigh(probes.T.double() @ sketch)
    above_rounding = scales > 1e-5 * scales[-1].abs()
    factor = sketch @ (rotation[:, above_rounding] * scales[above_rounding].rsqrt())
    eigenvalues, rotation = torch.linalg.eigh(factor.T @ factor)
    directions = (factor @ (rotation * eigenvalues.rsqrt())).to(targets)
    gains = ((eigenvalues[:1] + ridge) / (eigenvalues + ridge)).to(targets)
    return lambda vectors: vectors + directions @ ((gains[:, None] - 1) * (directions.T @ vectors))
