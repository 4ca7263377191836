"""Least-norm solutions of badly scaled linear equations."""

import numpy as np

from fastppp._control.scaling import ROUNDING, largest
from fastppp._types import Floats

_LARGEST = 1e290


class LeastNorm:
    """Applies the pseudo-inverse of `matrix` from its factors, which loses far less than forming it would.

    The rank is judged with the rows brought to one size and the columns divided by `column_units`. Neither changes the
    solution of equations that have one. A matrix that has overflowed counts as zero.
    """

    def __init__(self, matrix: Floats, column_units: Floats) -> None:
        from scipy.linalg import qr

        with np.errstate(over="ignore"):
            even = matrix / column_units
        if not max(largest(even), largest(matrix)) < _LARGEST or np.isnan(even).any():
            even = matrix = np.zeros_like(matrix)
        row_units = largest(even, axis=1)
        left, sizes, _ = np.linalg.svd(even / row_units[:, None], full_matrices=False)
        independent = left[:, sizes > ROUNDING * sizes[0]].T / row_units
        # Householder's method keeps small rows accurate if it meets the large ones first.
        order = np.argsort(-column_units, kind="stable")
        basis, self._triangle, pivots = qr((independent @ matrix).T[order], mode="economic", pivoting=True)
        self._basis, self._independent = basis[np.argsort(order)], independent[pivots]

    def solve(self, right_side: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        reduced = self._independent @ right_side
        return self._basis @ solve_triangular(self._triangle, reduced, trans="T", check_finite=False)
