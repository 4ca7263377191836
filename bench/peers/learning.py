"""Learning in Numba and in MABWiser. Like ours, each Thompson sampler draws a block's count from its exact law."""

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


@jit
def link_learning_numba(spared, need, successes, trials, per_block, blocks, rng):
    """The final q under `learn_links`' rule. Sender j spares link i's slot with probability spared[i, j]."""
    links, slots = len(spared), len(successes) - 1
    aim = need * 1.0125 / (1 + need * 0.0125)
    mean, shift = trials * aim, np.log(1.25)
    youngest, oldest = 2 * (10 / mean + 1), max(5000, 2000 / mean)
    low_drift, high_drift = -trials * np.log1p(-0.2 * aim), -trials * np.log1p(0.25 * aim)
    q, senders, counts = np.full(links, aim), np.empty(links, np.int64), np.empty(links, np.int64)
    age, low, high, alarms, pause = np.zeros((5, links))
    for _ in range(blocks):
        counts[:] = 0
        for _ in range(1 if per_block else slots):
            sending = 0
            for link in range(links):
                senders[sending] = link
                sending += rng.random() < q[link]
            for link in senders[:sending]:
                chance = 1.0
                for other in senders[:sending]:
                    chance *= spared[link, other]
                for _ in range(slots if per_block else 1):
                    counts[link] += rng.random() < chance
        for link in range(links):
            if pause[link] > 0:
                pause[link] -= 1
                continue
            seen, expected = successes[counts[link]], mean * (youngest + age[link])
            q[link] = min(max(q[link] * expected / (expected + 2 * (seen - mean)), aim), 1.0)
            age[link] = min(age[link] + 1, oldest)
            low[link] = max(low[link] + low_drift - seen * shift, 0.0)
            high[link] = max(high[link] + high_drift + seen * shift, 0.0)
            if low[link] > 14 or high[link] > 14:
                alarms[link] = alarms[link] + 1 if low[link] > 14 and q[link] > 0.9 else 0
                age[link] = low[link] = high[link] = 0
                if alarms[link] == 2:
                    q[link], pause[link], alarms[link] = aim, 300 / mean, 0
    return q
