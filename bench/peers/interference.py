"""Sums over pairs in the plane as a skilled user would write them: NumPy, and single-thread Numba with fastmath."""

import numba as nb
import numpy as np
from scipy.spatial.distance import cdist

jit = nb.njit(fastmath=True, error_model="numpy")


def interference_numpy(tx, rx, alpha):
    parts = np.array_split(rx, -(-len(rx) // 64))
    return np.concatenate([(cdist(part, tx, "sqeuclidean") ** (-alpha / 2)).sum(1) for part in parts])


@jit
def interference_numba(tx, rx, alpha):
    x, y, out = tx[:, 0].copy(), tx[:, 1].copy(), np.empty(len(rx))
    for j in range(len(rx)):
        total, a, b = 0.0, rx[j, 0], rx[j, 1]
        if alpha == 4:
            for i in range(len(x)):
                d = (x[i] - a) ** 2 + (y[i] - b) ** 2
                total += 1 / (d * d)
        else:
            for i in range(len(x)):
                total += ((x[i] - a) ** 2 + (y[i] - b) ** 2) ** (-alpha / 2)
        out[j] = total
    return out


@jit
def link_success_numba(tx, rx, alpha, threshold, q):
    """The link's own factor is divided out afterwards, so that the inner loop has no branch and vectorises."""
    x, y, out = tx[:, 0].copy(), tx[:, 1].copy(), np.empty(len(rx))
    for j in range(len(rx)):
        product, a, b = 1.0, rx[j, 0], rx[j, 1]
        level = threshold * ((x[j] - a) ** 2 + (y[j] - b) ** 2) ** (alpha / 2)
        if alpha == 4:
            for i in range(len(x)):
                d = (x[i] - a) ** 2 + (y[i] - b) ** 2
                product *= 1 - q * level / (level + d * d)
        else:
            for i in range(len(x)):
                product *= 1 - q * level / (level + ((x[i] - a) ** 2 + (y[i] - b) ** 2) ** (alpha / 2))
        out[j] = product / (1 - q * threshold / (1 + threshold))
    return out
