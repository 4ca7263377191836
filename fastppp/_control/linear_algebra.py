"""Linear algebra whose results do not depend on the units that a plant came in."""

import numpy as np

from fastppp._core.types import Floats
from fastppp._ext.control import accurate_product

# Relative to its matrix, an entry this small may be nothing but the rounding of whatever computed it.
ROUNDING = 32 * float(np.finfo(float).eps)
_LEAST_SPREAD = 1e-10
_REFINEMENTS = 3


def largest(matrix: Floats, axis: int | None = None) -> Floats:
    """The largest magnitude, or 1 where all are zero: something to divide by."""
    size = np.abs(matrix).max(axis=axis, initial=0.0)
    return np.where(size > 0, size, 1.0)


def centred(A: Floats) -> Floats:
    """A less its mean eigenvalue. It has A's structure, without the identity that swamps a quickly sampled plant."""
    return A - A.trace() / len(A) * np.eye(len(A))


def rescaled(A: Floats, units: Floats) -> Floats:
    """A for the states ``x / units``."""
    return A / units[:, None] * units


def _natural_size(A: Floats) -> float:
    """How large A's couplings would be in well-chosen units, judged by products that no choice of units changes."""
    root = np.sqrt(np.abs(centred(A)))
    spread = (root * root.T).max()
    mean = abs(A.trace() / len(A))
    if spread > _LEAST_SPREAD * mean:
        return float(spread)
    return float(mean or largest(A))


def balancing_units(A: Floats) -> Floats:
    """Units of the states, powers of two, in which each row of A is about as large as its column."""
    from scipy.linalg.lapack import dgebal

    # Balancing shrinks a one-way coupling to the size of the diagonal, so that has to be neither tiny nor swamping.
    return dgebal(np.where(np.eye(len(A), dtype=bool), _natural_size(A), A), scale=1)[3]


def denoised(A: Floats) -> Floats:
    """A balanced matrix without the couplings that may be rounding."""
    return np.where((np.abs(A) > ROUNDING * largest(A)) | np.eye(len(A), dtype=bool), A, 0.0)


def levelling_units(A: Floats) -> Floats:
    """Units that bring all couplings as near to one size as they can be, in the logarithm."""
    linked = (A != 0) & ~np.eye(len(A), dtype=bool)
    excess = np.log2(np.where(linked, np.abs(A) / _natural_size(A), 1.0))
    ties = linked + 1.0 * linked.T
    exponents = np.linalg.lstsq(np.diag(ties.sum(axis=1)) - ties, excess.sum(axis=1) - excess.sum(axis=0))[0]
    return np.exp2(np.clip(np.round(exponents), -200, 200))


def driven_units(A: Floats, B: Floats) -> Floats:
    """Units in which every state is tied to an input by a chain of large entries; 0 for a state with no chain."""
    units = balancing_units(A)
    A = rescaled(A, units)
    B = B / units[:, None]
    coupling = np.abs(denoised(A)) / largest(centred(A))
    np.fill_diagonal(coupling, 0.0)
    strength = np.abs(B / largest(B, axis=0)).max(axis=1)
    strength[strength <= ROUNDING] = 0.0
    settled = np.zeros(len(A), bool)
    for _ in A:  # Dijkstra's method, for the chain with the largest product
        best = np.argmax(np.where(settled, -1.0, strength))
        settled[best] = True
        strength = np.maximum(strength, coupling[:, best] * strength[best])
    return units * np.where(strength > 0, np.maximum(strength, 1e-150), 0.0)


def in_basis(left: Floats, right: Floats, basis: Floats, inverse: Floats) -> Floats:
    """basis⁻¹·left·right, right to the last digits even where the basis is ill-conditioned and `inverse` is rough."""
    result = inverse @ (left @ right)
    for _ in range(_REFINEMENTS):
        result += inverse @ accurate_product(np.hstack([left, -basis]), np.vstack([right, result]))
    return result


class LeastNorm:
    """Applies the pseudo-inverse of `matrix` from its factors, which loses far less than forming it would.

    The rank is judged with the rows divided by `row_units` and the columns by `column_units`. Neither changes the
    solution of equations that have one. `directions` and `sizes` are the singular vectors and values that count.
    """

    def __init__(self, matrix: Floats, row_units: Floats, column_units: Floats) -> None:
        from scipy.linalg import qr

        left, sizes, _ = np.linalg.svd(matrix / column_units / row_units[:, None], full_matrices=False)
        counted = sizes > ROUNDING * sizes[0]
        self.directions = left[:, counted]
        self.sizes = sizes[counted]
        independent = self.directions.T / row_units
        # Householder's method keeps small rows accurate if it meets the large ones first.
        order = np.argsort(-column_units, kind="stable")
        reduced = (independent @ matrix).T[order]
        if len(independent):
            basis, self._triangle, pivots = qr(reduced, mode="economic", pivoting=True)
            reduced = np.asarray(basis, float)
            independent = independent[pivots]
        self._basis = reduced[np.argsort(order)]
        self._independent = independent

    def solve(self, right_side: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        reduced = self._independent @ right_side
        if len(reduced):  # older SciPy refuses empty matrices
            reduced = solve_triangular(self._triangle, reduced, trans="T", check_finite=False)
        return self._basis @ reduced
