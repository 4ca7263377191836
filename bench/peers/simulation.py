"""Simulations as a skilled user would write them: vectorised NumPy, and single-thread Numba with fastmath.

All are of a restless loop without noise, in the plane, and return the share of controllable blocks.
"""

import numba as nb
import numpy as np

from bench.peers.runs import longest_run_numpy

jit = nb.njit(fastmath=True, error_model="numpy")

# density, link distance, threshold, radius, q, block length, horizon
PAPER = (5e-3, 10.0, 0.1, 200.0, 0.5, 20, 4)


def paper_million_blocks():
    """The run that the exact methods are timed against: the paper scenario, radius 200, block ALOHA at q = 0.5."""
    return simulate_numba(1_000_000, *PAPER, np.random.default_rng(0))


def simulate_numpy(n, density, r0, gamma, radius, q, T, v, rng):
    """Block ALOHA, exponent 2: draws every active interferer, then slots from their success probability."""
    hits = 0
    for _ in range(n // 1000):
        counts = rng.poisson(density * q * np.pi * radius**2, rng.binomial(1000, q))
        u = rng.random(counts.sum())
        p = np.multiply.reduceat(u / (u + gamma * r0**2 / radius**2), np.cumsum(counts) - counts)
        hits += (longest_run_numpy(rng.random((len(p), T)) < p[:, None]) >= v).sum()
    return hits / n


@nb.njit(fastmath=True, inline="always")
def _has_run(p, T, v, rng):
    run = best = 0
    for _ in range(T):
        run = (run + 1) * (rng.random() < p)
        best = max(best, run)
    return best >= v


@jit
def simulate_numba(n, density, r0, gamma, radius, q, T, v, rng):
    hits, c = 0, gamma * r0**2 / radius**2
    for _ in range(n):
        if rng.random() < q:
            p = 1.0
            for _ in range(rng.poisson(density * q * np.pi * radius**2)):
                u = rng.random()
                p *= u / (u + c)
            hits += _has_run(p, T, v, rng)
    return hits / n


@jit
def any_exponent_numba(n, density, r0, gamma, radius, q, T, v, alpha, rng):
    hits, c = 0, gamma * (r0 / radius) ** alpha
    for _ in range(n):
        if rng.random() < q:
            p = 1.0
            for _ in range(rng.poisson(density * q * np.pi * radius**2)):
                x = rng.random() ** (alpha / 2)
                p *= x / (x + c)
            hits += _has_run(p, T, v, rng)
    return hits / n


@jit
def classical_numba(n, density, r0, gamma, radius, q, T, v, rng):
    hits, c = 0, gamma * r0**2 / radius**2
    for _ in range(n):
        p = q
        for _ in range(rng.poisson(density * np.pi * radius**2)):
            u = rng.random()
            p *= (u + c * (1 - q)) / (u + c)
        hits += _has_run(p, T, v, rng)
    return hits / n


@jit
def explicit_numba(n, density, r0, gamma, radius, q, T, v, classical, rng):
    """Exponent 2, drawing the fades. It skips idle slots, and leaves a slot as soon as it is lost."""
    hits, c = 0, gamma * r0**2 / radius**2
    mean = density * np.pi * radius**2 * (1.0 if classical else q)
    gains = np.empty(int(2 * mean) + 100)
    for _ in range(n):
        if classical or rng.random() < q:
            count = rng.poisson(mean)
            for i in range(count):
                gains[i] = c / rng.random()
            run = best = 0
            for _ in range(T):
                margin = 0.0 if classical and rng.random() >= q else rng.standard_exponential()
                for i in range(count):
                    if margin <= 0:
                        break
                    if not classical or rng.random() < q:
                        margin -= gains[i] * rng.standard_exponential()
                run = (run + 1) * (margin > 0)
                best = max(best, run)
            hits += best >= v
    return hits / n


def gain_table(controllers, actuators, alpha, gamma):
    """[i, j] is the threshold times the mean power of controller i at actuator j, over that of its own."""
    from scipy.spatial.distance import cdist

    power = cdist(controllers, actuators, "sqeuclidean") ** (-alpha / 2)
    gains = gamma * power / power.diagonal()
    np.fill_diagonal(gains, 0)
    return gains


@jit
def deployment_numba(n, gains, q, T, v, classical, rng):
    """Every link, with shared access decisions. The product over senders vectorises across receivers."""
    links = len(gains)
    survival, hits = 1 / (1 + gains), np.zeros(links)
    p, sends = np.empty(links), np.empty(links, np.bool_)
    run, best = np.empty(links, np.int64), np.empty(links, np.int64)
    for _ in range(n):
        run[:] = 0
        best[:] = 0
        for t in range(T):
            if classical or t == 0:
                p[:] = 1
                for i in range(links):
                    sends[i] = rng.random() < q
                    if sends[i]:
                        for j in range(links):
                            p[j] *= survival[i, j]
            for j in range(links):
                run[j] = (run[j] + 1) * (rng.random() < p[j]) if sends[j] else 0
                best[j] = max(best[j], run[j])
        for j in range(links):
            hits[j] += best[j] >= v
    return hits / n


@jit
def nakagami_numba(n, odds, m, q, T, v, classical, rng):
    """odds[j, i] is from sender i at receiver j. A receiver stops drawing fades once its packet is lost."""
    links = len(odds)
    hits, senders, count = np.zeros(links), np.empty(links, np.int64), 0
    run, best, last = np.empty(links, np.int64), np.empty(links, np.int64), np.empty(links, np.int64)
    for _ in range(n):
        run[:], best[:], last[:] = 0, 0, -1
        for t in range(T):
            if classical or t == 0:
                count = 0
                for i in range(links):
                    senders[count] = i
                    count += rng.random() < q
            for j in senders[:count]:
                margin = rng.standard_gamma(m)
                for i in senders[:count]:
                    if i != j:
                        margin -= odds[j, i] * rng.standard_gamma(m)
                        if margin <= 0:
                            break
                if margin > 0:
                    run[j], last[j] = run[j] * (last[j] == t - 1) + 1, t
                    best[j] = max(best[j], run[j])
        for j in range(links):
            hits[j] += best[j] >= v
    return hits / n


@jit
def poisson_nakagami_numba(n, density, r0, gamma, R, q, T, v, m, rng):
    """Block ALOHA at exponent 2. A slot stops drawing fades once its packet is lost."""
    hits = 0
    for _ in range(n):
        if rng.random() >= q:
            continue
        odds = gamma * r0 * r0 / (R * R * rng.random(rng.poisson(q * density * np.pi * R * R)))
        run = best = 0
        for _ in range(T):
            margin = rng.standard_gamma(m)
            for each in odds:
                margin -= each * rng.standard_gamma(m)
                if margin <= 0:
                    break
            run = (run + 1) * (margin > 0)
            best = max(best, run)
        hits += best >= v
    return hits / n


class ChannelNumpy:
    """One slot of classical ALOHA at a time, from tables made once."""

    def __init__(self, gains, rng):
        self.gains, self.log_survival, self.rng = gains, -np.log1p(gains), rng

    def step(self, q):
        sends = self.rng.random(len(self.gains)) < q
        return sends & (self.rng.random(len(sends)) < np.exp(sends @ self.log_survival))

    def step_explicit(self, q):
        acks = self.rng.random(len(self.gains)) < q
        senders = np.flatnonzero(acks)
        fades = self.rng.standard_exponential((len(senders), len(senders)))
        interference = np.einsum("ij,ij->j", self.gains[senders][:, senders], fades)
        acks[senders] = fades.diagonal() > interference
        return acks
