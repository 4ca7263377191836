"""Plain NumPy versions of the work on a deployment, each vectorised as far as it goes."""

import numpy as np
from scipy import spatial, special

from fastppp import Deployment, Loop, reference
from fastppp._loop import outcomes_given_count


def pair_rows(nodes: np.ndarray) -> list[tuple[int, int]]:
    """Sort all pairs by distance, then take those whose nodes are both free."""
    first, second = np.triu_indices(len(nodes), 1)
    order = np.argsort(spatial.distance.pdist(nodes), kind="stable")
    free, pairs = np.ones(len(nodes), bool), []
    for batch in np.array_split(order, len(order) // len(nodes) + 1):
        batch = batch[free[first[batch]] & free[second[batch]]]
        for i, j in zip(first[batch].tolist(), second[batch].tolist(), strict=True):
            if free[i] and free[j]:
                free[i] = free[j] = False
                pairs.append((i, j))
    return sorted(pairs)


def _spoiling_chances(deployment: Deployment, links: slice) -> np.ndarray:
    """(links, interferers), with 0 for a link's own controller."""
    distances = spatial.distance.cdist(deployment.actuators[links], deployment.controllers)
    own = np.arange(len(distances)), np.arange(len(deployment))[links]
    odds = deployment.radio.threshold * (distances[own][:, None] / distances) ** deployment.radio.path_loss_exponent
    odds[own] = 0
    return odds / (1 + odds)


def block_controllability(deployment: Deployment, loop: Loop, q: np.ndarray, links: slice) -> np.ndarray:
    """One thinning matrix for each pair of links, applied to all q by one matrix product. No noise."""
    before, after = np.ogrid[: loop.block_length + 1, : loop.block_length + 1]
    ways, lost = special.comb(before, after), np.maximum(before - after, 0)
    chances = _spoiling_chances(deployment, links)
    laws = np.zeros((len(chances), len(q), loop.block_length + 1))
    laws[..., -1] = 1
    for spoil in chances.T[..., None, None]:
        matrices = ways * (spoil**after)[:, 0, lost] * (1 - spoil) ** after
        thinned = laws @ matrices
        thinned *= q[:, None]
        laws *= 1 - q[:, None]
        laws += thinned
    return (q * (laws @ outcomes_given_count(loop)[0])).T


def classical_controllability(deployment: Deployment, loop: Loop, q: np.ndarray, links: slice) -> np.ndarray:
    """For a restless loop. No noise."""
    chances = _spoiling_chances(deployment, links)
    success = np.array([each * (1 - each * chances).prod(axis=1) for each in q])
    return reference.run_probability(success, loop.block_length, loop.horizon)
