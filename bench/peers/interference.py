"""Sums over pairs in the plane as a skilled user would write them: in NumPy, Numba with fastmath, and JAX."""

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


def interference_jax(jax, x, y, a, b, alpha):
    return (1 / _losses(jax, x, y, a, b, alpha) if alpha == 4 else _losses(jax, x, y, a, b, -alpha)).sum(axis=1)


def link_success_jax(jax, x, y, a, b, alpha, threshold, q):
    level = threshold * ((x - a) ** 2 + (y - b) ** 2)[:, None] ** (alpha / 2)
    factors = 1 - q * level / (level + _losses(jax, x, y, a, b, alpha))
    return factors.prod(axis=1) / (1 - q * threshold / (1 + threshold))


def _losses(jax, x, y, a, b, alpha):
    """JAX's exp and log are vectorised, and five times as fast as its power."""
    squares = (x - a[:, None]) ** 2 + (y - b[:, None]) ** 2
    return squares**2 if alpha == 4 else jax.numpy.exp(alpha / 2 * jax.numpy.log(squares))
