"""Linear maps that keep symmetric matrices positive semidefinite: their spectral radius and their fixed points.

A symmetric matrix is packed as its lower triangle, row by row, so that a leading block packs to a leading part. A map
is a stack of dense matrices, or for a large plant a function that applies one map to one packed matrix.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.types import Floats, Ints
from fastppp._ext.dominant import dominant_eigenvalues

Operator: TypeAlias = Callable[[Floats], Floats]

MOST_FORMED = 500  # packed entries; beyond this a map is only applied
KRYLOV_STEPS = 300  # a typical number of applications, for estimates of work
_KRYLOV_TOLERANCE = 1e-12
_MOST_KRYLOV_STEPS = 3000
_MARGINAL = 1e-13  # a growth this near to 1 cannot be told from it, and is not stable


def packed_size(order: int) -> int:
    return order * (order + 1) // 2


@cache
def _triangle(size: int) -> tuple[Ints, ...]:
    return np.tril_indices(math.isqrt(2 * size))


def pack(matrices: Floats) -> Floats:
    rows, columns = _triangle(packed_size(matrices.shape[-1]))
    return matrices[..., rows, columns]


def unpack(packed: Floats) -> Floats:
    rows, columns = _triangle(packed.shape[-1])
    matrices = np.empty((*packed.shape[:-1], rows[-1] + 1, rows[-1] + 1))
    matrices[..., rows, columns] = matrices[..., columns, rows] = packed
    return matrices


def product_work(order: int) -> int:
    """Roughly the time of one product of two matrices, in multiplications. Small ones are padded and have overheads."""
    return max(order, 6) ** 3


def spectral_radius(maps: Floats | Operator, size: int) -> Floats:
    """Of each map, on the first `size` packed entries; infinite for one that overflows."""
    if callable(maps):
        radii = np.asarray(_largest_eigenvalue(maps, size))
    else:
        leading = maps[..., :size, :size].reshape(-1, size, size)
        radii = dominant_eigenvalues(leading, _MARGINAL)
        if (rest := np.isinf(radii) & np.isfinite(leading).all(axis=(1, 2))).any():
            radii[rest] = np.abs(np.linalg.eigvals(leading[rest])).max(axis=-1)
        radii = radii.reshape(maps.shape[:-2])
    return np.where(np.abs(radii - 1) <= _MARGINAL, 1.0, radii)


def fixed_point(maps: Floats | Operator, offsets: Floats) -> Floats:
    """x = map(x) + offset, for maps whose spectral radius is below 1."""
    size = offsets.shape[-1]
    if not callable(maps):
        return np.linalg.solve(np.eye(size) - maps[..., :size, :size], offsets[..., None])[..., 0].astype(float)
    from scipy.sparse.linalg import LinearOperator, gmres

    rest = LinearOperator((size, size), lambda x: x - maps(x), dtype=float)
    solution = gmres(rest, offsets, rtol=_KRYLOV_TOLERANCE, restart=min(size, _MOST_KRYLOV_STEPS), maxiter=1)[0]
    # Near the edge of stability the solution is far larger than the offset, and its rounding bounds the residual.
    if not np.linalg.norm(rest @ solution - offsets) <= 100 * _KRYLOV_TOLERANCE * np.linalg.norm(solution):
        raise _not_converged("steady state")
    return solution


def _largest_eigenvalue(operator: Operator, size: int) -> float:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    start = operator(pack(np.eye(math.isqrt(2 * size))))
    scale = np.abs(start).max()
    if not 0 < scale < np.inf:
        return 0.0 if scale == 0 else np.inf
    basis, scaled = min(size, 40), LinearOperator((size, size), lambda x: operator(x) / scale, dtype=float)
    try:
        # The spectral radius is itself an eigenvalue, so it has the largest real part even where others tie in size.
        found = eigs(
            scaled, 1, which="LR", v0=start / scale, ncv=basis, tol=_KRYLOV_TOLERANCE,
            maxiter=2 * _MOST_KRYLOV_STEPS // basis, return_eigenvectors=False,
        )  # fmt: skip
    except ArpackError:
        raise _not_converged("growth") from None
    return float(np.abs(found[0]) * scale)


def _not_converged(what: str) -> InputError:
    return InputError(
        f"the {what} of this large plant did not converge in {_MOST_KRYLOV_STEPS:,} steps, since too many of its modes "
        "settle at nearly the same rate: use a longer dt or block, or a model of at most 31 states"
    )
