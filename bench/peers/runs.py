"""Peers of the run-length and burst kernels. None of them checks its input."""

import math

import numba
import numpy as np

jit = numba.njit(fastmath=True, error_model="numpy")


def longest_run_numpy(acks):
    run, best = np.zeros(len(acks), np.int16), np.zeros(len(acks), np.int16)
    for column in acks.T:
        run += 1
        run *= column
        np.maximum(best, run, out=best)
    return best


@jit
def longest_run_numba(acks):
    out = np.empty(len(acks), np.int64)
    for i in range(len(acks)):
        run = best = 0
        for t in range(acks.shape[1]):
            run = (run + 1) * acks[i, t]
            best = max(best, run)
        out[i] = best
    return out


@jit
def first_run_numba(acks, length):
    out = np.full(len(acks), -1, np.int64)
    for i in range(len(acks)):
        run = 0
        for t in range(acks.shape[1]):
            run = (run + 1) * acks[i, t]
            if run >= length:
                out[i] = t - length + 1
                break
    return out


@jit
def has_run_numba(acks, length):
    """It reads whole rows, which for short ones is quicker than a mispredicted early exit."""
    out = np.empty(len(acks), np.bool_)
    for i in range(len(acks)):
        run = best = 0
        for t in range(acks.shape[1]):
            run = (run + 1) * acks[i, t]
            best = max(best, run)
        out[i] = best >= length
    return out


def run_lengths_numpy(acks):
    edges = np.flatnonzero(np.diff(acks, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def run_probability_numpy(p, trials, length):
    return sum(
        (-1) ** (runs + 1)
        * (p + (trials - runs * length + 1) / runs * (1 - p))
        * math.comb(trials - runs * length, runs - 1)
        * p ** (runs * length)
        * (1 - p) ** (runs - 1)
        for runs in range(1, (trials + 1) // (length + 1) + 1)
    )


@jit
def run_probability_numba(p, trials, length):
    out, f = np.empty_like(p), np.zeros(trials + 1)
    for i in range(len(p)):
        f[length] = p[i] ** length
        start = f[length] * (1 - p[i])
        for t in range(length + 1, trials + 1):
            f[t] = f[t - 1] + start * (1 - f[t - length - 1])
        out[i] = f[trials]
    return out


def longest_run_jax(jax, acks, length=None):
    """With a `length`, whether there is such a run. Short rows are unrolled into one pass."""

    def step(state, column):
        run = (state[0] + 1) * column
        return (run, jax.numpy.maximum(state[1], run)), None

    short = acks.shape[1] <= 32
    zeros = jax.numpy.zeros(len(acks), np.int8 if short else np.int16)
    best = jax.lax.scan(step, (zeros, zeros), acks.T, unroll=short or 8)[0][1]
    return best if length is None else best >= length


def run_probability_jax(_jax, p, trials, length):
    f = [0.0] * length + [p**length]
    start = f[length] * (1 - p)
    for t in range(length + 1, trials + 1):
        f.append(f[t - 1] + start * (1 - f[t - length - 1]))
    return f[trials]
