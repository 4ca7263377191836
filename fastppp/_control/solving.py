"""Least-norm solutions of badly scaled linear equations."""

import numpy as np

from fastppp._control.scaling import ROUNDING
from fastppp._core.types import Floats


class LeastNorm:
    """Applies the pseudo-inverse of `matrix` from its factors, which loses far less than forming it would.

    The rank is judged with the rows divided by `row_units` and the columns by `column_units`. Neither changes the
    solution of equations that have one.
    """

    def __init__(self, matrix: Floats, row_units: Floats, column_units: Floats) -> None:
        from scipy.linalg import qr

        left, sizes, _ = np.linalg.svd(matrix / column_units / row_units[:, None], full_matrices=False)
        independent = left[:, sizes > ROUNDING * sizes[0]].T / row_units
        # Householder's method keeps small rows accurate if it meets the large ones first.
        order = np.argsort(-column_units, kind="stable")
        reduced = (independent @ matrix).T[order]
        if len(independent):
            basis, self._triangle, pivots = qr(reduced, mode="economic", pivoting=True)
            reduced, independent = np.asarray(basis, float), independent[pivots]
        self._basis, self._independent = reduced[np.argsort(order)], independent

    def solve(self, right_side: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        reduced = self._independent @ right_side
        if len(reduced):  # older SciPy refuses empty matrices
            reduced = solve_triangular(self._triangle, reduced, trans="T", check_finite=False)
        return self._basis @ reduced
