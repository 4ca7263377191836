"""Exact results for each link of a deployment. Callers check the arguments; q is a 1-D array."""

from collections.abc import Callable

import numpy as np

from fastppp._analysis.counts.interferers import Accuracy, Chunk, Interferers
from fastppp._blocks import binomial_pmf, outcomes_given_count, outcomes_given_success
from fastppp._core.types import AlohaProtocol, Bools, Floats
from fastppp._loop import Loop
from fastppp._network import Deployment

# Below this chance of failure, the chance of success has lost too many of its digits to give the outage.
_RARE_FAILURE = 1 / 64


def count_pmf(
    deployment: Deployment, q: Floats, block_length: int, protocol: AlohaProtocol, workers: int = 1
) -> Floats:
    """The (q, links, T + 1) laws of the success count. `rtol` is not used: rare counts hang on weak interferers."""

    def laws_of(chunk: Chunk, q: Floats) -> Floats:
        laws = np.empty((len(q), len(chunk.noise), block_length + 1))
        independent = _slots_are_independent(q, protocol)
        laws[independent] = binomial_pmf(block_length, *chunk.slot_success(q[independent]))
        if not independent.all():
            laws[~independent] = chunk.block_laws(q[~independent])
        return laws

    accuracy = Accuracy() if protocol == "block" else Accuracy.within(0, len(deployment), block_length, protocol)
    result = np.empty((len(q), len(deployment), block_length + 1))
    for rows, links, laws in Interferers(deployment, block_length, protocol, accuracy, workers).map(laws_of, q):
        result[rows, links] = laws
    return result


def prepare(
    deployment: Deployment, loop: Loop, protocol: AlohaProtocol, workers: int = 1
) -> Callable[[Floats], tuple[Floats, Floats]]:
    """Do the work that does not depend on q, and return q -> (controllability, outage), each (q, links)."""
    accuracy = Accuracy.within(deployment.rtol, len(deployment), loop.block_length, protocol)
    interferers = Interferers(deployment, loop.block_length, protocol, accuracy, workers)
    weights = np.stack(outcomes_given_count(loop))

    def outcomes_of(chunk: Chunk, q: Floats) -> Floats:
        both = np.empty((2, len(q), len(chunk.noise)))
        independent = _slots_are_independent(q, protocol)
        if independent.any():
            both[:, independent] = _independent_outcomes(loop, weights, *chunk.slot_success(q[independent]))
        if not independent.all():
            both[:, ~independent] = _expected(weights, chunk.block_laws(q[~independent]))
        return np.minimum(both, 1)

    def curve(q: Floats) -> tuple[Floats, Floats]:
        result = np.empty((2, len(q), len(deployment)))
        for rows, links, both in interferers.map(outcomes_of, q):
            result[:, rows, links] = both
        return result[0], result[1]

    return curve


def _slots_are_independent(q: Floats, protocol: AlohaProtocol) -> Bools:
    return (q == 1) | (protocol == "classical")


def _expected(weights: Floats, laws: Floats) -> Floats:
    return np.einsum("wn,...n->w...", weights, laws)  # not BLAS, whose rounding varies with the shape


def _independent_outcomes(loop: Loop, weights: Floats, success: Floats, failure: Floats) -> Floats:
    both = np.stack(outcomes_given_success(loop, success))
    rare = failure < _RARE_FAILURE
    if rare.any():
        both[:, rare] = _expected(weights, binomial_pmf(loop.block_length, success[rare], failure[rare]))
    return both
