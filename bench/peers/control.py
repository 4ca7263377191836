"""Closed loops and optimal gains as a skilled user would write them: Numba, batched NumPy and QuantEcon."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs
from scipy.special import comb

from bench.peers.simulation import jit


@jit
def closed_loop_numba(A, B, K, acks, state):
    """State feedback u = -Kx, with zero input in a lost slot. Returns the states and the inputs."""
    n, m = B.shape
    x, u = np.empty((len(acks) + 1, n)), np.zeros((len(acks), m))
    x[0] = state
    for t in range(len(acks)):
        if acks[t]:
            for i in range(m):
                for j in range(n):
                    u[t, i] -= K[i, j] * x[t, j]
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += A[i, j] * x[t, j]
            for j in range(m):
                total += B[i, j] * u[t, j]
            x[t + 1, i] = total
    return x, u


@jit
def observer_loop_numba(A, B, C, K, L, acks, readings, state):
    """u = -K·x̂ from an observer, with zero input in a lost slot. Returns the states and the inputs."""
    (n, m), p = B.shape, len(C)
    x, u = np.empty((len(acks) + 1, n)), np.zeros((len(acks), m))
    estimate, following, innovation = np.zeros(n), np.zeros(n), np.zeros(p)
    x[0] = state
    for t in range(len(acks)):
        if acks[t]:
            for i in range(m):
                for j in range(n):
                    u[t, i] -= K[i, j] * estimate[j]
        for i in range(p):
            total = 0.0
            if readings[t]:
                for j in range(n):
                    total += C[i, j] * (x[t, j] - estimate[j])
            innovation[i] = total
        for i in range(n):
            true = 0.0
            for j in range(m):
                true += B[i, j] * u[t, j]
            believed = true
            for j in range(n):
                true += A[i, j] * x[t, j]
                believed += A[i, j] * estimate[j]
            for j in range(p):
                believed += L[i, j] * innovation[j]
            x[t + 1, i] = true
            following[i] = believed
        estimate, following = following, estimate
    return x, u


def observer_growth_and_cost_numpy(A, B, C, K, L, holds, deliveries, heard, noise, sensor_noise):
    """By Kronecker products, batched over the actuator's deliveries. Readings arrive with chance `heard`.

    The state is x, x̂ and, if the actuator `holds` it on a loss, the last input.
    """
    n, m = B.shape
    size = 2 * n + m * holds
    x, estimate, held = np.split(np.eye(size), [n, 2 * n])
    maps, drives, weights = np.zeros((2, size**2, size**2)), np.zeros((2, size, size)), np.zeros((2, size, size))
    for delivered, u in enumerate([held if holds else 0 * K @ estimate, -K @ estimate]):
        weights[delivered] = x.T @ x + u.T @ u
        for read, chance in enumerate([1 - heard, heard]):
            step = np.vstack([A @ x + B @ u, A @ estimate + B @ u + read * L @ C @ (x - estimate), u])[:size]
            maps[delivered] += chance * np.kron(step, step)
            kicks = np.hstack([noise * x.T, read * sensor_noise * estimate.T @ L])
            drives[delivered] += chance * kicks @ kicks.T
    chances = np.column_stack([1 - deliveries, deliveries])
    mean = np.tensordot(chances, maps, 1)
    growth = np.abs(np.linalg.eigvals(mean)).max(axis=1)
    cost, stable = np.full(len(growth), np.inf), growth < 1
    drive = chances[stable] @ drives.reshape(2, -1)
    steady = np.linalg.solve(np.eye(size**2) - mean[stable], drive[..., None])[..., 0]
    cost[stable] = (chances[stable] @ weights.reshape(2, -1) * steady).sum(axis=1)
    return growth, cost


@jit
def classical_acks_numba(blocks, density, r0, gamma, radius, q, T, rng):
    """Exponent 2, with a fresh network in each block."""
    acks, c = np.empty(blocks * T, np.bool_), gamma * r0**2 / radius**2
    for block in range(blocks):
        p = q
        for _ in range(rng.poisson(density * np.pi * radius**2)):
            p *= 1 - q * c / (rng.random() + c)
        for t in range(T):
            acks[block * T + t] = rng.random() < p
    return acks


def slot_chances(pmf):
    """Row t: the chance of a success in slot t after each number of successes."""
    patterns, rows = pmf / comb(len(pmf) - 1, np.arange(len(pmf))), []
    while len(patterns) > 1:
        shorter = patterns[:-1] + patterns[1:]
        rows.insert(0, patterns[1:] / shorter)
        patterns = shorter
    return rows


def optimal_gains_numpy(A, B, pmf):
    """The backward recursion with Q = R = I, batched over the successes so far, repeated until it settles."""
    (n, m), chances = B.shape, slot_chances(pmf)
    Q, R, T = np.eye(n), np.eye(m), len(chances)
    K, start = np.zeros((T, T, m, n)), Q
    while True:
        P = np.broadcast_to(start, (T + 1, n, n))
        for t in reversed(range(T)):
            p, BH, APA = chances[t][:, None, None], B.T @ P[1:], A.T @ P @ A
            BHA = BH @ A
            K[t, : t + 1] = gain = np.linalg.solve(R + BH @ B, BHA)
            P = Q + (1 - p) * APA[:-1] + p * (APA[1:] - BHA.mT @ gain)
        if np.abs(P[0] - start).max() <= 1e-12 * np.abs(start).max():
            return K
        start = (P[0] + P[0].T) / 2


def optimal_gains_quantecon(A, B, pmf):
    """As a Markov jump system in (slot, successes so far, stage).

    LQMarkov's recursion lets the input see the next mode. So a slot takes two steps: one with no input, which draws
    whether the packet arrives, and then one whose next mode is certain.
    """
    from quantecon import LQMarkov

    (n, m), chances = B.shape, slot_chances(pmf)
    T, lost, delivered, drawing = len(chances), 0, 1, 2
    modes = [(t, k, stage) for t in range(T) for k in range(t + 1) for stage in (lost, delivered, drawing)]
    moves = np.zeros((len(modes), len(modes)))
    for row, (t, k, stage) in enumerate(modes):
        if stage == drawing:
            moves[row, row - 2 : row] = 1 - chances[t][k], chances[t][k]
        else:
            moves[row, modes.index((t + 1, k + stage, drawing) if t + 1 < T else (0, 0, drawing))] = 1
    matrices = {lost: (np.eye(n), A, 0 * B), delivered: (np.eye(n), A, B), drawing: (0 * A, np.eye(n), 0 * B)}
    weights, As, Bs = zip(*(matrices[stage] for _, _, stage in modes), strict=True)
    problem = LQMarkov(moves, [np.eye(m)] * len(modes), weights, As, Bs, beta=1 - 1e-12)
    K = np.zeros((T, T, m, n))
    K[np.tril_indices(T)] = problem.stationary_values()[2][delivered::3]
    return K


def growth_numpy(A, B, K, pmf):
    """Of state feedback with zero input on a loss, by ARPACK on the map of the second moment, batched over counts."""
    n, chances, closed = len(A), slot_chances(pmf), A - B @ K

    def block(flat):
        moments = flat.reshape(1, n, n)
        for row in chances:
            p, before, moments = row[:, None, None], moments, np.zeros((len(moments) + 1, n, n))
            moments[:-1] = (1 - p) * (A @ before @ A.T)
            moments[1:] += p * (closed @ before @ closed.T)
        return moments.sum(axis=0).ravel()

    operator = LinearOperator((n * n, n * n), block, dtype=float)
    return abs(eigs(operator, 1, which="LR", v0=np.eye(n).ravel(), tol=1e-12, return_eigenvectors=False)[0])
