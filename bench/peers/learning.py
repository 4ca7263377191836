"""Thompson sampling in Numba and in MABWiser. Like ours, each draws a block's count from its exact law."""

import numba as nb
import numpy as np
from mabwiser.mab import MAB, LearningPolicy

jit = nb.njit(fastmath=True, error_model="numpy")


@jit
def beta_sampling_numba(cumulative, chance, gaps, per_slot, runs, blocks, rng):
    """Cumulative regret, with a reward each slot (Algorithm 3) or each block."""
    regret, slots = np.empty((runs, blocks)), len(chance) - 1
    for run in range(runs):
        a, b, total = np.ones(len(gaps)), np.ones(len(gaps)), 0.0
        for block in range(blocks):
            arm, highest = 0, -1.0
            for other in range(len(gaps)):
                draw = rng.beta(a[other], b[other])
                if draw > highest:
                    arm, highest = other, draw
            count = min(np.searchsorted(cumulative[arm], rng.random()), slots)
            reward = count if per_slot else int(rng.random() < chance[count])
            a[arm] += reward
            b[arm] += (slots if per_slot else 1) - reward
            total += gaps[arm]
            regret[run, block] = total
    return regret


@jit
def density_sampling_numba(cumulative, likelihood, best, gaps, runs, blocks, rng):
    """Cumulative regret over a grid of densities, with no fallback. `likelihood` is (arms, counts, densities)."""
    regret, slots = np.empty((runs, blocks)), cumulative.shape[1] - 1
    for run in range(runs):
        weights, mass, total = np.ones(len(best)), float(len(best)), 0.0
        for block in range(blocks):
            left, guess = mass * rng.random() - weights[0], 0
            while left > 0 and guess < len(best) - 1:
                guess += 1
                left -= weights[guess]
            arm = best[guess]
            row = likelihood[arm, min(np.searchsorted(cumulative[arm], rng.random()), slots)]
            scale, mass = 1 / mass, 0.0
            for i in range(len(best)):
                weights[i] = weights[i] * scale * row[i] + 1e-200
                mass += weights[i]
            total += gaps[arm]
            regret[run, block] = total
    return regret


def mabwiser_choices(values, blocks, rng):
    """One 0/1 reward a block."""
    bandit = MAB(list(range(len(values))), LearningPolicy.ThompsonSampling(), seed=int(rng.integers(2**31)))
    bandit.fit([], [])
    choices = []
    for level in rng.random(blocks).tolist():
        choices.append(arm := bandit.predict())
        bandit.partial_fit([arm], [int(level < values[arm])])
    return choices
